//! Reading part of a stored file. Each block authenticates itself, so that needs neither a tree nor parity.

use crate::key::TAG_LEN;
use crate::layout::{count, first_block, locate, PLAIN_LEN};
use crate::{FileKey, Layout, Object, Read};
use rcsp_protocol::piece::BLOCK_LEN;
use std::ops::Range;

/// Consecutive stored blocks of one file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BlockRange(Range<u64>);

impl BlockRange {
    /// The `count` blocks from `first` on, if a file with this layout has them all.
    pub fn new(layout: Layout, first: u64, count: u64) -> Option<BlockRange> {
        let end = first.checked_add(count).filter(|&end| count > 0 && end <= layout.blocks())?;
        Some(BlockRange(first..end))
    }

    /// The blocks that hold these `bytes` of a file of `len` bytes, if there are any and it has them all.
    pub fn holding(bytes: &Range<u64>, len: u64) -> Option<BlockRange> {
        let block = PLAIN_LEN as u64;
        (bytes.start < bytes.end && bytes.end <= len)
            .then(|| BlockRange(bytes.start / block..bytes.end.div_ceil(block)))
    }

    /// The position of the first.
    pub fn first(&self) -> u64 {
        self.0.start
    }

    /// Their number.
    pub fn count(&self) -> u64 {
        self.0.end - self.0.start
    }

    /// Their bytes as they are stored.
    pub fn stored_len(&self) -> usize {
        count(&self.0) * BLOCK_LEN
    }

    /// Where they are in the segments, in order.
    pub fn reads(&self) -> Vec<Read> {
        let segments = locate(self.0.start).0..=locate(self.0.end - 1).0;
        let within = |segment: u32| {
            let top = first_block(segment);
            let offset = |block: u64| (block.clamp(top, first_block(segment + 1)) - top) * BLOCK_LEN as u64;
            Read { object: Object::Segment(segment), range: offset(self.0.start)..offset(self.0.end) }
        };
        segments.map(within).collect()
    }

    /// Decrypts `stored`, which should be the blocks [`holding`](Self::holding) these `bytes` of a file of `len` bytes,
    /// and returns the bytes. `None` unless every block is there and authentic.
    pub fn open(bytes: &Range<u64>, len: u64, key: &FileKey, mut stored: Vec<u8>) -> Option<Vec<u8>> {
        let blocks = BlockRange::holding(bytes, len).filter(|blocks| blocks.stored_len() == stored.len())?;
        let keys = key.for_len(len);
        for (index, position) in blocks.0.enumerate() {
            let body_end = index * BLOCK_LEN + PLAIN_LEN;
            let tag = stored[body_end..][..TAG_LEN].try_into().ok()?;
            keys.open(position, tag, &mut stored[index * PLAIN_LEN..body_end]).then_some(())?;
        }
        let skipped = (bytes.start % PLAIN_LEN as u64) as usize;
        stored.truncate(skipped + (bytes.end - bytes.start) as usize);
        stored.drain(..skipped);
        Some(stored)
    }
}
