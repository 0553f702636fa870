//! Storing a file in a local folder.

use crate::error::{Context, Error, Result};
use crate::input::Input;
use crate::layout::{locate, SEGMENT_BLOCKS};
use crate::tree::{Levels, Shape};
use crate::{disk, pass, workers, FileInfo, FileKey, Layout, Object, Progress};
use rcsp_protocol::{piece::BLOCK_LEN, Digest};
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Writes a file's segments and trees, durably, into `out`, which must not exist or be an empty folder.
/// A failure leaves nothing behind.
pub fn encode(source: &Path, key: &FileKey, out: &Path, progress: Progress) -> Result<FileInfo> {
    let input = Input::open(source)?;
    let layout = Layout::for_file(input.len())?;
    let mut output = Output::claim(out)?;
    for segment in 0..layout.segments() {
        output.create(Object::Segment(segment))?;
        output.create(Object::Tree(segment))?;
    }

    let sink = |first, blocks: &[u8], leaves: &[Digest]| output.put(first, blocks, leaves);
    pass::run(&input, &key.for_len(input.len()), layout, &sink, progress)?;

    let roots = workers::map_segments(0..layout.segments(), |segment| {
        output.with(Object::Segment(segment), File::sync_all)?;
        let mut leaves = vec![Digest::default(); layout.blocks_in(segment)];
        output.with(Object::Tree(segment), |file| file.read_exact_at(leaves.as_flattened_mut(), 0))?;
        output.write_tree(Shape::segment(layout, segment), leaves)
    })?;
    output.create(Object::Roots)?;
    let root = output.write_tree(Shape::roots(layout), roots)?;
    output.keep()?;
    Ok(FileInfo { len: input.len(), root, blocks: layout.blocks() })
}

/// The output folder. Unless kept, it removes what it made.
struct Output<'a> {
    path: &'a Path,
    made_folder: bool,
    made: Vec<Object>,
}

impl<'a> Output<'a> {
    fn claim(path: &'a Path) -> Result<Self> {
        let made_folder = match fs::create_dir(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
            made => made.map(|()| true).doing("create", path)?,
        };
        if !path.is_dir() || fs::read_dir(path).doing("read", path)?.next().is_some() {
            return Err(Error::OutputExists { path: path.into() });
        }
        Ok(Self { path, made_folder, made: Vec::new() })
    }

    fn create(&mut self, object: Object) -> Result<()> {
        let path = self.path.join(object.name());
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(Error::OutputExists { path }),
            made => made.map(|_| self.made.push(object)).doing("create", &path),
        }
    }

    /// Opens the file for one operation: a large store has more files than a process may hold open.
    fn with(&self, object: Object, operation: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let path = self.path.join(object.name());
        File::options()
            .read(true)
            .write(true)
            .open(&path)
            .and_then(|file| operation(&file))
            .doing("write", &path)
    }

    /// Writes blocks to their segments. Until the pass ends, a tree file holds only its leaves, end to end.
    fn put(&self, mut first: u64, mut blocks: &[u8], mut leaves: &[Digest]) -> Result<()> {
        while !leaves.is_empty() {
            let (segment, at) = locate(first);
            let fit = leaves.len().min(SEGMENT_BLOCKS as usize - at);
            let (bytes, hashes) = (&blocks[..fit * BLOCK_LEN], leaves[..fit].as_flattened());
            self.with(Object::Segment(segment), |file| file.write_all_at(bytes, (at * BLOCK_LEN) as u64))?;
            self.with(Object::Tree(segment), |file| {
                file.write_all_at(hashes, (at * size_of::<Digest>()) as u64)
            })?;
            (first, blocks, leaves) = (first + fit as u64, &blocks[bytes.len()..], &leaves[fit..]);
        }
        Ok(())
    }

    fn write_tree(&self, shape: Shape, leaves: Vec<Digest>) -> Result<Digest> {
        let levels = Levels::new(leaves);
        let bytes = shape.encode(&levels);
        self.with(shape.object, |file| file.write_all_at(&bytes, 0).and_then(|()| file.sync_all()))?;
        Ok(levels.root())
    }

    fn keep(mut self) -> Result<()> {
        disk::sync_folder(self.path).doing("sync", self.path)?;
        if self.made_folder {
            disk::sync_name(self.path)?;
        }
        self.made.clear();
        self.made_folder = false;
        Ok(())
    }
}

impl Drop for Output<'_> {
    fn drop(&mut self) {
        // The error that led here is the one to report.
        for object in &self.made {
            let _ = fs::remove_file(self.path.join(object.name()));
        }
        if self.made_folder {
            let _ = fs::remove_dir(self.path);
        }
    }
}
