//! Which blocks make up a stripe, and where a batch of stripes lies in the file.

use crate::key::Keys;
use crate::layout::{Layout, PLAIN_LEN, ROWS};
use std::ops::Range;

/// Narrow batches are read this many blocks at a time, several rows together.
const TILE_BLOCKS: usize = 128;

/// The secret arrangement of one file's blocks.
pub(crate) struct Stripes {
    count: u64,
    offsets: Vec<u64>,
}

impl Stripes {
    pub fn new(keys: &Keys, layout: Layout) -> Self {
        let count = layout.stripes();
        Self { count, offsets: (0..ROWS).map(|row| keys.row_offset(row, count)).collect() }
    }

    /// The block that a stripe takes from a row.
    pub fn block(&self, stripe: u64, row: usize) -> u64 {
        row as u64 * self.count + (stripe + self.offsets[row]) % self.count
    }

    /// The stripe that a block belongs to.
    pub fn stripe_of(&self, block: u64) -> u64 {
        (block % self.count + self.count - self.offsets[(block / self.count) as usize]) % self.count
    }

    /// All stripes, `width` at a time.
    pub fn batches(&self, width: usize) -> impl Iterator<Item = Batch<'_>> {
        (0..self.count).step_by(width).map(move |first| Batch {
            stripes: self,
            first,
            width: (self.count - first).min(width as u64) as usize,
        })
    }
}

/// Consecutive stripes. In memory they lie row after row, each row's `width` blocks in the file's order.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    stripes: &'a Stripes,
    pub first: u64,
    pub width: usize,
}

impl Batch<'_> {
    /// How many of the batch's blocks in a row wrap round to the row's start.
    fn wrapped(&self, row: usize) -> u64 {
        let column = (self.first + self.stripes.offsets[row]) % self.stripes.count;
        (column + self.width as u64).saturating_sub(self.stripes.count)
    }

    /// Where, among the batch's blocks of a row, its `stripe`th stripe lies.
    pub fn slot(&self, stripe: usize, row: usize) -> usize {
        (stripe + self.wrapped(row) as usize) % self.width
    }

    /// The batch's blocks in these rows, in order: at most two runs a row, joined where they touch.
    pub fn runs(&self, rows: Range<usize>) -> Vec<Range<u64>> {
        let mut runs: Vec<Range<u64>> = Vec::new();
        for row in rows {
            let (row_start, wrapped) = (row as u64 * self.stripes.count, self.wrapped(row));
            let start = self.stripes.block(self.first, row);
            for run in [row_start..row_start + wrapped, start..start + self.width as u64 - wrapped] {
                match runs.last_mut() {
                    _ if run.is_empty() => {}
                    Some(last) if last.end == run.start => last.end = run.end,
                    _ => runs.push(run),
                }
            }
        }
        runs
    }

    /// Cuts the memory of these rows into units of work. Neighbours in the list lie far apart in the file,
    /// because writes to one segment wait for each other.
    pub fn tiles<'b>(&self, rows: Range<usize>, plain: &'b mut [u8]) -> Vec<(Range<usize>, &'b mut [u8])> {
        let (height, row_len) = (TILE_BLOCKS.div_ceil(self.width), self.width * PLAIN_LEN);
        let spans = rows.clone().step_by(height).map(|row| row..(row + height).min(rows.end));
        let mut tiles: Vec<_> =
            spans.zip(plain[..rows.len() * row_len].chunks_mut(height * row_len)).collect();
        tiles.sort_by_key(|(span, _)| (span.start - rows.start) % (rows.len() / 2));
        tiles
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::FileKey;

    #[test]
    fn a_batch_in_memory_holds_each_stripes_block_at_its_slot() {
        for (count, width) in [(1, 4), (3, 4), (4, 4), (5, 4), (11, 4), (7, 1)] {
            let layout = Layout::from_blocks(count * 1152).unwrap();
            let stripes = Stripes::new(&FileKey::new([1; 32]).for_len(0), layout);
            for batch in stripes.batches(width) {
                let runs = batch.runs(0..ROWS);
                assert!(runs.len() <= if count <= width as u64 { 1 } else { 2 * ROWS });
                let memory: Vec<u64> = runs.into_iter().flatten().collect();
                assert_eq!(memory.len(), ROWS * batch.width);
                for (row, stripe) in
                    (0..ROWS).flat_map(|row| (0..batch.width).map(move |stripe| (row, stripe)))
                {
                    let block = memory[row * batch.width + batch.slot(stripe, row)];
                    let number = batch.first + stripe as u64;
                    assert_eq!(block, row as u64 * count + (number + stripes.offsets[row]) % count);
                    assert_eq!(stripes.stripe_of(block), number);
                }
            }
        }
    }
}
