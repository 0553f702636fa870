//! Where a volume's bytes are in its shares: chunks of 1 MiB, dealt to the data shares in turn.

use std::ops::Range;

pub const CHUNK: u64 = 1 << 20;

/// The same bytes of some shares, within one chunk of each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slice {
    pub shares: Vec<u8>,
    /// Offsets in a share.
    pub span: Range<u64>,
}

impl Slice {
    /// The whole chunks of these shares in one row.
    pub fn of_row(row: u64, shares: Vec<u8>) -> Slice {
        Slice { shares, span: row * CHUNK..(row + 1) * CHUNK }
    }

    pub fn len(&self) -> u64 {
        self.span.end - self.span.start
    }
}

/// The length of each share of a volume. The last row is filled with zeros.
pub fn share_len(volume_bytes: u64, need: u8) -> u64 {
    volume_bytes.div_ceil(CHUNK * u64::from(need)) * CHUNK
}

/// Where in the volume this byte of a data share is.
pub fn volume_offset(share: u8, offset: u64, need: u8) -> u64 {
    (offset / CHUNK * u64::from(need) + u64::from(share)) * CHUNK + offset % CHUNK
}

/// Takes the first slice off these `bytes` of a volume: a part of a chunk, or whole chunks of one row.
pub fn take_slice(bytes: &mut Range<u64>, need: u8) -> Option<Slice> {
    let left = bytes.end.checked_sub(bytes.start).filter(|&left| left > 0)?;
    let (chunk, inside) = (bytes.start / CHUNK, bytes.start % CHUNK);
    let (row, first) = (chunk / u64::from(need), (chunk % u64::from(need)) as u8);
    let (count, len) = match (inside, left / CHUNK) {
        (0, whole @ 1..) => (whole.min(u64::from(need - first)), CHUNK),
        _ => (1, left.min(CHUNK - inside)),
    };
    bytes.start += count * len;
    let start = row * CHUNK + inside;
    Some(Slice { shares: (first..first + count as u8).collect(), span: start..start + len })
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{prelude::*, test_runner::RngSeed};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn slices_cover_a_range_in_order_and_no_more(need in 1..=64u8, start in 0..200 * CHUNK, len in 0..200 * CHUNK) {
            let mut left = start..start + len;
            let mut position = start;
            while let Some(slice) = take_slice(&mut left, need) {
                prop_assert_eq!(slice.span.start / CHUNK, (slice.span.end - 1) / CHUNK);
                prop_assert!(slice.span.end <= share_len(start + len, need));
                for &share in &slice.shares {
                    prop_assert!(share < need);
                    prop_assert_eq!(volume_offset(share, slice.span.start, need), position);
                    position += slice.len();
                }
            }
            prop_assert_eq!(position, start + len);
        }
    }
}
