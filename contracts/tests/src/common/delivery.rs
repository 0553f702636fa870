//! The bulletin board: queries, roots, and pieces as events.

use super::{
    offer::{Turn::*, *},
    world::*,
};
use drink::sandbox_api::prelude::*;
use rcsp_protocol::{
    board::{Dispute, QuerySlot, RootSlot},
    Delivery, Rates, Refusal,
    Refusal::*,
    Shape, Statement, MAX_PAYLOAD,
};

pub fn slots(world: &mut World, deal: &Offer, cycle: u32) -> (Option<QuerySlot>, Option<RootSlot>) {
    world.read::<Result<_, Refusal>>(&deal.call("cycle", cycle)).unwrap()
}

fn on_chain() -> Offer {
    Offer::new().with(|terms| terms.delivery = Delivery::Chain)
}

#[test]
fn each_cycle_keeps_its_own_posts_across_pages_and_gaps() {
    let (mut world, deal) = (World::new(), Offer::new().with(|terms| terms.cycles = 200));
    let played = [2, 63, 64, 65, 200];
    world.start(&deal);
    for cycle in played {
        world.turn(&deal, cycle, Honest);
    }
    for cycle in played {
        let query = QuerySlot { dispute: Dispute::None, query: deal.sealed_query(cycle) };
        let root = RootSlot { root: deal.response(cycle, Honest).tree.root(), ..RootSlot::default() };
        assert_eq!(slots(&mut world, &deal, cycle), (Some(query), Some(root)));
    }
    for cycle in [1, 3, 66, 129, 199] {
        assert_eq!(slots(&mut world, &deal, cycle), (None, None));
    }
    assert_eq!(world.refusal(STRANGER, &deal.call("cycle", 201u32)), UnknownCycle);
}

#[test]
fn a_query_has_the_length_in_the_terms() {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    for len in [0, 47, 49] {
        assert_eq!(world.refusal(CLIENT, &deal.call("query", (1u32, vec![0u8; len]))), WrongLength);
    }
}

#[test]
fn the_public_sees_the_same_whatever_the_price_and_the_outcome() {
    let seen = |deal: Offer, turn| {
        let mut world = World::new();
        let receipts = world.start(&deal).turn(&deal, 1, turn).map(Option::unwrap);
        (world.escrowed(), receipts.map(|Receipt { deposit, weight, events, .. }| (deposit, weight, events)))
    };
    let cheap = || Offer { price: Rates::default().to_opening([1; 32]), ..Offer::new() };
    for turn in [Damaged, BadQuery] {
        assert_eq!(seen(cheap(), turn), seen(Offer::new(), Honest));
    }
}

#[test]
fn published_pieces_add_up_to_the_response_and_the_slot_says_in_which_blocks() {
    let (mut world, deal) = (World::new(), on_chain());
    let response = deal.response(1, Honest);
    world.start(&deal).play(&deal, &[Honest]);
    for (first, pieces) in [(0u32, &response.pieces[..7]), (7, &response.pieces[7..])] {
        world.session.sandbox().build_blocks(2);
        let fields = (1u32, first, pieces.concat());
        let receipt = world.send(SERVER, &deal.call("publish", &fields));
        assert_eq!((receipt.events, receipt.deposit), (vec![event("Published", (deal.id(), fields))], 0));
    }
    let slot =
        RootSlot { root: response.tree.root(), answered: 0, published: 10, first_block: 3, last_block: 5 };
    assert_eq!(slots(&mut world, &deal, 1).1, Some(slot));
    assert_eq!(world.refusal(SERVER, &deal.call("publish", (1u32, 10u32, &response.pieces[0]))), WrongLength);
}

#[test]
fn only_whole_pieces_are_published_in_order_after_their_root() {
    let (mut world, deal) = (World::new(), on_chain());
    let publish = |cycle: u32, first: u32, len| deal.call("publish", (cycle, first, vec![0u8; len]));
    world.start(&deal).play(&deal, &[Honest]);
    for len in [0, 2079, 2081] {
        assert_eq!(world.refusal(SERVER, &publish(1, 0, len)), WrongLength);
    }
    assert_eq!(world.refusal(SERVER, &publish(1, 1, 2080)), OutOfOrder);
    assert_eq!(world.at(proof_time(2)).refusal(SERVER, &publish(2, 0, 2080)), NoRoot);
}

#[test]
fn a_deal_with_direct_delivery_publishes_nothing() {
    let (mut world, deal) = (World::new(), Offer::new());
    let publish = deal.call("publish", (1u32, 0u32, vec![0u8; 2080]));
    assert_eq!(world.start(&deal).play(&deal, &[Honest]).refusal(SERVER, &publish), WrongDelivery);
}

#[test]
fn the_longest_query_and_piece_fit_the_contracts_buffer() {
    let shape = Shape { query_len: MAX_PAYLOAD, pieces: 1, piece_len: MAX_PAYLOAD };
    let deal = Offer::arbitrated().with(|terms| (terms.shape, terms.delivery) = (shape, Delivery::Chain));
    let (mut world, piece) = (World::new(), vec![7u8; MAX_PAYLOAD as usize]);
    world.start(&deal).play(&deal, &[Honest, Honest]);
    let receipt = world.send(SERVER, &deal.call("publish", (2u32, 0u32, &piece)));
    assert_eq!(receipt.events, [event("Published", (deal.id(), 2u32, 0u32, piece))]);
    assert_eq!(slots(&mut world, &deal, 2).0.unwrap().query, deal.sealed_query(2));
}
