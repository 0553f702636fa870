//! Paying third parties out of a share that is still secret. With no fault, the client's is 32 and the server's 48.

use super::{
    offer::{Turn::*, *},
    world::*,
};
use rcsp_chain::runtime::{EXISTENTIAL_DEPOSIT, UNIT};
use rcsp_protocol::{AccountId, Credit, Opening, Party, Promise, Refusal::*};

/// A world in the complaint window, in which the server has made and opened these promises.
fn promised(deal: &Offer, promises: &[(AccountId, Opening)]) -> World {
    let mut world = World::new();
    world.start(deal);
    let openings =
        promises.iter().map(|(receiver, opening)| world.promise(deal, Party::Server, *receiver, opening));
    for open in openings.collect::<Vec<_>>() {
        world.at(COMPLAINTS).send(STRANGER, &open);
    }
    world
}

#[test]
fn each_partys_promise_comes_out_of_its_own_share() {
    let (mut world, deal) = (World::new(), Offer::new());
    let by_client = world.start(&deal).promise(&deal, Party::Client, STRANGER, &deal.promise_of(4 * UNIT));
    let by_server = world.promise(&deal, Party::Server, RECEIVER, &deal.promise_of(9 * UNIT));
    world.at(COMPLAINTS).send(STRANGER, &by_client);
    world.send(RECEIVER, &by_server);
    assert_eq!(
        world.settle(&deal).gains([CLIENT, SERVER, STRANGER, RECEIVER]),
        units([-28 - 4, 28 - 9, 4, 9])
    );
}

#[test]
fn promises_larger_than_the_share_are_paid_in_order_and_touch_nobody_elses_money() {
    let deal = Offer::new();
    let promises = [(RECEIVER, 40 * UNIT), (STRANGER, u128::MAX), (ARBITER, UNIT)];
    let mut world = promised(&deal, &promises.map(|(receiver, amount)| (receiver, deal.promise_of(amount))));
    assert_eq!(
        world.settle(&deal).gains([CLIENT, SERVER, RECEIVER, STRANGER, ARBITER]),
        units([-28, -20, 40, 8, 0])
    );
    let paid: Vec<Promise> = world.read(&deal.call("promises", Party::Server));
    assert_eq!(paid.iter().map(|promise| promise.amount).collect::<Vec<_>>(), [40 * UNIT, 8 * UNIT, 0]);
}

#[test]
fn the_order_is_that_of_registration_not_of_opening() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    let opens = [RECEIVER, STRANGER]
        .map(|receiver| world.promise(&deal, Party::Server, receiver, &deal.promise_of(30 * UNIT)));
    for open in opens.iter().rev() {
        world.at(COMPLAINTS).send(STRANGER, open);
    }
    assert_eq!(world.settle(&deal).gains([RECEIVER, STRANGER]), units([30, 18]));
}

#[test]
fn faults_come_before_promises_and_a_demand_fee_is_no_part_of_the_share() {
    let (mut world, deal) = (World::new(), Offer::new());
    let open = world.start(&deal).promise(&deal, Party::Server, RECEIVER, &deal.promise_of(48 * UNIT));
    world.play(&deal, &[Damaged, Honest]).at(COMPLAINTS).send(RECEIVER, &open);
    world.send(CLIENT, &deal.convict(1));
    world.send(CLIENT, &deal.demand(2));
    world.send(SERVER, &deal.answer(2, 0..6));
    world.send(SERVER, &deal.answer(2, 6..10));
    assert_eq!(
        world.settle(&deal).gains([CLIENT, SERVER, RECEIVER]),
        units([-21 + 3 - 2, -20 + 2, 20 + 21 - 3])
    );
}

#[test]
fn a_promise_that_is_never_opened_counts_as_zero_and_delays_nothing() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).promise(&deal, Party::Server, RECEIVER, &deal.promise_of(UNIT));
    world.at(COMPLAINTS_END).send(SERVER, &deal.settle());
    assert_eq!(world.gains([CLIENT, SERVER, RECEIVER]), units([-28, 28, 0]));
}

