//! Small files: read as people save them, and written durably for their owner alone.

pub use super::tilde::{expand_tilde, resolve};

use crate::{Error, Result};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, UTF_8};
use std::{
    fs::{self, File},
    io::{self, Read, Write},
    os::unix::fs::DirBuilderExt,
    path::Path,
};

/// The largest receipt, settings file, key file or note.
const MAX_DOCUMENT_BYTES: u64 = 4 << 20;

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .map_err(Error::io(path))?;
    if bytes.len() as u64 > limit {
        let limit = crate::human::size(limit);
        return Err(Error::Invalid(format!(
            "{} is larger than {limit}; is it the right file?",
            path.display()
        )));
    }
    Ok(bytes)
}

/// Reads text in UTF-8 or UTF-16, with or without a byte-order mark and with any line ends.
pub fn read_text(path: &Path) -> Result<String> {
    decode_text(&read(path, MAX_DOCUMENT_BYTES)?).ok_or_else(|| {
        Error::Invalid(format!("{} is not text in UTF-8 or UTF-16; save it as UTF-8", path.display()))
    })
}

pub(crate) fn decode_text(bytes: &[u8]) -> Option<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [0, 1..=255, ..] => (UTF_16BE, 0),
        [1..=255, 0, ..] => (UTF_16LE, 0),
        _ => (UTF_8, 0),
    });
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])?;
    Some(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// Writes a new file that only its owner reads. It appears whole or not at all, and never replaces another.
pub fn create_private(path: &Path, bytes: &[u8]) -> Result<()> {
    let folder = folder_of(path);
    let write = || {
        // The library's error would name the temporary file.
        let mut file =
            tempfile::NamedTempFile::new_in(folder).map_err(|error| io::Error::from(error.kind()))?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map_err(|refused| refused.error)?;
        File::open(folder)?.sync_all()
    };
    write().map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists => exists(path),
        _ => Error::io(path)(cause),
    })
}

/// Refuses early what [`create_private`] would refuse after long work.
pub fn ensure_creatable(path: &Path) -> Result<()> {
    if path.symlink_metadata().is_ok() {
        return Err(exists(path));
    }
    tempfile::tempfile_in(folder_of(path))
        .map(drop)
        .map_err(|error| Error::io(folder_of(path))(error.kind().into()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn exists(path: &Path) -> Error {
    Error::Invalid(format!("{} exists and is left as it is; choose another name", path.display()))
}

pub(crate) fn create_private_folder(path: &Path) -> Result<()> {
    let new: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(Error::io(path))?;
    // A file is only as durable as the folders that lead to it.
    new.into_iter().try_for_each(|folder| File::open(folder_of(folder))?.sync_all()).map_err(Error::io(path))
}

/// The bytes that can still be written under `path`.
pub(crate) fn free_space(path: &Path) -> Result<u64> {
    let stats = rustix::fs::statvfs(path).map_err(|errno| Error::io(path)(errno.into()))?;
    Ok(stats.f_bavail.saturating_mul(stats.f_frsize))
}
