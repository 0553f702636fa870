//! The partial file and its journal.
//!
//! Block `i` has its plaintext at byte 1,024·`i`, parity too. Neither file is synced while it grows, and
//! neither is believed: a record counts only if the plaintext still matches its seal.

use super::losses::{Lost, BITMAP_LEN};
use crate::disk;
use crate::error::{Context, Error, Result};
use crate::layout::PLAIN_LEN;
use rcsp_protocol::{Sha2, Sha256};
use rustix::fs::OFlags;
use std::fs::{self, File, Metadata, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

/// What vouches for a segment's record and plaintext.
pub(super) type Seal = [u8; 32];
const RECORD_LEN: usize = BITMAP_LEN + size_of::<Seal>();

const PARTIAL_ENDING: &str = ".partial";
const JOURNAL_ENDING: &str = ".partial.journal";
/// The longest name in most file systems, for one that does not tell its own.
const USUAL_NAME_BYTES: usize = 255;

pub(super) struct Partial {
    pub file: File,
    path: PathBuf,
    journal: File,
    journal_path: PathBuf,
}

impl Partial {
    pub fn open(out: &Path) -> Result<Self> {
        if out.symlink_metadata().is_ok() {
            return Err(Error::OutputExists { path: out.into() });
        }
        let stem = working_stem(out);
        let path = with_ending(&stem, PARTIAL_ENDING);
        let journal_path = with_ending(&stem, JOURNAL_ENDING);
        // The journal is made first and removed last, so a partial file without one is somebody else's.
        if path.symlink_metadata().is_ok() && journal_path.symlink_metadata().is_err() {
            return Err(Error::OutputExists { path });
        }
        let journal = open_own(&journal_path)?;
        // A file system without locks is no reason to withhold the file.
        if let Err(TryLockError::WouldBlock) = journal.try_lock() {
            return Err(Error::OutputBusy { path: out.into() });
        }
        Ok(Self { file: open_own(&path)?, path, journal, journal_path })
    }

    /// Working files with no name, for a restore that cannot be resumed.
    pub fn nameless(scratch_dir: &Path) -> Result<Self> {
        let create = || tempfile::tempfile_in(scratch_dir).doing("create a scratch file in", scratch_dir);
        Ok(Self {
            file: create()?,
            path: scratch_dir.into(),
            journal: create()?,
            journal_path: scratch_dir.into(),
        })
    }

    pub fn is_empty(&self) -> bool {
        self.file.metadata().is_ok_and(|file| file.len() == 0)
    }

    /// Fills `plain` with the blocks from `first` on, and with zeros past the end.
    pub fn read(&self, first: u64, plain: &mut [u8]) -> Result<()> {
        read_padded(&self.file, first * PLAIN_LEN as u64, plain).doing("read", &self.path)
    }

    pub fn write(&self, first: u64, plain: &[u8]) -> Result<()> {
        self.file.write_all_at(plain, first * PLAIN_LEN as u64).doing("write", &self.path)
    }

    pub fn record(&self, segment: u32, lost: &Lost, seal: &Seal) -> Result<()> {
        let record = [&lost.to_bytes()[..], seal].concat();
        self.journal.write_all_at(&record, record_offset(segment)).doing("write", &self.journal_path)
    }

    pub fn recorded(&self, segment: u32) -> Result<Option<(Lost, Seal)>> {
        let mut record = [0; RECORD_LEN];
        read_padded(&self.journal, record_offset(segment), &mut record).doing("read", &self.journal_path)?;
        let written = record.split_last_chunk().filter(|(_, seal)| **seal != Seal::default());
        Ok(written.map(|(bitmap, seal)| (Lost::from_bytes(bitmap), *seal)))
    }

    /// Cuts the file to its length, and gives it its final name once it is durable.
    pub fn finish(self, len: u64, out: &Path) -> Result<()> {
        self.file.set_len(len).and_then(|()| self.file.sync_all()).doing("write", &self.path)?;
        let mut name = tempfile::TempPath::try_from_path(&self.path).doing("rename", &self.path)?;
        name.disable_cleanup(true);
        match name.persist_noclobber(out).map_err(|failure| failure.error) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                Err(Error::OutputExists { path: out.into() })
            }
            renamed => renamed.doing("create", out),
        }?;
        // The file is whole. A journal that stays behind does no harm.
        let _ = fs::remove_file(&self.journal_path);
        disk::sync_name(out)
    }

    pub fn discard(self) {
        // The error that led here is the one to report.
        let _ = fs::remove_file(&self.path).and_then(|()| fs::remove_file(&self.journal_path));
    }
}

/// `out`; or if its name leaves no room for the endings, the name's beginning and a hash of the whole.
fn working_stem(out: &Path) -> PathBuf {
    let name = out.file_name().unwrap_or_default();
    let limit =
        rustix::fs::statvfs(disk::folder_of(out)).map_or(USUAL_NAME_BYTES, |found| found.f_namemax as usize);
    let room = limit.min(USUAL_NAME_BYTES).saturating_sub(JOURNAL_ENDING.len());
    // A name that is itself too long must fail now, and not after the download.
    if name.len() <= room || name.len() > limit {
        return out.into();
    }
    let digest = Sha2::hash(&[name.as_bytes()]);
    let mark = format!("-{:016x}", u64::from_be_bytes(std::array::from_fn(|at| digest[at])));
    let mut stem = name.to_string_lossy().into_owned();
    while stem.len() > room.saturating_sub(mark.len()) {
        stem.pop();
    }
    out.with_file_name(stem + &mark)
}

fn with_ending(stem: &Path, ending: &str) -> PathBuf {
    let mut name = stem.as_os_str().to_owned();
    name.push(ending);
    name.into()
}

fn record_offset(segment: u32) -> u64 {
    u64::from(segment) * RECORD_LEN as u64
}

/// Opens or creates a working file. A link is refused: writing through it would destroy another file.
fn open_own(path: &Path) -> Result<File> {
    let is_own = |found: Metadata| found.is_file() && found.nlink() == 1;
    if !path.symlink_metadata().map_or(true, is_own) {
        return Err(Error::OutputExists { path: path.into() });
    }
    let mut options = File::options();
    options.read(true).write(true).create(true).mode(0o600).custom_flags(OFlags::NOFOLLOW.bits() as i32);
    options.open(path).doing("create", path)
}

fn read_padded(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    let read = disk::fill(bytes, |rest, done| file.read_at(rest, offset + done as u64))?;
    bytes[read..].fill(0);
    Ok(())
}
