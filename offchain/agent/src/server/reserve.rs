//! Space that is held back, so that a disk which something else fills still has room for proofs.

use crate::{local::Home, Error, Result};
use rustix::fs::{fallocate, FallocateFlags};
use std::fs::{self, File};

const FILE: &str = "reserve";
/// Enough for the database and some thirty responses.
pub(super) const DEFAULT_BYTES: u64 = 64 << 20;

/// The bytes that have yet to be set aside.
pub(super) fn lacking(home: &Home, bytes: u64) -> u64 {
    match home.path().join(FILE).metadata() {
        Ok(file) if file.len() == bytes => 0,
        _ => bytes,
    }
}

/// Sets the reserve aside, unless it is.
pub(super) fn keep(home: &Home, bytes: u64) -> Result<()> {
    let path = home.path().join(FILE);
    if lacking(home, bytes) == 0 {
        return Ok(());
    }
    let file = File::create(&path).map_err(Error::io(&path))?;
    match fallocate(&file, FallocateFlags::empty(), 0, bytes) {
        // A file system that cannot promise space has none to hold back.
        Ok(()) | Err(rustix::io::Errno::OPNOTSUPP) => Ok(()),
        Err(errno) => fs::remove_file(&path).and(Err(errno.into())).map_err(Error::io(&path)),
    }
}

/// Gives the reserve to the database.
pub(super) fn spend(home: &Home) {
    if fs::remove_file(home.path().join(FILE)).is_ok() {
        tracing::error!(
            "the disk is full: the server now lives on its reserve, and takes no uploads; free some space"
        );
    }
}
