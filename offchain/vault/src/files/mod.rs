//! Between a vault and the files and folders of this machine.

mod get;
mod put;
mod target;

use crate::{local::catalogue, Name, Object, Result, Vault};
use serde::Serialize;
use std::{fmt, fs::File, io, os::unix::fs::FileExt};

/// What a put or a get has done.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Transfer {
    /// The files and links that were written.
    pub files: u64,
    /// Their bytes.
    pub bytes: u64,
    /// The files and links that were there already.
    pub unchanged: u64,
    /// What was left out, and should not have been.
    pub problems: Vec<Problem>,
    /// The vault's own home, if it was among the folders. It holds the key, and is left out.
    pub skipped_home: Option<String>,
}

/// A file or an object that was left out.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Problem {
    /// Its path or its name, safe to print.
    pub name: String,
    /// Why.
    pub reason: String,
    /// Whether its bytes are beyond reach.
    pub is_loss: bool,
}

impl Problem {
    pub(crate) fn loss(name: &Name, reason: String) -> Problem {
        Problem { name: name.to_string(), reason, is_loss: true }
    }

    fn new(name: &[u8], reason: impl ToString) -> Problem {
        Problem { name: Name(name.into()).to_string(), reason: reason.to_string(), is_loss: false }
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.name, self.reason)
    }
}

/// How many of the object's first bytes `file` is known to hold, by the hashes of whole extents. `None` if that cannot
/// be told, as the vault has no hashes for the object or has lost its bytes.
fn matching_len(vault: &Vault, object: &Object, file: &File) -> Result<Option<u64>> {
    let Some(digests) = vault.db().read(|sql| catalogue::digests(sql, object))? else { return Ok(None) };
    let (mut matching, mut bytes) = (0, Vec::new());
    for (len, sha256) in digests {
        bytes.resize(len as usize, 0);
        if file.read_exact_at(&mut bytes, matching).is_err() || crate::format::sha256(&bytes) != sha256 {
            break;
        }
        matching += u64::from(len);
    }
    Ok(Some(matching))
}

/// Why one file was left out, or why nothing more can be done.
enum Failure {
    OfFile(io::Error),
    OfVault(crate::Error),
}

impl Failure {
    fn because(reason: &str) -> Failure {
        Failure::OfFile(io::Error::other(reason))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::OfFile(error)
    }
}

impl From<rustix::io::Errno> for Failure {
    fn from(error: rustix::io::Errno) -> Failure {
        Failure::OfFile(error.into())
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Failure {
        Failure::OfVault(error)
    }
}
