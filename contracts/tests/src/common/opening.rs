//! From the two commitments to the server's acceptance, or the client's refund.

use super::{offer::*, world::*};
use rcsp_chain::runtime::{START_TIME, UNIT};
use rcsp_protocol::{AccountId, GoAhead, Judge, Memo, Refusal::*, Sha2, Status, Terms};

#[test]
fn opening_and_accepting_lock_the_deposits_at_the_public_maxima() {
    let (mut world, deal) = (World::new(), Offer::new());
    assert_eq!(world.open(&deal).gains([CLIENT, SERVER]), units([-60, 0]));
    world.agree_both(&deal).at(1234).send(SERVER, &deal.accept());
    assert_eq!((world.gains([CLIENT, SERVER]), world.escrowed()), (units([-60, -20]), 80 * UNIT));
    let record = world.record(&deal).unwrap();
    assert_eq!(
        (record.status, record.terms, record.memo),
        (Status::Active, deal.terms.clone(), Memo([8; 80]))
    );
    assert_eq!([record.opened_at, record.started_at], [START_TIME + OPENED, START_TIME + 1234]);
    assert_eq!([1333, 1334].map(|time| world.at(time).probe(CLIENT, &deal.query(1))), [Ok(()), Err(TooLate)]);
}

#[test]
fn the_escrow_names_the_sap_contract_that_it_was_deployed_over() {
    assert_eq!(World::new().read::<AccountId>(&escrow("sap", ())), sap("", ()).contract);
}

#[test]
fn a_declined_or_lapsed_offer_returns_everything_to_the_client() {
    for (message, caller) in [("decline", SERVER), ("refund", STRANGER)] {
        let (mut world, deal) = (World::new(), Offer::new());
        world.open(&deal).at(MUCH_LATER).send(caller, &deal.call(message, ()));
        assert_eq!((world.gains(EVERYONE), world.escrowed()), ([0; 5], 0), "{message}");
    }
}

#[test]
fn terms_that_no_deal_can_run_on_are_refused() {
    let mut world = World::new();
    world.propose_both(&Offer::new());
    let mut refusal = |change: fn(&mut Terms)| world.refusal(CLIENT, &Offer::new().with(change).open());
    assert_eq!(refusal(|terms| terms.judge = Judge::Arbiter(SERVER)), SameParty);
    assert_eq!(refusal(|terms| terms.cycles = 0), BadCycleCount);
    assert_eq!(refusal(|terms| terms.cycles = 4097), BadCycleCount);
    assert_eq!(refusal(|terms| terms.windows.proof = u64::MAX), BadWindow);
    assert_eq!(refusal(|terms| terms.windows.complaint = 0), BadWindow);
    assert_eq!(refusal(|terms| terms.shape.pieces = 0), BadShape);
    assert_eq!(refusal(|terms| terms.maxima.client_refund = 1), NeedsArbiter);
    assert_eq!(refusal(|terms| terms.demand_fee = u128::MAX / 4), Overflow);
}

#[test]
fn a_deposit_cannot_be_made_small_by_overflow() {
    let (mut world, deal) = (World::new(), Offer::new());
    let wrapping = deal.clone().with(|terms| terms.maxima.price += 1 << 126).terms;
    let open = deal.call("open", (deal.agreement(&deal.price), wrapping, [0u8; 32], Memo([0; 80])));
    assert_eq!(world.propose_both(&deal).refusal(CLIENT, &open.paying(60 * UNIT)), Overflow);
}

#[test]
fn a_deal_needs_two_agreements_that_its_client_proposed_to_its_server() {
    let (mut world, deal) = (World::new(), Offer::new());
    let good = [&deal.audit, &deal.price].map(|opening| world.propose(CLIENT, SERVER, opening));
    let others = [(STRANGER, SERVER), (CLIENT, STRANGER), (SERVER, CLIENT)];
    let others = others.map(|(from, to)| world.propose(from, to, &deal.price));
    let mut open = |ids| {
        world.probe(CLIENT, &escrow("open", (ids, &deal.terms, [0u8; 32], Memo([0; 80]))).paying(60 * UNIT))
    };
    assert_eq!(open(good), Ok(()));
    assert_eq!(open([good[0], good[0]]), Err(BadAgreement));
    for other in others.into_iter().chain([deal.price.agreement_id::<Sha2>(CLIENT, ARBITER)]) {
        assert_eq!([open([good[0], other]), open([other, good[1]])], [Err(BadAgreement); 2]);
    }
}

#[test]
fn accepting_takes_both_agreements_complete() {
    let deal = Offer::new();
    for opening in [&deal.audit, &deal.price] {
        let mut world = World::new();
        world.open(&deal).agree(SERVER, deal.agreement(opening), opening);
        assert_eq!(world.refusal(SERVER, &deal.accept()), BadAgreement);
    }
}

#[test]
fn a_server_cannot_accept_without_the_go_ahead() {
    let (mut world, deal) = (World::new(), Offer::new());
    let public_hash = world.open(&deal).agree_both(&deal).record(&deal).unwrap().go_ahead_hash;
    assert_eq!(
        world.refusal(SERVER, &deal.call("accept", GoAhead(public_hash)).paying(20 * UNIT)),
        WrongGoAhead
    );
}

#[test]
fn a_deal_that_has_run_and_been_cleared_cannot_be_opened_again() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal).settle(&deal).send(CLIENT, &deal.call("clear", ()));
    assert_eq!(world.record(&deal), None);
    assert_eq!(world.refusal(CLIENT, &deal.open()), BadAgreement);
}

#[test]
fn an_id_can_get_other_terms_until_the_server_has_agreed_and_never_after() {
    let (mut world, deal) = (World::new(), Offer::new());
    let other_terms = deal.clone().with(|terms| terms.windows.proof = 1);
    let lapse_and_clear = |world: &mut World, time| {
        world.at(time).send(CLIENT, &deal.call("refund", ()));
        world.send(CLIENT, &deal.call("clear", ()));
    };
    lapse_and_clear(world.open(&deal), 1900);
    world.send(CLIENT, &other_terms.open());
    world.agree(SERVER, deal.id().into(), &deal.audit);
    lapse_and_clear(&mut world, 2900);
    assert_eq!(world.refusal(CLIENT, &deal.open()), BadAgreement);
}

#[test]
fn agreeing_to_the_price_alone_does_not_fix_the_terms() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.open(&deal).agree(SERVER, deal.agreement(&deal.price), &deal.price);
    world.at(1900).send(CLIENT, &deal.call("refund", ()));
    world.send(CLIENT, &deal.call("clear", ()));
    assert_eq!(world.refusal(CLIENT, &deal.open()), BadAgreement);

    let repriced = Offer { price: Offer::numbered(1).price, ..deal.clone() };
    world.propose(CLIENT, SERVER, &repriced.price);
    world.send(CLIENT, &repriced.open());
    assert_eq!(world.record(&deal).unwrap().price_agreement, deal.agreement(&repriced.price));
}
