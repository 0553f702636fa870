//! The matrix and its products.

use std::fmt;

use curve25519_dalek::Scalar;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use crate::field::{self, Limbs, Sum};
use crate::shape::Shape;
use crate::{wire, Error, ANSWER_ENTRY_LEN, QUERY_ENTRY_LEN};

/// A matrix of signed 64-bit integers. `Debug` shows neither its entries nor its shape.
#[derive(Clone, PartialEq, Eq)]
pub struct Matrix {
    shape: Shape,
    entries: Vec<i64>,
}

impl Matrix {
    /// Takes the entries row by row.
    pub fn new(rows: usize, columns: usize, entries: Vec<i64>) -> Result<Self, Error> {
        let shape = Shape::new(rows, columns).ok_or(Error::Shape { rows, columns })?;
        if entries.len() != rows * columns {
            return Err(Error::EntryCount { expected: rows * columns, found: entries.len() });
        }
        Ok(Self { shape, entries })
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote.
    pub fn from_bytes(rows: usize, columns: usize, bytes: &[u8]) -> Result<Self, Error> {
        let shape = Shape::new(rows, columns).ok_or(Error::Shape { rows, columns })?;
        let expected = rows * columns * QUERY_ENTRY_LEN;
        match wire::decode_query(bytes, rows * columns) {
            Some(entries) if bytes.len() == expected => Ok(Self { shape, entries }),
            _ => Err(Error::ByteCount { expected, found: bytes.len() }),
        }
    }

    /// The entries alone, row by row, in 8 little-endian bytes each.
    pub fn to_bytes(&self) -> Vec<u8> {
        wire::encode_query(&self.entries)
    }

    /// The number of rows, which is the length of an answer.
    pub fn rows(&self) -> usize {
        self.shape.rows()
    }

    /// The number of columns, which is the length of a query.
    pub fn columns(&self) -> usize {
        self.shape.columns()
    }

    /// The exact product with `x`, in [`ANSWER_ENTRY_LEN`] bytes a row, without padding.
    pub fn answer(&self, x: &[i64]) -> Result<Vec<u8>, Error> {
        if x.len() != self.columns() {
            return Err(Error::QueryLength { columns: self.columns(), found: x.len() });
        }
        Ok(self.each_row().flat_map(|row| exact_dot(row, x)).collect())
    }

    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    /// SHA-256 of [`to_bytes`](Self::to_bytes).
    pub(crate) fn hash(&self) -> [u8; 32] {
        let mut hasher = Sha256::new();
        self.each_row().for_each(|row| hasher.update(wire::encode_query(row)));
        hasher.finalize().into()
    }

    /// `Ac` over the field.
    pub(crate) fn combine_columns(&self, c: &[Limbs]) -> Vec<Scalar> {
        self.each_row().map(|row| field::dot(c, row.iter().copied())).collect()
    }

    /// `rᵀA` over the field.
    pub(crate) fn combine_rows(&self, r: &[Limbs]) -> Zeroizing<Vec<Scalar>> {
        let mut sums = Zeroizing::new(vec![Sum::default(); self.columns()]);
        for (weight, row) in r.iter().zip(self.each_row()) {
            for (sum, &entry) in sums.iter_mut().zip(row) {
                sum.add_product(weight, entry);
            }
        }
        Zeroizing::new(sums.iter().map(Sum::reduce).collect())
    }

    fn each_row(&self) -> impl Iterator<Item = &[i64]> {
        self.entries.chunks_exact(self.columns())
    }
}

impl fmt::Debug for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matrix").finish_non_exhaustive()
    }
}

/// Two products can overflow an `i128`, so their low and high 64 bits are summed apart.
fn exact_dot(row: &[i64], x: &[i64]) -> [u8; ANSWER_ENTRY_LEN] {
    let (mut low, mut high) = (0i128, 0i128);
    for (&a, &b) in row.iter().zip(x) {
        let product = i128::from(a) * i128::from(b);
        low += product & i128::from(u64::MAX);
        high += product >> 64;
    }
    high += low >> 64;
    let mut entry = [0; ANSWER_ENTRY_LEN];
    entry[..8].copy_from_slice(&low.to_le_bytes()[..8]);
    entry[8..].copy_from_slice(&high.to_le_bytes()[..ANSWER_ENTRY_LEN - 8]);
    entry
}
