//! What a watcher earns, and when it is paid.

use super::annexed::*;
use rcsp_chain::runtime::EXISTENTIAL_DEPOSIT;
use rcsp_protocol::{Credit, Status, MAX_CYCLES};

#[test]
fn a_watcher_earns_for_each_of_its_cycles_that_has_a_query_whoever_posted_it() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.play(&deal, &[Honest]).watch(&deal, WATCHER, 2, Honest).watch(&deal, WATCHER, 4, Honest);
    world.at(proof_time(4) - 1).send(CLIENT, &deal.query(4));
    let events = world.at(COMPLAINTS_END).send(STRANGER, &deal.settle()).events;
    assert_eq!(
        events,
        [event("WatcherPaid", (deal.id(), WATCHER, 3 * UNIT)), deal.ended(Status::Settled, 32, 48)]
    );
    assert_eq!((world.gains([CLIENT, SERVER, WATCHER]), world.escrowed()), (units([-28 - 3, 28, 3]), 0));
    let watch = world.annex(&deal).unwrap().watch;
    assert_eq!((watch.held, watch.paid, watch.is_paid_out), (0, 3 * UNIT, true));
}

#[test]
fn each_watcher_is_paid_for_its_own_cycles_across_the_borders_of_pages() {
    let (mut world, deal) = (World::new(), Offer::annexed().with(|terms| terms.cycles = 260));
    world.start(&deal);
    for (watcher, first, fee) in [(WATCHER, 64, 1), (SUCCESSOR, 129, 10), (WATCHER, 131, 100)] {
        world.send(CLIENT, &deal.appoint(watcher, first, fee * UNIT, 0));
    }
    for cycle in [1, 63, 65, 128, 130, 192] {
        world.at(query_time(cycle)).send(CLIENT, &deal.query(cycle));
    }
    for (watcher, cycle) in [(WATCHER, 64), (WATCHER, 127), (SUCCESSOR, 129), (WATCHER, 131), (WATCHER, 256)]
    {
        world.watch(&deal, watcher, cycle, Silent);
    }
    world.send(CLIENT, &deal.dismiss());
    world.at(query_time(257)).send(CLIENT, &deal.query(257));
    let gains = world.settle(&deal).gains([WATCHER, SUCCESSOR, CLIENT]);
    assert_eq!((gains, world.escrowed()), (units([4 + 3 * 100, 2 * 10, -260 * 7 - 324]), 0));
}

#[test]
fn a_watcher_that_is_dismissed_keeps_what_it_has_earned_and_the_present_cycle() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Honest).at(query_time(2)).send(CLIENT, &deal.dismiss());
    world.watch(&deal, WATCHER, 2, Honest).turn(&deal, 3, Honest);
    assert_eq!(world.settle(&deal).gains([CLIENT, WATCHER]), units([-28 - 2, 2]));
}

#[test]
fn after_notice_the_fees_of_the_cycles_that_never_ran_go_back() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 4, 10 * UNIT, UNIT));
    world.send(CLIENT, &deal.notice());
    world.watch(&deal, WATCHER, 1, Honest).watch(&deal, WATCHER, 2, Honest);
    assert_eq!(world.at(watcher_time(3)).refusal(WATCHER, &deal.watchers_query(3)), UnknownCycle);
    let pay = deal.call("pay_watchers", ());
    assert_eq!([2049, 2050].map(|time| world.at(time).probe(WATCHER, &pay)), [Err(TooEarly), Ok(())]);
    let gains = world.settle(&deal).gains([CLIENT, WATCHER, SUCCESSOR]);
    assert_eq!((gains, world.escrowed()), (units([-14 - 2, 2, 0]), 0));
}

#[test]
fn a_close_by_consent_pays_for_the_cycle_whose_query_may_be_on_its_way() {
    for (time, has_query, fees) in [
        (1349, false, 1),
        (1350, false, 2),
        (1399, false, 2),
        (1400, false, 1),
        (1349, true, 2),
        (1350, true, 2),
    ] {
        let deal = Offer::annexed();
        let mut world = World::watched(&deal);
        world.watch(&deal, WATCHER, 1, Honest);
        if has_query {
            world.at(query_time(2)).send(CLIENT, &deal.query(2));
        }
        world.at(time).close(&deal, 2, 50 * UNIT);
        let gains = world.gains([CLIENT, SERVER, WATCHER]);
        assert_eq!((gains, world.escrowed()), (units([-10 - fees, 10, fees]), 0), "at {time}");
    }
}

