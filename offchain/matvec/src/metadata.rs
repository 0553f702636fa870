//! Commitments to the client's key, and the proof that the key fits the matrix.
//!
//! `Rᵢ` and `Sⱼ` are Pedersen commitments, `value·G + blinding·H`, to the entries of `r` and `s`. Once they
//! are fixed, the transcript yields a vector `c`, and `D = Σ (Ac)ᵢ·Rᵢ − Σ cⱼ·Sⱼ` commits to `(rᵀA − s)·c`.
//! For a false `s` that is zero with probability 2⁻²⁵². A Schnorr proof shows that `D` is a known multiple
//! of `H`, and so holds zero.

use std::fmt;
use std::sync::LazyLock;

use curve25519_dalek::ristretto::{CompressedRistretto, RistrettoBasepointTable, RistrettoPoint};
use curve25519_dalek::traits::VartimeMultiscalarMul;
use curve25519_dalek::Scalar;
use merlin::Transcript;
use sha2::Sha512;
use zeroize::Zeroizing;

use crate::shape::Shape;
use crate::{field, wire, Key, Matrix};

/// The second generator. It comes from a hash, so nobody knows its logarithm.
static H: LazyLock<RistrettoBasepointTable> = LazyLock::new(|| {
    RistrettoBasepointTable::create(&RistrettoPoint::hash_from_bytes::<Sha512>(b"rcsp matvec v1 generator"))
});

/// Makes the client's key and the metadata for the server. The same arguments give the same result.
///
/// `seed` must be secret and uniformly random. The key holds only a hash of it with the deal and the
/// matrix, so opening one key shows nothing of the seed, or of any other key made from it.
pub fn setup(matrix: &Matrix, seed: &[u8; 32], deal: &[u8; 32]) -> (Key, Metadata) {
    let context = context(matrix, deal);
    let mut fork = context.clone();
    fork.append_message(b"seed", seed);
    let mut key_seed = Zeroizing::new([0; 32]);
    fork.challenge_bytes(b"key seed", key_seed.as_mut());

    let key = Key::generate(matrix, &key_seed);
    let metadata = Metadata::prove(context, matrix, &key);
    (key, metadata)
}

/// What the client commits to in a deal. It shows the matrix's shape and nothing of the key.
#[derive(Clone, PartialEq, Eq)]
pub struct Metadata {
    shape: Shape,
    /// To `r`, then to `s`.
    commitments: Vec<CompressedRistretto>,
    announcement: CompressedRistretto,
    response: Scalar,
}

impl Metadata {
    fn prove(mut transcript: Transcript, matrix: &Matrix, key: &Key) -> Self {
        let commitments = commit(key);
        let weights = weights(&mut transcript, matrix, &commitments);
        let blinding: Zeroizing<Scalar> =
            Zeroizing::new(weights.iter().zip(key.blindings().iter()).map(|(w, b)| w * b).sum());
        let nonce = key.nonce(&transcript);
        let announcement = (&*H * &*nonce).compress();
        let response = *nonce + challenge(&mut transcript, &announcement) * *blinding;
        Self { shape: key.shape(), commitments, announcement, response }
    }

    /// The server's check: whether these are commitments to some `r` and to `rᵀA`, made for this deal.
    #[must_use]
    pub fn verify(&self, matrix: &Matrix, deal: &[u8; 32]) -> bool {
        if self.shape != matrix.shape() {
            return false;
        }
        let mut transcript = context(matrix, deal);
        let weights = weights(&mut transcript, matrix, &self.commitments);
        let challenge = challenge(&mut transcript, &self.announcement);
        let points = self.commitments.iter().map(CompressedRistretto::decompress);
        RistrettoPoint::optional_multiscalar_mul(weights, points)
            .is_some_and(|d| (&*H * &self.response - challenge * d).compress() == self.announcement)
    }

    /// The arbiter's check: whether `key` is the one committed to.
    #[must_use]
    pub fn is_opened_by(&self, key: &Key) -> bool {
        self.shape == key.shape() && self.commitments == commit(key)
    }

