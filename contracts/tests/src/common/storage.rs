//! Storage deposits go back to whoever paid them.

use super::{
    delivery::slots,
    offer::{Turn::*, *},
    world::*,
};
use rcsp_chain::runtime::{BYTE_DEPOSIT, ITEM_DEPOSIT, UNIT};
use rcsp_protocol::{AccountId, Party, Refusal::*, MAX_PAYLOAD};

/// An agreement stays for good, at its proposer's cost: two accounts, a commitment and a flag.
pub const AGREEMENT_DEPOSIT: i128 = (ITEM_DEPOSIT + 97 * BYTE_DEPOSIT) as i128;

/// The pallet refunds a share of all the contract's deposits, and rounds it down.
#[track_caller]
pub fn assert_still_deposited(world: &World, account: AccountId, expected: i128) {
    let deposited = world.deposits[&account];
    assert!((deposited - expected).abs() < 100, "{deposited} is left, not {expected}");
}

#[test]
fn after_a_deal_with_every_kind_of_call_each_party_gets_back_what_it_paid() {
    let (mut world, deal) = (World::new(), Offer::new());
    let open = world.start(&deal).promise(&deal, Party::Server, RECEIVER, &deal.promise_of(UNIT));
    world.promise(&deal, Party::Client, RECEIVER, &deal.promise_of(UNIT));
    world.play(&deal, &[Honest, BadQuery, Damaged, Silent]).at(COMPLAINTS);
    let disputes = [
        (RECEIVER, open),
        (CLIENT, deal.demand(1)),
        (SERVER, deal.answer(1, 0..6)),
        (SERVER, deal.answer(1, 6..10)),
        (SERVER, deal.complain(2, None)),
        (CLIENT, deal.convict(3)),
    ];
    for (caller, call) in disputes {
        assert_eq!(world.send(caller, &call).deposit, 0, "{call:?} paid into another's item");
    }
    world.settle(&deal).send(SERVER, &deal.call("clear", ()));
    assert_eq!(
        world.send(CLIENT, &deal.call("clear", ())).events,
        [event("Cleared", (deal.id(), Party::Client, true))]
    );
    assert_still_deposited(&world, CLIENT, 3 * AGREEMENT_DEPOSIT);
    assert_still_deposited(&world, SERVER, AGREEMENT_DEPOSIT);
    assert_eq!((world.deposits[&STRANGER], world.deposits[&RECEIVER], world.record(&deal)), (0, 0, None));
}

#[test]
fn a_party_clears_its_own_items_only_and_the_record_goes_last() {
    let deal = Offer::new();
    let (mut world, clear) = (World::after(&deal, &[Honest]), deal.call("clear", ()));
    world.settle(&deal).send(CLIENT, &clear);
    assert!(matches!(slots(&mut world, &deal, 1), (None, Some(_))));
    assert_eq!(world.refusal(CLIENT, &clear), NothingToClear);
    world.send(SERVER, &clear);
    assert_eq!((slots(&mut world, &deal, 1), world.refusal(SERVER, &clear)), ((None, None), NothingToClear));
    world.send(CLIENT, &clear);
    assert_eq!(world.refusal(CLIENT, &clear), UnknownDeal);
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
    assert_still_deposited(&world, SERVER, 0);
}

#[test]
fn a_declined_offers_record_is_the_clients_to_clear() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.open(&deal).send(SERVER, &deal.call("decline", ()));
    assert_eq!(world.refusal(SERVER, &deal.call("clear", ())), NothingToClear);
    world.send(CLIENT, &deal.call("clear", ()));
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
}

#[test]
fn the_record_stays_while_a_credit_is_owed() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).send(SERVER, &deal.approve(1, 80 * UNIT - 5));
    world.set_balance(SERVER, 0);
    world.send(CLIENT, &deal.approve(1, 80 * UNIT - 5));
    assert_eq!(world.refusal(CLIENT, &deal.call("clear", ())), NothingToClear);
    world.set_balance(SERVER, UNIT);
    world.send(CLIENT, &deal.call("withdraw", SERVER));
    world.send(CLIENT, &deal.call("clear", ()));
    assert_eq!((world.record(&deal), world.balance(SERVER)), (None, UNIT + 5));
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
}

#[test]
fn a_long_deal_with_the_largest_pages_is_cleared_32_pages_at_a_time() {
    let deal = Offer::arbitrated().with(|terms| (terms.cycles, terms.shape.query_len) = (70, MAX_PAYLOAD));
    let mut world = World::after(&deal, &[Silent; 70]);
    world.settle(&deal);
    for _ in [32, 32, 6] {
        world.send(CLIENT, &deal.call("clear", ()));
    }
    assert_eq!(world.record(&deal), None);
    assert_still_deposited(&world, CLIENT, 2 * AGREEMENT_DEPOSIT);
}

#[test]
fn a_year_of_daily_cycles_deposits_under_a_hundredth_of_a_unit_for_each() {
    let deal = Offer::new().with(|terms| terms.cycles = 365);
    let world = World::after(&deal, &[Honest; 365]);
    let both = world.deposits[&CLIENT] + world.deposits[&SERVER];
    assert!(both / 365 <= UNIT as i128 / 100, "{both} in all, with the record and the agreements");
}
