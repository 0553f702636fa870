//! A pending volume on this machine, and its shares, which are computed as they are read.
//!
//! Its file holds its head. The extents of a merge follow that; those of new data stay in the spool's packs.

use super::{
    catalogue,
    packs::{names_in, sync_folder},
};
use crate::{
    format::{
        code,
        entry::{Extent, ExtentId},
        geometry::{volume_offset, CHUNK},
        head::Head,
        records::{VolumeId, VolumeRecord},
        sha256,
    },
    tasks::lock,
    Error, Result, Vault,
};
use lru::LruCache;
use rayon::prelude::*;
use rcsp_agent::{local::files, service::Progress};
use rcsp_por::Contents;
use std::{
    collections::BTreeSet,
    fs::{self, File},
    io::{self, ErrorKind, Write},
    num::NonZeroUsize,
    os::unix::fs::{FileExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

const OPEN_FILES: NonZeroUsize = NonZeroUsize::new(64).unwrap();
/// Each takes an extent's bytes in memory.
const EXTENTS_CHECKED_AT_ONCE: usize = 4;

impl Vault {
    pub(crate) fn sealed_path(&self, volume: VolumeId) -> PathBuf {
        self.work_folder().join(volume.to_string())
    }

    /// The volumes that have a file here.
    pub(crate) fn sealed_volumes(&self) -> Result<BTreeSet<VolumeId>> {
        let names = names_in(&self.work_folder())?;
        Ok(names.iter().filter_map(|name| u64::from_str_radix(name, 16).ok()).map(VolumeId).collect())
    }

    /// Begins the file of a volume.
    pub(crate) fn create_sealed(&self, volume: VolumeId, head: &Head) -> Result<File> {
        files::create_private_folder(&self.work_folder())?;
        let path = self.sealed_path(volume);
        let mut file =
            File::options().write(true).create_new(true).mode(0o600).open(&path).map_err(Error::io(&path))?;
        file.write_all(head.as_bytes()).map_err(Error::io(&path))?;
        Ok(file)
    }

    pub(crate) fn sync_sealed(&self, volume: VolumeId, file: &File) -> Result<()> {
        file.sync_all().map_err(Error::io(&self.sealed_path(volume)))?;
        sync_folder(&self.work_folder())
    }

    /// The head of a volume, if it is here and whole.
    pub(crate) fn sealed_head(&self, volume: &VolumeRecord) -> Result<Option<Head>> {
        let path = self.sealed_path(volume.id);
        let mut bytes = vec![0; volume.head_bytes as usize];
        match File::open(&path).and_then(|file| file.read_exact_at(&mut bytes, 0)) {
            Err(cause) if is_damage(&cause) => Ok(None),
            Err(cause) => Err(Error::io(&path)(cause)),
            Ok(()) => (sha256(&bytes) == volume.head_sha256).then(|| Head::parse(bytes)).transpose(),
        }
    }

    /// Removes the file of a volume, and unpins its extents.
    pub(crate) fn unseal(&self, volume: VolumeId) -> Result<()> {
        self.change_spool(|spool| spool.unseal(volume))?;
        let path = self.sealed_path(volume);
        match fs::remove_file(&path) {
            Err(cause) if cause.kind() != ErrorKind::NotFound => Err(Error::io(&path)(cause)),
            _ => Ok(()),
        }
    }
}

fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof)
}

/// Consecutive bytes of the volume that lie together in one file.
struct Stretch {
    start: u64,
    len: u64,
    file: Arc<Path>,
    offset: u64,
}

pub struct Sealed {
    record: VolumeRecord,
    stretches: Vec<Stretch>,
    files: Mutex<LruCache<Arc<Path>, Arc<File>>>,
}

impl Sealed {
    /// The volume, if all of it is here and as it was written. The spool forgets each extent that is not.
    pub fn open(vault: &Vault, record: &VolumeRecord, progress: &Progress) -> Result<Option<Arc<Sealed>>> {
        let Some(head) = vault.sealed_head(record)? else { return Ok(None) };
        let own_len = if record.replaces().is_empty() { record.head_bytes } else { record.bytes };
        let own = Stretch { start: 0, len: own_len, file: vault.sealed_path(record.id).into(), offset: 0 };
        let mut sealed = Sealed {
            record: record.clone(),
            stretches: vec![own],
            files: Mutex::new(LruCache::new(OPEN_FILES)),
        };
        let extents: Vec<(u64, Extent)> = head.extents().collect();
        if record.replaces().is_empty() && !sealed.find_in_spool(vault, &extents)? {
            return Ok(None);
        }
        let damaged = sealed.damaged_among(&extents, progress)?;
        if damaged.is_empty() {
            return Ok(Some(Arc::new(sealed)));
        }
        vault.change_spool(|spool| damaged.iter().try_for_each(|id| spool.remove_extent(id)))?;
        Ok(None)
    }

