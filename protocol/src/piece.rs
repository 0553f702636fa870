//! A file's audit: which blocks a query challenges, what a piece holds, and the one function that judges it.

use crate::{
    board::Asker, merkle, BlockIndex, Cycle, Digest, FileStatement, PieceIndex, Purpose, Sha256, TAG_LEN,
};
use alloc::vec::Vec;

/// The bytes of a stored block: 1,024 encrypted, and their tag.
pub const BLOCK_LEN: usize = 1040;
/// Every path is padded to this many hashes, so that it does not betray the file's size.
const PATH_SLOTS: usize = 32;
/// The most blocks in a stored file.
pub const MAX_BLOCKS: u64 = 1 << PATH_SLOTS;
/// The bytes of a piece before sealing: a block and its padded path.
pub const PROOF_LEN: usize = BLOCK_LEN + PATH_SLOTS * 32;
/// The bytes of a sealed piece.
#[expect(clippy::cast_possible_truncation, reason = "a small constant")]
pub const PIECE_LEN: u32 = (PROOF_LEN + TAG_LEN) as u32;
/// The bytes of a sealed query.
#[expect(clippy::cast_possible_truncation, reason = "a small constant")]
pub const QUERY_LEN: u32 = (32 + TAG_LEN) as u32;
/// A server that has lost 1% of the blocks passes this many challenges less than once in a hundred.
pub const CHALLENGES: u32 = 460;

/// The secret from which one cycle's challenges follow.
pub type Seed = [u8; 32];

wire! {
    /// A sealed piece with its path to the response root. If the piece is invalid, a proof of misbehaviour.
    #[derive(Debug)]
    pub struct PieceProof {
        /// Its position in the response.
        pub index: PieceIndex,
        /// The sealed piece.
        pub piece: Vec<u8>,
        /// Its path to the response root.
        pub path: Vec<Digest>,
    }
}

/// What [`Audit::judge`] finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Finding {
    /// The server committed to this piece, and it proves the challenged block.
    Valid,
    /// The server committed to this piece, and it proves nothing.
    Invalid,
    /// The server did not commit to this piece at this position.
    NotUnderRoot,
}

/// The block that challenge `index` asks for, out of `blocks`.
pub fn challenge<H: Sha256>(seed: &Seed, index: PieceIndex, blocks: u64) -> BlockIndex {
    let [a, b, c, d, e, f, g, h, ..] = H::hash(&[b"rcsp/1/challenge", seed, &index.0.to_le_bytes()]);
    BlockIndex(u64::from_le_bytes([a, b, c, d, e, f, g, h]).checked_rem(blocks).unwrap_or(0))
}

/// Whether an unsealed piece holds block `index` of the file with this root, and nothing else.
pub fn proves_block<H: Sha256>(root: &Digest, blocks: u64, index: BlockIndex, proof: &[u8]) -> bool {
    let Some((block, slots)) = proof.split_at_checked(BLOCK_LEN).filter(|_| proof.len() == PROOF_LEN) else {
        return false;
    };
    let path_len = merkle::siblings(index.0, blocks).count().saturating_mul(32);
    let Some((path, padding)) = slots.split_at_checked(path_len) else { return false };
    let path: Vec<Digest> = path.chunks_exact(32).filter_map(|hash| hash.try_into().ok()).collect();
    padding == &[0; PATH_SLOTS * 32][..padding.len()]
        && merkle::root_from_path::<H>(merkle::leaf::<H>(block, index.0), index.0, blocks, &path)
            == Some(*root)
}

/// The tree over a response's sealed pieces. Its root is what the server posts.
pub fn response_tree<H: Sha256>(response: &[u8], piece_len: u32) -> merkle::Tree {
    let pieces = response.chunks(piece_len.max(1) as usize).zip(0..);
    merkle::Tree::new::<H>(pieces.map(|(piece, index)| merkle::leaf::<H>(piece, index)).collect())
}

/// The seed in the client's sealed query, or `None` if the query does not unseal or is ill-formed.
pub fn unseal_query(file: &FileStatement, cycle: Cycle, query: &[u8]) -> Option<Seed> {
    unseal_query_of(Asker::Client, file, cycle, query)
}

/// The same for a query that `asker` posted.
pub fn unseal_query_of(asker: Asker, file: &FileStatement, cycle: Cycle, query: &[u8]) -> Option<Seed> {
    file.key.unseal(asker.purpose(cycle), query)?.try_into().ok()
}

/// One cycle with a valid query and a posted root. It has no `Debug`, as its seed is a secret.
pub struct Audit<'a> {
    /// The file, as both parties agreed on it.
    pub file: &'a FileStatement,
    /// The cycle.
    pub cycle: Cycle,
    /// The seed in the cycle's query.
    pub seed: Seed,
    /// The root that the server posted.
    pub response_root: Digest,
    /// The number of pieces: from the terms, never from a caller.
    pub pieces: u32,
}

impl Audit<'_> {
    /// Judges one piece.
    pub fn judge<H: Sha256>(&self, proof: &PieceProof) -> Finding {
        let index = u64::from(proof.index.0);
        let leaf = merkle::leaf::<H>(&proof.piece, index);
        if merkle::root_from_path::<H>(leaf, index, self.pieces.into(), &proof.path)
            != Some(self.response_root)
        {
            return Finding::NotUnderRoot;
        }
        let FileStatement { key, root, blocks } = self.file;
        let block = challenge::<H>(&self.seed, proof.index, *blocks);
        match key.unseal(Purpose::Piece(self.cycle, proof.index), &proof.piece) {
            Some(plain) if proves_block::<H>(root, *blocks, block, &plain) => Finding::Valid,
            _ => Finding::Invalid,
        }
    }
}
