//! The storage deposits of annexes and of watchers' pages go back to whoever paid them.

use super::{
    annexed::*,
    common::storage::{assert_still_deposited, AGREEMENT_DEPOSIT},
};
use rcsp_chain::runtime::{BYTE_DEPOSIT, ITEM_DEPOSIT};
use rcsp_protocol::Party;

#[test]
fn nobody_pays_into_anothers_item_and_each_gets_back_what_it_paid() {
    let deal = Offer::annexed();
    let (mut world, renewal) = (World::watched(&deal), deal.renewal(1, CYCLES_END));
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 3, UNIT, 4 * UNIT));
    world.open_at(STARTED, &renewal).agree_both(&renewal);
    assert_eq!(world.send(SERVER, &renewal.accept()).deposit, 0);
    world.watch(&deal, WATCHER, 1, Damaged).turn(&deal, 2, Honest);
    world.watch(&deal, SUCCESSOR, 3, Honest);
    for (time, caller, call) in [
        (1900, CLIENT, deal.notice()),
        (COMPLAINTS, SUCCESSOR, deal.convict(1)),
        (COMPLAINTS, SUCCESSOR, deal.watchers_demand(3)),
        (COMPLAINTS, CLIENT, deal.demand(2)),
        (COMPLAINTS, SERVER, deal.call("concede", 2u32)),
        (COMPLAINTS, SERVER, deal.answer(3, 0..6)),
        (COMPLAINTS, SERVER, deal.answer(3, 6..10)),
        (COMPLAINTS_END, STRANGER, deal.call("pay_watchers", ())),
        (COMPLAINTS_END, STRANGER, deal.settle()),
    ] {
        assert_eq!(world.at(time).send(caller, &call).deposit, 0, "{call:?} paid into another's item");
    }
    world.send(WATCHER, &deal.clear_pages([1]));
    world.send(SUCCESSOR, &deal.clear_pages([1]));
    world.send(SERVER, &deal.call("clear", ()));
    for deal in [&deal, &renewal] {
        world.send(CLIENT, &deal.call("clear", ()));
        assert_eq!((world.record(deal), world.annex(deal)), (None, None));
    }
    assert_still_deposited(&world, CLIENT, 4 * AGREEMENT_DEPOSIT);
    [SERVER, WATCHER, SUCCESSOR].into_iter().for_each(|account| assert_still_deposited(&world, account, 0));
}

#[test]
fn an_annex_an_appointment_and_a_watchers_page_cost_their_bytes() {
    let (item, bytes) = (ITEM_DEPOSIT as i128, |count: i128| count * BYTE_DEPOSIT as i128);
    let opening = |deal: Offer| World::new().propose_both(&deal).send(CLIENT, &deal.open()).deposit;
    assert_eq!(opening(Offer::annexed()) - opening(Offer::new()), item + bytes(77));
    let (mut world, deal) = (World::new(), Offer::annexed());
    assert_eq!(world.start(&deal).send(CLIENT, &deal.appoint(WATCHER, 1, UNIT, 0)).deposit, bytes(73));
    assert_eq!(
        world.at(watcher_time(1)).send(WATCHER, &deal.watchers_query(1)).deposit,
        item + bytes(13 + 50)
    );
}

#[test]
fn a_watchers_pages_do_not_hold_the_clients_record_and_are_cleared_after_it() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Silent).settle(&deal).send(CLIENT, &deal.call("clear", ()));
    assert_eq!(world.record(&deal), None);
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
    assert_eq!(
        [CLIENT, SUCCESSOR].map(|other| world.refusal(other, &deal.clear_pages([1]))),
        [NothingToClear; 2]
    );
    assert_eq!(world.refusal(WATCHER, &deal.clear_pages([0, 2])), NothingToClear);
    let events = world.send(WATCHER, &deal.clear_pages([2, 1, 1])).events;
    assert_eq!(events, [event("WatcherCleared", (deal.id(), WATCHER, 1u32))]);
    assert_still_deposited(&world, WATCHER, 0);
}

#[test]
fn a_watcher_cannot_clear_a_query_that_a_demand_still_needs() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Honest).at(COMPLAINTS).send(CLIENT, &deal.demand(1));
    let outcomes = [2719, 2720].map(|time| world.at(time).probe(WATCHER, &deal.clear_pages([1])));
    assert_eq!(outcomes, [Err(TooEarly), Ok(())]);
}

#[test]
fn clearing_before_the_settlement_pays_every_watcher_first_and_undoes_no_verdict() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 2, 10 * UNIT, 0));
    world.watch(&deal, WATCHER, 1, Silent).watch(&deal, SUCCESSOR, 2, Honest);
    world.at(COMPLAINTS).send(SUCCESSOR, &deal.complain(1, None));
    world.at(COMPLAINTS_END).send(WATCHER, &deal.clear_pages([1]));
    assert_eq!(world.gains([WATCHER, SUCCESSOR]), units([1, 10]));
    let gains = world.settle(&deal).gains([CLIENT, SERVER, WATCHER, SUCCESSOR]);
    assert_eq!((gains, world.escrowed()), (units([-3 * 7 + 3 - 11, 3 * 7 - 3, 1, 10]), 0));
}

#[test]
fn a_watcher_clears_32_pages_at_a_time() {
    let deal = Offer::annexed().with(|terms| terms.cycles = 33 * 64);
    let mut world = World::watched(&deal);
    for page in 1..=33 {
        world.watch(&deal, WATCHER, page * 64, Silent);
    }
    world.settle(&deal);
    for (numbers, pages) in [(1..=33, 32u32), (33..=33, 1)] {
        let events = world.send(WATCHER, &deal.clear_pages(numbers)).events;
        assert_eq!(events, [event("WatcherCleared", (deal.id(), WATCHER, pages))]);
    }
    assert_still_deposited(&world, WATCHER, 0);
}

#[test]
fn a_server_that_never_clears_holds_the_record_but_not_the_annex() {
    let deal = Offer::annexed();
    let (mut world, clear) = (World::watched(&deal), deal.call("clear", ()));
    world.watch(&deal, WATCHER, 1, Honest).settle(&deal);
    let receipt = world.send(CLIENT, &clear);
    assert_eq!(receipt.events, [event("Cleared", (deal.id(), Party::Client, false))]);
    let annex = (ITEM_DEPOSIT + (77 + 73) * BYTE_DEPOSIT) as i128;
    assert!((annex + receipt.deposit).abs() <= 2, "{} came back, not {annex}", -receipt.deposit);
    assert_eq!((world.annex(&deal), world.refusal(CLIENT, &clear)), (None, NothingToClear));
    world.send(SERVER, &clear);
    world.send(CLIENT, &clear);
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
}

#[test]
fn the_servers_clear_leaves_the_annex() {
    let deal = Offer::annexed();
    let mut world = World::after(&deal, &[Honest]);
    world.settle(&deal).send(SERVER, &deal.call("clear", ()));
    assert_eq!(world.annex(&deal).map(|annex| annex.provisions), Some(PROVISIONS));
    assert_still_deposited(&world, SERVER, 0);
}
