//! Storing what a reader yields.

use crate::error::{Context, Error, Result};
use crate::{disk, Layout};
use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

const COPY_BYTES: usize = 1 << 20;

/// A reader's bytes in a file with no name, which goes however the process ends.
///
/// The keys depend on a file's length, and each stripe takes blocks from all over it, so no file can be encoded as it
/// streams by. Give [`path`](Self::path) to [`encode`](crate::encode) or [`Prepared::new`](crate::Prepared::new).
#[derive(Debug)]
pub struct Spool {
    _file: File,
    path: PathBuf,
    bytes: u64,
}

impl Spool {
    /// Copies `reader`, to its end, into `scratch_dir`.
    pub fn fill(mut reader: impl Read, scratch_dir: &Path) -> Result<Self> {
        let mut file = tempfile::tempfile_in(scratch_dir).doing("create a scratch file in", scratch_dir)?;
        let mut buffer = vec![0; COPY_BYTES];
        let mut bytes = 0;
        loop {
            let read = disk::fill(&mut buffer, |rest, _| reader.read(rest)).map_err(Error::Reader)?;
            bytes += read as u64;
            // An endless reader stops here.
            Layout::for_file(bytes)?;
            file.write_all(&buffer[..read]).doing("write a scratch file in", scratch_dir)?;
            if read < buffer.len() {
                let path = format!("/proc/self/fd/{}", file.as_raw_fd()).into();
                return Ok(Self { _file: file, path, bytes });
            }
        }
    }

    /// A path that opens the copy in this process, for as long as the spool lives.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The length of the copy.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }
}
