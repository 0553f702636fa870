//! Sums of scalars times 64-bit integers, reduced once at the end instead of after every term.
//!
//! Nothing here branches on a value, since the scalars are the client's secret.

use curve25519_dalek::Scalar;
use merlin::Transcript;
use zeroize::{DefaultIsZeroes, Zeroizing};

use crate::{MAX_COLUMNS, MAX_ROWS};

const LIMB_BYTES: usize = 6;
const LIMB_BITS: usize = 8 * LIMB_BYTES;
const LIMBS: usize = 32usize.div_ceil(LIMB_BYTES);

/// A limb times an `i64` is below 2^(48 + 63) in size, so this many such terms fit an `i128`.
const MAX_TERMS: usize = 1 << (127 - LIMB_BITS - 63);
const _: () = assert!(MAX_ROWS <= MAX_TERMS && MAX_COLUMNS <= MAX_TERMS);

/// A scalar in base 2⁴⁸, least significant limb first.
#[derive(Clone, Copy, Default)]
pub(crate) struct Limbs([i64; LIMBS]);

impl DefaultIsZeroes for Limbs {}

impl From<&Scalar> for Limbs {
    fn from(scalar: &Scalar) -> Self {
        let mut limbs = Self::default();
        for (limb, bytes) in limbs.0.iter_mut().zip(scalar.as_bytes().chunks(LIMB_BYTES)) {
            *limb = bytes.iter().rev().fold(0, |limb, &byte| limb << 8 | i64::from(byte));
        }
        limbs
    }
}

/// An unreduced sum of at most [`MAX_TERMS`] terms.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sum([i128; LIMBS]);

impl DefaultIsZeroes for Sum {}

impl Sum {
    #[inline]
    pub(crate) fn add_product(&mut self, scalar: &Limbs, integer: i64) {
        for (sum, limb) in self.0.iter_mut().zip(scalar.0) {
            *sum += i128::from(limb) * i128::from(integer);
        }
    }

    pub(crate) fn reduce(&self) -> Scalar {
        let base = Scalar::from(1u64 << LIMB_BITS);
        self.0.iter().rev().fold(Scalar::ZERO, |total, &limb| total * base + signed(limb))
    }
}

fn signed(value: i128) -> Scalar {
    const BIAS: u128 = 1 << 127;
    Scalar::from(value.cast_unsigned() ^ BIAS) - Scalar::from(BIAS)
}

pub(crate) fn to_limbs(scalars: &[Scalar]) -> Zeroizing<Vec<Limbs>> {
    Zeroizing::new(scalars.iter().map(Limbs::from).collect())
}

/// The inner product of scalars and integers.
pub(crate) fn dot(scalars: &[Limbs], integers: impl IntoIterator<Item = i64>) -> Scalar {
    let mut sum = Sum::default();
    for (scalar, integer) in scalars.iter().zip(integers) {
        sum.add_product(scalar, integer);
    }
    sum.reduce()
}

/// A uniform scalar that depends on all that `transcript` has seen.
pub(crate) fn draw(transcript: &mut Transcript, label: &'static [u8]) -> Scalar {
    let mut wide = Zeroizing::new([0; 64]);
    transcript.challenge_bytes(label, wide.as_mut());
    Scalar::from_bytes_mod_order_wide(&wide)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_longest_sums_of_the_largest_terms_do_not_overflow() {
        let all_ones = Scalar::from(1u128 << 126) * Scalar::from(1u128 << 126) - Scalar::ONE;
        let count = Scalar::from(MAX_TERMS as u64);
        for scalar in [all_ones, -Scalar::ONE] {
            let scalars = to_limbs(&vec![scalar; MAX_TERMS]);
            let two_to_63 = Scalar::from(1u64 << 63);
            assert_eq!(dot(&scalars, vec![i64::MIN; MAX_TERMS]), -two_to_63 * scalar * count);
            assert_eq!(dot(&scalars, vec![i64::MAX; MAX_TERMS]), (two_to_63 - Scalar::ONE) * scalar * count);
        }
    }
}
