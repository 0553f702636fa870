//! What is to be stored: a file, or the bytes of a reader.

use crate::{blocking::offload, local::Home, service::Spool, Error, Result};
use rcsp_protocol::{Sha2, Sha256};
use std::{
    io::Read,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
};

/// The bytes of a hash that tell sources apart.
const KEY_LEN: usize = 16;

pub(super) struct Source {
    /// Where a service reads it.
    pub path: PathBuf,
    /// What a person calls it.
    pub name: PathBuf,
    /// The same for every attempt to store it, by which a deal is found to resume.
    pub key: String,
    _spool: Option<Spool>,
}

fn key_of(parts: &[&[u8]]) -> String {
    hex::encode(&Sha2::hash(parts)[..KEY_LEN])
}

impl Source {
    pub fn file(path: &Path) -> Result<Source> {
        let canonical = path.canonicalize().map_err(Error::io(path))?;
        let key = key_of(&[canonical.as_os_str().as_bytes()]);
        Ok(Source { path: path.into(), name: path.into(), key, _spool: None })
    }

    /// Copies `reader` into the home, since a service reads its input more than once.
    pub async fn spool(home: &Home, name: &str, reader: impl Read + Send + 'static) -> Result<Source> {
        let name = PathBuf::from(name);
        if name.file_name() != Some(name.as_os_str()) {
            return Err(Error::invalid("the name for a reader's bytes must be a file name, with no folder"));
        }
        let scratch = home.path().to_owned();
        let spool = offload(move || Ok(Spool::fill(reader, &scratch)?)).await?;
        Ok(Source {
            path: spool.path().into(),
            // No canonical path begins like this.
            key: key_of(&[b"reader:", name.as_os_str().as_bytes()]),
            name,
            _spool: Some(spool),
        })
    }
}
