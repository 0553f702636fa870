//! A renewal that is paid for and accepted early, and what calls it off.

use super::annexed::*;
use rcsp_chain::runtime::START_TIME;
use rcsp_protocol::{Party, Status};

/// A running deal, and its renewal from 2,200 on, which is not opened yet.
fn running() -> (World, Offer, Offer) {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal);
    let renewal = deal.renewal(1, CYCLES_END);
    (world, deal, renewal)
}

/// The same at 1,300, with the renewal opened and, if `accepted`, waiting for its start.
fn renewed(accepted: bool) -> (World, Offer, Offer) {
    let (mut world, deal, renewal) = running();
    match accepted {
        true => world.accept_at(1300, &renewal),
        false => world.open_at(1300, &renewal),
    };
    (world, deal, renewal)
}

fn called_off(renewal: &Offer, accepted: bool) -> [Event; 2] {
    let (status, to_server) = if accepted { (Status::Closed, 20) } else { (Status::Lapsed, 0) };
    [event("NoticeGiven", (renewal.id(), 0u32)), renewal.ended(status, 60, to_server)]
}

#[test]
fn an_early_renewal_begins_as_its_predecessor_ends_and_every_cycle_is_paid_once() {
    let (mut world, deal, renewal) = renewed(true);
    assert_eq!(world.gains([CLIENT, SERVER]), units([-2 * 60, -2 * 20]));
    assert_eq!(world.record(&renewal).unwrap().started_at, START_TIME + CYCLES_END);
    assert_eq!(world.annex(&deal).unwrap().renewal, Some(renewal.id()));
    let first_query = [2199, 2200, 2299, 2300].map(|time| world.at(time).probe(CLIENT, &renewal.query(1)));
    assert_eq!(first_query, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);

    world.play(&deal, &[Honest; 4]).play(&renewal, &[Honest; 4]).settle(&deal);
    assert_eq!(world.at(COMPLAINTS_END + 1199).refusal(CLIENT, &renewal.settle()), TooEarly);
    world.at(COMPLAINTS_END + 1200).send(CLIENT, &renewal.settle());
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-8 * 7, 8 * 7]), 0));
}

#[test]
fn a_renewal_that_is_accepted_after_its_start_begins_then() {
    let (mut world, _, renewal) = running();
    world.open_at(2000, &renewal).agree_both(&renewal).at(2345).send(SERVER, &renewal.accept());
    assert_eq!(world.record(&renewal).unwrap().started_at, START_TIME + 2345);
}

#[test]
fn a_renewal_leaves_no_gap_even_after_notice() {
    let (mut world, deal, renewal) = running();
    let open =
        |world: &mut World, starts_at| world.at(STARTED).probe(CLIENT, &deal.renewal(1, starts_at).open());
    world.propose_both(&renewal);
    assert_eq!([0, 2200, 2201].map(|time| open(&mut world, time)), [Ok(()), Ok(()), Err(LeavesAGap)]);
    world.send(CLIENT, &deal.notice());
    assert_eq!([1600, 1601].map(|time| open(&mut world, time)), [Ok(()), Err(LeavesAGap)]);
}

#[test]
fn a_predecessor_is_a_deal_of_the_same_parties_that_is_under_way() {
    let (mut world, _, waiting) = renewed(true);
    let other = |number| Offer::numbered(number).providing(PROVISIONS);
    let [unknown, open, closed] = [2, 3, 4].map(other);
    let of_another_client = other(5).with(|terms| terms.client = STRANGER);
    let of_another_server = other(6).with(|terms| terms.server = STRANGER);
    world.open(&open).start(&of_another_client).start(&of_another_server).start(&closed).close(&closed, 1, 0);
    world.propose_both(&other(9)).at(1300);
    for predecessor in [&unknown, &other(9), &open, &closed, &of_another_client, &of_another_server, &waiting]
    {
        assert_eq!(world.refusal(CLIENT, &predecessor.renewal(9, 1300).open()), BadPredecessor);
    }
    world.at(CYCLES_END).send(CLIENT, &waiting.renewal(9, CYCLES_END + 1200).open());
}

#[test]
fn one_renewal_waits_behind_a_deal_at_a_time() {
    let (mut world, deal, renewal) = running();
    let second = deal.renewal(2, CYCLES_END);
    world.propose_both(&second).open_at(STARTED, &renewal);
    let beside_an_offer = [1999, 2000].map(|time| world.at(time).probe(CLIENT, &second.open()));
    assert_eq!(beside_an_offer, [Err(AlreadyRenewed), Ok(())]);
    world.agree_both(&renewal).at(1300).send(SERVER, &renewal.accept());
    assert_eq!(world.at(2100).refusal(CLIENT, &second.open()), AlreadyRenewed);
    world.send(CLIENT, &renewal.notice());
    world.send(CLIENT, &second.open());
    assert_eq!(world.annex(&deal).unwrap().renewal, Some(second.id()));
}

#[test]
fn a_waiting_renewal_takes_no_promise_and_no_approval() {
    let (mut world, _, renewal) = renewed(true);
    let promise = world.propose(SERVER, RECEIVER, &renewal.promise_of(UNIT));
    for call in [renewal.call("promise", promise), renewal.approve(1, 0), renewal.settle()] {
        assert_eq!(world.at(CYCLES_END - 1).refusal(SERVER, &call), TooEarly, "{call:?}");
    }
}

