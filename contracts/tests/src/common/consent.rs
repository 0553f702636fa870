//! Ending a deal early on a split that both approve.

use super::{offer::*, world::*};
use rcsp_chain::runtime::UNIT;
use rcsp_protocol::{Party, Refusal::*, Status};

fn status(world: &mut World, deal: &Offer) -> Status {
    world.record(deal).unwrap().status
}

#[test]
fn the_second_approval_of_a_split_pays_it_at_once_under_either_judge() {
    for (deal, parties) in [(Offer::new(), [CLIENT, SERVER]), (Offer::arbitrated(), [SERVER, CLIENT])] {
        let mut world = World::new();
        world.start(&deal).send(parties[0], &deal.approve(1, 53 * UNIT));
        assert_eq!(world.escrowed(), 80 * UNIT);
        world.at(query_time(2) - 1).send(parties[1], &deal.approve(1, 53 * UNIT));
        assert_eq!((world.gains([CLIENT, SERVER, ARBITER]), world.escrowed()), (units([-7, 7, 0]), 0));
        assert_eq!(status(&mut world, &deal), Status::Closed);
    }
}

#[test]
fn one_party_twice_or_two_different_splits_close_nothing() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    for (party, split) in [(SERVER, 0), (SERVER, 0), (CLIENT, 1), (SERVER, 2), (CLIENT, 0)] {
        world.send(party, &deal.approve(1, split));
    }
    assert_eq!(status(&mut world, &deal), Status::Active);
}

#[test]
fn a_withdrawn_approval_counts_no_more() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).send(CLIENT, &deal.approve(1, 0));
    assert_eq!(world.refusal(SERVER, &deal.call("withdraw_approval", ())), NoApproval);
    world.send(CLIENT, &deal.call("withdraw_approval", ()));
    world.send(SERVER, &deal.approve(1, 0));
    assert_eq!(status(&mut world, &deal), Status::Active);
}

#[test]
fn an_approval_lapses_with_its_cycle() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).send(SERVER, &deal.approve(1, 60 * UNIT));
    world.at(query_time(2)).send(CLIENT, &deal.approve(2, 60 * UNIT));
    assert_eq!(status(&mut world, &deal), Status::Active);
    assert_eq!(world.refusal(SERVER, &deal.call("withdraw_approval", ())), NoApproval);
}

#[test]
fn the_quiet_period_is_the_last_chance() {
    let (mut world, deal) = (World::new(), Offer::new());
    let approve = deal.approve(5, UNIT);
    world.start(&deal).at(2200).send(CLIENT, &approve);
    assert_eq!(world.at(COMPLAINTS).refusal(SERVER, &approve), TooLate);
    world.at(COMPLAINTS - 1).send(SERVER, &approve);
    assert_eq!(status(&mut world, &deal), Status::Closed);
}

#[test]
fn a_split_cannot_reach_into_another_deal() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&Offer::numbered(1)).start(&deal);
    assert_eq!(world.refusal(CLIENT, &deal.approve(1, 80 * UNIT + 1)), SplitTooLarge);
    world.send(CLIENT, &deal.approve(1, 80 * UNIT));
    world.send(SERVER, &deal.approve(1, 80 * UNIT));
    assert_eq!(world.escrowed(), 80 * UNIT);
}

#[test]
fn a_promise_of_either_party_bars_a_close_even_after_an_approval() {
    for promiser in Party::BOTH {
        let (mut world, deal) = (World::new(), Offer::new());
        world.start(&deal).send(CLIENT, &deal.approve(1, 0));
        world.promise(&deal, promiser, RECEIVER, &deal.promise_of(UNIT));
        assert_eq!(world.refusal(SERVER, &deal.approve(1, 0)), HasPromises);
    }
}
