//! The names of objects.

use crate::{Error, Result};
use rcsp_agent::human::printable;
use scale::{Decode, Encode};
use std::fmt;

/// An object's name: any 1 to 4,096 bytes. A `/` parts folders, and a folder's own name ends with one.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct Name(pub(crate) Vec<u8>);

impl Name {
    /// The most bytes in a name.
    pub const LONGEST: usize = 4096;

    /// The name with these bytes.
    pub fn new(bytes: impl Into<Vec<u8>>) -> Result<Name> {
        let bytes = bytes.into();
        match bytes.len() {
            0 => Err(Error::Invalid("a name cannot be empty".into())),
            1..=Name::LONGEST => Ok(Name(bytes)),
            len => {
                Err(Error::TooLarge(format!("a name may have {} bytes, and this has {len}", Name::LONGEST)))
            }
        }
    }

    /// Its bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// What the names in the folder of this name begin with.
    pub fn as_folder(&self) -> Vec<u8> {
        [self.0.strip_suffix(b"/").unwrap_or(&self.0), b"/"].concat()
    }
}

/// Safe to print: what is not UTF-8, or could steer a terminal, is written as an escape.
impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for chunk in self.0.utf8_chunks() {
            for character in chunk.valid().chars() {
                match character {
                    ' '..='~' => fmt::Write::write_char(f, character)?,
                    other => f.write_str(&printable(other.encode_utf8(&mut [0; 4])))?,
                }
            }
            write!(f, "{}", chunk.invalid().escape_ascii())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// Bytes that come after every name that begins with `prefix`, and before any later name.
pub(crate) fn past(prefix: &[u8]) -> Vec<u8> {
    match prefix.iter().rposition(|&byte| byte != u8::MAX) {
        Some(last) => [&prefix[..last], &[prefix[last] + 1]].concat(),
        None => vec![u8::MAX; Name::LONGEST + 1],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_printed_whole_and_cannot_steer_a_terminal() {
        let name = Name::new(&b"d\xc3\xa9/\x1b[2J\n\xff"[..]).unwrap();
        assert_eq!(name.to_string(), "d\u{e9}/\\u{1b}[2J\\n\\xff");
        assert_eq!(Name::new("x".repeat(4096)).unwrap().to_string().len(), 4096);
        assert!(Name::new("x".repeat(4097)).is_err() && Name::new("").is_err());
    }

    #[test]
    fn the_bound_of_a_prefix_carries_over_full_bytes() {
        assert_eq!(past(b"a/"), b"a0");
        assert_eq!(past(b"a\xff\xff"), b"b");
        assert!(past(b"") > vec![u8::MAX; Name::LONGEST]);
    }
}
