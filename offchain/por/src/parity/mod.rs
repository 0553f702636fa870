//! Reed-Solomon parity, added up 128 rows at a time.
//!
//! `reed-solomon-simd` computes parity as the FFT of the sum of the inverse FFTs of each group of 128 shards.
//! Its encoder wants a whole stripe first. Calling its transforms directly gives the same parity with a
//! quarter of the memory, which buys reads four times as long.

#[cfg(target_arch = "x86_64")]
mod gfni;

use crate::layout::{DATA_ROWS, PARITY_ROWS, PLAIN_LEN};
use reed_solomon_simd::engine::{utils, DefaultEngine, Engine, ShardsRefMut};

/// The groups of [`PARITY_ROWS`] rows that hold the file.
pub(crate) const GROUPS: usize = DATA_ROWS / PARITY_ROWS;
/// The bytes of one stripe's share of a group, and of its parity.
pub(crate) const GROUP_LEN: usize = PARITY_ROWS * PLAIN_LEN;

/// The stripes coded side by side, as one with longer shards. Four take a whole memory page from each row.
pub(crate) const BUNDLE: usize = 4;

/// Adds one group's blocks of a bundle, by stripe and row, to `sum`. Once every group is in, in order, `sum`
/// is the bundle's parity, row after row.
pub(crate) fn add_group<'a>(
    group: usize,
    block: impl Fn(usize, usize) -> &'a [u8],
    sum: &mut [u8],
    work: &mut [u8],
) {
    #[cfg(target_arch = "x86_64")]
    if let Some(gfni) = gfni::Gfni::available() {
        return gfni.add_group(group, block, sum, work);
    }
    add_with_the_library(group, block, sum, work)
}

fn add_with_the_library<'a>(
    group: usize,
    block: impl Fn(usize, usize) -> &'a [u8],
    sum: &mut [u8],
    work: &mut [u8],
) {
    let (engine, stripes, work) = (DefaultEngine::new(), sum.len() / GROUP_LEN, &mut work[..sum.len()]);
    for (row, shard) in work.chunks_exact_mut(stripes * PLAIN_LEN).enumerate() {
        for (stripe, slot) in shard.chunks_exact_mut(PLAIN_LEN).enumerate() {
            slot.copy_from_slice(block(stripe, row));
        }
    }
    engine.ifft(&mut shards(work), 0, PARITY_ROWS, PARITY_ROWS, (group + 1) * PARITY_ROWS);
    match group {
        0 => sum.copy_from_slice(work),
        _ => utils::xor(sum.as_chunks_mut().0, work.as_chunks().0),
    }
    if group == GROUPS - 1 {
        engine.fft(&mut shards(sum), 0, PARITY_ROWS, PARITY_ROWS, 0);
    }
}

/// Starts building the library's tables, which a process does once, while the first rows are read.
pub(crate) fn warm_up() {
    #[cfg(target_arch = "x86_64")]
    if gfni::Gfni::available().is_some() {
        return;
    }
    rayon::spawn(|| drop(DefaultEngine::new()));
}

fn shards(bytes: &mut [u8]) -> ShardsRefMut<'_> {
    let chunks = bytes.as_chunks_mut().0;
    ShardsRefMut::new(PARITY_ROWS, chunks.len() / PARITY_ROWS, chunks)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngCore, SeedableRng};

    #[test]
    fn the_fastest_way_of_this_cpu_and_the_transforms_of_the_library_give_the_parity_of_its_encoder() {
        let mut plain = vec![0; BUNDLE * DATA_ROWS * PLAIN_LEN + 1];
        rand_chacha::ChaCha8Rng::seed_from_u64(1).fill_bytes(&mut plain);
        // Nothing needs to be aligned, or clean at first.
        let block =
            |stripe: usize, row: usize| &plain[1 + (stripe * DATA_ROWS + row) * PLAIN_LEN..][..PLAIN_LEN];
        for stripes in 1..=BUNDLE {
            let row = |row| (0..stripes).flat_map(|stripe| block(stripe, row)).copied().collect::<Vec<u8>>();
            let expected =
                reed_solomon_simd::encode(DATA_ROWS, PARITY_ROWS, (0..DATA_ROWS).map(row)).unwrap();
            let [mut fastest, mut librarys] = [(); 2].map(|()| vec![7; stripes * GROUP_LEN]);
            let mut work = vec![7; BUNDLE * GROUP_LEN];
            for group in 0..GROUPS {
                let block = |stripe, row| block(stripe, group * PARITY_ROWS + row);
                add_group(group, block, &mut fastest, &mut work);
                add_with_the_library(group, block, &mut librarys, &mut work);
            }
            assert!(fastest == expected.concat() && librarys == fastest, "{stripes} stripes");
        }
    }
}
