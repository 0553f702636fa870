//! Storing a file in a local folder.

mod output;

use crate::input::Input;
use crate::layout::{locate, SEGMENT_BLOCKS};
use crate::tree::{Levels, Shape};
use crate::{pass, workers, FileInfo, FileKey, Layout, Object, Progress, Result};
use output::Output;
use rcsp_protocol::{piece::BLOCK_LEN, Digest};
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::Path;

/// Writes a file's segments and trees, durably, into the folder `out`.
///
/// `out` must not exist, be empty, or hold what a killed call left. A failure leaves nothing behind.
pub fn encode(source: &Path, key: &FileKey, out: &Path, progress: Progress) -> Result<FileInfo> {
    let input = Input::open(source)?;
    let layout = Layout::for_file(input.len())?;
    let output = Output::claim(out)?;
    let objects =
        (0..layout.segments()).flat_map(|segment| [Object::Segment(segment), Object::Tree(segment)]);
    objects.chain([Object::Roots]).try_for_each(|object| output.create(object))?;

    let sink = |first, blocks: &[u8], leaves: &[Digest]| put(&output, first, blocks, leaves);
    pass::run(&input, &key.for_len(input.len()), layout, &sink, progress)?;

    let roots = workers::map_segments(0..layout.segments(), |segment| {
        output.with(Object::Segment(segment), File::sync_all)?;
        let mut leaves = vec![Digest::default(); layout.blocks_in(segment)];
        output.with(Object::Tree(segment), |file| file.read_exact_at(leaves.as_flattened_mut(), 0))?;
        write_tree(&output, Shape::segment(layout, segment), leaves)
    })?;
    let root = write_tree(&output, Shape::roots(layout), roots)?;
    output.keep()?;
    Ok(FileInfo { len: input.len(), root, blocks: layout.blocks() })
}

/// Writes blocks to their segments. Until the pass ends, a tree file holds only its leaves, end to end.
fn put(output: &Output, mut first: u64, mut blocks: &[u8], mut leaves: &[Digest]) -> Result<()> {
    while !leaves.is_empty() {
        let (segment, at) = locate(first);
        let fit = leaves.len().min(SEGMENT_BLOCKS as usize - at);
        let (bytes, hashes) = (&blocks[..fit * BLOCK_LEN], leaves[..fit].as_flattened());
        output.with(Object::Segment(segment), |file| file.write_all_at(bytes, (at * BLOCK_LEN) as u64))?;
        output.with(Object::Tree(segment), |file| {
            file.write_all_at(hashes, (at * size_of::<Digest>()) as u64)
        })?;
        (first, blocks, leaves) = (first + fit as u64, &blocks[bytes.len()..], &leaves[fit..]);
    }
    Ok(())
}

fn write_tree(output: &Output, shape: Shape, leaves: Vec<Digest>) -> Result<Digest> {
    let levels = Levels::new(leaves);
    let bytes = shape.encode(&levels);
    output.with(shape.object, |file| file.write_all_at(&bytes, 0).and_then(|()| file.sync_all()))?;
    Ok(levels.root())
}
