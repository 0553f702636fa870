//! A stored file in a local folder.

use crate::{disk, workers, Error, Object, Read, Result, Source, Store, SEGMENT_BYTES};
use rustix::fs::{Mode, OFlags};
use std::fs::File;
use std::io::{self, Read as _, Write as _};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

/// Ranges are read by a few threads, this many at a time, so that their waits for the disk overlap.
const READS_PER_SHARE: usize = 64;

/// A folder such as [`encode`](crate::encode) writes.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Opens a folder that exists.
    pub fn open(path: &Path) -> Result<Self> {
        if !disk::inspect(path)?.is_dir() {
            return Err(Error::NotAFolder { path: path.into() });
        }
        Ok(Self { path: path.into() })
    }

    fn read_share(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
        // A proof of a large file opens hundreds of files, so the folder's own path is walked only once.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let folder = rustix::fs::open(&self.path, flags | OFlags::DIRECTORY, Mode::empty());
        let open = |object: Object| {
            let folder = folder.as_ref().map_err(|errno| *errno)?;
            rustix::fs::openat(folder, object.name(), flags, Mode::empty()).map(File::from)
        };
        let mut results = Vec::with_capacity(reads.len());
        for same_object in reads.chunk_by(|a, b| a.object == b.object) {
            let file = open(same_object[0].object);
            results.extend(
                same_object
                    .iter()
                    .map(|read| read_range(file.as_ref().map_err(|errno| *errno)?, &read.range)),
            );
        }
        results
    }

    fn file(&self, object: Object) -> io::Result<File> {
        disk::open(&self.path.join(object.name()))
    }
}

impl Store for Folder {
    fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
        let shares: Vec<_> = reads.chunks(READS_PER_SHARE).collect();
        let results =
            workers::map_segments(0..shares.len() as u32, |at| Ok(self.read_share(shares[at as usize])));
        // The loop itself cannot fail: each read has its own result.
        results.unwrap_or_default().into_iter().flatten().collect()
    }

    fn read(&self, object: Object) -> io::Result<Vec<u8>> {
        let file = self.file(object)?;
        // One byte more than any object has: enough to tell that a file is too long.
        let len = file.metadata()?.len().min(SEGMENT_BYTES + 1);
        let mut bytes = Vec::with_capacity(len as usize);
        file.take(len).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn write(&self, object: Object, bytes: Vec<u8>) -> io::Result<()> {
        let mut file = tempfile::Builder::new().make_in(&self.path, |path| File::create_new(path))?;
        file.write_all(&bytes)?;
        file.as_file().sync_all()?;
        file.persist(self.path.join(object.name()))?;
        disk::sync_folder(&self.path)
    }
}

impl Source for Folder {
    fn segment(&self, index: u32) -> io::Result<Vec<u8>> {
        self.read(Object::Segment(index))
    }

    fn stream(&self, index: u32) -> io::Result<Box<dyn io::Read + '_>> {
        Ok(Box::new(self.file(Object::Segment(index))?))
    }
}

fn read_range(file: &File, range: &Range<u64>) -> io::Result<Vec<u8>> {
    if range.end > SEGMENT_BYTES {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let mut bytes = vec![0; range.end.saturating_sub(range.start) as usize];
    file.read_exact_at(&mut bytes, range.start)?;
    Ok(bytes)
}
