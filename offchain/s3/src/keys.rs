//! The pair of keys that clients sign with, and its file.

use crate::{Error, Result};
use rand::{distributions::Alphanumeric, rngs::OsRng, Rng};
use rcsp_agent::local::{files, Home};
use s3s::auth::SecretKey;
use serde_json::{json, Value};
use std::{
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

const FILE: &str = "vault-s3-keys.json";
const FORMAT: &str = "rcsp-s3-keys";
const VERSION: u64 = 1;
/// The lengths of Amazon's keys, which some tools insist on.
const ID_LEN: usize = 20;
const SECRET_LEN: usize = 40;
const GROUP_AND_OTHERS: u32 = 0o077;

/// A home's S3 keys. They are random, and open nothing but its endpoint. `Debug` does not show the secret.
#[derive(Clone, Debug)]
pub struct Keys {
    id: String,
    secret: SecretKey,
}

impl Keys {
    /// The keys of a home. They are made if it has none.
    pub fn of(home: &Home) -> Result<Keys> {
        let path = path_in(home);
        if !path.exists() {
            let created = files::create_private(&path, Keys::generate().to_json().as_bytes());
            // Another process may have been first.
            if !path.exists() {
                created?;
            }
        }
        Keys::read(home)
    }

    /// Replaces the keys of a home. From its next request on, a running endpoint takes only the new ones.
    pub fn rotate(home: &Home) -> Result<Keys> {
        let path = path_in(home);
        if let Err(newer @ Error::NewerFormat { .. }) = Keys::parse(&path) {
            return Err(newer);
        }
        let keys = Keys::generate();
        files::replace_private(&path, keys.to_json().as_bytes())?;
        Ok(keys)
    }

    /// What tools call `AWS_ACCESS_KEY_ID`.
    pub fn access_key_id(&self) -> &str {
        &self.id
    }

    /// What tools call `AWS_SECRET_ACCESS_KEY`.
    pub fn secret_access_key(&self) -> &str {
        self.secret.expose()
    }

    pub(crate) fn read(home: &Home) -> Result<Keys> {
        let path = path_in(home);
        let keys = Keys::parse(&path)?;
        let mode = path.metadata().map_err(rcsp_agent::Error::io(&path))?.permissions().mode();
        if mode & GROUP_AND_OTHERS != 0 {
            return Err(Error::KeysExposed(path));
        }
        Ok(keys)
    }

    fn parse(path: &Path) -> Result<Keys> {
        // The parser's own message could quote the secret.
        let damaged = || Error::KeysDamaged(path.into());
        let file: Value = serde_json::from_str(&files::read_text(path)?).map_err(|_| damaged())?;
        match file["version"].as_u64().filter(|_| file["format"] == FORMAT) {
            Some(VERSION) => {}
            Some(found) if found > VERSION => {
                return Err(Error::NewerFormat { path: path.into(), found, known: VERSION })
            }
            _ => return Err(damaged()),
        }
        let key = |field: &str, len: usize| {
            let is_sound =
                |key: &&str| key.len() == len && key.bytes().all(|byte| byte.is_ascii_alphanumeric());
            file[field].as_str().filter(is_sound).ok_or_else(damaged)
        };
        Ok(Keys {
            id: key("access_key_id", ID_LEN)?.into(),
            secret: key("secret_access_key", SECRET_LEN)?.into(),
        })
    }

    fn generate() -> Keys {
        let random = |len| OsRng.sample_iter(Alphanumeric).take(len).map(char::from).collect::<String>();
        Keys { id: random(ID_LEN).to_ascii_uppercase(), secret: random(SECRET_LEN).into() }
    }

    fn to_json(&self) -> String {
        let file = json!({
            "format": FORMAT,
            "version": VERSION,
            "access_key_id": self.access_key_id(),
            "secret_access_key": self.secret_access_key(),
        });
        format!("{file:#}\n")
    }
}

fn path_in(home: &Home) -> PathBuf {
    home.path().join(FILE)
}
