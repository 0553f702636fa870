//! A stored file in a local folder, with no deal: encode it, audit it, restore it.

use crate::{
    local::{
        files,
        secret::{random, Secret},
        Contents, Receipt,
    },
    service::Progress,
    Result,
};
use rcsp_por::{FileInfo, FileKey, Folder, Layout, Restored};
use rcsp_protocol::{FileStatement, PieceIndex};
use std::path::Path;

/// Encodes `source` into the new folder `out` under a fresh key, and writes the new file `receipt`.
pub fn encode(source: &Path, out: &Path, receipt: &Path, progress: Progress) -> Result<FileInfo> {
    files::ensure_creatable(receipt)?;
    let secret = Secret::random();
    let info = rcsp_por::encode(source, &FileKey::new(secret.service_seed()), out, &*progress)?;
    let metadata = &FileStatement::metadata(&info.root, info.blocks);
    let contents =
        Contents { service: FileStatement::SERVICE, bytes: info.len, metadata, verification_key: &[] };
    Receipt::new(secret, source, contents, None).save(receipt)?;
    Ok(info)
}

/// Proves and verifies this many fresh challenges, and returns the pieces that fail.
pub fn audit(folder: &Path, receipt: &Receipt, challenges: u32) -> Result<Vec<PieceIndex>> {
    let ((_, info), seed) = (receipt.file()?, random());
    let proof =
        rcsp_por::prove(&Folder::open(folder)?, Layout::for_file(info.len)?, &info.root, &seed, challenges)?;
    Ok(rcsp_por::verify(&info.root, info.blocks, &seed, &proof.pieces))
}

/// Restores the file to the new file `out`.
pub fn restore(folder: &Path, receipt: &Receipt, out: &Path, progress: Progress) -> Result<Restored> {
    let (key, info) = receipt.file()?;
    Ok(rcsp_por::restore(&Folder::open(folder)?, &key, &info, out, &*progress)?)
}