#[test]
fn a_promise_that_is_ill_formed_or_of_another_deal_counts_as_zero() {
    let deal = Offer::new();
    let (mut longer, noise) =
        (deal.promise_of(UNIT), Opening { statement: vec![3; 15_000], blinding: [0; 32] });
    longer.statement.push(0);
    let void = [longer, noise, deal.price.clone(), Offer::numbered(1).promise_of(UNIT)]
        .map(|opening| (RECEIVER, opening));
    let mut world = promised(&deal, &[&void[..], &[(STRANGER, deal.promise_of(UNIT))]].concat());
    assert_eq!(world.settle(&deal).gains([CLIENT, SERVER, RECEIVER, STRANGER]), units([-28, 27, 0, 1]));
}

#[test]
fn a_promise_opens_to_the_amount_that_both_agreed_on_and_no_other() {
    let (mut world, deal) = (World::new(), Offer::new());
    let opening = deal.promise_of(UNIT);
    let id = world.start(&deal).propose(SERVER, RECEIVER, &opening);
    world.send(SERVER, &deal.call("promise", id));
    let open = |party, opening: &Opening| deal.call("open_promise", (party, id, opening));
    assert_eq!(world.at(COMPLAINTS).refusal(RECEIVER, &open(Party::Server, &opening)), WrongOpening);
    world.agree(RECEIVER, id, &opening);
    assert_eq!(world.refusal(SERVER, &open(Party::Server, &deal.promise_of(0))), WrongOpening);
    assert_eq!(world.refusal(RECEIVER, &open(Party::Client, &opening)), UnknownPromise);
    world.send(RECEIVER, &open(Party::Server, &opening));
}

#[test]
fn a_party_registers_only_what_it_proposed_itself() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    for (proposer, counterparty) in [(RECEIVER, SERVER), (CLIENT, RECEIVER)] {
        let id = world.propose(proposer, counterparty, &deal.promise_of(UNIT));
        assert_eq!(world.refusal(SERVER, &deal.call("promise", id)), BadAgreement);
    }
}

#[test]
fn each_party_has_eight_promises_of_its_own() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    for party in Party::BOTH {
        (1..=8).for_each(|amount| _ = world.promise(&deal, party, RECEIVER, &deal.promise_of(amount)));
        let ninth = world.propose(deal.terms.account(party), RECEIVER, &deal.promise_of(9));
        assert_eq!(world.refusal(deal.terms.account(party), &deal.call("promise", ninth)), TooManyPromises);
    }
}

#[test]
fn a_receiver_that_cannot_take_a_transfer_gets_a_credit_and_blocks_nobody() {
    let (deal, dust) = (Offer::new(), EXISTENTIAL_DEPOSIT - 1);
    let mut world =
        promised(&deal, &[(RECEIVER, deal.promise_of(dust)), (ARBITER, deal.promise_of(UNIT - dust))]);
    world.set_balance(RECEIVER, 0);
    let receipt = world.at(COMPLAINTS_END).send(CLIENT, &deal.settle());
    assert_eq!(receipt.events[0], event("Credited", (deal.id(), RECEIVER, dust)));
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-28, 27]), dust));
    assert_eq!(world.record(&deal).unwrap().credits, [Credit { account: RECEIVER, amount: dust }]);

    let withdraw = deal.call("withdraw", RECEIVER);
    assert_eq!(world.refusal(STRANGER, &withdraw), TransferFailed);
    assert_eq!(world.refusal(STRANGER, &deal.call("withdraw", STRANGER)), NoCredit);
    world.set_balance(RECEIVER, UNIT);
    world.send(STRANGER, &withdraw);
    assert_eq!((world.balance(RECEIVER), world.escrowed()), (UNIT + dust, 0));
}

#[test]
fn credits_that_reach_the_existential_deposit_together_are_paid_together() {
    let (deal, half) = (Offer::new(), EXISTENTIAL_DEPOSIT / 2);
    let mut world = promised(&deal, &[half, half + 1].map(|amount| (RECEIVER, deal.promise_of(amount))));
    world.set_balance(RECEIVER, 0);
    world.settle(&deal).send(STRANGER, &deal.call("withdraw", RECEIVER));
    assert_eq!((world.balance(RECEIVER), world.escrowed()), (EXISTENTIAL_DEPOSIT + 1, 0));
}
