//! The deposits for the cycles that notice took away come back while the settlement waits.
//!
//! Notice in cycle 1 takes two cycles away: 30 of the client's 60, and 10 of the server's 20.

use super::annexed::*;
use rcsp_chain::Call;
use rcsp_protocol::{Credit, Faults, Party, PerParty, Rates, Statement, Status};

fn return_unused(deal: &Offer) -> Call {
    deal.call("return_unused", ())
}

fn returned(deal: &Offer, party: Party, amount: u128) -> Event {
    event("Returned", (deal.id(), party, amount * UNIT))
}

#[test]
fn they_come_back_once_while_a_demand_is_open_and_count_as_part_of_the_shares() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    world.start(&deal).send(CLIENT, &deal.notice());
    world.play(&deal, &[Honest]).at(1650).send(CLIENT, &deal.demand(1));
    assert_eq!(world.at(2050).refusal(CLIENT, &deal.settle()), TooEarly);
    let receipt = world.send(STRANGER, &return_unused(&deal));
    let events = vec![returned(&deal, Party::Client, 30), returned(&deal, Party::Server, 10)];
    assert_eq!((receipt.events, receipt.deposit), (events, 0));
    assert_eq!(world.gains([CLIENT, SERVER]), units([-30 - 2, -10]));
    assert_eq!(world.annex(&deal).unwrap().returned, PerParty { client: 30 * UNIT, server: 10 * UNIT });
    assert_eq!(world.refusal(STRANGER, &return_unused(&deal)), NothingToReturn);

    world.send(SERVER, &deal.answer(1, 0..6));
    world.send(SERVER, &deal.answer(1, 6..10));
    assert_eq!(world.send(SERVER, &deal.settle()).events, [deal.ended(Status::Settled, 60 - 14, 20 + 14)]);
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-14 - 2, 14 + 2]), 0));
}

#[test]
fn what_stays_covers_the_worst_report_at_the_highest_rates() {
    let maxima =
        Rates { price: 10 * UNIT, penalty: 5 * UNIT, client_refund: 4 * UNIT, server_refund: 6 * UNIT };
    let mut deal = Offer::arbitrated().with(|terms| terms.maxima = maxima).providing(PROVISIONS);
    deal.price = maxima.to_opening([0; 32]);
    for (faults, gains) in [
        (Faults { client: 2, ..Faults::NONE }, [-2 * 21, 2 * 16, 2 * 5]),
        (Faults { server: 2, ..Faults::NONE }, [2 * 4, -2 * 9, 2 * 5]),
    ] {
        let mut world = World::new();
        world.start(&deal).send(CLIENT, &deal.notice());
        world.at(2050).send(STRANGER, &return_unused(&deal));
        assert_eq!(world.gains([CLIENT, SERVER]), units([-2 * 21, -2 * 9]));
        world.send(ARBITER, &deal.call("report", faults));
        assert_eq!(
            (world.settle(&deal).gains([CLIENT, SERVER, ARBITER]), world.escrowed()),
            (units(gains), 0)
        );
    }
}

#[test]
fn a_party_with_a_promise_waits_for_the_settlement() {
    let (mut world, deal) = (World::new(), Offer::annexed());
    let open = world.start(&deal).promise(&deal, Party::Server, RECEIVER, &deal.promise_of(34 * UNIT));
    world.send(CLIENT, &deal.notice());
    world.at(1650).send(RECEIVER, &open);
    assert_eq!(
        world.at(2050).send(SERVER, &return_unused(&deal)).events,
        [returned(&deal, Party::Client, 30)]
    );
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, RECEIVER]), units([-14, -20, 34]));
}

#[test]
fn a_deal_that_runs_all_its_cycles_has_nothing_to_return() {
    for (deal, gives_notice) in [(Offer::new(), false), (Offer::annexed(), false), (Offer::annexed(), true)] {
        let mut world = World::new();
        world.start(&deal);
        if gives_notice {
            world.at(query_time(3)).send(CLIENT, &deal.notice());
        }
        assert_eq!(world.at(COMPLAINTS_END).refusal(CLIENT, &return_unused(&deal)), NothingToReturn);
    }
}

#[test]
fn a_party_that_cannot_take_its_part_gets_a_credit() {
    let (mut world, deal) = (World::new(), Offer::annexed().with(|terms| terms.maxima.penalty = 5));
    world.start(&deal).send(CLIENT, &deal.notice());
    world.set_balance(SERVER, 0);
    world.at(2050).send(CLIENT, &return_unused(&deal));
    assert_eq!(world.record(&deal).unwrap().credits, [Credit { account: SERVER, amount: 10 }]);
    world.settle(&deal).send(CLIENT, &deal.call("withdraw", SERVER));
    assert_eq!((world.balance(SERVER), world.escrowed()), (14 * UNIT + 20, 0));
}
