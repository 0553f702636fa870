//! Words as a shell must be given them.

use std::{
    ffi::{OsStr, OsString},
    os::unix::ffi::OsStrExt,
    path::Path,
};

/// No word after this one is read as a flag.
pub const END_OF_FLAGS: &str = "--";

/// A path as an argument, in a form that cannot be taken for a flag or a home folder.
pub fn path(path: &Path) -> OsString {
    match path.as_os_str().as_bytes() {
        [b'-' | b'~', ..] => Path::new(".").join(path).into(),
        _ => path.into(),
    }
}

/// `word`, quoted if it must be. The result is safe to print, and holds no backtick to end the advice around it.
pub fn quote(word: &OsStr) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "-_./:@=+,%".contains(c);
    let needs_escape =
        |c: char| matches!(c, '\'' | '`') || !(c == ' ' || c.is_ascii_graphic() || is_plain(c));
    match word.to_str() {
        Some(text) if !text.is_empty() && text.chars().all(is_plain) => text.into(),
        Some(text) if !text.contains(needs_escape) => format!("'{text}'"),
        _ => format!("$'{}'", word.as_bytes().iter().copied().map(escape).collect::<String>()),
    }
}

/// One byte inside `$'…'`.
fn escape(byte: u8) -> String {
    match byte {
        b' '..=b'~' if !b"'`\\!".contains(&byte) => char::from(byte).into(),
        _ => format!("\\{byte:03o}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shell_reads_back_every_word() {
        let every_byte: Vec<u8> = (1..=u8::MAX).collect();
        let words: [&[u8]; 8] = [
            b"",
            b"//Bob",
            b"two words",
            b"it's",
            b"$HOME `id` *",
            b"~/x",
            "d\u{e9}j\u{e0}".as_bytes(),
            &every_byte,
        ];
        for word in words {
            let quoted = quote(OsStr::from_bytes(word));
            assert!(!quoted.contains(|c: char| c.is_control() || c == '`'), "{quoted}");
            let script = format!("printf %s {quoted}");
            let printed = std::process::Command::new("bash").args(["-c", &script]).output().unwrap();
            assert_eq!(printed.stdout, word, "{quoted}");
        }
    }
}
