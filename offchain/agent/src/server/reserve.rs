//! Space that is held back, so that a disk which something else fills still has room for proofs.

use super::Inner;
use crate::{blocking::in_place, human, local::Home, sync::lock, Error, Result};
use rcsp_protocol::DealId;
use rustix::{
    fs::{fallocate, FallocateFlags},
    io::Errno,
};
use std::{fs::File, io, sync::Mutex};

const FILE: &str = "reserve";
/// Enough for the database and some twenty responses.
pub(super) const DEFAULT_BYTES: u64 = 64 << 20;
/// What a step writes to the database beside its response, generously.
const RECORD_BYTES: u64 = 1 << 20;

/// Held while a reserve changes, so that two steps do not both draw on it for the same lack.
static CHANGING: Mutex<()> = Mutex::new(());

/// The bytes that are held back.
pub(super) fn held(home: &Home) -> u64 {
    home.path().join(FILE).metadata().map_or(0, |file| file.len())
}

fn open(home: &Home) -> io::Result<File> {
    File::options().write(true).create(true).truncate(false).open(home.path().join(FILE))
}

fn allocate(file: &File, bytes: u64) -> io::Result<()> {
    Ok(fallocate(file, FallocateFlags::empty(), 0, bytes)?)
}

/// Fills the reserve up to `bytes`.
pub(super) fn keep(home: &Home, bytes: u64) -> Result<()> {
    let _alone = lock(&CHANGING);
    let before = held(home);
    if before >= bytes {
        return Ok(());
    }
    let fill = || {
        let file = open(home)?;
        match allocate(&file, bytes) {
            // A file system that cannot promise space has none to hold back.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::OPNOTSUPP) => Ok(()),
            Err(error) => file.set_len(before).and(Err(error)),
            Ok(()) => Ok(()),
        }
    };
    fill().map_err(Error::io(&home.path().join(FILE)))
}

/// Only trying tells: the database gives the same error for a quota as for a file that may not be written.
fn lacks_room_for(home: &Home, bytes: u64) -> bool {
    let tried = tempfile::tempfile_in(home.path()).and_then(|file| allocate(&file, bytes));
    tried
        .is_err_and(|error| matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded))
}

/// If the disk is full, frees room for one response of this length, and no more: whatever has filled the disk will
/// take the rest too. True if it freed any.
pub(super) fn make_room(home: &Home, response_len: u64) -> bool {
    // A response is written to the database's log, and then to the database.
    let wanted = response_len.saturating_mul(2).saturating_add(RECORD_BYTES);
    let _alone = lock(&CHANGING);
    let before = held(home);
    if before == 0 || !lacks_room_for(home, wanted) {
        return false;
    }
    let left = before.saturating_sub(wanted);
    let is_freed = open(home).and_then(|file| file.set_len(left)).is_ok();
    if is_freed {
        let left = human::size(left);
        tracing::error!(
            "the disk is full: the server lives on its reserve, of which {left} are left; free some space"
        );
    }
    is_freed
}

impl Inner {
    /// Frees room for a step of this deal, if the disk is full. True if it freed any.
    pub(super) fn draw_on_reserve(&self, id: DealId) -> bool {
        let record = self.side.db.find(id).ok().flatten();
        let shape = record.map_or(self.business.price_list.shape, |record| record.track.terms.shape);
        in_place(|| make_room(&self.side.env.home, shape.response_len()))
    }
}
