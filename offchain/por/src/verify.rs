//! Checking the answer to an audit.

use crate::hash;
use rcsp_protocol::piece::{challenge, Seed, BLOCK_LEN, PROOF_LEN};
use rcsp_protocol::{merkle, Digest, PieceIndex, Sha2};

/// The pieces that fail. The caller knows how many there must be: a short last piece fails, an absent one
/// is not seen.
///
/// These are the pieces that the contract would convict on, found with many hashed side by side.
pub fn verify(root: &Digest, blocks: u64, seed: &Seed, pieces: &[u8]) -> Vec<PieceIndex> {
    let (whole, short) = pieces.as_chunks();
    let indices = || (0..=u32::MAX).map(PieceIndex);
    let claim = |(piece, index)| Claim { piece, position: challenge::<Sha2>(seed, index, blocks).0, blocks };
    let claims: Vec<_> = whole.iter().zip(indices()).map(claim).collect();

    let leaves = hash::leaves_of(claims.iter().map(Claim::block), claims.iter().map(|claim| claim.position));
    let reached = hash::climb(leaves, claims.iter().map(Claim::path));
    let passes =
        claims.iter().zip(reached).map(|(claim, reached)| claim.is_well_formed() && reached == *root);
    let passes = passes.chain((!short.is_empty()).then_some(false));
    passes.zip(indices()).filter_map(|(passes, index)| (!passes).then_some(index)).collect()
}

/// A piece, and the block that it should prove.
struct Claim<'a> {
    piece: &'a [u8; PROOF_LEN],
    position: u64,
    blocks: u64,
}

impl Claim<'_> {
    fn block(&self) -> &[u8; BLOCK_LEN] {
        self.piece.first_chunk().expect("a piece is longer than a block")
    }

    fn slots(&self) -> &[Digest] {
        self.piece[BLOCK_LEN..].as_chunks().0
    }

    fn path(&self) -> impl Iterator<Item = (u64, &Digest)> {
        merkle::siblings(self.position, self.blocks).map(|(_, position)| position).zip(self.slots())
    }

    fn is_well_formed(&self) -> bool {
        let padding = self.slots().get(merkle::siblings(self.position, self.blocks).count()..);
        self.position < self.blocks
            && padding.is_some_and(|padding| padding.iter().all(|slot| *slot == Digest::default()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, RngCore, SeedableRng};
    use rcsp_protocol::piece::proves_block;

    #[test]
    fn it_fails_exactly_the_pieces_that_the_contracts_rule_fails() {
        let (mut rng, mut passed, mut failed) = (rand_chacha::ChaCha8Rng::seed_from_u64(3), 0, 0);
        for blocks in (1..=70).chain([1152, 2049]) {
            let mut file = vec![[0; BLOCK_LEN]; blocks as usize];
            rng.fill_bytes(file.as_flattened_mut());
            let (tree, seed) = (merkle::Tree::new::<Sha2>(hash::leaves(file.as_flattened(), 0..)), rng.gen());
            let mut pieces = Vec::new();
            for index in (0..rng.gen_range(0..60)).map(PieceIndex) {
                let position = challenge::<Sha2>(&seed, index, blocks).0;
                let mut piece = [&file[position as usize], tree.path(position).as_flattened()].concat();
                piece.resize(PROOF_LEN, 0);
                piece[rng.gen_range(0..PROOF_LEN)] ^= rng.gen_range(0..2);
                pieces.extend(piece);
            }
            pieces.truncate(pieces.len().saturating_sub(rng.gen_range(0..2)));

            for claimed in [blocks, blocks + 1, 0, u64::MAX] {
                let fails = |&(piece, index): &(&[u8], PieceIndex)| {
                    !proves_block::<Sha2>(
                        &tree.root(),
                        claimed,
                        challenge::<Sha2>(&seed, index, claimed),
                        piece,
                    )
                };
                let numbered = pieces.chunks(PROOF_LEN).zip((0..).map(PieceIndex));
                let expected: Vec<_> = numbered.filter(fails).map(|(_, index)| index).collect();
                assert_eq!(verify(&tree.root(), claimed, &seed, &pieces), expected, "{claimed} of {blocks}");
                if claimed == blocks {
                    failed += expected.len();
                    passed += pieces.len().div_ceil(PROOF_LEN) - expected.len();
                }
            }
        }
        assert!(passed > 500 && failed > 500, "{passed} passed, {failed} failed");
    }
}
