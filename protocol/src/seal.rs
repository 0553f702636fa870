//! Sealing: ChaCha20-Poly1305 with a nonce that names what is sealed, so nothing can be moved elsewhere.

use crate::{cipher, Cycle, PieceIndex};
use alloc::vec::Vec;

/// The bytes that sealing adds.
pub const TAG_LEN: usize = 16;

wire! {
    /// The key under which one deal's queries and pieces are sealed.
    #[derive(Default)]
    pub struct SealingKey(pub [u8; 32]);
}

/// What is sealed. One key seals at most one plaintext for each purpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Purpose {
    /// A cycle's query.
    Query(Cycle),
    /// One piece of a cycle's response.
    Piece(Cycle, PieceIndex),
    /// The client's note to itself in the deal's record.
    Memo,
    /// A cycle's query from its watcher, which the client's may follow.
    WatcherQuery(Cycle),
}

impl Purpose {
    fn nonce(self) -> [u8; 12] {
        let (kind, cycle, index): (u32, u32, u32) = match self {
            Purpose::Query(cycle) => (1, cycle.0, 0),
            Purpose::Piece(cycle, index) => (2, cycle.0, index.0),
            Purpose::Memo => (3, 0, 0),
            Purpose::WatcherQuery(cycle) => (4, cycle.0, 0),
        };
        let mut nonce = [0; 12];
        for (word, value) in nonce.chunks_exact_mut(4).zip([kind, cycle, index]) {
            word.copy_from_slice(&value.to_le_bytes());
        }
        nonce
    }
}

impl SealingKey {
    /// Pads `plain` with zeros and seals it into `sealed_len` bytes. `None` if it does not fit.
    pub fn seal(&self, purpose: Purpose, plain: &[u8], sealed_len: usize) -> Option<Vec<u8>> {
        let mut sealed = alloc::vec![0; sealed_len];
        let (body, tag) = sealed.split_last_chunk_mut::<TAG_LEN>()?;
        body.get_mut(..plain.len())?.copy_from_slice(plain);
        *tag = cipher::encrypt(&self.0, purpose.nonce(), body)?;
        Some(sealed)
    }

    /// The padded plaintext, or `None` unless `sealed` was sealed under this key for this purpose.
    pub fn unseal(&self, purpose: Purpose, sealed: &[u8]) -> Option<Vec<u8>> {
        let (body, tag) = sealed.split_last_chunk::<TAG_LEN>()?;
        let mut plain = body.to_vec();
        cipher::decrypt(&self.0, purpose.nonce(), &mut plain, tag)?;
        Some(plain)
    }
}

impl core::fmt::Debug for SealingKey {
    fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        f.write_str("SealingKey(..)")
    }
}
