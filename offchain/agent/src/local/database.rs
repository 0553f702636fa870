//! For a program that keeps an SQLite database of its own in a home, as safely as the agents keep theirs.

use super::{db::uri, secret::random, wal};
use crate::{Error, Result};
use std::{fs::File, io::ErrorKind, os::unix::fs::OpenOptionsExt, path::Path};

/// Makes the database at `path` ready to be opened, and returns the URI to open it by.
///
/// A new one is for its owner alone. If an old one was replaced by a copy, the write-ahead log that would corrupt it is
/// set aside. That works only if every write sets the [`next_stamp`].
pub fn prepare(path: &Path) -> Result<String> {
    // SQLite gives its journal the mode of the database. Closing a descriptor drops the process's locks on the
    // file, so one that exists is not opened here.
    match File::options().write(true).create_new(true).mode(0o600).open(path) {
        Ok(_) => {}
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => wal::set_aside_if_foreign(path)?,
        Err(cause) => return Err(Error::io(path)(cause)),
    }
    uri(path)
}

/// What a write sets the `application_id` to, given what that is.
pub fn next_stamp(stamp: i32) -> i32 {
    (stamp << 16) | i32::from(u16::from_be_bytes(random()))
}
