//! How ids and amounts are written for people and in JSON.

use crate::{AccountId, AgreementId, Cycle, DealId, Party};
use blake2::{Blake2b512, Digest as _};
use std::{fmt, str::FromStr};

/// The SS58 prefix that every Substrate chain's tools accept.
const GENERIC_PREFIX: u8 = 42;
/// Longer than any SS58 address. Base58 takes quadratic time, so longer text is not decoded.
const MAX_ADDRESS_CHARS: usize = 64;

/// Text that is not the id it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ParseIdError(&'static str);

impl fmt::Display for ParseIdError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for ParseIdError {}

/// Reads hexadecimal in either letter case, with or without `0x` and surrounding spaces.
#[doc(hidden)]
pub fn parse_hex(text: &str) -> Option<Vec<u8>> {
    let text = text.trim();
    hex::decode(text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text)).ok()
}

fn parse_id(text: &str) -> Result<[u8; 32], ParseIdError> {
    parse_hex(text)
        .and_then(|bytes| bytes.try_into().ok())
        .ok_or(ParseIdError("an id is 64 hexadecimal digits"))
}

fn ss58_checksum(body: &[u8]) -> [u8; 2] {
    let hash = Blake2b512::new().chain_update(b"SS58PRE").chain_update(body).finalize();
    [hash[0], hash[1]]
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = [&[GENERIC_PREFIX][..], &self.0].concat();
        bytes.extend(ss58_checksum(&bytes));
        f.pad(&bs58::encode(bytes).into_string())
    }
}

impl FromStr for AccountId {
    type Err = ParseIdError;

    /// Reads an SS58 address of any network.
    fn from_str(text: &str) -> Result<Self, ParseIdError> {
        const MALFORMED: ParseIdError =
            ParseIdError("an account is an SS58 address, 48 letters and digits or so");
        let text = Some(text.trim()).filter(|text| text.len() <= MAX_ADDRESS_CHARS).ok_or(MALFORMED)?;
        let bytes = bs58::decode(text).into_vec().map_err(|_| MALFORMED)?;
        let (body, checksum) = bytes.split_last_chunk::<2>().ok_or(MALFORMED)?;
        let (prefix, account) = body.split_last_chunk::<32>().ok_or(MALFORMED)?;
        if !matches!(prefix, [0..=63] | [64..=127, _]) {
            return Err(MALFORMED);
        }
        if ss58_checksum(body) != *checksum {
            return Err(ParseIdError("the address has a wrong checksum; look for a typing mistake"));
        }
        Ok(Self(*account))
    }
}

/// Implements `Debug` and serde for a type through its `Display` and `FromStr`.
#[doc(hidden)]
#[macro_export]
macro_rules! as_text {
    ($($name:ty),*) => {$(
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, f)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
                <String as serde::Deserialize>::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    )*};
}

macro_rules! as_hex {
    ($($name:ty),*) => {$(
        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(&hex::encode(self.0))
            }
        }

        impl FromStr for $name {
            type Err = ParseIdError;

            fn from_str(text: &str) -> Result<Self, ParseIdError> {
                parse_id(text).map(Self)
            }
        }
    )*};
}

as_hex!(AgreementId, DealId);
as_text!(AccountId, AgreementId, DealId);

impl fmt::Display for Cycle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Party {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Party::Client => "client",
            Party::Server => "server",
        })
    }
}

/// For `#[serde(with)]`: an amount as a decimal string, which no JSON reader rounds.
#[doc(hidden)]
pub mod decimal {
    use crate::Balance;
    use serde::{de::Error, Deserialize, Deserializer, Serializer};

    /// Writes the amount.
    pub fn serialize<S: Serializer>(amount: &Balance, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(amount)
    }

    /// Reads the amount.
    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Balance, D::Error> {
        String::deserialize(deserializer)?
            .trim()
            .parse()
            .map_err(|_| D::Error::custom("expected a whole amount"))
    }
}

/// For `#[serde(with)]`: bytes in hexadecimal. Errors never repeat the text, which may be a secret.
#[doc(hidden)]
pub mod bytes {
    use serde::{de::Error, Deserialize, Deserializer, Serializer};

    /// Writes the bytes.
    pub fn serialize<S: Serializer>(bytes: &impl AsRef<[u8]>, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hex::encode(bytes))
    }

    /// Reads the bytes.
    pub fn deserialize<'de, D: Deserializer<'de>, T: TryFrom<Vec<u8>>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        super::parse_hex(&String::deserialize(deserializer)?)
            .ok_or_else(|| D::Error::custom("expected hexadecimal digits"))?
            .try_into()
            .map_err(|_| D::Error::custom("wrong number of hexadecimal digits"))
    }
}
