//! Undoing what editors, word processors and mail programs do to text.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde_json::Value;
use std::str::Chars;

/// What DOS programs put at the end of a file.
const END_OF_FILE: char = '\u{1a}';
/// What word processors make of `"`.
const CURLY_QUOTES: [char; 6] = ['\u{201c}', '\u{201d}', '\u{201e}', '\u{201f}', '\u{ab}', '\u{bb}'];

/// The text in `bytes`, with `\n` for every kind of line end. Without a byte-order mark, the zero bytes of the first
/// character tell the encoding.
pub(crate) fn decode(bytes: &[u8]) -> Option<String> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=255, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => {
            UTF_16LE.decode_without_bom_handling_and_without_replacement(bytes)?.into()
        }
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => {
            UTF_16BE.decode_without_bom_handling_and_without_replacement(bytes)?.into()
        }
        _ => String::from_utf8(bytes.into()).ok().or_else(|| windows_1252(bytes))?,
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(END_OF_FILE);
    Some(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Option<String> {
    let (units, []) = bytes.as_chunks() else { return None };
    units.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
}

/// Any bytes decode in it, so only the absence of control characters shows that they are text.
fn windows_1252(bytes: &[u8]) -> Option<String> {
    let text = WINDOWS_1252.decode_without_bom_handling_and_without_replacement(bytes)?;
    let is_binary = |c: char| c.is_control() && !c.is_ascii_whitespace() && c != END_OF_FILE;
    (!text.contains(is_binary)).then(|| text.into())
}

/// Soft hyphens, spaces of no width and marks of direction, which come along unseen from a web page or a chat.
pub(super) fn is_invisible(c: char) -> bool {
    matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}

pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || is_invisible(c))
}

pub(super) fn is_double_quote(c: char) -> bool {
    c == '"' || CURLY_QUOTES.contains(&c)
}

/// `text` with the lines of a Markdown code fence left blank.
pub(super) fn unfenced(text: &str) -> String {
    let is_fence = |line: &str| {
        line.trim().strip_prefix("```").is_some_and(|rest| rest.chars().all(char::is_alphanumeric))
    };
    text.split_inclusive('\n').map(|line| if is_fence(line) { "\n" } else { line }).collect()
}

/// `text` with plain spaces and quotes, no code fence, and nothing invisible.
pub(super) fn plain(text: &str) -> String {
    let plain = |c: char| match c {
        '\u{2018}' | '\u{2019}' => '\'',
        _ if is_double_quote(c) => '"',
        _ if c.is_whitespace() && !c.is_ascii() => ' ',
        _ => c,
    };
    unfenced(text).chars().filter(|&c| !is_invisible(c)).map(plain).collect()
}

/// The one JSON object in `text`, without the letter around it, a reply's `>` marks, wrapped lines, curly quotes
/// and commas after a last field. `None` if there is no whole object, or several that differ.
pub(super) fn json_object(text: &str) -> Option<Value> {
    let is_margin = |c: char| c == '>' || c.is_whitespace();
    let text = without_mail_encoding(text);
    let lines: Vec<&str> = text.lines().map(|line| line.trim_start_matches(is_margin)).collect();
    let text = lines.join("\n").replace(is_invisible, "");
    let mut found: Option<Value> = None;
    let mut rest = text.as_str();
    while let Some(brace) = rest.find('{') {
        let inside = &rest[brace + 1..];
        // The letter's own braces, as in a signature, are not followed by a field's name.
        if !inside.trim_start().starts_with(is_double_quote) {
            rest = inside;
            continue;
        }
        let mut chars = rest[brace..].chars();
        let object: Value = serde_json::from_str(&mended_object(&mut chars)?).ok()?;
        if found.get_or_insert_with(|| object.clone()) != &object {
            return None;
        }
        rest = chars.as_str();
    }
    found
}

/// A mail that was saved whole may have its long lines broken, and some characters escaped, as its header says.
fn without_mail_encoding(text: &str) -> String {
    if !text.to_ascii_lowercase().contains("content-transfer-encoding: quoted-printable") {
        return text.into();
    }
    let joined = text.replace("=\n", "");
    let mut parts = joined.split('=');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part.split_at_checked(2).and_then(|(digits, rest)| Some((hex::decode(digits).ok()?, rest))) {
            Some((byte, rest)) => bytes.extend([&byte, rest.as_bytes()].concat()),
            None => bytes.extend([b"=", part.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

/// The object with which `rest` begins, as JSON.
fn mended_object(rest: &mut Chars<'_>) -> Option<String> {
    let mut object = String::new();
    let mut depth = 0_usize;
    while let Some(next) = rest.next() {
        match next {
            '{' | '[' => {
                depth += 1;
                object.push(next);
            }
            '}' | ']' => {
                depth -= 1;
                object.truncate(object.trim_end().trim_end_matches(',').len());
                object.push(next);
            }
            _ if is_double_quote(next) => object += &format!("\"{}\"", json_string(next, rest)?),
            _ if next.is_whitespace() => object.push(' '),
            _ => object.push(next),
        }
        if depth == 0 {
            return Some(object);
        }
    }
    None
}

/// What stands between the quote `opening` and its mate, on one line.
fn json_string(opening: char, rest: &mut Chars<'_>) -> Option<String> {
    let closes = |c: char| c == '"' || (opening != '"' && is_double_quote(c));
    let mut content = String::new();
    loop {
        match rest.next()? {
            '\\' => {
                let escaped = rest.next()?;
                content.extend(['\\', if is_double_quote(escaped) { '"' } else { escaped }]);
            }
            next if closes(next) => break,
            next => content.push(next),
        }
    }
    // Words are wrapped at a space, which is then lost. Digits are wrapped anywhere.
    let lines: Vec<&str> = content.lines().map(str::trim).collect();
    let has_words = lines.iter().any(|line| line.contains(' '));
    Some(lines.join(if has_words { " " } else { "" }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_object_is_taken_out_of_a_letter() {
        let letter = "Hello,\n> {\n>\u{a0}\u{201c}hex\u{201d}: \"ab\n> cd\", \"words\": \"a b\n> c \u{201c}}\\\"\",\n> }\nBye";
        let object = serde_json::json!({ "hex": "abcd", "words": "a b c \u{201c}}\"" });
        assert_eq!(json_object(letter), Some(object));
    }

    #[test]
    fn braces_in_the_letter_a_quoted_copy_and_a_mails_encoding_do_no_harm() {
        for letter in [
            "Hi {name},\n{\"a\": \"b=é\"}\nBob {work} :-{",
            "{\"a\": \"b=é\"}\nYou wrote:\n> {\n> \"a\": \"b=é\"\n> }",
            "Content-Transfer-Encoding: quoted-printable\nX: a=b\n\n{\"a\": \"b=3D=\n=C3=A9\"}",
        ] {
            assert_eq!(json_object(letter), Some(serde_json::json!({ "a": "b=é" })), "{letter}");
        }
    }

    #[test]
    fn half_an_object_or_two_are_not_guessed_at() {
        for text in ["", "}", "{\"a\": 1", "{\"a", "{\"a\": 1}\n{\"a\": 2}"] {
            assert_eq!(json_object(text), None, "{text}");
        }
    }

    #[test]
    fn binary_data_is_not_text() {
        assert_eq!(decode(b"caf\xe9\r\n\x1a").as_deref(), Some("caf\u{e9}\n"));
        assert_eq!(decode(b"\x89PNG\r\n\x1a\n\0"), None);
    }
}