    /// A version byte, rows and columns as `u16`, then 32 bytes for each row and column and 64 of proof.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = wire::header(self.shape).to_vec();
        bytes.extend(self.commitments.iter().flat_map(CompressedRistretto::as_bytes));
        bytes.extend(self.announcement.as_bytes());
        bytes.extend(self.response.as_bytes());
        bytes
    }

    /// Reads what [`to_bytes`](Self::to_bytes) wrote. A point off the group is left for the checks to refuse.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        let (shape, words) = wire::split_header(bytes)?;
        let (commitments, [announcement, response]) = words.split_last_chunk()?;
        if commitments.len() != shape.rows() + shape.columns() {
            return None;
        }
        Some(Self {
            shape,
            commitments: commitments.iter().copied().map(CompressedRistretto).collect(),
            announcement: CompressedRistretto(*announcement),
            response: wire::decode_scalar(response)?,
        })
    }

    /// The matrix's number of rows.
    pub fn rows(&self) -> usize {
        self.shape.rows()
    }

    /// The matrix's number of columns.
    pub fn columns(&self) -> usize {
        self.shape.columns()
    }
}

impl fmt::Debug for Metadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Metadata").finish_non_exhaustive()
    }
}

fn commit(key: &Key) -> Vec<CompressedRistretto> {
    let commit = |(value, blinding)| (RistrettoPoint::mul_base(value) + &*H * blinding).compress();
    key.values().iter().zip(key.blindings().iter()).map(commit).collect()
}

fn context(matrix: &Matrix, deal: &[u8; 32]) -> Transcript {
    let mut transcript = Transcript::new(b"rcsp matvec v1 setup");
    transcript.append_message(b"deal", deal);
    transcript.append_message(b"shape", &wire::header(matrix.shape()));
    transcript.append_message(b"matrix", &matrix.hash());
    transcript
}

/// The weight of each commitment in `D`: `Ac`, then `−c`.
fn weights(transcript: &mut Transcript, matrix: &Matrix, commitments: &[CompressedRistretto]) -> Vec<Scalar> {
    for commitment in commitments {
        transcript.append_message(b"commitment", commitment.as_bytes());
    }
    let c: Vec<_> = (0..matrix.columns()).map(|_| field::draw(transcript, b"column weight")).collect();
    let mut weights = matrix.combine_columns(&field::to_limbs(&c));
    weights.extend(c.iter().map(|weight| -weight));
    weights
}

fn challenge(transcript: &mut Transcript, announcement: &CompressedRistretto) -> Scalar {
    transcript.append_message(b"announcement", announcement.as_bytes());
    field::draw(transcript, b"challenge")
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEAL: [u8; 32] = [1; 32];

    fn matrix() -> Matrix {
        Matrix::new(2, 3, vec![1, -2, 3, 4, 5, -6]).unwrap()
    }

    /// Runs the honest prover on an honest key with `errors` added to its `s`.
    fn prove_with(errors: [Scalar; 3]) -> (Key, Metadata) {
        let mut bytes = Key::generate(&matrix(), &[7; 32]).to_bytes();
        for (word, error) in bytes[wire::HEADER_LEN + 32..].as_chunks_mut().0.iter_mut().zip(errors) {
            *word = (wire::decode_scalar(word).unwrap() + error).to_bytes();
        }
        let key = Key::from_bytes(&bytes).unwrap();
        let metadata = Metadata::prove(context(&matrix(), &DEAL), &matrix(), &key);
        (key, metadata)
    }

    #[test]
    fn a_false_s_is_refused_though_its_commitments_open() {
        let (o, i) = (Scalar::ZERO, Scalar::ONE);
        assert!(prove_with([o, o, o]).1.verify(&matrix(), &DEAL));
        for errors in [[i, o, o], [o, i, o], [o, o, i], [i, -i, o]] {
            let (key, metadata) = prove_with(errors);
            assert!(metadata.is_opened_by(&key));
            assert!(!metadata.verify(&matrix(), &DEAL));
        }
    }

    #[test]
    fn errors_chosen_to_cancel_under_the_weights_change_the_weights() {
        let (_, honest) = prove_with([Scalar::ZERO; 3]);
        let weights = weights(&mut context(&matrix(), &DEAL), &matrix(), &honest.commitments);
        let (_, forged) = prove_with([weights[3], -weights[2], Scalar::ZERO]);
        assert!(!forged.verify(&matrix(), &DEAL));
    }
}
