//! Which blocks are lost.

use crate::layout::{first_block, locate, SEGMENT_BLOCKS};
use std::ops::Range;

pub(super) const BITMAP_LEN: usize = SEGMENT_BLOCKS as usize / 8;

/// The lost blocks of one segment, a bit each. An intact segment takes no memory.
#[derive(Default)]
pub(super) struct Lost(Vec<u8>);

impl Lost {
    pub fn from_bytes(bitmap: &[u8]) -> Self {
        Self(if bitmap.iter().all(|&byte| byte == 0) { Vec::new() } else { bitmap.to_vec() })
    }

    pub fn to_bytes(&self) -> [u8; BITMAP_LEN] {
        self.0.first_chunk().copied().unwrap_or([0; BITMAP_LEN])
    }

    pub fn insert(&mut self, at: usize) {
        self.0.resize(BITMAP_LEN, 0);
        self.0[at / 8] |= 1 << (at % 8);
    }

    pub fn contains(&self, at: usize) -> bool {
        self.0.get(at / 8).is_some_and(|byte| byte >> (at % 8) & 1 == 1)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> + '_ {
        (0..self.0.len() * 8).filter(|&at| self.contains(at))
    }
}

/// The lost blocks of a whole file. Padding is known to be zeros, so it is never lost.
pub(super) struct Losses {
    segments: Vec<Lost>,
    pub padding: Range<u64>,
}

impl Losses {
    pub fn new(segments: Vec<Lost>, padding: Range<u64>) -> Self {
        Self { segments, padding }
    }

    pub fn contains(&self, block: u64) -> bool {
        let (segment, at) = locate(block);
        self.segments[segment as usize].contains(at) && !self.padding.contains(&block)
    }

    pub fn iter(&self) -> impl Iterator<Item = u64> + '_ {
        let segments = self.segments.iter().zip((0..).map(first_block));
        segments
            .flat_map(|(lost, first)| lost.iter().map(move |at| first + at as u64))
            .filter(|block| !self.padding.contains(block))
    }
}
