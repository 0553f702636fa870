//! Making shares again from the others.

use super::Keeper;
use crate::{
    format::{
        geometry::{Slice, CHUNK},
        records::VolumeRecord,
    },
    read::rebuild,
    room::scratch_for,
    tasks::{in_place, Background},
    Error, Result,
};
use futures::{stream, StreamExt};
use rcsp_por::Contents;
use std::{fs::File, io, os::unix::fs::FileExt, sync::Arc};

const CHUNKS_AT_ONCE: usize = 24;

struct Rebuilt {
    file: File,
    len: u64,
}

impl Contents for Rebuilt {
    fn size(&self) -> u64 {
        self.len
    }

    fn read_at(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(bytes, offset)
    }
}

impl Keeper {
    /// The first of these shares: no more than take the disk of one volume, or than the disk has room for.
    pub(super) async fn rebuild(
        &self,
        volume: &VolumeRecord,
        indexes: &[u8],
    ) -> Result<Vec<Arc<dyn Contents>>> {
        let (vault, len) = (self.vault(), volume.share_len());
        let each = len + scratch_for(len);
        vault.ensure_disk(each)?;
        let count = (vault.spare_disk()?.min(len * u64::from(volume.need)) / each).max(1);
        let indexes = &indexes[..indexes.len().min(count as usize)];
        let files = indexes.iter().map(|_| vault.scratch_file()).collect::<Result<Vec<File>>>()?;
        let progress = self.reader.meter()("rebuilding", len);
        let (shares, wanted) = (self.reader.shares(volume.id)?, indexes.to_vec());
        let rows = stream::iter(0..len / CHUNK).map(move |row| {
            let (shares, wanted) = (shares.clone(), wanted.clone());
            // From the data, and never from the share itself, which may be the one that a check found wrong.
            let rebuilt = async move {
                let data = shares.fetch(&Slice::of_row(row, (0..shares.volume.need).collect())).await?;
                rebuild(&shares.volume, &(0..).zip(data).collect(), &wanted)
            };
            async move { Ok::<_, Error>((row, Background::spawn(rebuilt).join().await?)) }
        });
        let mut rows = rows.buffered((CHUNKS_AT_ONCE / usize::from(volume.need)).max(1));
        while let Some(rebuilt) = rows.next().await {
            let (row, chunks) = rebuilt?;
            let write = || {
                files.iter().zip(&chunks).try_for_each(|(file, chunk)| file.write_all_at(chunk, row * CHUNK))
            };
            in_place(write).map_err(Error::io(&vault.folder()))?;
            progress(CHUNK);
        }
        Ok(files.into_iter().map(|file| Arc::new(Rebuilt { file, len }) as Arc<dyn Contents>).collect())
    }
}