#[test]
fn an_offer_that_is_declined_or_lapses_returns_the_watchers_money_too() {
    for message in ["decline", "refund"] {
        let (mut world, deal) = (World::new(), Offer::annexed());
        world.open(&deal).send(CLIENT, &deal.appoint(WATCHER, 1, UNIT, 3 * UNIT));
        world.at(MUCH_LATER).send(SERVER, &deal.call(message, ()));
        assert_eq!((world.gains([CLIENT, SERVER, WATCHER]), world.escrowed()), ([0; 3], 0), "{message}");
    }
}

#[test]
fn a_watcher_gets_its_fees_with_no_settlement_and_with_a_demand_open_and_gets_them_once() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Honest).watch(&deal, WATCHER, 2, Honest);
    world.at(COMPLAINTS).send(WATCHER, &deal.watchers_demand(1));
    world.at(COMPLAINTS_END).send(WATCHER, &deal.call("pay_watchers", ()));
    assert_eq!((world.gains([CLIENT, WATCHER]), world.escrowed()), (units([-60 - 2 - 2, 2]), 82 * UNIT));
    world.send(SERVER, &deal.answer(1, 0..6));
    world.send(SERVER, &deal.answer(1, 6..10));
    assert_eq!(world.send(SERVER, &deal.settle()).events, [deal.ended(Status::Settled, 32, 48)]);
    assert_eq!(
        (world.gains([CLIENT, SERVER, WATCHER]), world.escrowed()),
        (units([-28 - 2 - 2, 28 + 2, 2]), 0)
    );
}

#[test]
fn a_watcher_that_cannot_take_its_fees_gets_a_credit_and_blocks_nobody() {
    for pays_first in [false, true] {
        let (mut world, deal, dust) = (World::new(), Offer::annexed(), EXISTENTIAL_DEPOSIT - 1);
        world.start(&deal).send(CLIENT, &deal.appoint(WATCHER, 1, dust, UNIT));
        world.play(&deal, &[Silent]).set_balance(WATCHER, 0);
        let paying = if pays_first { deal.call("pay_watchers", ()) } else { deal.settle() };
        let events = world.at(COMPLAINTS_END).send(SERVER, &paying).events;
        assert_eq!(
            events[..2],
            ["Credited", "WatcherPaid"].map(|name| event(name, (deal.id(), WATCHER, dust)))
        );
        if pays_first {
            world.settle(&deal);
        }
        assert_eq!(world.record(&deal).unwrap().credits, [Credit { account: WATCHER, amount: dust }]);
        assert_eq!(world.gains([CLIENT, SERVER]), [units([-28])[0] - dust as i128, units([28])[0]]);

        world.set_balance(WATCHER, UNIT);
        world.send(SERVER, &deal.call("withdraw", WATCHER));
        assert_eq!((world.balance(WATCHER), world.escrowed()), (UNIT + dust, 0));
    }
}

/// A deal of 4,096 cycles with every page of the client and of eight watchers in use, and at its full length.
///
/// Each watcher takes over in the middle of a page, which it so shares with the one before.
pub fn longest_watch() -> (World, Offer) {
    let (mut world, deal) = (World::new(), Offer::annexed().with(|terms| terms.cycles = MAX_CYCLES));
    world.start(&deal);
    for (watcher, before) in WATCHERS.into_iter().zip(0..) {
        let first_cycle = if before == 0 { 1 } else { before * 512 + 63 };
        world.send(CLIENT, &deal.appoint(watcher, first_cycle, UNIT, 0));
    }
    for last in (64..=MAX_CYCLES).step_by(64) {
        let watcher_of = |cycle: u32| WATCHERS[cycle.saturating_sub(63) as usize / 512];
        for cycle in [last - 2, last - 1] {
            world.watch(&deal, watcher_of(cycle), cycle, Silent);
        }
        world.at(query_time(last)).send(CLIENT, &deal.query(last));
    }
    (world, deal)
}

#[test]
fn the_longest_deal_with_eight_watchers_settles() {
    let (mut world, deal) = longest_watch();
    // Eight pages of three queries each. The first has one more from the next page, which the last so lacks.
    assert_eq!(world.settle(&deal).gains(WATCHERS), units([25, 24, 24, 24, 24, 24, 24, 23]));
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-4096 * 7 - 192, 4096 * 7]), 0));
}
