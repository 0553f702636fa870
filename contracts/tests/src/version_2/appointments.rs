//! Appointing, replacing and dismissing a watcher.

use super::annexed::*;
use rcsp_protocol::{AccountId, Appointment, Cycle, Refusal, Watch};

/// For each of the four cycles, which of the two watchers may post its query.
fn may_post(world: &mut World, deal: &Offer) -> [Option<AccountId>; 4] {
    [1, 2, 3, 4].map(|cycle| {
        let mut outcome = |watcher| world.at(watcher_time(cycle)).probe(watcher, &deal.watchers_query(cycle));
        match [outcome(WATCHER), outcome(SUCCESSOR)] {
            [Ok(()), Err(WrongCaller)] => Some(WATCHER),
            [Err(WrongCaller), Ok(())] => Some(SUCCESSOR),
            [Err(WrongCaller), Err(WrongCaller)] => None,
            other => panic!("{other:?} in cycle {cycle}"),
        }
    })
}

#[test]
fn an_appointment_locks_the_fee_of_each_of_its_cycles_and_the_allowance() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal).send(CLIENT, &deal.appoint(WATCHER, 2, UNIT, 5 * UNIT));
    assert_eq!((world.gains([CLIENT, WATCHER]), world.escrowed()), (units([-60 - 3 - 5, 0]), 88 * UNIT));
    let appointment = Appointment {
        watcher: WATCHER,
        fee: UNIT,
        allowance: 5 * UNIT,
        first_cycle: Cycle(2),
        last_cycle: Cycle(4),
        stands: true,
    };
    let watch = Watch { appointments: vec![appointment], held: 8 * UNIT, paid: 0, is_paid_out: false };
    assert_eq!(world.annex(&deal).unwrap().watch, watch);
    assert_eq!(may_post(&mut world, &deal), [None, Some(WATCHER), Some(WATCHER), Some(WATCHER)]);
}

#[test]
fn a_watcher_can_be_appointed_and_dismissed_while_the_offer_stands() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.open(&deal).send(CLIENT, &deal.appoint(WATCHER, 1, UNIT, 0));
    for call in [deal.appoint(SUCCESSOR, 1, UNIT, 0), deal.dismiss()] {
        assert_eq!([1899, 1900].map(|time| world.at(time).probe(CLIENT, &call)), [Ok(()), Err(TooLate)]);
    }
    world.agree_both(&deal).at(STARTED).send(SERVER, &deal.accept());
    assert_eq!(may_post(&mut world, &deal), [Some(WATCHER); 4]);
}

#[test]
fn the_first_cycle_is_one_whose_query_can_still_be_posted_and_that_has_not_begun_under_another_watcher() {
    let deal = Offer::annexed();
    let first_cycles = |world: &mut World, time| {
        [0, 1, 2, 3, 5, 6]
            .map(|first| world.at(time).probe::<Refusal>(CLIENT, &deal.appoint(SUCCESSOR, first, UNIT, 0)))
    };
    let (unknown, late) = (Err(UnknownCycle), Err(TooLate));
    let mut unwatched = World::new();
    unwatched.start(&deal);
    assert_eq!(first_cycles(&mut unwatched, 1399), [unknown, late, Ok(()), Ok(()), Ok(()), unknown]);
    assert_eq!(first_cycles(&mut unwatched, 1400), [unknown, late, late, Ok(()), Ok(()), unknown]);
    let mut watched = World::watched(&deal);
    assert_eq!(first_cycles(&mut watched, 1299), [unknown, late, Ok(()), Ok(()), Ok(()), unknown]);
    assert_eq!(first_cycles(&mut watched, 1300), [unknown, late, late, Ok(()), Ok(()), unknown]);
    assert_eq!(first_cycles(&mut watched, COMPLAINTS - 1), [unknown, late, late, late, Ok(()), unknown]);
    assert_eq!(first_cycles(&mut watched, COMPLAINTS), [late; 6]);
}

#[test]
fn a_successor_takes_the_cycles_from_its_first_on() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 3, UNIT, 0));
    assert_eq!(may_post(&mut world, &deal), [WATCHER, WATCHER, SUCCESSOR, SUCCESSOR].map(Some));
    world.at(STARTED).send(CLIENT, &deal.appoint(WATCHER, 4, UNIT, 0));
    assert_eq!(may_post(&mut world, &deal), [WATCHER, WATCHER, SUCCESSOR, WATCHER].map(Some));
}

