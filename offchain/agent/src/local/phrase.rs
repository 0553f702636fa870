//! A secret URI as a person copies it from paper, a letter or a terminal.

use super::pasted;
use crate::error::SecretProblem;
use bip39::{Language, Mnemonic};
use rcsp_protocol::AccountId;
use std::collections::BTreeSet;

/// With fewer known words than this, a text is not a phrase with mistakes, but something else.
const FEWEST_KNOWN_WORDS: usize = 6;
const SEED_DIGITS: usize = 64;
/// Published examples repeat one or two words or bytes. No random secret has so few different ones.
const MOST_PARTS_OF_AN_EXAMPLE: usize = 3;
/// What stands before a phrase where a program has printed it.
const LABEL: &str = "phrase:";

/// The secret URI that `text` means. Whatever could mean another account than the one intended is refused.
pub(super) fn secret_uri(text: &str) -> Result<String, SecretProblem> {
    let text = pasted::unfenced(text).replace(pasted::is_invisible, "");
    let text = without_quotes(without_label(&text).trim());
    let (secret, junctions) = split_junctions(text);
    if secret.is_empty() && !junctions.is_empty() {
        return is_development_uri(junctions).then(|| junctions.into()).ok_or(SecretProblem::Path);
    }
    let tidied = match tidy_secret(secret) {
        Err(SecretProblem::Unrecognised) if text.contains(['/', '\\']) => Err(SecretProblem::Path),
        Err(SecretProblem::Unrecognised) if text.parse::<AccountId>().is_ok() => Err(SecretProblem::Address),
        tidied => tidied,
    }?;
    let gap = &secret[secret.trim_end().len()..];
    if gap.contains('\n') || junctions.contains('\n') {
        return Err(SecretProblem::TrailingText);
    }
    Ok(tidied + junctions)
}

/// `uri` with its phrase or seed in lower case and single spaces, whatever else it is.
pub(super) fn respaced(uri: &str) -> String {
    let (secret, junctions) = split_junctions(uri);
    secret.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase() + junctions
}

/// Whether a tidy URI is of the kind that manuals print, such as `abandon abandon … about` or a seed of zeros.
pub(super) fn is_example(uri: &str) -> bool {
    let (secret, _) = split_junctions(uri);
    let parts: BTreeSet<&[u8]> = match secret.strip_prefix("0x") {
        Some(digits) => digits.as_bytes().chunks(2).collect(),
        None => secret.split(' ').map(str::as_bytes).collect(),
    };
    parts.len() <= MOST_PARTS_OF_AN_EXAMPLE
}

fn split_junctions(uri: &str) -> (&str, &str) {
    uri.split_at(uri.find('/').unwrap_or(uri.len()))
}

fn without_label(text: &str) -> &str {
    text.to_ascii_lowercase().find(LABEL).map_or(text, |at| &text[at + LABEL.len()..])
}

fn without_quotes(text: &str) -> &str {
    let is_quote = |c: char| pasted::is_double_quote(c) || "'`\u{2018}\u{2019}".contains(c);
    if text.starts_with(is_quote) && text.ends_with(is_quote) {
        text.trim_matches(is_quote).trim()
    } else {
        text
    }
}

/// Such as `//Alice` or `//Alice//stash`. A path or a comment parses as junctions too, but is not of this form.
fn is_development_uri(junctions: &str) -> bool {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
    junctions.strip_prefix("//").is_some_and(|names| names.split("//").all(is_name))
}

fn tidy_secret(secret: &str) -> Result<String, SecretProblem> {
    let secret = secret.to_lowercase();
    match secret.strip_prefix("0x") {
        Some(digits) => tidy_seed(digits),
        None => tidy_phrase(&secret),
    }
}

fn tidy_seed(digits: &str) -> Result<String, SecretProblem> {
    let digits: String = digits.split_whitespace().collect();
    let is_seed = digits.len() == SEED_DIGITS && digits.chars().all(|c| c.is_ascii_hexdigit());
    is_seed.then(|| format!("0x{digits}")).ok_or(SecretProblem::Seed)
}

