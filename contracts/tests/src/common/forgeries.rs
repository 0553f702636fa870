//! Proofs of misbehaviour that are not.

use super::{
    offer::{Turn::*, *},
    world::*,
};
use rcsp_protocol::{
    merkle::leaf, piece::PieceProof, AuditStatement, Opening, PieceIndex, Refusal, Refusal::*, SealingKey,
    Sha2, Statement,
};

/// The refusal of `proof` against cycle 1, which was honest. Cycle 2 was not.
fn against_an_honest_cycle(proof: PieceProof) -> Refusal {
    let deal = Offer::new();
    World::after(&deal, &[Honest, Damaged]).refusal(CLIENT, &deal.complain(1, Some(proof)))
}

fn honest() -> Response {
    Offer::new().response(1, Honest)
}

#[test]
fn a_piece_that_the_client_damaged_itself_is_not_under_the_root() {
    assert_eq!(against_an_honest_cycle(Offer::new().response(1, Damaged).proof(BAD_PIECE)), NotUnderRoot);
}

#[test]
fn a_piece_from_another_cycle_is_not_under_the_root() {
    for index in [0, BAD_PIECE] {
        assert_eq!(against_an_honest_cycle(Offer::new().response(2, Damaged).proof(index)), NotUnderRoot);
    }
}

#[test]
fn a_piece_from_another_deal_is_not_under_the_root() {
    let (deal, other) = (Offer::new(), Offer::numbered(1));
    let mut world = World::after(&deal, &[Honest]);
    world.start(&other).play(&other, &[Damaged]).at(COMPLAINTS).send(CLIENT, &other.convict(1));
    let proof = other.response(1, Damaged).proof(BAD_PIECE);
    assert_eq!(world.refusal(CLIENT, &deal.complain(1, Some(proof))), NotUnderRoot);
}

#[test]
fn a_piece_at_another_position_is_not_under_the_root() {
    for index in [3, 10, 2 + 16, u32::MAX] {
        assert_eq!(
            against_an_honest_cycle(PieceProof { index: PieceIndex(index), ..honest().proof(2) }),
            NotUnderRoot
        );
    }
    assert_eq!(
        against_an_honest_cycle(PieceProof { piece: honest().proof(3).piece, ..honest().proof(2) }),
        NotUnderRoot
    );
}

#[test]
fn a_path_that_is_too_long_or_too_short_is_refused_even_with_an_invalid_piece() {
    let deal = Offer::new();
    let (mut world, proof) = (World::after(&deal, &[Damaged]), deal.response(1, Damaged).proof(BAD_PIECE));
    let path = &proof.path[..];
    for path in [vec![], path[1..].into(), path[..3].into(), [path, &[[0; 32]]].concat(), path.repeat(100)] {
        assert_eq!(
            world.refusal(CLIENT, &deal.complain(1, Some(PieceProof { path, ..proof.clone() }))),
            NotUnderRoot
        );
    }
    world.send(CLIENT, &deal.complain(1, Some(proof)));
}

#[test]
fn an_inner_node_does_not_pass_for_a_leaf() {
    let PieceProof { index, piece, path } = honest().proof(0);
    let children = [leaf::<Sha2>(&piece, 0), path[0]].concat();
    // Piece 8 of 10 has a path as short as that of the root's grandchild, so the length alone does not stop it.
    for (index, path) in [(index, &path[1..]), (index, &path[..]), (PieceIndex(8), &path[2..])] {
        for piece in [children.clone(), children[..56].into(), [&[1], &children[..]].concat()] {
            assert_eq!(against_an_honest_cycle(PieceProof { index, piece, path: path.into() }), NotUnderRoot);
        }
    }
}

#[test]
fn a_server_cannot_shorten_the_audit_with_a_root_over_fewer_pieces() {
    let (mut world, deal) = (World::new(), Offer::new());
    let short = Response::of(honest().pieces[..2].into());
    world.start(&deal).send(CLIENT, &deal.query(1));
    world.at(proof_time(1)).send(SERVER, &deal.call("respond", (1u32, short.tree.root())));
    world.at(COMPLAINTS).send(CLIENT, &deal.demand(1));
    assert_eq!(world.refusal(SERVER, &deal.call("answer", (1u32, short.proofs(0..2)))), NotUnderRoot);
}

#[test]
fn a_wrong_opening_is_refused_before_and_after_the_true_one_is_known() {
    let (deal, other) = (Offer::new(), Offer::numbered(1));
    let statement = AuditStatement::from_opening(&deal.audit).unwrap();
    let forged = [
        AuditStatement { key: SealingKey([1; 32]), ..statement }.to_opening(deal.audit.blinding),
        Opening { blinding: [1; 32], ..deal.audit.clone() },
        other.audit.clone(),
        deal.price.clone(),
    ];
    let mut world = World::after(&deal, &[Honest, Damaged, Damaged]);
    world.start(&other).at(COMPLAINTS);
    for damaged in [2, 3] {
        for opening in &forged {
            let complaint = deal.call("complain", (1u32, opening, Some(honest().proof(0))));
            assert_eq!([CLIENT, SERVER].map(|party| world.refusal(party, &complaint)), [WrongOpening; 2]);
            let demand = deal.call("demand", (1u32, opening)).paying(deal.terms.demand_fee);
            assert_eq!(world.refusal(CLIENT, &demand), WrongOpening);
        }
        world.send(CLIENT, &deal.convict(damaged));
    }
}
