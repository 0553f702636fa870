//! The client says that it never got a cycle's pieces.

use super::{
    offer::{Turn::*, *},
    world::*,
};
use rcsp_chain::Call;
use rcsp_protocol::{Refusal::*, Shape};

#[test]
fn a_server_that_answers_in_full_is_paid_and_gets_the_fee() {
    let deal = Offer::new().with(|terms| terms.shape = Shape::for_file(460));
    let (mut world, response) = (World::after(&deal, &[Honest]), deal.response(1, Honest));
    world.send(CLIENT, &deal.demand(1));
    for batch in response.proofs(0..460).chunks(Call::pieces_per_answer(&deal.terms.shape)) {
        assert_eq!(world.send(SERVER, &deal.call("answer", (1u32, batch))).deposit, 0);
    }
    assert_eq!(
        [deal.demand(1), deal.complain(1, None)].map(|call| world.refusal(CLIENT, &call)),
        [AlreadyJudged; 2]
    );
    world.at(COMPLAINTS_END).send(SERVER, &deal.settle());
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-4 * 7 - 2, 4 * 7 + 2]), 0));
}

#[test]
fn an_answer_that_lacks_one_piece_is_the_servers_fault_and_the_fee_goes_back() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest]);
    world.send(CLIENT, &deal.demand(1));
    world.send(SERVER, &deal.answer(1, 0..6));
    world.send(SERVER, &deal.answer(1, 6..9));
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
}

#[test]
fn a_server_that_lost_data_can_neither_pass_nor_skip_its_bad_piece() {
    let deal = Offer::new();
    let (mut world, response) = (World::after(&deal, &[Damaged]), deal.response(1, Damaged));
    let answer = |pieces| deal.call("answer", (1u32, response.proofs(pieces)));
    world.send(CLIENT, &deal.demand(1));
    world.send(SERVER, &answer(0..6));
    assert_eq!(world.refusal(SERVER, &answer(6..10)), PieceIsInvalid);
    world.send(SERVER, &answer(6..7));
    assert_eq!(world.refusal(SERVER, &answer(8..10)), OutOfOrder);
    assert_eq!(
        world.refusal(SERVER, &deal.answer(1, 7..10)),
        NotUnderRoot,
        "a repaired piece comes too late"
    );
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
}

#[test]
fn an_empty_batch_or_one_piece_many_times_is_no_answer() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest]);
    world.send(CLIENT, &deal.demand(1));
    assert_eq!(world.refusal(SERVER, &deal.answer(1, 0..0)), WrongLength);
    let repeated = vec![deal.response(1, Honest).proof(0); 2];
    assert_eq!(world.refusal(SERVER, &deal.call("answer", (1u32, repeated))), OutOfOrder);
}

#[test]
fn a_proof_after_a_demand_counts_one_fault_and_ends_the_wait() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Damaged]);
    world.send(CLIENT, &deal.demand(1));
    world.send(CLIENT, &deal.convict(1));
    assert_eq!(world.refusal(SERVER, &deal.answer(1, 0..1)), AlreadyJudged);
    world.at(COMPLAINTS_END).send(CLIENT, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
}

#[test]
fn only_a_cycle_with_a_valid_query_and_a_root_can_be_demanded() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Waived, BadQuery, Silent]);
    let refusals = [1, 2, 3].map(|cycle| world.refusal(CLIENT, &deal.demand(cycle)));
    assert_eq!(refusals, [NoQuery, QueryIsInvalid, NoRoot]);
}

#[test]
fn each_demand_adds_time_to_answer_and_settlement_waits_for_it() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest; 3]);
    for cycle in 1..=3 {
        world.at(COMPLAINTS_END - 1).send(CLIENT, &deal.demand(cycle));
    }
    let deadline = COMPLAINTS_END + 3 * 70;
    for (cycle, pieces) in [(3, 0..6), (3, 6..10), (1, 0..6), (1, 6..10)] {
        world.at(deadline - 1).send(SERVER, &deal.answer(cycle, pieces));
    }
    assert_eq!(world.refusal(CLIENT, &deal.settle()), TooEarly);
    assert_eq!(world.at(deadline).refusal(SERVER, &deal.answer(2, 0..6)), TooLate);
    world.send(CLIENT, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER]), units([-3 * 7 + 3 - 2 * 2, 3 * 7 - 3 + 2 * 2]));
}