#[test]
fn notice_on_a_renewal_that_has_not_begun_calls_it_off_and_leaves_its_predecessor_alone() {
    for accepted in [false, true] {
        let (mut world, deal, renewal) = renewed(accepted);
        assert_eq!(world.refusal(SERVER, &renewal.notice()), WrongCaller);
        assert_eq!(
            world.at(CYCLES_END - 1).send(CLIENT, &renewal.notice()).events,
            called_off(&renewal, accepted)
        );
        assert_eq!(world.gains([CLIENT, SERVER]), units([-60, -20]));
        assert_eq!(world.refusal(CLIENT, &renewal.notice()), WrongStatus);
        assert_eq!(world.refusal(SERVER, &renewal.accept()), WrongStatus);
        assert_eq!(world.at(CYCLES_END).refusal(CLIENT, &renewal.query(1)), WrongStatus);
        assert_eq!((world.settle(&deal).gains([CLIENT, SERVER]), world.escrowed()), (units([-28, 28]), 0));
    }
}

#[test]
fn notice_on_a_deal_calls_off_its_renewal() {
    for accepted in [false, true] {
        let (mut world, deal, renewal) = renewed(accepted);
        let events = world.send(CLIENT, &deal.notice()).events;
        assert_eq!(events[..2], called_off(&renewal, accepted));
        assert_eq!(events[2..], [event("NoticeGiven", (deal.id(), 3u32))]);
        assert_eq!((world.settle(&deal).gains([CLIENT, SERVER]), world.escrowed()), (units([-21, 21]), 0));
    }
}

#[test]
fn a_close_by_consent_calls_off_the_renewal_and_one_approval_does_not() {
    for accepted in [false, true] {
        let (mut world, deal, renewal) = renewed(accepted);
        world.send(CLIENT, &deal.approve(2, 50 * UNIT));
        assert!(!world.status(&renewal).has_ended());
        let events = world.send(SERVER, &deal.approve(2, 50 * UNIT)).events;
        assert_eq!(events[1..3], called_off(&renewal, accepted));
        assert_eq!(events[3..], [deal.ended(Status::Closed, 50, 30)]);
        assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-10, 10]), 0));
    }
}

#[test]
fn a_renewal_that_has_begun_is_not_called_off_but_runs_out_its_own_notice() {
    let (mut world, deal, _) = running();
    let renewal = deal.renewal(1, 1600);
    world.accept_at(1300, &renewal).at(1600);
    assert_eq!(world.send(CLIENT, &deal.notice()).events, [event("NoticeGiven", (deal.id(), 4u32))]);
    assert_eq!(world.send(CLIENT, &renewal.notice()).events, [event("NoticeGiven", (renewal.id(), 2u32))]);
    assert_eq!(world.settle(&deal).settle(&renewal).gains([CLIENT, SERVER]), units([-6 * 7, 6 * 7]));
}

#[test]
fn a_refused_notice_calls_nothing_off_and_the_renewal_still_takes_its_own() {
    let (mut world, deal, renewal) = renewed(true);
    world.promise(&deal, Party::Client, RECEIVER, &deal.promise_of(UNIT));
    assert_eq!(world.refusal(CLIENT, &deal.notice()), ClientHasPromised);
    assert_eq!(world.send(CLIENT, &renewal.notice()).events, called_off(&renewal, true));
}

#[test]
fn an_offer_that_has_lapsed_is_refunded_and_not_called_off() {
    let (mut world, deal, renewal) = running();
    world.open_at(STARTED, &renewal).at(2000);
    assert_eq!(world.refusal(CLIENT, &renewal.notice()), WrongStatus);
    assert_eq!(world.send(CLIENT, &deal.notice()).events, [event("NoticeGiven", (deal.id(), 4u32))]);
    assert_eq!(
        world.send(CLIENT, &renewal.call("refund", ())).events,
        [renewal.ended(Status::Lapsed, 60, 0)]
    );
}

#[test]
fn notice_spares_another_deal_that_took_the_id_of_a_declined_renewal() {
    let other = Offer::numbered(2).providing(PROVISIONS);
    for reopened in
        [Offer::numbered(1), Offer::numbered(1).providing(PROVISIONS), other.renewal(1, CYCLES_END)]
    {
        let (mut world, deal, renewal) = renewed(false);
        world.send(SERVER, &renewal.call("decline", ()));
        world.send(CLIENT, &renewal.call("clear", ()));
        world.start(&other).at(1300).send(CLIENT, &reopened.open());
        assert_eq!(world.send(CLIENT, &deal.notice()).events, [event("NoticeGiven", (deal.id(), 3u32))]);
        assert_eq!(world.status(&reopened), Status::Open);
    }
}

#[test]
fn a_renewal_that_is_called_off_returns_all_that_was_deposited_for_its_watcher() {
    for accepted in [false, true] {
        let (mut world, _, renewal) = renewed(accepted);
        world.send(CLIENT, &renewal.appoint(WATCHER, 1, UNIT, 3 * UNIT));
        assert_eq!(world.at(watcher_time(2)).refusal(WATCHER, &renewal.watchers_query(1)), {
            if accepted {
                TooEarly
            } else {
                WrongStatus
            }
        });
        world.send(CLIENT, &renewal.notice());
        assert_eq!(
            (world.gains([CLIENT, SERVER, WATCHER]), world.escrowed()),
            (units([-60, -20, 0]), 80 * UNIT)
        );
    }
}

#[test]
fn a_renewal_outlives_its_predecessors_record() {
    let (mut world, deal, renewal) = renewed(true);
    world.at(COMPLAINTS_END).send(CLIENT, &deal.settle());
    world.send(CLIENT, &deal.call("clear", ()));
    assert_eq!(world.record(&deal), None);
    world.send(CLIENT, &renewal.notice());
    assert_eq!(world.settle(&renewal).gains([CLIENT, SERVER]), units([-(4 + 3) * 7, (4 + 3) * 7]));
}
