//! A deal pays out what it took in, and no more.

use super::{
    for_all,
    offer::{Turn::*, *},
    world::*,
};
use proptest::{collection::vec, sample::select};
use rcsp_chain::runtime::UNIT;
use rcsp_protocol::{Opening, Payouts, Rates, Refusal::*, Statement};

#[test]
fn the_balances_follow_the_formulas_for_any_rates_and_faults() {
    let turns = vec(select(vec![Honest, Waived, BadQuery, Silent, Damaged]), 1..6);
    for_all(24, (turns, [0..20 * UNIT, 0..20 * UNIT, 0..20 * UNIT, 0..20 * UNIT]), |(turns, amounts)| {
        let ([price, penalty, max_price, max_penalty], cycles) = (amounts, turns.len() as u32);
        let maxima = Rates { price: max_price, penalty: max_penalty, ..RATES };
        let mut deal = Offer::new().with(|terms| (terms.cycles, terms.maxima) = (cycles, maxima));
        deal.price = Rates { price, penalty, ..RATES }.to_opening([0; 32]);
        let mut world = World::after(&deal, &turns);
        world.at(query_time(cycles + 1) + 50);
        for (cycle, turn) in (1..).zip(&turns) {
            match turn {
                BadQuery => world.send(SERVER, &deal.complain(cycle, None)),
                Silent | Damaged => world.send(CLIENT, &deal.convict(cycle)),
                Honest | Waived => continue,
            };
        }
        let count = |kinds: &[Turn]| turns.iter().filter(|turn| kinds.contains(turn)).count() as i128;
        let (y_c, y_s) = (count(&[BadQuery]), count(&[Silent, Damaged]));
        let (price, penalty) = (price.min(max_price) as i128, penalty.min(max_penalty) as i128);
        let server_gains = price * (i128::from(cycles) - y_s) + penalty * (y_c - y_s);
        assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, STRANGER]), [-server_gains, server_gains, 0]);
        assert_eq!(world.escrowed(), 0);
    });
}

#[test]
fn settlement_reveals_the_rates_and_keeps_the_shares_in_the_record() {
    let deal = Offer::new();
    let mut world = World::after(&deal, &[Honest; 4]);
    assert_eq!(world.record(&deal).unwrap().rates, Rates::default());
    let record = world.settle(&deal).record(&deal).unwrap();
    assert_eq!(
        (record.rates, record.payouts),
        (RATES, Payouts { client: 32 * UNIT, server: 48 * UNIT, arbiter: 0 })
    );
}

#[test]
fn only_the_deals_own_price_statement_settles_it() {
    let (deal, other) = (Offer::new(), Offer::numbered(1));
    let mut world = World::after(&deal, &[]);
    world.start(&other).at(MUCH_LATER);
    for opening in [Rates::default().to_opening(deal.price.blinding), other.price, deal.audit.clone()] {
        assert_eq!(world.refusal(CLIENT, &deal.call("settle", opening)), WrongOpening);
    }
}

#[test]
fn a_price_statement_that_nobody_can_read_returns_both_deposits() {
    let deal =
        Offer { price: Opening { statement: b"a fair price".to_vec(), blinding: [0; 32] }, ..Offer::new() };
    assert_eq!(World::after(&deal, &[Honest; 4]).settle(&deal).gains([CLIENT, SERVER]), [0, 0]);
}

#[test]
fn a_free_deal_runs_like_any_other() {
    let deal = Offer::new().with(|terms| (terms.maxima, terms.demand_fee) = (Rates::default(), 0));
    let mut world = World::after(&deal, &[Honest]);
    world.send(CLIENT, &deal.demand(1));
    assert_eq!(world.settle(&deal).record(&deal).unwrap().faults.server, 1);
    assert_eq!(world.gains(EVERYONE), [0; 5]);
}

#[test]
fn two_parties_in_league_cannot_reach_another_deals_money() {
    let honest = Offer::new();
    let mut greedy = Offer::numbered(1).with(|terms| (terms.client, terms.server) = (STRANGER, RECEIVER));
    let most = u128::MAX;
    greedy.price =
        Rates { price: most, penalty: most, client_refund: most, server_refund: most }.to_opening([1; 32]);
    let mut world = World::after(&honest, &[Honest; 4]);
    world.start(&greedy).play(&greedy, &[Silent, BadQuery, Honest]).at(COMPLAINTS);
    for call in [greedy.complain(1, None), greedy.complain(2, None), greedy.demand(3)] {
        world.send(STRANGER, &call);
    }
    assert_eq!(world.refusal(STRANGER, &honest.demand(3)), WrongCaller);
    world.send(CLIENT, &honest.demand(3));

    assert_eq!(world.settle(&greedy).gains([STRANGER, RECEIVER]), units([-2 * 10 + 5, 2 * 10 - 5]));
    assert_eq!(world.escrowed(), (80 + 2) * UNIT);
    assert_eq!(world.refusal(STRANGER, &greedy.settle()), WrongStatus);
    assert_eq!(world.refusal(STRANGER, &greedy.call("withdraw", STRANGER)), NoCredit);
    world.send(RECEIVER, &greedy.call("clear", ()));
    world.send(STRANGER, &greedy.call("clear", ()));

    assert_eq!(world.settle(&honest).gains([CLIENT, SERVER]), units([-3 * 7 + 3, 3 * 7 - 3]));
    assert_eq!(world.escrowed(), 0);
}

#[test]
fn a_client_whose_account_is_gone_does_not_block_the_servers_pay() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).send(CLIENT, &deal.approve(1, 5));
    world.set_balance(CLIENT, 0);
    world.send(SERVER, &deal.approve(1, 5));
    assert_eq!((world.gains([SERVER]), world.escrowed()), ([60 * UNIT as i128 - 5], 5));
    assert_eq!(world.record(&deal).unwrap().credit(CLIENT), 5);
}
