//! Account keys in the home, in the clear or under a password.

use super::{
    document::{tidy, Document},
    files,
    secret::random,
    Home,
};
use crate::{human::printable, Error, Result};
use crypto_secretbox::{aead::Aead, KeyInit, XSalsa20Poly1305};
use rcsp_chain::Signer;
use rcsp_protocol::{text, AccountId};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;
use zeroize::Zeroizing;

/// scrypt's cost for new files: 128 MiB and about a third of a second.
const SCRYPT_LOG_N: u8 = 17;

/// A secret key as a user brings it.
pub struct KeySource(Zeroizing<String>);

impl KeySource {
    /// A new phrase of 12 words.
    pub fn generate() -> Result<KeySource> {
        let phrase = bip39::Mnemonic::from_entropy(&random::<16>()).map_err(Error::invalid)?;
        Ok(KeySource(phrase.to_string().into()))
    }

    /// A phrase, a secret URI or a polkadot.js export. A phrase's spacing and letter case do not matter.
    pub fn new(text: &str) -> KeySource {
        let text = text.trim_start_matches('\u{feff}').trim();
        if let Some(export) = tidy_export(text) {
            return KeySource(export.into());
        }
        let (phrase, junctions) =
            text.split_at(if text.starts_with('{') { 0 } else { text.find('/').unwrap_or(text.len()) });
        KeySource((phrase.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase() + junctions).into())
    }

    /// Whether it is a polkadot.js export, which stays under the password that it came with.
    pub fn is_export(&self) -> bool {
        self.0.starts_with('{')
    }

    /// The secret itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

/// What matters of a polkadot.js export, spelt as its reader wants it.
fn tidy_export(text: &str) -> Option<String> {
    let export = tidy(serde_json::from_str(text).ok()?, "").ok()?;
    let encoding: serde_json::Value =
        serde_json::from_str(&export.get("encoding")?.to_string().to_ascii_lowercase()).ok()?;
    let (encoded, address) = (export.get("encoded")?, export.get("address")?);
    Some(serde_json::json!({ "encoded": encoded, "encoding": encoding, "address": address }).to_string())
}

/// One key in the home.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyFile {
    account: AccountId,
    secret: Kept,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Kept {
    Uri(String),
    PolkadotJs(String),
    /// A URI in a NaCl secret box, under a key from scrypt with r = 8 and p = 1.
    Boxed {
        log_n: u8,
        #[serde(with = "text::bytes")]
        salt: [u8; 32],
        #[serde(with = "text::bytes")]
        nonce: [u8; 24],
        #[serde(with = "text::bytes")]
        sealed: Vec<u8>,
    },
}

impl Document for KeyFile {
    const FORMAT: &'static str = "rcsp-key";
    const VERSION: u64 = 1;
}

fn secret_box(password: &str, salt: &[u8], log_n: u8) -> Result<XSalsa20Poly1305> {
    let params = scrypt::Params::new(log_n, 8, 1, 32).ok().filter(|_| log_n <= SCRYPT_LOG_N);
    let params = params.ok_or_else(|| Error::invalid("the key file asks for an impossible scrypt cost"))?;
    let mut key = Zeroizing::new([0; 32]);
    scrypt::scrypt(password.as_bytes(), salt, &params, &mut *key).map_err(Error::invalid)?;
    Ok(XSalsa20Poly1305::new((&*key).into()))
}

fn path(home: &Home, name: &str) -> Result<PathBuf> {
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '-' || c == '_');
    if !is_plain || !(1..=64).contains(&name.len()) {
        // What was typed here may be a secret that was meant for elsewhere.
        return Err(Error::invalid("a key's name is 1 to 64 letters, digits, dashes and underscores"));
    }
    Ok(home.path().join("keys").join(format!("{name}.json")))
}

impl KeyFile {
    /// Stores a key under a new name. `password` opens an export, and protects any other source.
    pub fn add(home: &Home, name: &str, source: &KeySource, password: Option<&str>) -> Result<KeyFile> {
        let (path, text) = (path(home, name)?, source.expose());
        let (signer, secret) = match password {
            _ if source.is_export() => {
                (Signer::from_polkadot_js(text, password.unwrap_or(""))?, Kept::PolkadotJs(text.into()))
            }
            Some(password) => {
                let (signer, log_n, salt, nonce) =
                    (Signer::from_uri(text)?, SCRYPT_LOG_N, random(), random());
                let sealed = secret_box(password, &salt, log_n)?.encrypt((&nonce).into(), text.as_bytes());
                (signer, Kept::Boxed { log_n, salt, nonce, sealed: sealed.map_err(Error::invalid)? })
            }
            None => (Signer::from_uri(text)?, Kept::Uri(text.into())),
        };
        let file = KeyFile { account: signer.account(), secret };
        files::create_private_folder(&home.path().join("keys"))?;
        file.create(&path)?;
        Ok(file)
    }

    /// The key of this name.
    pub fn named(home: &Home, name: &str) -> Result<KeyFile> {
        let path = path(home, name)?;
        if !path.exists() {
            let (home, name) = (home.path().display(), printable(name));
            return Err(Error::Invalid(format!(
                "{home} has no key named {name}; make one with `rcsp key new {name}`"
            )));
        }
        KeyFile::read(&path)
    }

    /// The names of the home's keys, in order.
    pub fn names(home: &Home) -> Result<Vec<String>> {
        let folder = home.path().join("keys");
        if !folder.exists() {
            return Ok(Vec::new());
        }
        let entries = folder.read_dir().map_err(Error::io(&folder))?.flatten();
        let name =
            |entry: std::fs::DirEntry| Some(entry.file_name().to_str()?.strip_suffix(".json")?.to_owned());
        let mut names: Vec<String> =
            entries.filter_map(name).filter(|name| path(home, name).is_ok()).collect();
        names.sort();
        Ok(names)
    }

    /// The account.
    pub fn account(&self) -> AccountId {
        self.account
    }

    /// Whether [`unlock`](Self::unlock) needs a password.
    pub fn is_protected(&self) -> bool {
        !matches!(self.secret, Kept::Uri(_))
    }

    /// The secret key.
    pub fn unlock(&self, password: &str) -> Result<Signer> {
        let signer = match &self.secret {
            Kept::Uri(uri) => Signer::from_uri(uri)?,
            Kept::PolkadotJs(json) => Signer::from_polkadot_js(json, password)?,
            Kept::Boxed { log_n, salt, nonce, sealed } => {
                let opened = secret_box(password, salt, *log_n)?.decrypt(nonce.into(), &sealed[..]);
                let uri = Zeroizing::new(opened.map_err(|_| Error::invalid("wrong password for the key"))?);
                Signer::from_uri(&String::from_utf8_lossy(&uri))?
            }
        };
        if signer.account() != self.account {
            return Err(Error::Invalid(format!(
                "the key file of {} is damaged; import the key again",
                self.account
            )));
        }
        Ok(signer)
    }
}
