//! The folder that holds one user's settings, keys and state.

use super::{db, files, pasted};
use crate::{error::LocalError, human::printable, Error, Result};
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
        let lock = self.try_lock("daemon.lock")?;
        Ok(lock.ok_or_else(|| LocalError::DaemonRunning { home: self.0.clone() })?)
    }

    /// `None` if another process holds it.
    pub(crate) fn try_lock(&self, name: &str) -> Result<Option<DaemonLock>> {
        let path = self.prepare(name)?;
        let file = File::options().create(true).append(true).open(&path).map_err(Error::io(&path))?;
        match file.try_lock() {
            Ok(()) => Ok(Some(DaemonLock { _file: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(cause)) => Err(Error::Io { path, cause }),
        }
    }

    /// The deal that `text` names: a whole id, or the first digits of one that this home knows.
    pub fn find_deal(&self, text: &str) -> Result<DealId> {
        // An id that is copied from the end of a sentence brings its punctuation along.
        let digits = pasted::trim(text).trim_end_matches(['.', ',', ':', '\u{2026}']).to_lowercase();
        if let Ok(id) = digits.parse() {
            return Ok(id);
        }
        let digits = digits.trim_start_matches("0x");
        let is_meant = |id: &DealId| !digits.is_empty() && id.to_string().starts_with(digits);
        let deals: Vec<DealId> = db::all_ids(self)?.into_iter().filter(is_meant).collect();
        let digits = printable(text);
        match deals[..] {
            [only] => Ok(only),
            [] => Err(LocalError::NoDealBeginsWith { home: self.0.clone(), digits }.into()),
            _ => Err(LocalError::AmbiguousDeal { digits, deals }.into()),
        }
    }
}
