//! Reed-Solomon parity, added up 128 rows at a time.
//!
//! `reed-solomon-simd` computes parity as the FFT of the sum of the inverse FFTs of each group of 128 shards.
//! Its encoder wants a whole stripe first. Calling its transforms directly gives the same parity with a
//! quarter of the memory, which buys reads four times as long.

use crate::layout::{DATA_ROWS, PARITY_ROWS, PLAIN_LEN};
use reed_solomon_simd::engine::{utils, DefaultEngine, Engine, ShardsRefMut};

/// The groups of [`PARITY_ROWS`] rows that hold the file.
pub(crate) const GROUPS: usize = DATA_ROWS / PARITY_ROWS;
/// The bytes of one stripe's share of a group, and of its parity.
pub(crate) const GROUP_LEN: usize = PARITY_ROWS * PLAIN_LEN;

/// Adds a stripe's blocks from one group to `sum`. Once every group is in, in order, `sum` is the parity.
pub(crate) fn add_group<'a>(
    group: usize,
    block: impl Fn(usize) -> &'a [u8],
    sum: &mut [u8],
    work: &mut [u8],
) {
    let engine = DefaultEngine::new();
    let target = if group == 0 { &mut *sum } else { &mut *work };
    for (row, slot) in target.chunks_exact_mut(PLAIN_LEN).enumerate() {
        slot.copy_from_slice(block(row));
    }
    engine.ifft(&mut shards(target), 0, PARITY_ROWS, PARITY_ROWS, (group + 1) * PARITY_ROWS);
    if group > 0 {
        utils::xor(sum.as_chunks_mut().0, work.as_chunks().0);
    }
    if group == GROUPS - 1 {
        engine.fft(&mut shards(sum), 0, PARITY_ROWS, PARITY_ROWS, 0);
    }
}

fn shards(bytes: &mut [u8]) -> ShardsRefMut<'_> {
    ShardsRefMut::new(PARITY_ROWS, PLAIN_LEN / 64, bytes.as_chunks_mut().0)
}
