//! A watcher complains and demands for its client.

use super::annexed::*;
use rcsp_protocol::Party;

#[test]
fn a_watcher_convicts_the_server_for_a_client_who_is_away_and_the_penalties_are_the_clients() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    for (cycle, turn) in (1..).zip([Honest, Damaged, Silent, Honest]) {
        world.watch(&deal, WATCHER, cycle, turn);
    }
    let outcomes = [2249, 2250, 2649, 2650].map(|time| world.at(time).probe(WATCHER, &deal.convict(2)));
    assert_eq!(outcomes, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);
    let events = world.at(COMPLAINTS).send(WATCHER, &deal.convict(2)).events;
    assert_eq!(events, [event("Convicted", (deal.id(), 2u32, Party::Server))]);
    world.send(WATCHER, &deal.complain(3, None));
    assert_eq!([CLIENT, WATCHER].map(|caller| world.refusal(caller, &deal.convict(2))), [AlreadyJudged; 2]);
    let gains = world.settle(&deal).gains([CLIENT, SERVER, WATCHER]);
    assert_eq!((gains, world.escrowed()), (units([-2 * 7 + 2 * 3 - 4, 2 * 7 - 2 * 3, 4]), 0));
}

#[test]
fn client_and_watcher_each_complain_on_the_others_query() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.play(&deal, &[Damaged]).watch(&deal, WATCHER, 2, Damaged).at(COMPLAINTS);
    world.send(WATCHER, &deal.convict(1));
    world.send(CLIENT, &deal.convict(2));
    assert_eq!(world.record(&deal).unwrap().faults.server, 2);
}

#[test]
fn a_watcher_frames_neither_its_client_nor_an_honest_server() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.play(&deal, &[BadQuery]).watch(&deal, WATCHER, 2, Honest).at(COMPLAINTS);
    let valid_piece = deal.complain(2, Some(deal.response(2, Honest).proof(0)));
    for (call, expected) in [
        (deal.complain(1, None), QueryIsInvalid),
        (deal.watchers_demand(1), QueryIsInvalid),
        (deal.complain(2, None), NoEvidence),
        (valid_piece, PieceIsValid),
        (deal.convict(2), NotUnderRoot),
        (deal.complain(3, None), NoQuery),
    ] {
        assert_eq!(world.refusal(WATCHER, &call), expected, "{call:?}");
    }
    assert_eq!(world.refusal(SERVER, &deal.complain(2, None)), QueryIsValid);
}

#[test]
fn a_watchers_demand_comes_out_of_the_allowance_while_that_lasts() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Honest).watch(&deal, WATCHER, 2, Honest);
    let outcomes =
        [2249, 2250, 2649, 2650].map(|time| world.at(time).probe(WATCHER, &deal.watchers_demand(1)));
    assert_eq!(outcomes, [Err(TooEarly), Ok(()), Ok(()), Err(TooLate)]);
    assert_eq!(world.at(COMPLAINTS).refusal(WATCHER, &deal.demand(1)), WrongAmount);
    assert_eq!(world.refusal(CLIENT, &deal.watchers_demand(1)), WrongAmount);

    assert_eq!(world.send(WATCHER, &deal.watchers_demand(1)).events, [event("Demanded", (deal.id(), 1u32))]);
    let watch = world.annex(&deal).unwrap().watch;
    assert_eq!([watch.appointments[0].allowance, watch.held], [UNIT, (4 + 1) * UNIT]);
    assert_eq!(world.refusal(WATCHER, &deal.watchers_demand(2)), AllowanceSpent);
    world.send(CLIENT, &deal.demand(2));
}

#[test]
fn the_fee_of_a_watchers_demand_goes_to_a_server_that_answers_and_otherwise_to_the_client() {
    for (answered, to_server) in [(10, 4 * 7 + 2), (9, 3 * 7 - 3)] {
        let deal = Offer::annexed();
        let mut world = World::watched(&deal);
        world.watch(&deal, WATCHER, 1, Honest).at(COMPLAINTS).send(WATCHER, &deal.watchers_demand(1));
        world.send(SERVER, &deal.answer(1, 0..6));
        world.send(SERVER, &deal.answer(1, 6..answered));
        let gains = world.settle(&deal).gains([CLIENT, SERVER, WATCHER]);
        assert_eq!((gains, world.escrowed()), (units([-to_server - 1, to_server, 1]), 0));
    }
}

