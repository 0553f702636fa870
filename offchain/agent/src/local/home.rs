//! The folder that holds one user's settings, keys and state.

use super::{db, files};
use crate::{Error, Result};
use rcsp_protocol::DealId;
use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
};

/// A home folder. Nothing in it is created until it is needed.
#[derive(Clone, Debug)]
pub struct Home(PathBuf);

/// Held by the one daemon of a home. The system releases it however the process ends.
#[derive(Debug)]
pub struct DaemonLock {
    _file: File,
}

impl Home {
    /// The home at `path`.
    pub fn new(path: impl Into<PathBuf>) -> Home {
        Home(path.into())
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The path of `name` in the home, after creating the folders that lead to it.
    pub(crate) fn prepare(&self, name: impl AsRef<Path>) -> Result<PathBuf> {
        let path = self.0.join(name);
        files::create_private_folder(path.parent().unwrap_or(&self.0))?;
        Ok(path)
    }

    /// Makes this process the home's only daemon.
    pub fn lock(&self) -> Result<DaemonLock> {
        self.lock_file(
            "daemon.lock",
            "another rcsp daemon runs in this home; stop it, or give this one its own --home",
        )
    }

    pub(crate) fn lock_file(&self, name: &str, if_held: &str) -> Result<DaemonLock> {
        let path = self.prepare(name)?;
        let file = File::options().create(true).append(true).open(&path).map_err(Error::io(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(DaemonLock { _file: file }),
            Err(TryLockError::WouldBlock) => Err(Error::Invalid(format!("{}: {if_held}", self.0.display()))),
            Err(TryLockError::Error(cause)) => Err(Error::Io { path, cause }),
        }
    }

    /// The deal that `text` names: a whole id, or the first digits of one that this home knows.
    #[doc(hidden)]
    pub fn find_deal(&self, text: &str) -> Result<DealId> {
        if let Ok(id) = text.parse() {
            return Ok(id);
        }
        let digits = text.trim().to_lowercase();
        let digits = digits.trim_start_matches("0x");
        let mut ids = db::all_ids(self)?;
        ids.retain(|id| !digits.is_empty() && id.to_string().starts_with(digits));
        let text = crate::human::printable(text);
        match ids.first() {
            Some(&id) if ids.len() == 1 => Ok(id),
            Some(_) => Err(Error::Invalid(format!("{} deals begin with {text}; give more digits", ids.len()))),
            None => Err(Error::Invalid(format!(
                "{} knows no deal that begins with \"{text}\"; `status` lists its deals, and any other needs all 64 digits",
                self.0.display()
            ))),
        }
    }
}
