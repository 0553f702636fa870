//! A named arbiter can share a deal out by the formulas, and neither lock nor overdraw it.

use super::{
    offer::{Turn::*, *},
    world::*,
};
use rcsp_chain::{runtime::UNIT, Call};
use rcsp_protocol::{Faults, Judge, Rates, Refusal::*, Statement};

fn report(deal: &Offer, [client, server, client_frivolous, server_frivolous]: [u32; 4]) -> Call {
    deal.call("report", Faults { client, server, client_frivolous, server_frivolous })
}

#[test]
fn a_report_pays_the_arbiter_each_penalty_and_the_parties_their_refunds() {
    let mut deal = Offer::arbitrated()
        .with(|terms| (terms.maxima.client_refund, terms.maxima.server_refund) = (4 * UNIT, 6 * UNIT));
    deal.price = Rates { client_refund: 2 * UNIT, server_refund: 5 * UNIT, ..RATES }.to_opening([0; 32]);
    let mut world = World::after(&deal, &[]);
    assert_eq!(world.gains([CLIENT, SERVER]), units([-4 * (10 + 5 + 6), -4 * (5 + 4)]));
    world.at(COMPLAINTS_END).send(ARBITER, &report(&deal, [1, 2, 1, 0]));
    world.send(ARBITER, &deal.settle());
    let expected = [-7 * 2 - 3 * (1 + 1) + 2 * 2 - 5, 7 * 2 - 3 * 2 - 2 * 2 + 5, 3 * 4];
    assert_eq!((world.gains([CLIENT, SERVER, ARBITER]), world.escrowed()), (units(expected), 0));
}

#[test]
fn a_silent_or_late_arbiter_leaves_a_faultless_deal_at_its_deadline() {
    let deal = Offer::arbitrated();
    let mut world = World::after(&deal, &[Damaged; 4]);
    assert_eq!(world.at(REPORT_END - 1).refusal(SERVER, &deal.settle()), TooEarly);
    assert_eq!(world.at(REPORT_END).refusal(ARBITER, &report(&deal, [0, 4, 0, 0])), TooLate);
    world.send(SERVER, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER, ARBITER]), units([-4 * 7, 4 * 7, 0]));
}

#[test]
fn a_second_report_changes_nothing_even_after_an_empty_one() {
    let deal = Offer::arbitrated();
    let mut world = World::after(&deal, &[]);
    world.at(COMPLAINTS_END).send(ARBITER, &report(&deal, [0; 4]));
    assert_eq!(world.refusal(ARBITER, &report(&deal, [0, 4, 0, 0])), AlreadyReported);
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, ARBITER]), units([-4 * 7, 4 * 7, 0]));
}

#[test]
fn impossible_counters_are_refused_and_the_worst_possible_ones_empty_the_deal_exactly() {
    let mut deal = Offer::arbitrated();
    deal.price = deal.terms.maxima.to_opening([0; 32]);
    let mut world = World::after(&deal, &[]);
    for counters in
        [[5, 0, 0, 0], [2, 3, 0, 0], [1, 1, 3, 0], [1, 1, 0, 3], [u32::MAX, 1, 0, 0], [0, 1, 0, u32::MAX]]
    {
        assert_eq!(world.at(COMPLAINTS_END).refusal(ARBITER, &report(&deal, counters)), ImpossibleFaults);
    }
    world.send(ARBITER, &report(&deal, [0, 0, 4, 4]));
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, ARBITER]), units([-60, 20, 40]));
    assert_eq!(world.escrowed(), 0);
}

#[test]
fn an_arbiter_reports_in_the_deals_that_name_it_only() {
    let (others, plain) =
        (Offer::numbered(1).with(|terms| terms.judge = Judge::Arbiter(STRANGER)), Offer::numbered(2));
    let mut world = World::after(&Offer::arbitrated(), &[]);
    world.start(&others).start(&plain).at(COMPLAINTS_END);
    assert_eq!(world.refusal(ARBITER, &report(&others, [0, 1, 0, 0])), WrongCaller);
    assert_eq!(world.refusal(ARBITER, &report(&plain, [0, 1, 0, 0])), WrongJudge);
}

#[test]
fn the_contract_hears_no_dispute_of_a_deal_with_an_arbiter() {
    let deal = Offer::arbitrated();
    let mut world = World::after(&deal, &[Damaged]);
    for (party, call) in [(CLIENT, deal.convict(1)), (CLIENT, deal.demand(1)), (SERVER, deal.answer(1, 0..1))]
    {
        assert_eq!(world.refusal(party, &call), WrongJudge);
    }
}
