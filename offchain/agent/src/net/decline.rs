//! Why a server does not take a deal.

use serde::{Deserialize, Serialize};
use std::fmt;

/// Why a server does not take a deal. It is the server's own word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Decline {
    /// Its capacity or its disk has no room.
    Full,
    /// Too many of its deals would end at that time.
    Crowded,
    /// The terms, the rates or the statements do not fit its price list.
    Terms,
    /// It does not hold the data that a renewal names.
    DataNotHeld,
    /// The data that a renewal names are too damaged.
    DataDamaged,
    /// The data are not those that the audit statement describes.
    FalseMetadata,
    /// Its account could not pay for the deal in time.
    ShortOfFunds,
    /// The client asked it to decline.
    CalledOff,
    /// The accept window has passed.
    Lapsed,
    /// A reason that this release does not know.
    #[serde(other)]
    Other,
}

impl Decline {
    /// The words for a disk that is short of space, which is one way of being [`Full`](Self::Full).
    pub(crate) const SHORT_OF_SPACE: &'static str = "its disk is short of space";

    /// The reason of a server that gives only words, as the first release does.
    pub(crate) fn from_words(words: &str) -> Decline {
        use Decline::*;
        const ABOUT_TERMS: [&str; 6] = [
            "the terms are not",
            "the rates are not",
            "it takes deals of up to",
            "it does not deliver on chain",
            "it does not accept the arbiter",
            "its largest tier is",
        ];
        if words == Decline::SHORT_OF_SPACE {
            return Full;
        }
        if ABOUT_TERMS.iter().any(|start| words.starts_with(start)) {
            return Terms;
        }
        let known = [Full, Crowded, DataNotHeld, FalseMetadata, CalledOff, Lapsed];
        known.into_iter().find(|reason| reason.to_string() == words).unwrap_or(Other)
    }
}

impl fmt::Display for Decline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Decline::Full => "it is full",
            Decline::Crowded => "too many of its deals end at that time; choose another number of cycles",
            Decline::Terms => "the terms are not those of its price list",
            Decline::DataNotHeld => "it does not hold the data to be renewed",
            Decline::DataDamaged => "the data to be renewed are damaged beyond repair",
            Decline::FalseMetadata => {
                "the data that it holds are not those that the audit statement describes"
            }
            Decline::ShortOfFunds => "its account could not pay for the deal in time",
            Decline::CalledOff => "the client called it off",
            Decline::Lapsed => "the accept window has passed",
            Decline::Other => "it gives a reason that this release does not know",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{super::wire::Reception, Decline};

    #[test]
    fn the_reason_of_an_older_or_a_newer_server_is_understood() {
        for (fields, expected) in [
            (r#""declined": null"#, None),
            (r#""declined": "it is full""#, Some(Decline::Full)),
            (r#""declined": "its disk is short of space""#, Some(Decline::Full)),
            (r#""declined": "it takes deals of up to 5 cycles""#, Some(Decline::Terms)),
            (r#""declined": "it does not hold the data to be renewed""#, Some(Decline::DataNotHeld)),
            (r#""declined": "no""#, Some(Decline::Other)),
            (r#""declined": "no", "reason": "crowded""#, Some(Decline::Crowded)),
            (r#""declined": "no", "reason": "retiring""#, Some(Decline::Other)),
        ] {
            let reception: Reception =
                serde_json::from_str(&format!(r#"{{"missing": [], {fields}}}"#)).unwrap();
            assert_eq!(reception.decline(), expected, "{fields}");
        }
    }
}
