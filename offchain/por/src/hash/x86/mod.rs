//! SHA-256 of several messages at once, on x86-64.
#![allow(unsafe_code)]

mod sha_ni;
mod wide;

use rcsp_protocol::merkle::{LEAF_PREFIX, NODE_PREFIX};
use rcsp_protocol::{piece::BLOCK_LEN, Digest};
use std::arch::x86_64::{_mm_prefetch, _MM_HINT_T1};
use wide::{avx2, avx512};

type Chunk = [u8; 64];

/// FIPS 180-4, section 5.3.3.
const INITIAL: [u32; 8] =
    [0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19];
/// FIPS 180-4, section 4.2.2.
const K: [u32; 64] = [
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2,
];

/// A padded message. Only its ends are copied; the middle is read where it lies.
#[derive(Clone, Copy)]
struct Message<'a> {
    head: Chunk,
    middle: &'a [Chunk],
    tail: Chunk,
}

impl<'a> Message<'a> {
    const UNUSED: Self = Self { head: [0; 64], middle: &[], tail: [0; 64] };

    /// For leaves and for nodes, what is left of `data` fits in one chunk with `suffix` and the padding. A
    /// message is only ever refilled with its own kind, so the padding's zeros stay.
    #[inline(always)]
    fn fill(&mut self, prefix: u8, data: &'a [u8], suffix: &[u8]) {
        let (middle, rest) = data[63..].as_chunks();
        self.head[0] = prefix;
        self.head[1..].copy_from_slice(&data[..63]);
        self.middle = middle;
        self.tail[..rest.len()].copy_from_slice(rest);
        self.tail[rest.len()..][..suffix.len()].copy_from_slice(suffix);
        self.tail[rest.len() + suffix.len()] = 0x80;
        self.tail[56..].copy_from_slice(&(8 * (1 + data.len() + suffix.len()) as u64).to_be_bytes());
    }
}

/// Hands `compress` the first chunk of every message, then the second, and so on.
#[inline(always)]
fn each_chunk<const N: usize>(messages: &[Message; N], mut compress: impl FnMut(&[&Chunk; N])) {
    compress(&std::array::from_fn(|lane| &messages[lane].head));
    for index in 0..messages[0].middle.len() {
        let chunks = std::array::from_fn(|lane| &messages[lane].middle[index]);
        // The lanes jump about too much for the CPU to foresee. Their next blocks follow these in memory.
        for chunk in chunks {
            // SAFETY: a prefetch reads nothing, so any address will do.
            unsafe { _mm_prefetch::<_MM_HINT_T1>(chunk.as_ptr().wrapping_add(N * BLOCK_LEN).cast()) };
        }
        compress(&chunks);
    }
    compress(&std::array::from_fn(|lane| &messages[lane].tail));
}

/// Instructions that this CPU has: only [`Kernel::available`] makes one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kernel(Instructions);

#[derive(Clone, Copy, Debug)]
enum Instructions {
    Avx512,
    ShaNi,
    Avx2,
}

impl Kernel {
    /// The fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let avx512 = is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("avx512bw");
        let sha_ni = is_x86_feature_detected!("sha") && is_x86_feature_detected!("sse4.1");
        let avx2 = is_x86_feature_detected!("avx2");
        [(avx512, Instructions::Avx512), (sha_ni, Instructions::ShaNi), (avx2, Instructions::Avx2)]
            .into_iter()
            .filter_map(|(present, instructions)| present.then_some(Self(instructions)))
    }

    /// How many messages it hashes at once.
    pub fn lanes(self) -> usize {
        match self.0 {
            Instructions::Avx512 => avx512::LANES,
            Instructions::ShaNi => sha_ni::LANES,
            Instructions::Avx2 => avx2::LANES,
        }
    }

    pub fn leaves<'a>(self, blocks: impl Iterator<Item = (&'a [u8; BLOCK_LEN], u64)>) -> Vec<Digest> {
        self.hash(blocks, |message, (block, at)| message.fill(LEAF_PREFIX, block, &at.to_le_bytes()))
    }

    pub fn nodes(self, pairs: &[[Digest; 2]]) -> Vec<Digest> {
        self.hash(pairs.iter(), |message, pair| message.fill(NODE_PREFIX, pair.as_flattened(), &[]))
    }

    fn hash<'a, T>(self, items: impl Iterator<Item = T>, fill: impl Fn(&mut Message<'a>, T)) -> Vec<Digest> {
        // SAFETY: `available` found the instructions that each function is compiled for.
        unsafe {
            match self.0 {
                Instructions::Avx512 => in_lanes(items, fill, |lanes| avx512::hash(lanes)),
                Instructions::ShaNi => in_lanes(items, fill, |lanes| sha_ni::hash(lanes)),
                Instructions::Avx2 => in_lanes(items, fill, |lanes| avx2::hash(lanes)),
            }
        }
    }
}

/// Feeds `hash` `N` messages at a time. Lanes left over at the end hash a stand-in, to no effect.
fn in_lanes<'a, T, const N: usize>(
    mut items: impl Iterator<Item = T>,
    fill: impl Fn(&mut Message<'a>, T),
    hash: impl Fn(&[Message; N]) -> [Digest; N],
) -> Vec<Digest> {
    let mut digests = Vec::with_capacity(items.size_hint().0 + 1);
    let mut lanes = [Message::UNUSED; N];
    loop {
        let filled = lanes.iter_mut().zip(&mut items).map(|(lane, item)| fill(lane, item)).count();
        let ([first, ..], spare) = lanes.split_at_mut(filled) else { return digests };
        spare.iter_mut().for_each(|lane| lane.middle = first.middle);
        digests.extend_from_slice(&hash(&lanes)[..filled]);
    }
}
