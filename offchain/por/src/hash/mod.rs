//! Leaves and nodes of the Merkle tree, many at a time.

use rcsp_protocol::piece::BLOCK_LEN;
use rcsp_protocol::{merkle, Digest, Sha2, Sha256};

/// The leaf hashes of whole stored blocks at these positions.
pub(crate) fn leaves(blocks: &[u8], positions: impl Iterator<Item = u64>) -> Vec<Digest> {
    blocks.chunks_exact(BLOCK_LEN).zip(positions).map(|(block, at)| merkle::leaf::<Sha2>(block, at)).collect()
}

/// The level above. A last node with no sibling moves up as it is.
pub(crate) fn parents(level: &[Digest]) -> Vec<Digest> {
    let (pairs, odd) = level.as_chunks::<2>();
    pairs.iter().map(|[left, right]| merkle::node::<Sha2>(left, right)).chain(odd.iter().copied()).collect()
}

/// The root over a level.
pub(crate) fn root(level: &[Digest]) -> Digest {
    match level {
        [] => Sha2::hash(&[]),
        [root] => *root,
        _ => root(&parents(level)),
    }
}

/// The root over stored blocks, on one core. For benchmarks.
pub fn root_of_blocks(blocks: &[u8]) -> Digest {
    root(&leaves(blocks, 0..))
}
