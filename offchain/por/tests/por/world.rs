//! A stored file, and ways to damage it.

use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_por::*;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

pub const MIB: usize = 1 << 20;
pub const QUIET: Progress = &|_| ();

pub fn key() -> FileKey {
    FileKey::new(std::array::from_fn(|i| i as u8))
}

pub fn noise(len: usize) -> Vec<u8> {
    let mut bytes = vec![0; len];
    ChaCha8Rng::seed_from_u64(len as u64).fill_bytes(&mut bytes);
    bytes
}

pub fn names(dir: &Path) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(dir).unwrap().map(|e| e.unwrap().file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}

pub fn flip(path: &Path, offsets: impl IntoIterator<Item = u64>) {
    let file = File::options().read(true).write(true).open(path).unwrap();
    for at in offsets {
        let mut byte = [0];
        file.read_exact_at(&mut byte, at).unwrap();
        file.write_all_at(&[byte[0] ^ 2], at).unwrap();
    }
}

pub fn cut(path: &Path, len: u64) {
    File::options().write(true).open(path).unwrap().set_len(len).unwrap();
}

/// A folder with `file`, and its encoding in `stored`.
pub struct World {
    pub dir: tempfile::TempDir,
    pub content: Vec<u8>,
    pub info: FileInfo,
    pub layout: Layout,
    pub folder: Folder,
}

impl World {
    pub fn new(len: usize) -> Self {
        Self::holding(noise(len))
    }

    pub fn holding(content: Vec<u8>) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let (file, stored) = (dir.path().join("file"), dir.path().join("stored"));
        fs::write(&file, &content).unwrap();
        let info = encode(&file, &key(), &stored, QUIET).unwrap();
        let (layout, folder) = (Layout::from_blocks(info.blocks).unwrap(), Folder::open(&stored).unwrap());
        Self { dir, content, info, layout, folder }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.dir.path().join(name)
    }

    pub fn object(&self, object: Object) -> PathBuf {
        self.path("stored").join(object.name())
    }

    pub fn bytes(&self, object: Object) -> Vec<u8> {
        fs::read(self.object(object)).unwrap()
    }

    pub fn remove(&self, object: Object) {
        fs::remove_file(self.object(object)).unwrap();
    }

    pub fn damage(&self, blocks: impl IntoIterator<Item = u64>) {
        for block in blocks {
            flip(
                &self.object(Object::Segment((block / 16_384) as u32)),
                [block % 16_384 * 1040 + block % 1040],
            );
        }
    }

    /// Damages each block with this chance, and says which.
    pub fn rot(&self, chance: f64) -> Vec<u64> {
        let mut rng = ChaCha8Rng::seed_from_u64(5);
        let blocks: Vec<_> = (0..self.info.blocks).filter(|_| rng.gen_bool(chance)).collect();
        self.damage(blocks.iter().copied());
        blocks
    }

    /// Restores to `out`. A success must give the original, and leave nothing else behind.
    pub fn restore_from(&self, source: &dyn Source) -> Result<u64> {
        let restored = restore(source, &key(), &self.info, &self.path("out"), QUIET)?;
        assert!(fs::read(self.path("out")).unwrap() == self.content, "a wrong file was written");
        fs::remove_file(self.path("out")).unwrap();
        self.assert_no_output();
        Ok(restored.repaired_blocks)
    }

    pub fn restore(&self) -> Result<u64> {
        self.restore_from(&self.folder)
    }

    pub fn assert_no_output(&self) {
        assert_eq!(names(self.dir.path()), ["file", "stored"]);
    }
}
