//! Weights in the sandbox, in picoseconds. They are counted, not timed, so every run gives the same.

use super::{
    offer::{Turn::*, *},
    own_weights, scenes, snapshot,
    world::*,
    VERSION,
};
use rcsp_protocol::{Party, Sha2, Shape, MAX_CYCLES};
use serde_json::{json, Value};

const MILLISECOND: u64 = 1_000_000_000;

fn file_deal(cycles: u32) -> Offer {
    Offer::new().with(|terms| (terms.cycles, terms.shape) = (cycles, Shape::for_file(460)))
}

/// The weights of the last cycle's query and root, of a proof of misbehaviour in it, and of the settlement.
fn last_cycle_and_end(world: &mut World, deal: &Offer) -> [u64; 4] {
    let last = deal.terms.cycles;
    let [query, respond] = world.turn(deal, last, Damaged).map(Option::unwrap);
    let complain = world.at(query_time(last + 1) + 50).send(CLIENT, &deal.convict(last));
    let settle = world.at(MUCH_LATER).send(CLIENT, &deal.settle());
    [query, respond, complain, settle].map(|receipt| receipt.weight)
}

/// Those weights in a deal of 4,096 cycles with every page in use and the last ones full; then that of a `clear`.
fn longest_deal() -> ([u64; 4], u64) {
    let (mut world, deal) = (World::new(), file_deal(MAX_CYCLES));
    world.start(&deal);
    for cycle in (64..MAX_CYCLES).step_by(64).chain([MAX_CYCLES - 1]) {
        world.at(query_time(cycle)).send(CLIENT, &deal.query(cycle));
        world.at(proof_time(cycle)).send(SERVER, &deal.call("respond", (cycle, [1u8; 32])));
    }
    (last_cycle_and_end(&mut world, &deal), world.send(CLIENT, &deal.call("clear", ())).weight)
}

/// A settlement with sixteen promises, none of which can be transferred.
fn heaviest_settlement() -> u64 {
    let (mut world, deal) = (World::new(), Offer::new());
    world.start(&deal);
    let promises = Party::BOTH.into_iter().flat_map(|party| (1..=8).map(move |amount| (party, amount)));
    let opens =
        promises.map(|(party, amount)| world.promise(&deal, party, RECEIVER, &deal.promise_of(amount)));
    for open in opens.collect::<Vec<_>>() {
        world.at(COMPLAINTS).send(RECEIVER, &open);
    }
    world.set_balance(RECEIVER, 0);
    world.at(MUCH_LATER).send(CLIENT, &deal.settle()).weight
}

#[test]
fn a_hundred_other_deals_add_nothing_to_a_cycle_a_complaint_or_a_settlement() {
    let (mut alone, mut crowded, deal) = (World::new(), World::new(), file_deal(1));
    for other in (1..=100).map(Offer::numbered) {
        crowded.start(&other).play(&other, &[Honest]);
    }
    assert_eq!(
        last_cycle_and_end(crowded.start(&deal), &deal),
        last_cycle_and_end(alone.start(&deal), &deal)
    );
}

#[test]
fn the_last_of_4096_cycles_weighs_at_most_a_millisecond_more_than_the_only_one() {
    let (shortest, (longest, _)) =
        (last_cycle_and_end(World::new().start(&file_deal(1)), &file_deal(1)), longest_deal());
    for (shortest, longest) in shortest.into_iter().zip(longest) {
        assert!(longest <= shortest + MILLISECOND, "{longest} against {shortest}");
    }
}

fn measure() -> Value {
    let (mut world, deal, mut weights) = (World::new(), file_deal(1), json!({}));
    let commitment = deal.audit.commitment::<Sha2>();
    weights["a call that does nothing"] = world.send(CLIENT, &escrow("sap", ())).weight.into();
    weights["propose"] = world.send(CLIENT, &sap("propose", (SERVER, commitment))).weight.into();
    weights["agree"] = world.agree(SERVER, deal.id().into(), &deal.audit).weight.into();
    for mut scene in scenes::all() {
        weights[scene.call.name] = scene.world.send(scene.callers[0], &scene.call).weight.into();
    }
    weights["complain with a piece"] = last_cycle_and_end(World::new().start(&deal), &deal)[2].into();
    weights["settle with 16 credits"] = heaviest_settlement().into();
    let (longest, clear) = longest_deal();
    for (name, weight) in ["query", "respond", "complain with a piece", "settle"].into_iter().zip(longest) {
        weights[format!("{name}, 4096 cycles")] = weight.into();
    }
    weights["clear, 4096 cycles"] = clear.into();
    for (name, weight) in own_weights() {
        weights[name] = weight.into();
    }
    let code = VERSION.code();
    let mut code_bytes = json!({ "sap": code.sap.wasm.len(), "rcporp": code.rcporp.wasm.len() });
    if let Some(registry) = &code.registry {
        code_bytes["registry"] = registry.wasm.len().into();
    }
    json!({ "code_bytes": code_bytes, "ref_time": weights })
}

#[test]
fn no_weight_and_no_code_size_has_grown_by_more_than_a_tenth() {
    let measured = measure();
    let recorded: Value = serde_json::from_str(&snapshot("costs.json", &format!("{measured:#}\n"))).unwrap();
    for (kind, figures) in measured.as_object().unwrap() {
        for (name, figure) in figures.as_object().unwrap() {
            let (now, before) = (figure.as_u64().unwrap(), recorded[kind][name].as_u64().unwrap_or(0));
            assert!(now * 10 <= before * 11, "{kind} of {name} grew from {before} to {now}");
        }
    }
}