#[test]
fn a_cycle_has_one_demand_whoever_makes_it() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.play(&deal, &[Honest]).watch(&deal, WATCHER, 2, Honest).at(COMPLAINTS);
    world.send(CLIENT, &deal.demand(2));
    assert_eq!(world.refusal(WATCHER, &deal.watchers_demand(2)), AlreadyDemanded);
    world.send(WATCHER, &deal.watchers_demand(1));
    assert_eq!(world.refusal(CLIENT, &deal.demand(1)), AlreadyDemanded);
}

#[test]
fn a_watcher_and_the_server_together_cannot_take_a_conviction_from_the_client() {
    let deal = Offer::annexed();
    let (mut world, response) = (World::watched(&deal), deal.response(1, Damaged));
    let answer = |pieces| deal.call("answer", (1u32, response.proofs(pieces)));
    world.play(&deal, &[Damaged]).at(COMPLAINTS).send(WATCHER, &deal.watchers_demand(1));
    world.send(SERVER, &answer(0..6));
    assert_eq!(world.refusal(SERVER, &answer(6..10)), PieceIsInvalid);
    world.send(CLIENT, &deal.convict(1));
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, WATCHER]), units([-3 * 7 + 3 - 1, 3 * 7 - 3, 1]));
}

#[test]
fn the_watcher_that_stands_may_complain_about_any_cycle_and_demand_only_its_own_out_of_its_own_allowance() {
    let deal = Offer::annexed();
    let mut world = World::watched(&deal);
    world.watch(&deal, WATCHER, 1, Damaged).watch(&deal, WATCHER, 2, Honest);
    world.send(CLIENT, &deal.appoint(SUCCESSOR, 3, UNIT, UNIT));
    world.watch(&deal, SUCCESSOR, 3, Honest);
    assert_eq!(world.at(COMPLAINTS).refusal(SUCCESSOR, &deal.watchers_demand(2)), WrongCaller);
    assert_eq!(world.refusal(SUCCESSOR, &deal.watchers_demand(3)), AllowanceSpent);
    world.send(SUCCESSOR, &deal.convict(1));
}

#[test]
fn a_watcher_that_is_replaced_or_dismissed_may_complain_about_its_own_cycles_and_demand_nothing() {
    let deal = Offer::annexed();
    for parting in [deal.dismiss(), deal.appoint(SUCCESSOR, 3, UNIT, 4 * UNIT)] {
        let mut world = World::watched(&deal);
        world.play(&deal, &[BadQuery]).watch(&deal, WATCHER, 2, Damaged).send(CLIENT, &parting);
        world.turn(&deal, 3, Damaged);
        for (call, expected) in [
            (deal.complain(1, None), QueryIsInvalid),
            (deal.watchers_demand(2), WrongCaller),
            (deal.demand(2), WrongCaller),
            (deal.convict(3), WrongCaller),
        ] {
            assert_eq!(world.at(COMPLAINTS).refusal(WATCHER, &call), expected, "{call:?}");
        }
        world.send(WATCHER, &deal.convict(2));
        assert_eq!(world.record(&deal).unwrap().faults.server, 1);
    }
}

#[test]
fn a_watcher_has_no_say_in_another_deal() {
    let (deal, other) = (Offer::annexed(), Offer::numbered(1).providing(PROVISIONS));
    let mut world = World::watched(&deal);
    world.start(&other).play(&other, &[Damaged]);
    assert_eq!(world.at(watcher_time(2)).refusal(WATCHER, &other.watchers_query(2)), WrongCaller);
    assert_eq!(world.at(COMPLAINTS).refusal(WATCHER, &other.convict(1)), WrongCaller);
}