fn tidy_phrase(text: &str) -> Result<String, SecretProblem> {
    let tokens: Vec<&str> =
        text.split(|c: char| !c.is_alphanumeric()).filter(|token| !token.is_empty()).collect();
    let is_known = |word: &str| Language::English.find_word(word).is_some();
    if tokens.iter().filter(|token| is_known(token)).count() < FEWEST_KNOWN_WORDS {
        return Err(SecretProblem::Unrecognised);
    }
    let words = in_order(tokens)?;
    let unknown: Vec<usize> =
        (1..).zip(&words).filter(|(_, word)| !is_known(word)).map(|(place, _)| place).collect();
    if !unknown.is_empty() {
        return Err(SecretProblem::UnknownWords(unknown));
    }
    let phrase = words.join(" ");
    match Mnemonic::parse_in_normalized(Language::English, &phrase) {
        Ok(_) => Ok(phrase),
        Err(bip39::Error::BadWordCount(count)) => Err(SecretProblem::WordCount(count)),
        Err(_) => Err(SecretProblem::Checksum),
    }
}

/// The words, in the order of their numbers if they have any: a list in two columns is read across.
fn in_order(tokens: Vec<&str>) -> Result<Vec<&str>, SecretProblem> {
    if !tokens.iter().any(|token| token.parse::<usize>().is_ok()) {
        return Ok(tokens);
    }
    let mut words = vec![None; tokens.len().div_ceil(2)];
    for pair in tokens.chunks(2) {
        let [number, word] = *pair else { return Err(SecretProblem::Numbering) };
        let index = number.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let place = index.and_then(|index| words.get_mut(index)).ok_or(SecretProblem::Numbering)?;
        *place = Some(word);
    }
    words.into_iter().collect::<Option<_>>().ok_or(SecretProblem::Numbering)
}

#[cfg(test)]
mod tests {
    use super::*;
    use SecretProblem::*;

    const PHRASE: &str = "bottom drive obey lake curtain smoke basket hold race lonely fit walk";
    const COLUMNS: &str = "1. bottom 7. basket\n2. drive 8. hold\n3. obey 9. race\n\
                           4. lake 10. lonely\n5. curtain 11. fit\n6. smoke 12. walk\n";

    #[test]
    fn a_phrase_reads_the_same_however_it_was_copied() {
        let copies = [
            COLUMNS.to_owned(),
            format!("```text\n{PHRASE}\n```\n"),
            PHRASE.to_uppercase().replace(' ', "\n"),
            PHRASE.replace(' ', ", ") + ".",
            PHRASE.replace(' ', "\u{a0}\u{200b}"),
            format!("> \u{201c}{}\u{201d}\n", PHRASE.replacen(' ', "\n> ", 2)),
            format!("Back up /home/keys.\nIts phrase: {PHRASE}\n"),
        ];
        for copy in copies {
            assert_eq!(secret_uri(&copy).as_deref(), Ok(PHRASE), "{copy}");
        }
    }

    #[test]
    fn junctions_keep_their_spelling() {
        let uri = format!("{PHRASE}//Stash/0///Pass Word");
        assert_eq!(secret_uri(&format!("\"{uri}\"\n")), Ok(uri));
        assert_eq!(secret_uri("//Alice//stash\n").as_deref(), Ok("//Alice//stash"));
        assert_eq!(
            secret_uri(&format!("0X{0}\n{0}//A", "AB".repeat(16))),
            Ok(format!("0x{}//A", "ab".repeat(32)))
        );
    }

    #[test]
    fn what_is_not_a_secret_is_named_for_what_it_is() {
        let paths = [
            "/mnt/usb/key.json",
            "/key",
            "~/key.json",
            "./key",
            "keys/a",
            "//nas/keys",
            "//key.json",
            "// mine",
            "C:\\key",
        ];
        for path in paths {
            assert_eq!(secret_uri(path), Err(Path), "{path}");
        }
        let others = [
            (String::new(), Unrecognised),
            ("hello".into(), Unrecognised),
            ("ab".repeat(32), Unrecognised),
            ("0x1234".into(), Seed),
            ("5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY".into(), Address),
            (PHRASE.replace("obey", "obay").replace("walk", "wolk"), UnknownWords(vec![3, 12])),
            (PHRASE.replace("obey ", ""), WordCount(11)),
            (PHRASE.replace("bottom drive", "drive bottom"), Checksum),
            (COLUMNS.replace("7.", "8."), Numbering),
            (format!("{PHRASE}\n// savings"), TrailingText),
        ];
        for (text, problem) in others {
            assert_eq!(secret_uri(&text), Err(problem), "{text}");
        }
    }

    #[test]
    fn the_secrets_of_manuals_are_known_as_such() {
        assert!(is_example(&format!("{}about//0", "abandon ".repeat(11))));
        assert!(is_example(&format!("0x{}01", "00".repeat(31))));
        assert!(!is_example(PHRASE));
    }
}
