use crate::vectors::Example;
use rcsp_protocol::{
    piece::{challenge, response_tree, unseal_query, Audit, Finding, PieceProof},
    Cycle, PieceIndex, Purpose, Sha2,
};

/// The finding on `piece`, if the server commits to it as a response of one piece.
fn finding(example: &Example, piece: Vec<u8>) -> Finding {
    let response_root = response_tree::<Sha2>(&piece, piece.len() as u32).root();
    let audit =
        Audit { file: &example.file, cycle: example.cycle, seed: example.seed, response_root, pieces: 1 };
    audit.judge::<Sha2>(&PieceProof { index: PieceIndex(0), piece, path: vec![] })
}

#[test]
fn a_piece_is_valid_only_if_every_byte_of_block_path_and_padding_is_right() {
    let example = Example::new();
    let plain = example.plain_piece(example.challenge(0));
    assert_eq!(finding(&example, example.seal(0, &plain)), Finding::Valid);
    for at in 0..2064 {
        let mut changed = plain.clone();
        changed[at] ^= 1;
        assert_eq!(finding(&example, example.seal(0, &changed)), Finding::Invalid, "byte {at}");
    }
}

#[test]
fn a_true_proof_of_another_block_is_invalid() {
    let example = Example::new();
    let other = (example.challenge(0) + 1) % example.blocks.len();
    assert_eq!(finding(&example, example.seal(0, &example.plain_piece(other))), Finding::Invalid);
}

#[test]
fn a_piece_sealed_for_another_place_or_to_another_length_is_invalid() {
    let example = Example::new();
    let (cycle, plain) = (example.cycle, example.plain_piece(example.challenge(0)));
    let seals = [
        (Purpose::Piece(Cycle(cycle.0 + 1), PieceIndex(0)), 2080),
        (Purpose::Piece(cycle, PieceIndex(1)), 2080),
        (Purpose::Query(cycle), 2080),
        (Purpose::Piece(cycle, PieceIndex(0)), 2081),
    ];
    for (purpose, len) in seals {
        let piece = example.file.key.seal(purpose, &plain, len).unwrap();
        assert_eq!(finding(&example, piece), Finding::Invalid, "{purpose:?} {len}");
    }
    assert_eq!(finding(&example, vec![0; 15]), Finding::Invalid);
}

#[test]
fn a_query_unseals_in_its_own_cycle_and_to_32_bytes_only() {
    let Example { file, cycle, seed, .. } = Example::new();
    let sealed = |len| file.key.seal(Purpose::Query(cycle), &seed, len);
    assert_eq!(unseal_query(&file, cycle, &sealed(48).unwrap()), Some(seed));
    assert_eq!(unseal_query(&file, Cycle(cycle.0 + 1), &sealed(48).unwrap()), None);
    assert_eq!(unseal_query(&file, cycle, &sealed(49).unwrap()), None);
    assert_eq!(sealed(47), None);
}

#[test]
fn challenges_spread_evenly_over_the_blocks() {
    let mut hits = [0; 10];
    (0..10_000).for_each(|index| hits[challenge::<Sha2>(&[5; 32], PieceIndex(index), 10).0 as usize] += 1);
    assert!(hits.iter().all(|count| (880..1120).contains(count)), "more than four deviations off: {hits:?}");
}