    fn find_in_spool(&mut self, vault: &Vault, extents: &[(u64, Extent)]) -> Result<bool> {
        vault.db().read(|sql| {
            for (start, extent) in extents {
                let Some(spooled) = catalogue::spooled(sql, &extent.id)? else { return Ok(false) };
                let (file, len) = (vault.packs().path(&spooled.pack), u64::from(extent.len));
                match self.stretches.last_mut() {
                    Some(last) if *last.file == *file && last.offset + last.len == spooled.offset => {
                        last.len += len
                    }
                    _ => self.stretches.push(Stretch {
                        start: *start,
                        len,
                        file: file.into(),
                        offset: spooled.offset,
                    }),
                }
            }
            Ok(true)
        })
    }

    fn damaged_among(&self, extents: &[(u64, Extent)], progress: &Progress) -> Result<Vec<ExtentId>> {
        let check = |some: &[(u64, Extent)]| {
            let (mut damaged, mut bytes) = (Vec::new(), Vec::new());
            for (offset, extent) in some {
                bytes.resize(extent.len as usize, 0);
                match self.read_at(*offset, &mut bytes) {
                    Ok(()) if sha256(&bytes) == extent.sha256 => {}
                    Err(cause) if !is_damage(&cause) => {
                        return Err(Error::io(&self.stretches[0].file)(cause))
                    }
                    _ => damaged.push(extent.id),
                }
                progress(extent.len.into());
            }
            Ok(damaged)
        };
        let portions = extents.par_chunks(extents.len().div_ceil(EXTENTS_CHECKED_AT_ONCE).max(1));
        Ok(portions.map(check).collect::<Result<Vec<_>>>()?.concat())
    }

    fn file(&self, path: &Arc<Path>) -> io::Result<Arc<File>> {
        lock(&self.files).try_get_or_insert(path.clone(), || File::open(path).map(Arc::new)).cloned()
    }

    /// Past the volume's end there are zeros.
    fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> io::Result<()> {
        let first = self.stretches.partition_point(|stretch| stretch.start + stretch.len <= offset);
        for stretch in &self.stretches[first..] {
            if bytes.is_empty() {
                break;
            }
            let skipped = offset - stretch.start;
            let (now, later) = bytes.split_at_mut((stretch.len - skipped).min(bytes.len() as u64) as usize);
            self.file(&stretch.file)?.read_exact_at(now, stretch.offset + skipped)?;
            offset += now.len() as u64;
            bytes = later;
        }
        bytes.fill(0);
        Ok(())
    }

    pub fn share(self: &Arc<Sealed>, index: u8) -> Result<Arc<dyn Contents>> {
        let data_shares: Vec<u8> = (0..self.record.need).collect();
        let weights = code::weights(&data_shares, self.record.shares)?.swap_remove(index.into());
        Ok(Arc::new(Share { volume: self.clone(), index, weights }))
    }
}

struct Share {
    volume: Arc<Sealed>,
    index: u8,
    weights: Vec<u8>,
}

impl Share {
    fn read_in_chunk(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let need = self.volume.record.need;
        if self.index < need {
            return self.volume.read_at(volume_offset(self.index, offset, need), bytes);
        }
        bytes.fill(0);
        let mut source = vec![0; bytes.len()];
        for (share, &weight) in (0..).zip(&self.weights) {
            self.volume.read_at(volume_offset(share, offset, need), &mut source)?;
            code::add(bytes, weight, &source);
        }
        Ok(())
    }
}

impl Contents for Share {
    fn size(&self) -> u64 {
        self.volume.record.share_len()
    }

    fn read_at(&self, mut offset: u64, mut bytes: &mut [u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            let (now, later) = bytes.split_at_mut((CHUNK - offset % CHUNK).min(bytes.len() as u64) as usize);
            self.read_in_chunk(offset, now)?;
            offset += now.len() as u64;
            bytes = later;
        }
        Ok(())
    }
}
