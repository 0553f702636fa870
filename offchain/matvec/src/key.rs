//! The client's secret, and its check of an answer.

use std::fmt;

use curve25519_dalek::Scalar;
use merlin::Transcript;
use zeroize::Zeroizing;

use crate::field::{self, Limbs};
use crate::shape::Shape;
use crate::{wire, Matrix, ANSWER_ENTRY_LEN};

/// The client's secret: a seed, from which `r` and all blindings derive, and `s = rᵀA`.
///
/// Whoever has it can forge answers, so the server must never see it. It is wiped when dropped.
#[derive(Clone)]
pub struct Key {
    shape: Shape,
    seed: Zeroizing<[u8; 32]>,
    s: Zeroizing<Vec<Scalar>>,
    r_limbs: Zeroizing<Vec<Limbs>>,
    s_limbs: Zeroizing<Vec<Limbs>>,
}

impl Key {
    pub(crate) fn generate(matrix: &Matrix, seed: &[u8; 32]) -> Self {
        let r_limbs = field::to_limbs(&expand_r(seed, matrix.shape()));
        let s = matrix.combine_rows(&r_limbs);
        Self { shape: matrix.shape(), seed: Zeroizing::new(*seed), s_limbs: field::to_limbs(&s), s, r_limbs }
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote, and nothing else.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (shape, words) = wire::split_header(bytes)?;
        let (seed, words) = words.split_first().filter(|(_, s)| s.len() == shape.columns())?;
        // Sized once, because a vector that grows leaves unwiped copies behind.
        let mut s = Zeroizing::new(Vec::with_capacity(words.len()));
        for word in words {
            s.push(wire::decode_scalar(word)?);
        }
        let r_limbs = field::to_limbs(&expand_r(seed, shape));
        Some(Self { shape, seed: Zeroizing::new(*seed), s_limbs: field::to_limbs(&s), s, r_limbs })
    }

    /// A version byte, rows and columns as `u16`, the seed and `s`. This is also the opening that the
    /// arbiter gets. The caller must keep these bytes secret, and wipe them.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(wire::HEADER_LEN + 32 * (1 + self.s.len()));
        bytes.extend(wire::header(self.shape));
        bytes.extend(self.seed.iter());
        bytes.extend(self.s.iter().flat_map(Scalar::as_bytes));
        bytes
    }

    /// The matrix's number of rows.
    pub fn rows(&self) -> usize {
        self.shape.rows()
    }

    /// The matrix's number of columns.
    pub fn columns(&self) -> usize {
        self.shape.columns()
    }

    /// Whether `padded_answer` is the matrix times `x`, followed by zeros alone.
    ///
    /// Entries are far smaller than the field, so a wrong integer is a wrong scalar, and passes with
    /// probability 2⁻²⁵².
    #[must_use]
    pub fn check(&self, x: &[i64], padded_answer: &[u8]) -> bool {
        let Some(y) = wire::unpad::<ANSWER_ENTRY_LEN>(padded_answer, self.rows()) else { return false };
        x.len() == self.columns() && self.r_dot(y) == field::dot(&self.s_limbs, x.iter().copied())
    }

    /// `r·y`, with each entry of `y` cut into three digits in base 2⁵⁶, of which the top one has the sign.
    fn r_dot(&self, y: &[[u8; ANSWER_ENTRY_LEN]]) -> Scalar {
        const DIGIT: i64 = (1 << 56) - 1;
        let word = |entry: &[u8; ANSWER_ENTRY_LEN], at: usize| {
            let mut word = [0; 8];
            word.copy_from_slice(&entry[at..at + 8]);
            i64::from_le_bytes(word)
        };
        let low = field::dot(&self.r_limbs, y.iter().map(|entry| word(entry, 0) & DIGIT));
        let middle = field::dot(&self.r_limbs, y.iter().map(|entry| word(entry, 7) & DIGIT));
        let high = field::dot(&self.r_limbs, y.iter().map(|entry| word(entry, 12) >> 16));
        let base = Scalar::from(1u64 << 56);
        (high * base + middle) * base + low
    }

    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    /// What is committed to: `r`, then `s`.
    pub(crate) fn values(&self) -> Zeroizing<Vec<Scalar>> {
        Zeroizing::new([expand_r(&self.seed, self.shape).as_slice(), &self.s].concat())
    }

    /// One blinding for each of the [`values`](Self::values).
    pub(crate) fn blindings(&self) -> Zeroizing<Vec<Scalar>> {
        expand(&self.seed, b"blinding", self.rows() + self.columns())
    }

    /// The Schnorr nonce. It changes with the transcript, so it never meets two challenges.
    pub(crate) fn nonce(&self, transcript: &Transcript) -> Zeroizing<Scalar> {
        let mut fork = transcript.clone();
        fork.append_message(b"seed", self.seed.as_ref());
        Zeroizing::new(field::draw(&mut fork, b"nonce"))
    }
}

impl fmt::Debug for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Key").finish_non_exhaustive()
    }
}

fn expand_r(seed: &[u8; 32], shape: Shape) -> Zeroizing<Vec<Scalar>> {
    expand(seed, b"r", shape.rows())
}

fn expand(seed: &[u8; 32], label: &'static [u8], count: usize) -> Zeroizing<Vec<Scalar>> {
    let mut stream = Transcript::new(b"rcsp matvec v1 expansion");
    stream.append_message(b"seed", seed);
    Zeroizing::new((0..count).map(|_| field::draw(&mut stream, label)).collect())
}
