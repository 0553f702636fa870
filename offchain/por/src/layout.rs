//! How many blocks and segments a file has.

use crate::{Error, Result};
use rcsp_protocol::piece::{BLOCK_LEN, MAX_BLOCKS};
use rcsp_protocol::Digest;
use std::ops::Range;

/// The bytes of the file in one block.
pub(crate) const PLAIN_LEN: usize = 1024;
pub(crate) const DATA_ROWS: usize = 1024;
pub(crate) const PARITY_ROWS: usize = 128;
pub(crate) const ROWS: usize = DATA_ROWS + PARITY_ROWS;
pub(crate) const SEGMENT_BLOCKS: u64 = 16_384;
/// The bytes of the file in one stripe.
const STRIPE_BYTES: u64 = (DATA_ROWS * PLAIN_LEN) as u64;

/// The bytes of every segment but the last, which may be shorter.
pub const SEGMENT_BYTES: u64 = SEGMENT_BLOCKS * BLOCK_LEN as u64;
/// The longest file that can be stored: about 3.5 TiB.
pub const MAX_FILE_BYTES: u64 = MAX_BLOCKS / ROWS as u64 * STRIPE_BYTES;

/// What a client keeps, beside its key, to audit and restore a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileInfo {
    /// The length of the original file.
    pub len: u64,
    /// The root of the tree over the stored blocks.
    pub root: Digest,
    /// The number of stored blocks.
    pub blocks: u64,
}

/// The shape of a stored file. It has at most 2³² blocks, so no offset within it overflows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    stripes: u64,
}

impl Layout {
    /// The layout of a file of `len` bytes.
    pub fn for_file(len: u64) -> Result<Self> {
        if len > MAX_FILE_BYTES {
            return Err(Error::TooLarge { len });
        }
        Ok(Self { stripes: len.div_ceil(STRIPE_BYTES).max(1) })
    }

    /// The layout with this number of stored blocks, if there is one.
    pub fn from_blocks(blocks: u64) -> Option<Self> {
        let valid = (1..=MAX_BLOCKS).contains(&blocks) && blocks.is_multiple_of(ROWS as u64);
        valid.then_some(Self { stripes: blocks / ROWS as u64 })
    }

    /// The number of stored blocks, parity included.
    pub fn blocks(self) -> u64 {
        self.stripes * ROWS as u64
    }

    /// The bytes of all segments together.
    pub fn stored_bytes(self) -> u64 {
        self.blocks() * BLOCK_LEN as u64
    }

    /// The length of the longest file with this layout.
    pub fn capacity(self) -> u64 {
        self.stripes * STRIPE_BYTES
    }

    /// The number of segments.
    pub fn segments(self) -> u32 {
        self.blocks().div_ceil(SEGMENT_BLOCKS) as u32
    }

    /// The bytes of a segment, or `None` if the file has no such segment.
    pub fn segment_len(self, segment: u32) -> Option<u64> {
        (segment < self.segments()).then(|| (self.blocks_in(segment) * BLOCK_LEN) as u64)
    }

    pub(crate) fn stripes(self) -> u64 {
        self.stripes
    }

    pub(crate) fn data_blocks(self) -> u64 {
        self.stripes * DATA_ROWS as u64
    }

    pub(crate) fn segment_blocks(self, segment: u32) -> Range<u64> {
        let start = first_block(segment);
        start..(start + SEGMENT_BLOCKS).min(self.blocks())
    }

    pub(crate) fn blocks_in(self, segment: u32) -> usize {
        count(&self.segment_blocks(segment))
    }
}

pub(crate) fn first_block(segment: u32) -> u64 {
    u64::from(segment) * SEGMENT_BLOCKS
}

/// A block's segment, and its position there.
pub(crate) fn locate(block: u64) -> (u32, usize) {
    ((block / SEGMENT_BLOCKS) as u32, (block % SEGMENT_BLOCKS) as usize)
}

/// The number of blocks in a run that fits in memory.
pub(crate) fn count(run: &Range<u64>) -> usize {
    run.end.saturating_sub(run.start) as usize
}

/// How many bytes of a file of `len` bytes lie in these blocks.
pub(crate) fn file_bytes(len: u64, run: &Range<u64>) -> u64 {
    let offset = |block: u64| len.min(block * PLAIN_LEN as u64);
    offset(run.end).saturating_sub(offset(run.start))
}
