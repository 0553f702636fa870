//! What is being stored, and whether it is still the same.

use crate::disk;
use crate::error::{Context, Error, Result};
use crate::layout::{file_bytes, PLAIN_LEN};
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::panic::RefUnwindSafe;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Bytes to store that are in no file of their own. They are read more than once, in no useful order, from several
/// threads that may block.
pub trait Contents: Send + Sync + RefUnwindSafe {
    /// Their number.
    fn size(&self) -> u64;

    /// Fills `bytes` with those from `offset` on, which all exist.
    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()>;
}

pub(crate) struct Input {
    origin: Origin,
    /// What errors call it.
    path: PathBuf,
    len: u64,
}

enum Origin {
    File { file: File, opened: Box<Metadata> },
    Contents(Arc<dyn Contents>),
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
        let opened = Box::new(file.metadata().doing("open", path)?);
        let len = opened.len();
        Ok(Self {
            origin: Origin::File { file, opened },
            path: std::path::absolute(path).doing("open", path)?,
            len,
        })
    }

    pub fn of(contents: Arc<dyn Contents>, name: &Path) -> Self {
        Self { len: contents.size(), origin: Origin::Contents(contents), path: name.into() }
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn prefetch(&self, run: &Range<u64>) {
        if let Origin::File { file, .. } = &self.origin {
            disk::prefetch(file, run);
        }
    }

    pub fn read_ahead(&self, on: bool) {
        if let Origin::File { file, .. } = &self.origin {
            disk::read_ahead(file, on);
        }
    }

    /// Fills `plain` with the blocks from `first` on, padded with zeros past the end of the file.
    pub fn read(&self, first: u64, plain: &mut [u8]) -> Result<()> {
        let held = file_bytes(self.len(), &(first..first + (plain.len() / PLAIN_LEN) as u64));
        let (content, padding) = plain.split_at_mut(held as usize);
        padding.fill(0);
        let offset = first * PLAIN_LEN as u64;
        let read = match &self.origin {
            Origin::File { file, .. } => file.read_exact_at(content, offset),
            Origin::Contents(_) if content.is_empty() => Ok(()),
            Origin::Contents(contents) => contents.read_at(offset, content),
        };
        match read {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => Err(self.changed()),
            read => read.doing("read", &self.path),
        }
    }

    /// Fails unless the path still names this file, at its first length.
    pub fn ensure_in_place(&self) -> Result<()> {
        match &self.origin {
            Origin::File { opened, .. } => self.still_there(opened).map(drop),
            Origin::Contents(_) => Ok(()),
        }
    }

    fn still_there(&self, opened: &Metadata) -> Result<Metadata> {
        let identity = |file: &Metadata| (file.dev(), file.ino(), file.len());
        match self.path.metadata() {
            Ok(now) if identity(&now) == identity(opened) => Ok(now),
            Err(error) if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Err(error).doing("read", &self.path)
            }
            _ => Err(self.changed()),
        }
    }

    /// Fails if anything has written to the file since it was opened.
    pub fn ensure_untouched(&self) -> Result<()> {
        let Origin::File { file, opened } = &self.origin else { return Ok(()) };
        // The change time too, since a writer can put the modification time back.
        let times = |file: &Metadata| (file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec());
        let same_times = times(&self.still_there(opened)?) == times(opened);
        // Files under /proc claim to be empty, and are not.
        if same_times && file.read_at(&mut [0], self.len()).doing("read", &self.path)? == 0 {
            Ok(())
        } else {
            Err(self.changed())
        }
    }

    pub fn changed(&self) -> Error {
        Error::SourceChanged { path: self.path.clone() }
    }
}
