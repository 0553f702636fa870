//! Account keys in the home, in the clear or under a password.

use super::{
    document::Document,
    files,
    key_source::{Brought, KeySource},
    pasted, phrase,
    secret::random,
    Home,
};
use crate::{error::LocalError, Error, Result};
use crypto_secretbox::{aead::Aead, KeyInit, XSalsa20Poly1305};
use rcsp_chain::{Properties, Signer};
use rcsp_protocol::{text, AccountId};
use serde::{Deserialize, Serialize};
use std::{fs::DirEntry, path::PathBuf};
use zeroize::Zeroizing;

/// scrypt's cost for new files: 128 MiB and about a third of a second.
const SCRYPT_LOG_N: u8 = 17;
const SCRYPT_BLOCK_SIZE: u32 = 8;
const SCRYPT_LANES: u32 = 1;
const BOX_KEY_BYTES: usize = 32;

const MAX_NAME_BYTES: usize = 64;

/// The accounts whose seeds and exports every manual prints.
const DEVELOPMENT_URIS: [&str; 6] = ["//Alice", "//Bob", "//Charlie", "//Dave", "//Eve", "//Ferdie"];

/// One account key of a home.
///
/// ```
/// use rcsp_agent::local::{Home, KeyFile, KeySource};
///
/// let folder = tempfile::tempdir()?;
/// let home = Home::new(folder.path());
/// let made = KeyFile::add(&home, "savings", &KeySource::generate()?, None)?;
/// assert_eq!(KeyFile::choose(&home, None)?.account(), made.account());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KeyFile {
    account: AccountId,
    secret: Kept,
}

debug_without_fields!(KeyFile);

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Kept {
    Uri(String),
    PolkadotJs(String),
    Boxed(Boxed),
}

/// A URI in a NaCl secret box, under a key from scrypt.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Boxed {
    log_n: u8,
    #[serde(with = "text::bytes")]
    salt: [u8; 32],
    #[serde(with = "text::bytes")]
    nonce: [u8; 24],
    #[serde(with = "text::bytes")]
    sealed: Vec<u8>,
}

impl Document for KeyFile {
    const FORMAT: &'static str = "rcsp-key";
    const VERSION: u64 = 1;
}

impl Boxed {
    fn seal(uri: &str, password: &str) -> Result<Boxed> {
        let mut boxed = Boxed { log_n: SCRYPT_LOG_N, salt: random(), nonce: random(), sealed: Vec::new() };
        let sealed = boxed.cipher(password)?.encrypt((&boxed.nonce).into(), uri.as_bytes());
        boxed.sealed = sealed.map_err(Error::internal)?;
        Ok(boxed)
    }

    fn open(&self, password: &str) -> Result<Zeroizing<String>> {
        let opened = self.cipher(password)?.decrypt((&self.nonce).into(), &self.sealed[..]);
        let uri = Zeroizing::new(opened.map_err(|_| LocalError::WrongPassword)?);
        Ok(String::from_utf8_lossy(&uri).into_owned().into())
    }

    fn cipher(&self, password: &str) -> Result<XSalsa20Poly1305> {
        let params = scrypt::Params::new(self.log_n, SCRYPT_BLOCK_SIZE, SCRYPT_LANES, BOX_KEY_BYTES);
        let params = params.ok().filter(|_| self.log_n <= SCRYPT_LOG_N);
        let params =
            params.ok_or_else(|| Error::invalid("the key file asks for an impossible scrypt cost"))?;
        let mut key = Zeroizing::new([0; BOX_KEY_BYTES]);
        scrypt::scrypt(password.as_bytes(), &self.salt, &params, &mut *key).map_err(Error::internal)?;
        Ok(XSalsa20Poly1305::new((&*key).into()))
    }
}

/// Tries a password as it is, and then without the spaces that an editor or `echo` may have put around it.
fn with_password<T>(password: &str, open: impl Fn(&str) -> Result<T>) -> Result<T> {
    let trimmed = pasted::trim(password);
    open(password).or_else(|error| if trimmed == password { Err(error) } else { open(trimmed) })
}

fn open_export(json: &str, password: &str) -> Result<Signer> {
    with_password(password, |password| Ok(Signer::from_polkadot_js(json, password)?))
}

fn is_well_known(signer: &Signer) -> bool {
    let is_this_account =
        |uri: &&str| Signer::from_uri(uri).is_ok_and(|known| known.account() == signer.account());
    signer.is_well_known() || DEVELOPMENT_URIS.iter().any(is_this_account)
}

fn is_name(name: &str) -> bool {
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '-' || c == '_');
    is_plain && (1..=MAX_NAME_BYTES).contains(&name.len())
}

fn folder(home: &Home) -> PathBuf {
    home.path().join("keys")
}

impl KeyFile {
    /// The name that [`choose`](Self::choose) prefers among several.
    pub const DEFAULT_NAME: &'static str = "default";

    /// The file that holds, or would hold, the key of this name.
    pub fn path(home: &Home, name: &str) -> Result<PathBuf> {
        if !is_name(name) {
            // What was typed here may be a secret that was meant for elsewhere.
            return Err(Error::invalid("a key's name is 1 to 64 letters, digits, dashes and underscores"));
        }
        Ok(folder(home).join(format!("{name}.json")))
    }

