//! The client ends a deal early. Notice in cycle 1 leaves two cycles, and complaints from 1,650 to 2,050.

use super::annexed::*;
use rcsp_protocol::{Faults, Party, Provisions, Refusal, Status};

/// A world in which the client gave notice in cycle 1, and these turns followed.
fn after_notice(deal: &Offer, turns: &[Turn]) -> World {
    let mut world = World::new();
    world.start(deal).send(CLIENT, &deal.notice());
    world.play(deal, turns).at(1650);
    world
}

#[test]
fn a_deal_ends_after_the_present_cycle_and_the_notice_period_and_only_those_cycles_are_paid() {
    for (notice, time, cycles) in
        [(1, 1000, 2), (1, 1299, 2), (1, 1300, 3), (2, 1000, 3), (2, 1600, 4), (1, 2199, 4), (4096, 1000, 4)]
    {
        let (mut world, deal) = (World::new(), Offer::new().providing(Provisions { notice, follows: None }));
        let receipt = world.start(&deal).at(time).send(CLIENT, &deal.notice());
        assert_eq!(receipt.events, [event("NoticeGiven", (deal.id(), cycles))]);
        let annex = world.annex(&deal).unwrap();
        assert_eq!((annex.has_notice, annex.cycles, world.escrowed()), (true, cycles, 80 * UNIT));

        let settles_at = complaints_after(cycles) + 400;
        assert_eq!(world.at(settles_at - 1).refusal(CLIENT, &deal.settle()), TooEarly);
        world.at(settles_at).send(CLIENT, &deal.settle());
        let paid = 7 * i128::from(cycles);
        assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-paid, paid]), 0));
    }
}

#[test]
fn a_cycle_that_never_runs_takes_no_post_and_no_complaint() {
    let deal = Offer::annexed();
    let mut world = after_notice(&deal, &[Honest, Honest]);
    assert_eq!(world.at(query_time(3)).refusal(CLIENT, &deal.query(3)), UnknownCycle);
    assert_eq!(world.at(proof_time(3)).refusal(SERVER, &deal.respond(3, Honest)), UnknownCycle);
    for call in
        [deal.complain(3, None), deal.demand(3), deal.call("cycle", 3u32), deal.call("watcher_query", 3u32)]
    {
        assert_eq!(world.refusal(CLIENT, &call), UnknownCycle, "{call:?}");
    }
}

#[test]
fn the_complaint_window_moves_up_and_faults_count_as_ever() {
    let deal = Offer::annexed();
    let mut world = after_notice(&deal, &[Honest, Damaged]);
    for call in [deal.convict(2), deal.demand(1)] {
        let outcomes = [1649, 1650, 2049, 2050].map(|time| world.at(time).probe(CLIENT, &call));
        assert_eq!(outcomes, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)], "{call:?}");
    }
    world.at(1650).send(CLIENT, &deal.convict(2));
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER]), units([-7 + 3, 7 - 3]));
}

#[test]
fn a_demand_may_be_answered_until_the_deadline_that_it_had_without_notice() {
    let deal = Offer::annexed();
    let mut world = after_notice(&deal, &[Honest, Honest]);
    world.send(CLIENT, &deal.demand(1));
    world.send(CLIENT, &deal.demand(2));
    let deadline = COMPLAINTS_END + 2 * 70;
    world.send(SERVER, &deal.answer(1, 0..6));
    world.at(deadline - 1).send(SERVER, &deal.answer(1, 6..10));
    assert_eq!(world.refusal(CLIENT, &deal.settle()), TooEarly);
    assert_eq!(world.at(deadline).refusal(SERVER, &deal.answer(2, 0..6)), TooLate);
    world.send(CLIENT, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER]), units([-7 + 3 - 2, 7 - 3 + 2]));
}

#[test]
fn once_every_demand_is_answered_nobody_waits_for_that_deadline() {
    let deal = Offer::annexed();
    let mut world = after_notice(&deal, &[Honest]);
    world.send(CLIENT, &deal.demand(1));
    world.send(SERVER, &deal.answer(1, 0..6));
    assert_eq!(world.at(2050).refusal(CLIENT, &deal.settle()), TooEarly);
    world.send(SERVER, &deal.answer(1, 6..10));
    world.send(CLIENT, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER]), units([-2 * 7 - 2, 2 * 7 + 2]));
}

#[test]
fn an_arbiter_may_report_sooner_keeps_its_deadline_and_counts_only_the_cycles_that_ran() {
    let deal = Offer::arbitrated().providing(PROVISIONS);
    let report = |server| deal.call("report", Faults { server, ..Faults::NONE });
    let mut world = after_notice(&deal, &[]);
    let outcomes =
        [2049, 2050, REPORT_END - 1, REPORT_END].map(|time| world.at(time).probe(ARBITER, &report(2)));
    assert_eq!(outcomes, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);
    assert_eq!(world.at(2050).refusal(ARBITER, &report(3)), ImpossibleFaults);
    world.send(ARBITER, &report(1));
    world.send(CLIENT, &deal.settle());
    assert_eq!((world.gains([CLIENT, SERVER, ARBITER]), world.escrowed()), (units([-7, 7 - 3, 3]), 0));
}

#[test]
fn a_silent_arbiter_holds_a_deal_until_the_deadline_that_it_had_without_notice() {
    let deal = Offer::arbitrated().providing(PROVISIONS);
    let mut world = after_notice(&deal, &[]);
    assert_eq!(world.at(REPORT_END - 1).refusal(CLIENT, &deal.settle()), TooEarly);
    world.at(REPORT_END).send(CLIENT, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER, ARBITER]), units([-2 * 7, 2 * 7, 0]));
}

#[test]
fn a_client_with_a_promise_cannot_give_notice() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal).promise(&deal, Party::Client, RECEIVER, &deal.promise_of(UNIT));
    assert_eq!(world.refusal(CLIENT, &deal.notice()), ClientHasPromised);
}

#[test]
fn the_servers_promise_does_not_block_notice_and_opens_in_the_moved_window() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    let open = world.start(&deal).promise(&deal, Party::Server, RECEIVER, &deal.promise_of(40 * UNIT));
    world.send(CLIENT, &deal.notice());
    let outcomes = [1649, 1650, 2049, 2050].map(|time| world.at(time).probe(RECEIVER, &open));
    assert_eq!(outcomes, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);
    world.at(1650).send(RECEIVER, &open);
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, RECEIVER]), units([-14, -20, 20 + 14]));
}

#[test]
fn promises_and_a_close_by_consent_end_with_the_moved_bubble() {
    let deal = Offer::annexed();
    let mut world = after_notice(&deal, &[]);
    let promise = world.propose(CLIENT, RECEIVER, &deal.promise_of(UNIT));
    for call in [deal.call("promise", promise), deal.approve(3, 0)] {
        let outcomes = [1649, 1650].map(|time| world.at(time).probe::<Refusal>(CLIENT, &call));
        assert_eq!(outcomes, [Ok(()), Err(TooLate)], "{call:?}");
    }
    world.at(1649).close(&deal, 3, 46 * UNIT);
    assert_eq!((world.status(&deal), world.gains([CLIENT, SERVER])), (Status::Closed, units([-14, 14])));
}

#[test]
fn notice_is_given_once_so_it_cannot_be_moved() {
    let deal = Offer::annexed();
    assert_eq!(
        after_notice(&deal, &[]).at(query_time(2)).refusal(CLIENT, &deal.notice()),
        AlreadyGivenNotice
    );
}
