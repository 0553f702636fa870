//! A server gives up a demanded cycle.

use super::{annexed::*, common::delivery::slots};
use rcsp_protocol::board::Dispute;

#[test]
fn conceding_counts_one_fault_returns_the_fee_and_ends_the_wait() {
    for (deal, cycles) in [(Offer::new(), 4), (Offer::annexed(), 2)] {
        let mut world = World::new();
        world.start(&deal);
        if deal.provisions.is_some() {
            world.send(CLIENT, &deal.notice());
        }
        world.play(&deal, &[Damaged]).at(complaints_after(cycles)).send(CLIENT, &deal.demand(1));
        world.send(SERVER, &deal.call("answer", (1u32, deal.response(1, Damaged).proofs(0..6))));
        assert_eq!(world.at(complaints_after(cycles) + 400).refusal(SERVER, &deal.settle()), TooEarly);
        assert_eq!(world.send(SERVER, &deal.call("concede", 1u32)).deposit, 0);
        assert_eq!(slots(&mut world, &deal, 1).0.unwrap().dispute, Dispute::ServerFault);
        world.send(SERVER, &deal.settle());
        let earned = 7 * i128::from(cycles - 1) - 3;
        assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-earned, earned]), 0));
    }
}

#[test]
fn a_cycle_with_a_verdict_is_not_conceded_and_a_conceded_one_gets_no_other() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest, Damaged, Honest]);
    (1..=3).for_each(|cycle| _ = world.send(CLIENT, &deal.demand(cycle)));
    world.send(SERVER, &deal.answer(1, 0..6));
    world.send(SERVER, &deal.answer(1, 6..10));
    world.send(CLIENT, &deal.convict(2));
    world.send(SERVER, &deal.call("concede", 3u32));
    assert_eq!(
        [1u32, 2].map(|cycle| world.refusal(SERVER, &deal.call("concede", cycle))),
        [AlreadyJudged; 2]
    );
    assert_eq!(world.refusal(SERVER, &deal.answer(3, 0..6)), AlreadyJudged);
    assert_eq!(world.refusal(CLIENT, &deal.convict(3)), AlreadyJudged);
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-2 * 7 + 2 * 3 - 2, 2 * 7 - 2 * 3 + 2]));
}

#[test]
fn a_deal_with_an_arbiter_has_nothing_to_concede() {
    let deal = Offer::arbitrated();
    assert_eq!(World::after(&deal, &[Damaged]).refusal(SERVER, &deal.call("concede", 1u32)), WrongJudge);
}
