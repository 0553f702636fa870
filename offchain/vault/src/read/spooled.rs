//! Reading a run out of the spool.

use crate::{
    format::{entry::Run, Sha256},
    local::catalogue::Spooled,
    tasks::in_place,
    Error, Result, Vault,
};
use bytes::Bytes;
use rcsp_protocol::Digest;
use std::{fs::File, io::ErrorKind, ops::Range, os::unix::fs::FileExt, path::PathBuf};

const BYTES_AT_ONCE: u64 = 1 << 20;

/// It holds the pack open, so the bytes stay although a volume takes them away.
pub struct SpooledRun {
    file: File,
    path: PathBuf,
    left: Range<u64>,
    /// A run that is a whole extent is checked before its last bytes are given out.
    check: Option<(Sha256, Digest)>,
}

impl SpooledRun {
    /// `None` if the pack is gone.
    pub fn open(vault: &Vault, spooled: &Spooled, run: &Run) -> Result<Option<SpooledRun>> {
        let path = vault.packs().path(&spooled.pack);
        let file = match File::open(&path) {
            Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(Error::io(&path))?,
        };
        let start = spooled.offset + u64::from(run.offset);
        let check = (run.len == spooled.extent.len).then(|| (Sha256::default(), spooled.extent.sha256));
        Ok(Some(SpooledRun { file, path, left: start..start + u64::from(run.len), check }))
    }

    pub fn next_bytes(&mut self) -> Result<Option<Bytes>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let damaged = || Error::Damaged("its copy in the spool");
        let mut bytes = vec![0; BYTES_AT_ONCE.min(self.left.end - self.left.start) as usize];
        in_place(|| {
            self.file.read_exact_at(&mut bytes, self.left.start).map_err(|cause| match cause.kind() {
                ErrorKind::UnexpectedEof => damaged(),
                _ => Error::io(&self.path)(cause),
            })?;
            self.check.iter_mut().for_each(|(hasher, _)| hasher.update(&bytes));
            Ok::<_, Error>(())
        })?;
        self.left.start += bytes.len() as u64;
        match self
            .check
            .take_if(|_| self.left.is_empty())
            .is_some_and(|(hasher, sha256)| hasher.finish() != sha256)
        {
            true => Err(damaged()),
            false => Ok(Some(bytes.into())),
        }
    }
}
