//! Leaves and nodes of the Merkle tree, many at a time.
//!
//! One SHA-256 is a chain of dependent steps, which leaves most of a core idle. A tree has many messages of
//! one length, so several are hashed side by side, in the way that is fastest on this CPU.

#[cfg(target_arch = "x86_64")]
mod x86;

use rcsp_protocol::piece::BLOCK_LEN;
use rcsp_protocol::{merkle, Digest, Sha2, Sha256};
use std::sync::LazyLock;

static HASHERS: LazyLock<Vec<Hasher>> = LazyLock::new(|| Hasher::available().collect());

/// The leaf hashes of whole stored blocks at these positions.
pub(crate) fn leaves(blocks: &[u8], positions: impl Iterator<Item = u64>) -> Vec<Digest> {
    leaves_of(blocks.as_chunks().0.iter(), positions)
}

/// The same for blocks that lie apart.
pub(crate) fn leaves_of<'a>(
    blocks: impl ExactSizeIterator<Item = &'a [u8; BLOCK_LEN]>,
    positions: impl Iterator<Item = u64>,
) -> Vec<Digest> {
    Hasher::for_count(blocks.len()).leaves(blocks.zip(positions))
}

/// The level above. A last node with no sibling moves up as it is.
pub(crate) fn parents(level: &[Digest]) -> Vec<Digest> {
    Hasher::for_count(level.len() / 2).parents(level)
}

/// The root over a level.
pub(crate) fn root(level: &[Digest]) -> Digest {
    match level {
        [] => Sha2::hash(&[]),
        [root] => *root,
        _ => root(&parents(level)),
    }
}

/// Where each path leads from its leaf. A step is a sibling's position in its level, and its hash.
///
/// Each node of a path waits for the one below it, so the paths climb together, a level at a time.
pub(crate) fn climb<'a>(
    mut hashes: Vec<Digest>,
    paths: impl Iterator<Item = impl Iterator<Item = (u64, &'a Digest)>>,
) -> Vec<Digest> {
    let mut climbers: Vec<_> = hashes.iter_mut().zip(paths).collect();
    let mut pairs = Vec::with_capacity(climbers.len());
    while !climbers.is_empty() {
        pairs.clear();
        climbers.retain_mut(|(hash, path)| {
            let Some((position, &sibling)) = path.next() else { return false };
            pairs.push(if position % 2 == 0 { [sibling, **hash] } else { [**hash, sibling] });
            true
        });
        climbers
            .iter_mut()
            .zip(parents(pairs.as_flattened()))
            .for_each(|((hash, _), parent)| **hash = parent);
    }
    drop(climbers);
    hashes
}

/// The root over stored blocks, on one core. For benchmarks.
#[cfg(feature = "internals")]
pub fn root_of_blocks(blocks: &[u8]) -> Digest {
    root(&leaves(blocks, 0..))
}

#[derive(Clone, Copy, Debug)]
enum Hasher {
    Portable,
    #[cfg(target_arch = "x86_64")]
    X86(x86::Kernel),
}

impl Hasher {
    /// Those that this CPU can run, the fastest first.
    fn available() -> impl Iterator<Item = Self> {
        let portable = std::iter::once(Self::Portable);
        #[cfg(target_arch = "x86_64")]
        return x86::Kernel::available().map(Self::X86).chain(portable);
        #[cfg(not(target_arch = "x86_64"))]
        portable
    }

    /// The fastest whose lanes this many messages fill.
    fn for_count(messages: usize) -> Self {
        HASHERS.iter().copied().find(|hasher| hasher.lanes() <= messages).unwrap_or(Self::Portable)
    }

    fn lanes(self) -> usize {
        match self {
            Self::Portable => 1,
            #[cfg(target_arch = "x86_64")]
            Self::X86(kernel) => kernel.lanes(),
        }
    }

    fn leaves<'a>(self, leaves: impl Iterator<Item = (&'a [u8; BLOCK_LEN], u64)>) -> Vec<Digest> {
        match self {
            Self::Portable => leaves.map(|(block, at)| merkle::leaf::<Sha2>(block, at)).collect(),
            #[cfg(target_arch = "x86_64")]
            Self::X86(kernel) => kernel.leaves(leaves),
        }
    }

    fn parents(self, level: &[Digest]) -> Vec<Digest> {
        let (pairs, odd) = level.as_chunks::<2>();
        let mut parents: Vec<_> = match self {
            Self::Portable => pairs.iter().map(|[left, right]| merkle::node::<Sha2>(left, right)).collect(),
            #[cfg(target_arch = "x86_64")]
            Self::X86(kernel) => kernel.nodes(pairs),
        };
        parents.extend(odd);
        parents
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngCore, SeedableRng};

    #[test]
    fn every_hasher_of_this_cpu_agrees_with_sha2_at_every_count_and_alignment() {
        let mut bytes = vec![0; 71 * BLOCK_LEN];
        rand_chacha::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut bytes);
        let positions = || (0..).map(|i: u64| i.wrapping_mul(0x0123_4567_89ab_cdef));
        for (hasher, count) in
            Hasher::available().flat_map(|hasher| (0..70).map(move |count| (hasher, count)))
        {
            let blocks = &bytes[count..][..count * BLOCK_LEN];
            let leaf = |(block, at): (&[u8], u64)| Sha2::hash(&[&[0], block, &at.to_le_bytes()]);
            let leaves: Vec<_> = blocks.chunks(BLOCK_LEN).zip(positions()).map(leaf).collect();
            assert_eq!(
                hasher.leaves(blocks.as_chunks().0.iter().zip(positions())),
                leaves,
                "{hasher:?}, {count} leaves"
            );

            let node =
                |pair: &[Digest]| pair.get(1).map_or(pair[0], |right| Sha2::hash(&[&[1], &pair[0], right]));
            let nodes: Vec<_> = leaves.chunks(2).map(node).collect();
            assert_eq!(hasher.parents(&leaves), nodes, "{hasher:?}, {count} nodes");
        }
    }

    fn recursive_root(leaves: &[Digest]) -> Digest {
        if let [only] = leaves {
            return *only;
        }
        let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
        Sha2::hash(&[&[1], &recursive_root(left), &recursive_root(right)])
    }

    #[test]
    fn the_root_equals_a_recursive_one_at_every_small_count_and_around_segment_edges() {
        let leaves: Vec<_> = (0..49_153_u32).map(|i| Sha2::hash(&[&i.to_le_bytes()])).collect();
        let edges = [16_384, 32_768, 49_152].into_iter().flat_map(|edge| edge - 1..=edge + 1);
        for leaves in (1..=300).chain(edges).map(|count| &leaves[..count]) {
            let expected = recursive_root(leaves);
            assert_eq!(root(leaves), expected, "{} leaves", leaves.len());
            assert_eq!(root(&leaves.chunks(16_384).map(root).collect::<Vec<_>>()), expected);
        }
    }
}
