//! The file being stored, and whether it is still the same.

use crate::disk;
use crate::error::{Context, Error, Result};
use crate::layout::{file_bytes, PLAIN_LEN};
use std::fs::{File, Metadata};
use std::io::ErrorKind;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

#[derive(Debug)]
pub(crate) struct Input {
    pub file: File,
    path: PathBuf,
    opened: Metadata,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        let kind = disk::inspect(path)?.file_type();
        if !kind.is_file() {
            let kind = match kind {
                kind if kind.is_dir() => "a folder",
                kind if kind.is_fifo() => "a pipe",
                _ => "a device or socket",
            };
            return Err(Error::NotAFile { path: path.into(), kind });
        }
        let file = disk::open(path).doing("open", path)?;
        let opened = file.metadata().doing("open", path)?;
        Ok(Self { file, path: std::path::absolute(path).doing("open", path)?, opened })
    }

    pub fn len(&self) -> u64 {
        self.opened.len()
    }

    /// Fills `plain` with the blocks from `first` on, padded with zeros past the end of the file.
    pub fn read(&self, first: u64, plain: &mut [u8]) -> Result<()> {
        let held = file_bytes(self.len(), &(first..first + (plain.len() / PLAIN_LEN) as u64));
        let (content, padding) = plain.split_at_mut(held as usize);
        padding.fill(0);
        match self.file.read_exact_at(content, first * PLAIN_LEN as u64) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(self.changed()),
            read => read.doing("read", &self.path),
        }
    }

    /// Fails unless the path still names this file, at its first length.
    pub fn ensure_in_place(&self) -> Result<Metadata> {
        let identity = |file: &Metadata| (file.dev(), file.ino(), file.len());
        match self.path.metadata() {
            Ok(now) if identity(&now) == identity(&self.opened) => Ok(now),
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Err(error).doing("read", &self.path)
            }
            _ => Err(self.changed()),
        }
    }

    /// Fails if anything has written to the file since it was opened.
    pub fn ensure_untouched(&self) -> Result<()> {
        // The change time too, since a writer can put the modification time back.
        let times = |file: &Metadata| (file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec());
        let same_times = times(&self.ensure_in_place()?) == times(&self.opened);
        // Files under /proc claim to be empty, and are not.
        if same_times && self.file.read_at(&mut [0], self.len()).doing("read", &self.path)? == 0 {
            Ok(())
        } else {
            Err(self.changed())
        }
    }

    pub fn changed(&self) -> Error {
        Error::SourceChanged { path: self.path.clone() }
    }
}
