//! A file's encoding, delimiter, lines and blanks.

use std::borrow::Cow;

use crate::Error;

/// How Zip (xlsx, ods), Compound File (xls) and gzip files start.
const BINARY_MAGIC: [&[u8]; 3] = [b"PK\x03\x04", b"\xD0\xCF\x11\xE0", b"\x1F\x8B"];

/// Decodes by the byte-order mark or, without one, by the zero bytes of the first character.
/// Bad bytes become U+FFFD, so that the cell that has them is reported.
pub(super) fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, Error> {
    Ok(match bytes {
        _ if BINARY_MAGIC.iter().any(|magic| bytes.starts_with(magic)) => return Err(Error::NotText),
        [0xFF, 0xFE, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes).into(),
        [0, 0, ..] => utf32(bytes, u32::from_be_bytes).into(),
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes).into(),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes).into(),
        _ => String::from_utf8_lossy(bytes),
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, cut_off) = bytes.as_chunks();
    replace_bad(char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok), cut_off)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, cut_off) = bytes.as_chunks();
    replace_bad(units.iter().copied().map(unit).map(char::from_u32), cut_off)
}

fn replace_bad(chars: impl Iterator<Item = Option<char>>, cut_off: &[u8]) -> String {
    let last = (!cut_off.is_empty()).then_some(None);
    chars.chain(last).map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

/// Splits off the byte-order mark and Excel's `sep=` line, and returns the delimiter that it names.
pub(super) fn split_declaration(text: &str) -> (Option<u8>, &str) {
    let text = text.trim_start_matches('\u{FEFF}');
    let (line, rest) = text.split_at(text.find(['\r', '\n']).unwrap_or(text.len()));
    match line.trim_start_matches('"').as_bytes().split_at_checked(4) {
        Some((name, [delimiter, tail @ ..]))
            if name.eq_ignore_ascii_case(b"sep=")
                && b",;\t|: ".contains(delimiter)
                && tail.iter().all(|byte| byte == delimiter || b"\" ".contains(byte)) =>
        {
            (Some(*delimiter), rest)
        }
        _ => (None, text),
    }
}

/// Goes by the first line with a digit. The comma comes last because it also occurs inside numbers.
pub(super) fn detect_delimiter(text: &str) -> u8 {
    let line =
        text.split(['\r', '\n']).find(|line| line.contains(|c: char| c.is_ascii_digit())).unwrap_or("");
    // A tab beside a comma, or at either end of the line, is only a blank.
    let tabs_separate = || {
        let parts: Vec<_> = line.split('\t').map(str::trim).filter(|part| !part.is_empty()).collect();
        parts.len() > 1 && parts.iter().all(|part| !part.starts_with(',') && !part.ends_with(','))
    };
    if line.contains(';') {
        b';'
    } else if line.contains('|') {
        b'|'
    } else if tabs_separate() {
        b'\t'
    } else {
        b','
    }
}

/// Drops blanks, invisible marks, DOS's end-of-file mark, and the quotes that a blank hid from the reader.
pub(super) fn trim_cell(cell: &str) -> &str {
    let blank = |c: char| c.is_whitespace() || matches!(c, '\u{1A}' | '\u{200B}'..='\u{200F}' | '\u{FEFF}');
    let cell = cell.trim_matches(blank);
    cell.strip_prefix('"')
        .and_then(|cell| cell.strip_suffix('"'))
        .map_or(cell, |cell| cell.trim_matches(blank))
}

/// The line, from 1, of the first row at or after `offset`. The reader's own count misses bare carriage
/// returns and the empty lines before a row.
pub(super) fn line_of_row(text: &[u8], offset: usize) -> usize {
    let is_break = |byte: &&u8| matches!(byte, b'\r' | b'\n');
    let before = &text[..offset + text[offset..].iter().take_while(is_break).count()];
    1 + before.iter().filter(is_break).count() - before.windows(2).filter(|pair| pair == b"\r\n").count()
}
