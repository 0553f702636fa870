//! Small file-system helpers.

use crate::error::{Context, Error, Result};
use crate::layout::PLAIN_LEN;
use rustix::fs::OFlags;
use std::fs::{File, Metadata};
use std::os::unix::fs::OpenOptionsExt;
use std::{io, ops::Range, path::Path};

/// What is at a path that the user named.
pub(crate) fn inspect(path: &Path) -> Result<Metadata> {
    match path.metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Error::NotFound { path: path.into() }),
        found => found.doing("open", path),
    }
}

/// Opens a file for reading, without hanging if it turns out to be a pipe.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).custom_flags(OFlags::NONBLOCK.bits() as i32).open(path)
}

/// Calls `read` with what is left of `bytes` and how much is done, until they are full or the input ends.
pub(crate) fn fill(
    bytes: &mut [u8],
    mut read: impl FnMut(&mut [u8], usize) -> io::Result<usize>,
) -> io::Result<usize> {
    let mut done = 0;
    while done < bytes.len() {
        match read(&mut bytes[done..], done) {
            Ok(0) => break,
            Ok(more) => done += more,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(done)
}

/// Makes a folder's entries durable.
pub(crate) fn sync_folder(path: &Path) -> io::Result<()> {
    File::open(path)?.sync_all()
}

/// Makes the name `path` durable.
pub(crate) fn sync_name(path: &Path) -> Result<()> {
    let folder = folder_of(path);
    sync_folder(folder).doing("sync", folder)
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Asks the system to start reading these blocks of a plaintext file. Only a hint.
pub(crate) fn prefetch(file: &File, run: &Range<u64>) {
    let [offset, len] = [run.start, run.end - run.start].map(|blocks| blocks * PLAIN_LEN as u64);
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(file, offset, std::num::NonZeroU64::new(len), rustix::fs::Advice::WillNeed);
    #[cfg(not(target_os = "linux"))]
    let _ = (file, offset, len);
}

/// Turns the system's read-ahead off or on. Between rows it would fetch what is evicted before its turn.
pub(crate) fn read_ahead(file: &File, on: bool) {
    #[cfg(target_os = "linux")]
    let _ = rustix::fs::fadvise(
        file,
        0,
        None,
        if on { rustix::fs::Advice::Normal } else { rustix::fs::Advice::Random },
    );
    #[cfg(not(target_os = "linux"))]
    let _ = (file, on);
}
