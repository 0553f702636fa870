//! The table of verdicts, with the contract as judge.

use super::{
    delivery::slots,
    for_all,
    offer::{Turn::*, *},
    world::*,
};
use proptest::prelude::*;
use rcsp_protocol::{
    board::Dispute, merkle, AuditStatement, Cycle, Faults, FileStatement, Party, Purpose, Refusal,
    Refusal::*, Sha2, Statement,
};

#[test]
fn a_cycle_with_no_query_is_waived_and_paid() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Waived]);
    for cycle in [1, 2] {
        assert_eq!(
            [CLIENT, SERVER].map(|party| world.refusal(party, &deal.complain(cycle, None))),
            [NoQuery; 2]
        );
    }
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-4 * 7, 4 * 7]));
}

#[test]
fn a_query_that_does_not_unseal_is_the_clients_fault_whoever_complains() {
    for party in [CLIENT, SERVER] {
        let deal = Offer::new();
        let mut world = World::after(&deal, &[BadQuery]);
        assert_eq!(
            world.send(party, &deal.complain(1, None)).returned::<Result<Party, ()>>(),
            Ok(Party::Client)
        );
        assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-4 * 7 - 3, 4 * 7 + 3]));
    }
}

#[test]
fn a_query_from_another_cycle_is_the_clients_fault_though_no_root_came() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).send(CLIENT, &deal.call("query", (1u32, deal.sealed_query(2))));
    let receipt = world.at(COMPLAINTS).send(CLIENT, &deal.complain(1, None));
    assert_eq!(receipt.events, [event("Convicted", (deal.id(), 1u32, Party::Client))]);
}

#[test]
fn a_valid_query_with_no_root_is_the_servers_fault() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Silent]);
    assert_eq!(
        world.send(CLIENT, &deal.complain(1, None)).returned::<Result<Party, ()>>(),
        Ok(Party::Server)
    );
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
}

#[test]
fn one_piece_with_a_bad_seal_block_path_padding_or_length_convicts_the_server() {
    let deal = Offer::new();
    let flipped = |at: usize| {
        let mut plain = Offer::plain_piece(1, 0);
        plain.resize(2064, 0);
        plain[at] ^= 1;
        deal.seal_piece(1, 0, &plain)
    };
    let (unsealed, other_block) = (vec![0; 2080], deal.seal_piece(1, 0, &Offer::plain_piece(1, 1)));
    let as_query = deal.key.seal(Purpose::Query(Cycle(1)), &Offer::plain_piece(1, 0), 2080).unwrap();
    for piece in [unsealed, as_query, other_block, flipped(0), flipped(1040), flipped(2063), vec![]] {
        let mut pieces = deal.response(1, Honest).pieces;
        pieces[0] = piece;
        let leaves = pieces.iter().zip(0..).map(|(piece, index)| merkle::leaf::<Sha2>(piece, index));
        let response = Response { tree: merkle::Tree::new::<Sha2>(leaves.collect()), pieces };

        let mut world = World::new();
        world.start(&deal).send(CLIENT, &deal.query(1));
        world.at(proof_time(1)).send(SERVER, &deal.call("respond", (1u32, response.tree.root())));
        world.at(COMPLAINTS).send(CLIENT, &deal.complain(1, Some(response.proof(0))));
        assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
    }
}

#[test]
fn a_valid_piece_or_none_convicts_nobody_and_does_not_use_up_the_complaint() {
    let deal = Offer::new();
    let (mut world, response) = (World::after(&deal, &[Damaged]), deal.response(1, Damaged));
    assert_eq!(world.refusal(CLIENT, &deal.complain(1, None)), NoEvidence);
    for index in (0..10).filter(|&index| index != BAD_PIECE) {
        assert_eq!(world.refusal(CLIENT, &deal.complain(1, Some(response.proof(index)))), PieceIsValid);
    }
    world.send(CLIENT, &deal.convict(1));
    assert_eq!(world.refusal(CLIENT, &deal.convict(1)), AlreadyJudged);
}

#[test]
fn a_server_cannot_shield_a_cycle_by_complaining_first() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest, Damaged, Damaged, Damaged]);
    for cycle in 2..=4 {
        for complaint in [deal.complain(cycle, None), deal.convict(cycle)] {
            assert_eq!(world.refusal(SERVER, &complaint), QueryIsValid);
        }
        world.send(CLIENT, &deal.convict(cycle));
    }
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-7 + 3 * 3, 7 - 3 * 3]));
}

#[test]
fn the_audit_statement_enters_the_record_with_the_first_complaint() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Damaged]);
    assert_eq!(world.record(&deal).unwrap().file, FileStatement::default());
    world.send(CLIENT, &deal.convict(1));
    assert_eq!(Some(world.record(&deal).unwrap().file), FileStatement::from_opening(&deal.audit));
}

#[test]
fn a_statement_that_is_not_about_a_file_convicts_nobody_and_locks_nothing() {
    let statement = AuditStatement { key: Offer::new().key, service: "matvec".into(), metadata: vec![] };
    let deal = Offer { audit: statement.to_opening([0; 32]), ..Offer::new() };
    let mut world = World::after(&deal, &[Silent]);
    assert_eq!(world.refusal(CLIENT, &deal.complain(1, None)), BadStatement);
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-4 * 7, 4 * 7]));
}

#[test]
fn the_verdicts_are_the_same_in_any_order() {
    let deal = Offer::new().with(|terms| terms.cycles = 8);
    let turns = [Waived, BadQuery, Silent, Damaged, Honest, Honest, Damaged, Damaged];
    let good_piece = Some(deal.response(5, Honest).proof(0));
    let mut moves = vec![
        vec![(CLIENT, deal.convict(4))],
        vec![(CLIENT, deal.complain(5, good_piece))],
        vec![(CLIENT, deal.demand(6)), (SERVER, deal.answer(6, 0..6)), (SERVER, deal.answer(6, 6..10))],
        vec![(CLIENT, deal.demand(7))],
        vec![(CLIENT, deal.demand(8))],
        vec![(CLIENT, deal.convict(8))],
    ];
    moves.extend(
        (1..=4).flat_map(|cycle| [CLIENT, SERVER].map(|party| vec![(party, deal.complain(cycle, None))])),
    );
    for_all(12, Just(moves).prop_shuffle(), |moves| {
        let mut world = World::after(&deal, &turns);
        for (party, call) in moves.concat() {
            if world.at(COMPLAINTS + 4 * 300).probe::<Refusal>(party, &call).is_ok() {
                world.send(party, &call);
            }
        }
        use Dispute::{Cleared, ClientFault, Demanded, ServerFault};
        let verdicts = [2, 3, 4, 5, 6, 7, 8].map(|cycle| slots(&mut world, &deal, cycle).0.unwrap().dispute);
        assert_eq!(
            verdicts,
            [ClientFault, ServerFault, ServerFault, Dispute::None, Cleared, Demanded, ServerFault]
        );
        assert_eq!(
            world.settle(&deal).record(&deal).unwrap().faults,
            Faults { client: 1, server: 4, ..Faults::NONE }
        );
        let (earned, fines, cleared_fee) = (4 * 7, (4 - 1) * 3, 2);
        assert_eq!(
            world.gains([CLIENT, SERVER]),
            units([fines - earned - cleared_fee, earned - fines + cleared_fee])
        );
    });
}
