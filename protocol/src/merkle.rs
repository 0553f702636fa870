//! RFC 6962 Merkle trees whose leaves name their own position.

use crate::{Digest, Sha256};
use alloc::vec::Vec;

/// The first byte hashed for a leaf.
#[doc(hidden)]
pub const LEAF_PREFIX: u8 = 0;
/// The first byte hashed for an inner node. It differs from a leaf's, so neither passes for the other.
#[doc(hidden)]
pub const NODE_PREFIX: u8 = 1;

/// The hash of the leaf at `index`.
pub fn leaf<H: Sha256>(data: &[u8], index: u64) -> Digest {
    H::hash(&[&[LEAF_PREFIX], data, &index.to_le_bytes()])
}

/// The hash of an inner node.
pub fn node<H: Sha256>(left: &Digest, right: &Digest) -> Digest {
    H::hash(&[&[NODE_PREFIX], left, right])
}

/// The siblings on the way up from a leaf, as `(height, position)`. A last node with no sibling moves up as it is.
#[doc(hidden)]
pub fn siblings(index: u64, leaves: u64) -> impl Iterator<Item = (u32, u64)> {
    let last = leaves.saturating_sub(1);
    let height = u64::BITS.saturating_sub(last.leading_zeros());
    (0..height).map(move |h| (h, (index >> h) ^ 1)).filter(move |&(h, position)| position <= last >> h)
}

/// The root that `path` leads to from a leaf, or `None` unless the path has exactly the length of that leaf's.
pub fn root_from_path<H: Sha256>(leaf: Digest, index: u64, leaves: u64, path: &[Digest]) -> Option<Digest> {
    if index >= leaves {
        return None;
    }
    let mut path = path.iter();
    let mut hash = leaf;
    for (_, position) in siblings(index, leaves) {
        let sibling = path.next()?;
        hash = if position & 1 == 0 { node::<H>(sibling, &hash) } else { node::<H>(&hash, sibling) };
    }
    path.next().is_none().then_some(hash)
}

/// A whole tree in memory.
#[derive(Clone, Debug)]
pub struct Tree {
    levels: Vec<Vec<Digest>>,
    root: Digest,
}

impl Tree {
    /// Builds the tree over these leaf hashes.
    pub fn new<H: Sha256>(leaves: Vec<Digest>) -> Self {
        let mut levels = Vec::new();
        let mut level = leaves;
        while level.len() > 1 {
            let parent = |pair: &[Digest]| pair.get(1).map_or(pair[0], |right| node::<H>(&pair[0], right));
            let above = level.chunks(2).map(parent).collect();
            levels.push(core::mem::replace(&mut level, above));
        }
        Self { levels, root: level.first().copied().unwrap_or_else(|| H::hash(&[])) }
    }

    /// The root.
    pub fn root(&self) -> Digest {
        self.root
    }

    /// The path from the leaf at `index` to the root.
    pub fn path(&self, index: u64) -> Vec<Digest> {
        let sibling = |(level, height): (&Vec<Digest>, u32)| {
            level.get(usize::try_from((index >> height) ^ 1).ok()?).copied()
        };
        self.levels.iter().zip(0..u64::BITS).filter_map(sibling).collect()
    }
}
