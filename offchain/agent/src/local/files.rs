//! Small files: read as people save them, and written durably for their owner alone.

pub use super::tilde::{expand_tilde, resolve};

use super::pasted;
use crate::{error::LocalError, human, Error, Result};
use rcsp_protocol::DealId;
use std::{
    fs::{self, DirEntry, File},
    io::{self, Read, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, PersistError};

/// The largest receipt, settings file, key file or note.
const MAX_DOCUMENT_BYTES: u64 = 4 << 20;

/// Reads a file of at most `limit` bytes.
pub fn read(path: &Path, limit: u64) -> Result<Vec<u8>> {
    read_from(File::open(path).map_err(Error::io(path))?, path, limit)
}

fn read_from(reader: impl Read, name: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(Error::io(name))?;
    if bytes.len() as u64 > limit {
        let limit = human::size(limit);
        return Err(Error::Invalid(format!(
            "{} is larger than {limit}; is it the right file?",
            name.display()
        )));
    }
    Ok(bytes)
}

/// Reads up to 4 MiB of text in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends.
pub fn read_text(path: &Path) -> Result<String> {
    read_text_from(File::open(path).map_err(Error::io(path))?, path)
}

/// Reads text as [`read_text`] does. Errors call the reader `name`.
pub fn read_text_from(reader: impl Read, name: impl AsRef<Path>) -> Result<String> {
    let name = name.as_ref();
    let bytes = read_from(reader, name, MAX_DOCUMENT_BYTES)?;
    let not_text = || Error::Invalid(format!("{} is not text; save it as UTF-8", name.display()));
    decode_text(&bytes).ok_or_else(not_text)
}

pub(crate) use pasted::decode as decode_text;

/// Reads a password: the file's first line that is not blank.
pub fn read_password(path: &Path) -> Result<String> {
    let text = zeroize::Zeroizing::new(read_text(path)?);
    let filled = text.lines().find(|line| !pasted::trim(line).is_empty());
    Ok(filled.or(text.lines().next()).unwrap_or_default().to_owned())
}

/// Writes a new file that only its owner reads. It appears whole or not at all, and never replaces another.
pub fn create_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write_private(path, bytes, NamedTempFile::persist_noclobber).map_err(|cause| match cause.kind() {
        io::ErrorKind::AlreadyExists => exists(path),
        _ => Error::io(path)(cause),
    })
}

/// Writes a file as [`create_private`] does, in the place of any that is there.
pub fn replace_private(path: &Path, bytes: &[u8]) -> Result<()> {
    write_private(path, bytes, NamedTempFile::persist).map_err(Error::io(path))
}

fn write_private<'a>(
    path: &'a Path,
    bytes: &[u8],
    name: impl FnOnce(NamedTempFile, &'a Path) -> Result<File, PersistError>,
) -> io::Result<()> {
    let folder = folder_of(path);
    // The library's error would name the temporary file.
    let mut file = NamedTempFile::new_in(folder).map_err(|error| io::Error::from(error.kind()))?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    name(file, path).map_err(|refused| refused.error)?;
    File::open(folder)?.sync_all()
}

/// The files in `folder` that are named `DEAL.json`, with their deals. A folder that does not exist has none.
pub(crate) fn named_after_deals(folder: &Path) -> Result<Vec<(DealId, PathBuf)>> {
    let entries = match folder.read_dir() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.and_then(Iterator::collect::<io::Result<Vec<_>>>).map_err(Error::io(folder))?,
    };
    let with_deal = |entry: DirEntry| {
        let id = entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok()?;
        Some((id, entry.path()))
    };
    Ok(entries.into_iter().filter_map(with_deal).collect())
}

/// Refuses early what [`create_private`] would refuse after long work.
pub fn ensure_creatable(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(_) => return Err(exists(path)),
        Err(cause) if cause.kind() == io::ErrorKind::InvalidFilename => return Err(Error::io(path)(cause)),
        Err(_) => {}
    }
    tempfile::tempfile_in(folder_of(path))
        .map(drop)
        .map_err(|error| Error::io(folder_of(path))(error.kind().into()))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn exists(path: &Path) -> Error {
    LocalError::Exists { path: path.into() }.into()
}

/// Creates a folder that only its owner enters, with those that lead to it, durably.
pub fn create_private_folder(path: &Path) -> Result<()> {
    let new: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
    fs::DirBuilder::new().recursive(true).mode(0o700).create(path).map_err(Error::io(path))?;
    // A file is only as durable as the folders that lead to it.
    new.into_iter().try_for_each(|folder| File::open(folder_of(folder))?.sync_all()).map_err(Error::io(path))
}

/// The bytes that can still be written under `path`.
pub fn free_space(path: &Path) -> Result<u64> {
    #[cfg(feature = "internals")]
    if let Some(&bytes) = crate::internals::PRETENDED_FREE_SPACE.get() {
        return Ok(bytes);
    }
    let stats = rustix::fs::statvfs(path).map_err(|errno| Error::io(path)(errno.into()))?;
    Ok(stats.f_bavail.saturating_mul(stats.f_frsize))
}
