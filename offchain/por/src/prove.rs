//! Answering an audit.

use crate::layout::locate;
use crate::tree::{Branch, Page, Shape, PAGE_LEAVES};
use crate::{hash, recover, store, workers, Layout, Object, Read, Result, Store};
use rcsp_protocol::piece::{challenge, Seed, BLOCK_LEN, PROOF_LEN};
use rcsp_protocol::{merkle, Digest, PieceIndex, Sha2};
use std::collections::BTreeSet;

/// The answer to one query, before sealing.
#[derive(Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Proof {
    /// One piece of [`PROOF_LEN`] bytes for each challenge.
    pub pieces: Vec<u8>,
    /// The segments, in order, with a challenged block that could not be proved. Empty if the audit passes.
    pub damaged: Vec<u32>,
}

impl std::fmt::Debug for Proof {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Proof").field("damaged", &self.damaged).finish_non_exhaustive()
    }
}

/// The best answer that the store allows. It fails only if the store is unavailable.
///
/// With sound trees it makes one call to [`Store::read_ranges`], of at most three reads a challenge. A
/// damaged block spoils only its own pieces. A tree file that fails against `root` is rebuilt.
pub fn prove(
    store: &dyn Store,
    layout: Layout,
    root: &Digest,
    seed: &Seed,
    challenges: u32,
) -> Result<Proof> {
    let positions: Vec<_> =
        (0..challenges).map(|g| challenge::<Sha2>(seed, PieceIndex(g), layout.blocks()).0).collect();
    let mut evidence = gather(store, layout, &distinct(positions.iter().copied()))?;
    evidence.iter_mut().for_each(|evidence| evidence.check(layout, root));
    if evidence.iter().any(|evidence| evidence.true_leaf.is_none()) {
        rebuild_paths(store, layout, root, &mut evidence)?;
    }

    let mut pieces = vec![0; positions.len() * PROOF_LEN];
    for (position, piece) in positions.iter().zip(pieces.chunks_exact_mut(PROOF_LEN)) {
        let evidence = &evidence[evidence.partition_point(|other| other.position < *position)];
        let (block, path) = piece.split_at_mut(BLOCK_LEN);
        block.copy_from_slice(&evidence.block);
        path.as_chunks_mut().0.iter_mut().zip(evidence.path()).for_each(|(slot, hash)| *slot = hash);
    }
    let failed = evidence.iter().filter(|evidence| evidence.true_leaf != Some(evidence.hashed));
    Ok(Proof { pieces, damaged: distinct(failed.map(|evidence| locate(evidence.position).0)) })
}

/// What the store has for one challenged block.
struct Evidence {
    position: u64,
    /// Zeros if it is lost.
    block: [u8; BLOCK_LEN],
    /// The leaf hash of `block`.
    hashed: Digest,
    /// From the block to its segment's root.
    lower: Option<Branch>,
    /// From there to the file's root.
    upper: Option<Branch>,
    /// The leaf from which the path leads to the file's root, if one is known.
    true_leaf: Option<Digest>,
}

impl Evidence {
    fn path(&self) -> impl Iterator<Item = Digest> + '_ {
        self.lower.iter().chain(&self.upper).flat_map(|branch| branch.path.iter().copied())
    }

    /// A path that holds for the tree's own leaf is right, whatever has become of the block.
    fn check(&mut self, layout: Layout, root: &Digest) {
        let path: Vec<_> = self.path().collect();
        let leads = |leaf: &Digest| {
            merkle::root_from_path::<Sha2>(*leaf, self.position, layout.blocks(), &path) == Some(*root)
        };
        self.true_leaf = self.lower.iter().map(|branch| branch.leaf).chain([self.hashed]).find(leads);
    }
}

/// Reads the blocks at these ascending positions, and the pages with their paths, in one round.
fn gather(store: &dyn Store, layout: Layout, positions: &[u64]) -> Result<Vec<Evidence>> {
    // A page of a segment's tree, or with no segment, of `roots.tree`.
    let pages_of = |position| {
        let (segment, at) = locate(position);
        [(Some(segment), at / PAGE_LEAVES), (None, segment as usize / PAGE_LEAVES)]
    };
    let shape = |segment: Option<u32>| {
        segment.map_or(Shape::roots(layout), |segment| Shape::segment(layout, segment))
    };
    let wanted = distinct(positions.iter().copied().flat_map(pages_of));

    let block_reads = positions.iter().map(|&position| locate(position)).map(|(segment, at)| Read {
        object: Object::Segment(segment),
        range: (at * BLOCK_LEN) as u64..((at + 1) * BLOCK_LEN) as u64,
    });
    let page_reads = wanted.iter().map(|&(segment, page)| shape(segment).read_page(page));
    let found = store::read_ranges(store, &block_reads.chain(page_reads).collect::<Vec<_>>())?;
    let (blocks, pages) = found.split_at(positions.len());

    let blocks: Vec<_> =
        blocks.iter().map(|bytes| bytes.first_chunk().copied().unwrap_or([0; BLOCK_LEN])).collect();
    let hashed = hash::leaves(blocks.as_flattened(), positions.iter().copied());
    let pages: Vec<Option<Page>> =
        wanted.iter().zip(pages).map(|(&(segment, page), bytes)| shape(segment).page(page, bytes)).collect();
    let branch = |page, leaf| Some(pages[wanted.binary_search(&page).ok()?].as_ref()?.branch(leaf));

    let evidence = positions.iter().zip(blocks).zip(hashed).map(|((&position, block), hashed)| {
        let ((segment, at), [lower, upper]) = (locate(position), pages_of(position));
        let (lower, upper) = (branch(lower, at), branch(upper, segment as usize));
        Evidence { position, block, hashed, lower, upper, true_leaf: None }
    });
    Ok(evidence.collect())
}

/// Replaces the paths that do not hold, and the files that they came from. A store that cannot be written
/// to still gets its proof, so a failure to mend is left for a scrub to report.
fn rebuild_paths(store: &dyn Store, layout: Layout, root: &Digest, evidence: &mut [Evidence]) -> Result<()> {
    let Some(roots) = recover::roots(store, layout, root)? else { return Ok(()) };
    let _ = roots.mend(store);
    let mut broken = Vec::new();
    for evidence in evidence.iter_mut().filter(|evidence| evidence.true_leaf.is_none()) {
        evidence.upper = Some(roots.levels.branch(locate(evidence.position).0 as usize));
        evidence.check(layout, root);
        broken.extend(evidence.true_leaf.is_none().then_some(evidence));
    }

    let places: Vec<_> = broken.iter().map(|evidence| locate(evidence.position)).collect();
    let branches = workers::map_segments(distinct(places.iter().map(|&(segment, _)| segment)), |segment| {
        let shape = Shape::segment(layout, segment);
        let (hashed, file) =
            (recover::hash_segment(store, layout, segment)?, store::read(store, shape.object)?);
        let tree = recover::segment(shape, &roots.levels.leaves()[segment as usize], &hashed, &file);
        if let Some(tree) = &tree {
            let _ = tree.mend(store);
        }
        let here = places.iter().filter(|place| place.0 == segment);
        Ok(here.map(|&(_, at)| tree.as_ref().map(|tree| tree.levels.branch(at))).collect::<Vec<_>>())
    })?;
    for (evidence, branch) in broken.into_iter().zip(branches.into_iter().flatten()) {
        evidence.lower = branch;
        evidence.check(layout, root);
    }
    Ok(())
}

fn distinct<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.collect::<BTreeSet<_>>().into_iter().collect()
}