#[test]
fn after_a_dismissal_the_present_cycle_keeps_its_watcher_and_no_later_one_has_any() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 4, UNIT, 0));
    assert_eq!(
        world.at(1300).send(CLIENT, &deal.dismiss()).events,
        [event("Dismissed", (deal.id(), SUCCESSOR))]
    );
    assert_eq!(may_post(&mut world, &deal), [Some(WATCHER), Some(WATCHER), None, None]);
    assert_eq!(world.at(1300).refusal(CLIENT, &deal.appoint(SUCCESSOR, 2, UNIT, 0)), TooLate);
}

#[test]
fn a_deal_with_no_watcher_has_none_to_dismiss() {
    let deal = Offer::annexed();
    assert_eq!(World::new().start(&deal).refusal(CLIENT, &deal.dismiss()), NoWatcher);
}

#[test]
fn neither_party_can_be_the_watcher() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal);
    assert_eq!(
        [CLIENT, SERVER].map(|party| world.refusal(CLIENT, &deal.appoint(party, 1, UNIT, 0))),
        [SameParty; 2]
    );
}

#[test]
fn a_deal_with_an_arbiter_has_no_watcher() {
    let (mut world, deal) = (World::new(), Offer::arbitrated().providing(PROVISIONS));
    world.start(&deal);
    let calls = [deal.appoint(WATCHER, 1, UNIT, 0), deal.dismiss()];
    assert_eq!(calls.map(|call| world.refusal(CLIENT, &call)), [WrongJudge; 2]);
}

#[test]
fn a_deal_has_eight_appointments_and_the_last_can_still_be_dismissed() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal);
    for watcher in WATCHERS {
        world.send(CLIENT, &deal.appoint(watcher, 2, UNIT, UNIT));
    }
    assert_eq!(world.refusal(CLIENT, &deal.appoint(STRANGER, 2, UNIT, UNIT)), TooManyWatchers);
    world.send(CLIENT, &deal.dismiss());
    assert_eq!(world.escrowed(), (80 + 8 * 4) * UNIT);
    assert_eq!((world.settle(&deal).gains([CLIENT, SERVER]), world.escrowed()), (units([-28, 28]), 0));
}

#[test]
fn a_deposit_for_a_watcher_cannot_be_made_small_by_overflow() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal);
    for (fee, allowance) in [((1u128 << 126) + UNIT, 0u128), (UNIT + 1, u128::MAX - 3)] {
        let appoint = deal.call("appoint", (WATCHER, 1u32, fee, allowance)).paying(4 * UNIT);
        assert_eq!(world.refusal(CLIENT, &appoint), Overflow);
    }
}

#[test]
fn after_notice_an_appointment_covers_only_the_cycles_that_run() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal).send(CLIENT, &deal.notice());
    let appoint = deal.appoint(WATCHER, 1, UNIT, 0);
    assert_eq!(world.refusal(CLIENT, &appoint), WrongAmount);
    assert_eq!(world.refusal(CLIENT, &deal.appoint(WATCHER, 4, 0, 0)), UnknownCycle);
    world.send(CLIENT, &appoint.paying(2 * UNIT));
    assert_eq!(
        [1649, 1650].map(|time| world.at(time).probe(CLIENT, &deal.dismiss())),
        [Ok(()), Err(TooLate)]
    );
}

#[test]
fn a_watcher_can_do_nothing_else_in_the_clients_or_the_servers_name() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    let promise = world.propose(WATCHER, RECEIVER, &deal.promise_of(UNIT));
    world.send(CLIENT, &deal.approve(1, 0));
    for call in [
        deal.notice(),
        deal.approve(1, 0),
        deal.call("withdraw_approval", ()),
        deal.call("promise", promise),
        deal.appoint(SUCCESSOR, 2, UNIT, 0),
        deal.dismiss(),
        deal.respond(1, Honest),
        deal.answer(1, 0..1),
        deal.call("concede", 1u32),
        deal.call("clear", ()),
    ] {
        assert_eq!(world.refusal(WATCHER, &call), WrongCaller, "{call:?}");
    }
}
