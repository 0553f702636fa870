//! The query that a watcher posts for a client who is away.

use super::{annexed::*, common::delivery::slots};
use rcsp_protocol::{
    board::{Dispute, QuerySlot},
    Party, Refusal,
};

fn watchers_slot(world: &mut World, deal: &Offer, cycle: u32) -> Option<QuerySlot> {
    world.read::<Result<_, Refusal>>(&deal.call("watcher_query", cycle)).unwrap()
}

#[test]
fn a_watcher_posts_once_in_the_second_half_of_the_window() {
    let deal = Offer::annexed();
    let (mut world, query) = (World::watched(&deal), deal.watchers_query(2));
    let outcomes = [1300, 1349, 1350, 1399, 1400].map(|time| world.at(time).probe(WATCHER, &query));
    assert_eq!(outcomes, [Err(TooEarly), Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);
    assert_eq!(world.at(1350).send(WATCHER, &query).events, [event("Queried", (deal.id(), 2u32))]);
    assert_eq!(world.refusal(WATCHER, &deal.bad_query(2)), AlreadyPosted);

    let posted = QuerySlot { dispute: Dispute::None, query: deal.sealed_by_watcher(2, Offer::seed(2)) };
    assert_eq!([1, 2].map(|cycle| watchers_slot(&mut world, &deal, cycle)), [None, Some(posted)]);
    assert_eq!(slots(&mut world, &deal, 2), (None, None));
}

#[test]
fn a_watchers_query_has_the_length_in_the_terms_and_comes_from_the_watcher() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.at(watcher_time(1));
    for len in [0, 47, 49] {
        assert_eq!(world.refusal(WATCHER, &deal.call("query", (1u32, vec![0u8; len]))), WrongLength);
    }
    assert_eq!(
        [SERVER, STRANGER].map(|caller| world.refusal(caller, &deal.watchers_query(1))),
        [WrongCaller; 2]
    );
}

#[test]
fn a_watcher_cannot_post_over_the_clients_query() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.query(1));
    assert_eq!(world.at(watcher_time(1)).refusal(WATCHER, &deal.watchers_query(1)), AlreadyPosted);
}

#[test]
fn the_clients_query_replaces_the_watchers_until_the_window_ends() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    for cycle in [1, 2] {
        let other_seed = deal.call("query", (cycle, deal.sealed_by_watcher(cycle, [0xee; 32])));
        world.at(watcher_time(cycle)).send(WATCHER, &other_seed);
        world.at(proof_time(cycle)).send(SERVER, &deal.respond(cycle, Honest));
    }
    world.at(proof_time(1) - 1).send(CLIENT, &deal.query(1));
    assert_eq!(world.at(proof_time(2)).refusal(CLIENT, &deal.query(2)), TooLate);

    // Both responses are to the client's seed, which counts in the first cycle only.
    let complaint = |cycle| deal.complain(cycle, Some(deal.response(cycle, Honest).proof(0)));
    assert_eq!(world.at(COMPLAINTS).refusal(WATCHER, &complaint(1)), PieceIsValid);
    assert_eq!(world.send(WATCHER, &complaint(2)).returned::<Result<Party, ()>>(), Ok(Party::Server));
}

#[test]
fn a_watchers_invalid_query_does_not_keep_the_client_from_auditing() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.at(watcher_time(1)).send(WATCHER, &deal.bad_query(1));
    world.send(CLIENT, &deal.query(1));
    world.at(COMPLAINTS).send(CLIENT, &deal.complain(1, None));
    assert_eq!(slots(&mut world, &deal, 1).0.unwrap().dispute, Dispute::ServerFault);
    assert_eq!(watchers_slot(&mut world, &deal, 1).unwrap().dispute, Dispute::None);
}

#[test]
fn a_watchers_invalid_query_is_a_waiver_and_never_the_clients_fault() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    let (under_the_clients_nonce, of_another_cycle) =
        (deal.sealed_query(2), deal.sealed_by_watcher(4, [3; 32]));
    world.watch(&deal, WATCHER, 1, BadQuery);
    for (cycle, query) in [(2u32, under_the_clients_nonce), (3, of_another_cycle)] {
        world.at(watcher_time(cycle)).send(WATCHER, &deal.call("query", (cycle, query)));
    }
    world.at(COMPLAINTS);
    for cycle in 1..=3 {
        let refusals =
            [CLIENT, SERVER, WATCHER].map(|caller| world.refusal(caller, &deal.complain(cycle, None)));
        assert_eq!(refusals, [NoQuery; 3]);
        assert_eq!(world.refusal(CLIENT, &deal.demand(cycle)), NoQuery);
        assert_eq!(world.refusal(WATCHER, &deal.watchers_demand(cycle)), NoQuery);
    }
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, WATCHER]), units([-28 - 3, 28, 3]));
}

#[test]
fn the_clients_query_under_the_watchers_nonce_is_invalid() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.send(CLIENT, &deal.watchers_query(1));
    let verdict = world.at(COMPLAINTS).send(SERVER, &deal.complain(1, None));
    assert_eq!(verdict.returned::<Result<Party, ()>>(), Ok(Party::Client));
}

#[test]
fn the_public_sees_the_same_of_a_watched_cycle_whatever_its_outcome() {
    let deal = Offer::annexed();
    let seen = |query, turn| {
        let mut world = World::watched(&deal);
        let query = world.at(watcher_time(1)).send(WATCHER, &query);
        [query, world.at(proof_time(1)).send(SERVER, &deal.respond(1, turn))]
    };
    assert_eq!(seen(deal.bad_query(1), Damaged), seen(deal.watchers_query(1), Honest));
}
