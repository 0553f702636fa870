//! A secret key as a user brings it.

use super::{
    document::{has_format, tidy, Document},
    pasted, phrase,
    secret::random,
    KeyFile,
};
use crate::{
    error::{LocalError, SecretProblem},
    Error, Result,
};
use serde_json::{json, Value};
use zeroize::Zeroizing;

/// The randomness in a phrase of 12 words.
const PHRASE_BYTES: usize = 16;

/// A secret key as a user brings it, for [`KeyFile::add`].
pub struct KeySource(pub(super) Brought);

debug_without_fields!(KeySource);

pub(super) enum Brought {
    Uri(Zeroizing<String>),
    PolkadotJs(String),
    KeyFile(KeyFile),
}

impl KeySource {
    /// A new phrase of 12 words.
    pub fn generate() -> Result<KeySource> {
        let phrase = bip39::Mnemonic::from_entropy(&random::<PHRASE_BYTES>()).map_err(Error::internal)?;
        Ok(KeySource(Brought::Uri(phrase.to_string().into())))
    }

    /// Reads a phrase, a seed, a secret URI, the text of a [`KeyFile`] or a polkadot.js export, as it was typed,
    /// pasted or mailed. Anything else is [`LocalError::NotASecret`].
    pub fn parse(text: &str) -> Result<KeySource> {
        let is_json = text.split_once('{').is_some_and(|(_, fields)| fields.contains(':'));
        let brought = if is_json { from_json(text)? } else { from_uri(text)? };
        Ok(KeySource(brought))
    }

    /// Whether it comes under a password, and then stays under it.
    pub fn is_protected(&self) -> bool {
        match &self.0 {
            Brought::Uri(_) => false,
            Brought::PolkadotJs(_) => true,
            Brought::KeyFile(file) => file.is_protected(),
        }
    }

    /// The phrase or secret URI, if it was brought as one.
    pub fn expose(&self) -> Option<&str> {
        match &self.0 {
            Brought::Uri(uri) => Some(uri.as_str()),
            Brought::PolkadotJs(_) | Brought::KeyFile(_) => None,
        }
    }
}

fn from_uri(text: &str) -> Result<Brought> {
    Ok(Brought::Uri(phrase::secret_uri(text).map_err(LocalError::NotASecret)?.into()))
}

fn from_json(text: &str) -> Result<Brought> {
    const NAME: &str = "what was given";
    let object = pasted::json_object(text);
    match object.map(|object| tidy(object, NAME)).transpose()? {
        Some(other) if !has_format(&other, KeyFile::FORMAT) => from_foreign_json(&other),
        // Its own reader says best what is wrong with a key file.
        _ => Ok(Brought::KeyFile(KeyFile::parse(text, NAME)?)),
    }
}

fn from_foreign_json(object: &Value) -> Result<Brought> {
    if let Some(phrase) = object["phrase"].as_str() {
        return from_uri(phrase);
    }
    let export = tidy_export(object).ok_or(LocalError::NotASecret(SecretProblem::OtherDocument))?;
    Ok(Brought::PolkadotJs(export))
}

/// What matters of a polkadot.js export, spelt as its reader wants it.
fn tidy_export(export: &Value) -> Option<String> {
    let encoding = export.get("encoding")?.to_string().to_ascii_lowercase();
    let encoding: Value = serde_json::from_str(&encoding).ok()?;
    let encoded = export.get("encoded")?;
    let address = export.get("address")?;
    Some(json!({ "encoded": encoded, "encoding": encoding, "address": address }).to_string())
}
