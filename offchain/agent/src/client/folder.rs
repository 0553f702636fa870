//! A stored file in a local folder, with no deal: encode it, audit it, restore it. All of these block.

use crate::{
    local::{
        files,
        secret::{random, Secret},
        Contents, Receipt,
    },
    service::{Progress, Spool},
    Result,
};
use rcsp_por::{FileInfo, FileKey, Folder, Layout, Restored};
use rcsp_protocol::{FileStatement, PieceIndex};
use std::{
    io::{Read, Write},
    path::Path,
};

/// Encodes `source` into the new folder `out` under a fresh key, and writes the new file `receipt`.
pub fn encode(source: &Path, out: &Path, receipt: &Path, progress: Progress) -> Result<FileInfo> {
    files::ensure_creatable(receipt)?;
    let made = encode_as(source, source, out, progress)?;
    made.save(receipt)?;
    let (_key, info) = made.file()?;
    Ok(info)
}

/// Encodes all that `reader` yields, as a file called `name`, into the new folder `out` under a fresh key.
/// Meanwhile a [`Spool`] in `scratch` holds a copy. The receipt is stored nowhere, and nothing else opens the folder.
pub fn encode_from(
    reader: impl Read,
    name: &str,
    out: &Path,
    scratch: &Path,
    progress: Progress,
) -> Result<Receipt> {
    let spool = Spool::fill(reader, scratch)?;
    encode_as(spool.path(), Path::new(name), out, progress)
}

fn encode_as(source: &Path, name: &Path, out: &Path, progress: Progress) -> Result<Receipt> {
    let secret = Secret::random();
    let info = rcsp_por::encode(source, &FileKey::new(secret.service_seed()), out, &*progress)?;
    let metadata = &FileStatement::metadata(&info.root, info.blocks);
    let contents =
        Contents { service: FileStatement::SERVICE, bytes: info.len, metadata, verification_key: &[] };
    Ok(Receipt::new(secret, name, contents, None))
}

/// Proves and verifies this many fresh challenges, and returns the pieces that fail.
pub fn audit(folder: &Path, receipt: &Receipt, challenges: u32) -> Result<Vec<PieceIndex>> {
    let (_key, info) = receipt.file()?;
    let layout = Layout::for_file(info.len)?;
    let seed = random();
    let proof = rcsp_por::prove(&Folder::open(folder)?, layout, &info.root, &seed, challenges)?;
    Ok(rcsp_por::verify(&info.root, info.blocks, &seed, &proof.pieces))
}

/// Restores the file to the new file `out`. Called again, it resumes.
pub fn restore(folder: &Path, receipt: &Receipt, out: &Path, progress: Progress) -> Result<Restored> {
    let (key, info) = receipt.file()?;
    Ok(rcsp_por::restore(&Folder::open(folder)?, &key, &info, out, &*progress)?)
}

/// Restores the file into `out`, as [`rcsp_por::restore_to`] does. Only a repair uses the folder `scratch`.
pub fn restore_to(
    folder: &Path,
    receipt: &Receipt,
    mut out: impl Write,
    scratch: &Path,
    progress: Progress,
) -> Result<Restored> {
    let (key, info) = receipt.file()?;
    Ok(rcsp_por::restore_to(&Folder::open(folder)?, &key, &info, &mut out, scratch, &*progress)?)
}
