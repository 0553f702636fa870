//! How queries, answers and shapes travel. Integers are little-endian two's complement.

use std::fmt;

use curve25519_dalek::Scalar;
use num_bigint::BigInt;

use crate::shape::Shape;
use crate::MAX_COLUMNS;

/// The bytes of one entry of a query.
pub const QUERY_ENTRY_LEN: usize = 8;

/// The bytes of one entry of an answer: enough for any matrix and query.
pub const ANSWER_ENTRY_LEN: usize = 20;

// A product of two `i64` is at most 2¹²⁶ in size, and one bit is the sign.
const _: () = assert!((MAX_COLUMNS as u64) < 1 << (8 * ANSWER_ENTRY_LEN - 1 - 126));

const VERSION: u8 = 1;

/// The version, then rows and columns as `u16`.
pub(crate) const HEADER_LEN: usize = 5;

/// One entry of an answer, which may exceed an `i128`. It is written in decimal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Integer([u8; ANSWER_ENTRY_LEN]);

impl Integer {
    /// The value, if it fits.
    pub fn to_i128(self) -> Option<i128> {
        BigInt::from_signed_bytes_le(&self.0).try_into().ok()
    }

    /// The value in two's complement, for any library of big integers.
    pub fn to_le_bytes(self) -> [u8; ANSWER_ENTRY_LEN] {
        self.0
    }
}

impl fmt::Display for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&BigInt::from_signed_bytes_le(&self.0), f)
    }
}

impl fmt::Debug for Integer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Encodes a query, without padding.
pub fn encode_query(x: &[i64]) -> Vec<u8> {
    x.iter().flat_map(|entry| entry.to_le_bytes()).collect()
}

/// Decodes a query of `columns` entries. `None` if it is too short or its padding is not all zeros.
pub fn decode_query(padded: &[u8], columns: usize) -> Option<Vec<i64>> {
    Some(unpad::<QUERY_ENTRY_LEN>(padded, columns)?.iter().copied().map(i64::from_le_bytes).collect())
}

/// Decodes an answer of `rows` entries. `None` if it is too short or its padding is not all zeros.
pub fn decode_answer(padded: &[u8], rows: usize) -> Option<Vec<Integer>> {
    Some(unpad::<ANSWER_ENTRY_LEN>(padded, rows)?.iter().copied().map(Integer).collect())
}

/// The first `count` entries, provided that only zeros follow them.
pub(crate) fn unpad<const LEN: usize>(padded: &[u8], count: usize) -> Option<&[[u8; LEN]]> {
    let (entries, padding) = padded.split_at_checked(count.checked_mul(LEN)?)?;
    // Without an early exit this vectorises, and the padding can be far longer than the entries.
    (padding.iter().fold(0, |any, byte| any | byte) == 0).then_some(entries.as_chunks().0)
}

pub(crate) fn header(shape: Shape) -> [u8; HEADER_LEN] {
    let [r0, r1, ..] = shape.rows().to_le_bytes();
    let [c0, c1, ..] = shape.columns().to_le_bytes();
    [VERSION, r0, r1, c0, c1]
}

/// Splits a key or metadata into the shape and the 32-byte words that follow it.
pub(crate) fn split_header(bytes: &[u8]) -> Option<(Shape, &[[u8; 32]])> {
    let (&[VERSION, r0, r1, c0, c1], body) = bytes.split_first_chunk()? else { return None };
    let shape = Shape::new(u16::from_le_bytes([r0, r1]).into(), u16::from_le_bytes([c0, c1]).into())?;
    let (words, rest) = body.as_chunks();
    rest.is_empty().then_some((shape, words))
}

pub(crate) fn decode_scalar(word: &[u8; 32]) -> Option<Scalar> {
    Scalar::from_canonical_bytes(*word).into()
}