    /// Stores a key under a new name. `password` opens a source that [is protected](KeySource::is_protected), and
    /// protects any other. A key that anyone can derive is stored with a warning in the log.
    pub fn add(home: &Home, name: &str, source: &KeySource, password: Option<&str>) -> Result<KeyFile> {
        let path = KeyFile::path(home, name)?;
        let mut file = match &source.0 {
            Brought::Uri(uri) => KeyFile::in_the_clear(uri)?,
            Brought::KeyFile(file) => file.clone(),
            Brought::PolkadotJs(json) => {
                let account = open_export(json, password.unwrap_or_default())?.account();
                KeyFile { account, secret: Kept::PolkadotJs(json.clone()) }
            }
        };
        let signer = file.unlock(password.unwrap_or_default())?;
        let is_example = matches!(&file.secret, Kept::Uri(uri) if phrase::is_example(uri));
        if let (Kept::Uri(uri), Some(password)) = (&file.secret, password) {
            file.secret = Kept::Boxed(Boxed::seal(uri, new_password(password)?)?);
        }
        files::create_private_folder(&folder(home))?;
        file.create(&path)?;
        if is_example || is_well_known(&signer) {
            tracing::warn!(
                "anyone can derive account {} and spend from it; use it for development only",
                file.account
            );
        }
        Ok(file)
    }

    fn in_the_clear(uri: &str) -> Result<KeyFile> {
        let uri = phrase::respaced(uri);
        Ok(KeyFile { account: Signer::from_uri(&uri)?.account(), secret: Kept::Uri(uri) })
    }

    /// The key of this name.
    pub fn named(home: &Home, name: &str) -> Result<KeyFile> {
        let path = KeyFile::path(home, name)?;
        if !path.exists() {
            return Err(LocalError::NoSuchKey { home: home.path().into(), name: name.into() }.into());
        }
        KeyFile::read(&path)
    }

    /// The key that a setting means: the one that it names, or a development key such as `//Alice`. With no setting it
    /// is the home's only key, or else the one with the [default name](Self::DEFAULT_NAME).
    pub fn choose(home: &Home, setting: Option<&str>) -> Result<KeyFile> {
        match setting.map(pasted::trim) {
            Some(uri) if uri.starts_with("//") => KeyFile::in_the_clear(uri),
            Some(name) => KeyFile::named(home, name),
            None => KeyFile::named(home, &KeyFile::unstated_name(home)?),
        }
    }

    fn unstated_name(home: &Home) -> Result<String> {
        let names = KeyFile::names(home)?;
        match &names[..] {
            [] => Err(LocalError::NoKey { home: home.path().into() }.into()),
            [only] => Ok(only.clone()),
            _ if names.iter().any(|name| name == KeyFile::DEFAULT_NAME) => Ok(KeyFile::DEFAULT_NAME.into()),
            _ => Err(LocalError::SeveralKeys { names }.into()),
        }
    }

    /// The names of the home's keys, in order.
    pub fn names(home: &Home) -> Result<Vec<String>> {
        let folder = folder(home);
        if !folder.exists() {
            return Ok(Vec::new());
        }
        let entries = folder.read_dir().map_err(Error::io(&folder))?.flatten();
        let name = |entry: DirEntry| Some(entry.file_name().to_str()?.strip_suffix(".json")?.to_owned());
        let mut names: Vec<String> = entries.filter_map(name).filter(|name| is_name(name)).collect();
        names.sort();
        Ok(names)
    }

    /// The account.
    pub fn account(&self) -> AccountId {
        self.account
    }

    /// Whether unlocking it needs a password.
    pub fn is_protected(&self) -> bool {
        !matches!(self.secret, Kept::Uri(_))
    }

    /// The secret key, whatever chain it is for. A key that is not protected ignores `password`.
    pub fn unlock(&self, password: &str) -> Result<Signer> {
        let signer = match &self.secret {
            Kept::Uri(uri) => Signer::from_uri(&phrase::respaced(uri)).ok(),
            Kept::PolkadotJs(json) => Some(open_export(json, password)?),
            Kept::Boxed(boxed) => {
                Signer::from_uri(&with_password(password, |password| boxed.open(password))?).ok()
            }
        };
        let signer = signer.filter(|signer| signer.account() == self.account);
        Ok(signer.ok_or(LocalError::DamagedKey { account: self.account })?)
    }

    /// The secret key, to sign on `chain`. One that anyone can derive is refused unless the chain is for development.
    pub fn unlock_for(&self, chain: &Properties, password: &str) -> Result<Signer> {
        let signer = self.unlock(password)?;
        if !chain.development && is_well_known(&signer) {
            return Err(LocalError::WellKnownKey.into());
        }
        Ok(signer)
    }
}

/// Spaces around a password cannot be seen, and so could not be typed again.
fn new_password(typed: &str) -> Result<&str> {
    Some(pasted::trim(typed))
        .filter(|password| !password.is_empty())
        .ok_or_else(|| Error::invalid("the password is empty"))
}
