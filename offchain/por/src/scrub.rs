//! Checks of a whole stored file.

use crate::layout::first_block;
use crate::tree::{Levels, Shape, PAGE_LEAVES};
use crate::{hash, recover, store, workers, Error, Layout, Object, Progress, Read, Result, Store};
use rcsp_protocol::{piece::BLOCK_LEN, Digest};

/// What a [`scrub`] found.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scrub {
    /// The segments with blocks that would fail an audit, in order.
    pub damaged: Vec<DamagedSegment>,
    /// The segments whose `.tree` was rebuilt, in order.
    pub rebuilt_trees: Vec<u32>,
}

/// A segment with blocks that would fail an audit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DamagedSegment {
    /// The segment.
    pub segment: u32,
    /// How many of its blocks are damaged or missing, or have lost their path for good.
    pub blocks: u64,
}

/// The root of a file just uploaded, from the trees that [`build_tree`](crate::build_tree) made. It rebuilds
/// missing trees, and writes `roots.tree`. A missing or short segment is [`Error::SegmentLost`].
pub fn stored_root(store: &dyn Store, layout: Layout) -> Result<Digest> {
    let reads = (0..layout.segments()).flat_map(|segment| {
        let len = (layout.blocks_in(segment) * BLOCK_LEN) as u64;
        [
            Shape::segment(layout, segment).read_header(),
            Read { object: Object::Segment(segment), range: len - 1..len },
        ]
    });
    let found = store::read_ranges(store, &reads.collect::<Vec<_>>())?;
    let roots = workers::map_segments(0..layout.segments(), |segment| {
        let shape = Shape::segment(layout, segment);
        let [header, last_byte] = &found.as_chunks().0[segment as usize];
        if last_byte.is_empty() {
            return Err(Error::SegmentLost { segment });
        }
        match shape.stated_root(header)? {
            Some(root) => Ok(root),
            None => write_tree(store, shape, hash_whole_segment(store, layout, segment)?),
        }
    })?;
    write_tree(store, Shape::roots(layout), roots)
}

/// The root of the segments' bytes as they are now. It trusts no tree and writes nothing. A segment that is
/// missing or has the wrong length is [`Error::SegmentLost`].
pub fn rehash(store: &dyn Store, layout: Layout) -> Result<Digest> {
    let root = |segment| Ok(hash::root(&hash_whole_segment(store, layout, segment)?));
    Ok(hash::root(&workers::map_segments(0..layout.segments(), root)?))
}

/// Checks every block against `root`, and rebuilds every tree file that is wrong and can be rebuilt.
pub fn scrub(store: &dyn Store, layout: Layout, root: &Digest, progress: Progress) -> Result<Scrub> {
    let roots = recover::roots(store, layout, root)?;
    if let Some(roots) = &roots {
        roots.mend(store)?;
    }
    let findings = workers::map_segments(0..layout.segments(), |segment| {
        let finding = match &roots {
            Some(roots) => scrub_segment(store, layout, segment, &roots.levels.leaves()[segment as usize])?,
            None => Finding { provable: 0, rebuilt: false },
        };
        progress((layout.blocks_in(segment) * BLOCK_LEN) as u64);
        Ok(finding)
    })?;
    let mut scrub = Scrub::default();
    for (segment, Finding { provable, rebuilt }) in (0..).zip(findings) {
        let blocks = (layout.blocks_in(segment) - provable) as u64;
        scrub.damaged.extend((blocks > 0).then_some(DamagedSegment { segment, blocks }));
        scrub.rebuilt_trees.extend(rebuilt.then_some(segment));
    }
    Ok(scrub)
}

struct Finding {
    provable: usize,
    rebuilt: bool,
}

fn scrub_segment(store: &dyn Store, layout: Layout, segment: u32, root: &Digest) -> Result<Finding> {
    let shape = Shape::segment(layout, segment);
    let hashed = recover::hash_segment(store, layout, segment)?;
    let file = store::read(store, shape.object)?;
    let matching = |a: &[Digest], b: &[Digest]| a.iter().zip(b).filter(|(a, b)| a == b).count();
    if let Some(tree) = recover::segment(shape, root, &hashed, &file) {
        return Ok(Finding { provable: matching(&hashed, tree.levels.leaves()), rebuilt: tree.mend(store)? });
    }
    shape.stated_root(&file)?;
    let stated = shape.stated_leaves(&file);
    let sound =
        hashed.chunks(PAGE_LEAVES).enumerate().filter(|&(page, _)| shape.page_is_sound(&file, page, root));
    let provable = sound.map(|(page, hashed)| matching(hashed, &stated[shape.span(page)])).sum();
    Ok(Finding { provable, rebuilt: false })
}

fn hash_whole_segment(store: &dyn Store, layout: Layout, segment: u32) -> Result<Vec<Digest>> {
    let bytes = store::read(store, Object::Segment(segment))?;
    if layout.segment_len(segment) != Some(bytes.len() as u64) {
        return Err(Error::SegmentLost { segment });
    }
    Ok(hash::leaves(&bytes, first_block(segment)..))
}

fn write_tree(store: &dyn Store, shape: Shape, leaves: Vec<Digest>) -> Result<Digest> {
    let levels = Levels::new(leaves);
    store::write(store, shape.object, shape.encode(&levels))?;
    Ok(levels.root())
}
