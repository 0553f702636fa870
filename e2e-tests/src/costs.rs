//! What the calls weigh and cost on the node, as lines for `cargo xtask bench`.

use crate::rig::*;
use rcsp_chain::{Call, Costs, DealView, Signer};
use rcsp_protocol::{
    Cycle, Delivery, GoAhead, Judge, Memo, Opening, Provisions, Rates, Sha2, Shape, Terms, Windows,
};
use scale::{Decode, Encode};
use serde_json::{json, Value};

const PICOSECONDS_A_MILLISECOND: f64 = 1e9;
/// A party's page holds this many cycles.
const CYCLES_A_PAGE: u128 = 64;

fn figure(what: &str, value: f64, unit: &str, baseline_name: &str, baseline: f64) {
    let ratio = value / baseline;
    println!(
        "\n{}",
        json!({ "what": what, "value": value, "unit": unit, "baseline_name": baseline_name, "baseline": baseline, "ratio": ratio })
    );
}

#[derive(Clone, Copy, Decode)]
struct Weight {
    #[codec(compact)]
    ref_time: u64,
    #[codec(compact)]
    proof_size: u64,
}

/// The weight of the contract's own part of a call.
fn dry_run(net: &Testnet, signer: &Signer, call: &Call) -> Weight {
    let no_limit = None::<()>;
    let arguments = (signer.account(), call.contract, call.value, no_limit, no_limit, &call.input).encode();
    let params = ["ContractsApi_call".into(), format!("0x{}", hex::encode(arguments))];
    let request = json!({ "jsonrpc": "2.0", "id": 1, "method": "state_call", "params": params });
    let (_, reply) = http(&format!("http://{}", net.address()), &["--json", &request.to_string()]);
    let result =
        hex::decode(&serde_json::from_str::<Value>(&reply).unwrap()["result"].as_str().unwrap()[2..])
            .unwrap();
    Weight::decode(&mut &result[..]).unwrap()
}

pub fn weigh_the_calls(net: &Testnet) {
    let signer = Signer::from_uri("//Dave").unwrap();
    let idle = Call::new(net.contracts.address(), "sap", ());
    let (nothing, Weight { ref_time: own_weight, proof_size: own_proof }) = (
        net.block_on(net.chain.submit(&signer, std::slice::from_ref(&idle), None)).unwrap()[0],
        dry_run(net, &signer, &idle),
    );
    let fixed = (nothing.ref_time - own_weight) as f64;
    let [fixed_ms, whole_ms] =
        [fixed, nothing.ref_time as f64].map(|weight| weight / PICOSECONDS_A_MILLISECOND);
    figure(
        "weight_that_any_transaction_adds",
        fixed_ms,
        "ms",
        "a whole transaction that does nothing",
        whole_ms,
    );
    let report = User::stranger().json(&format!("demo --cheat lose-data --cycles 2 --node {}", net.url()));
    for call in ["open", "accept", "query", "respond", "complain", "settle"] {
        let sent = report["transactions"].as_array().unwrap().iter().filter(|sent| sent["call"] == call);
        let heaviest = sent.map(|sent| sent["ref_time"].as_f64().unwrap()).reduce(f64::max).unwrap();
        let [value, baseline] =
            [heaviest - fixed, own_weight as f64].map(|weight| weight / PICOSECONDS_A_MILLISECOND);
        figure(&format!("weight_{call}"), value, "ms", "a call that does nothing", baseline);
    }
    let weights = net.block_on(weights_in_a_watched_deal(net));
    for (call, weight) in ["query", "watcher_query", "respond"].into_iter().zip(weights) {
        let [value, baseline] =
            [weight.ref_time, own_weight].map(|weight| weight as f64 / PICOSECONDS_A_MILLISECOND);
        figure(&format!("weight_{call}_watched"), value, "ms", "a call that does nothing", baseline);
        let [value, baseline] = [weight.proof_size, own_proof].map(|bytes| bytes as f64 / 1024.0);
        figure(&format!("proof_size_{call}_watched"), value, "KiB", "a call that does nothing", baseline);
    }

    let [first, second] = net.block_on(two_cycles(net));
    let pages = 365u128.div_ceil(CYCLES_A_PAGE) as i128;
    let a_year = pages * first.storage_deposit + (365 - pages) * second.storage_deposit;
    let [value, baseline] =
        [a_year as f64 / 365.0, first.storage_deposit as f64].map(|deposit| deposit / UNIT as f64);
    figure("deposit_a_cycle", value, "UNIT", "a new item for each call", baseline);
    figure(
        "fees_a_cycle",
        second.fees as f64 / UNIT as f64,
        "UNIT",
        "two calls that do nothing",
        2.0 * nothing.fee as f64 / UNIT as f64,
    );
}

fn signers() -> [Signer; 3] {
    ["//Dave", "//Bob", "//Charlie"].map(|uri| Signer::from_uri(uri).unwrap())
}

/// A deal of a year that has just begun.
async fn free_deal(net: &Testnet) -> DealView {
    let (contracts, [client, server, _]) = (&net.contracts, signers());
    let provisions = Provisions { notice: 2, follows: None };
    let windows =
        Windows { accept: 60_000, query: 12_000, proof: 6000, quiet: 0, complaint: 1, answer: 1, report: 0 };
    let terms = Terms {
        client: client.account(),
        server: server.account(),
        judge: Judge::Contract,
        delivery: Delivery::Direct,
        cycles: 365,
        windows,
        maxima: Rates::default(),
        demand_fee: 0,
        shape: Shape::for_file(460),
    };
    let openings = [1, 2].map(|byte| Opening { statement: vec![byte], blinding: rand::random() });
    let [audit, price] =
        openings.each_ref().map(|opening| opening.agreement_id::<Sha2>(terms.client, terms.server));
    let ([first, second], id, go_ahead) =
        (openings.map(|opening| opening.commitment::<Sha2>()), audit.into(), GoAhead([0; 32]));
    for (signer, calls) in [
        (&client, vec![contracts.propose(terms.server, first), contracts.propose(terms.server, second)]),
        (
            &client,
            vec![contracts.open_annexed(
                id,
                price,
                &terms,
                go_ahead.hash::<Sha2>(),
                &Memo([0; 80]),
                provisions,
            )],
        ),
        (&server, vec![contracts.agree(audit, first), contracts.agree(price, second)]),
        (&server, vec![contracts.accept_annexed(id, &go_ahead, provisions)]),
    ] {
        contracts.send(signer, &calls, None).await.unwrap();
    }
    contracts.view(&net.chain.head().await.unwrap(), id).await.unwrap().unwrap()
}

/// The client's query, the watcher's and the root, each in a cycle that starts its page, where it weighs most.
async fn weights_in_a_watched_deal(net: &Testnet) -> [Weight; 3] {
    let (contracts, [client, server, watcher], deal) = (&net.contracts, signers(), free_deal(net).await);
    let (id, cycle, schedule) = (deal.id, Cycle(2), deal.schedule());
    contracts.send(&client, &[contracts.appoint(id, watcher.account(), cycle, 0, 0)], None).await.unwrap();
    let query = contracts.query(id, cycle, &[0; 48]);
    net.chain.wait_until(schedule.watcher_query(cycle).start).await;
    let [of_client, of_watcher] = [&client, &watcher].map(|signer| dry_run(net, signer, &query));
    net.chain.wait_until(schedule.proof(cycle).start).await;
    [of_client, of_watcher, dry_run(net, &server, &contracts.respond(id, cycle, [0; 32]))]
}

/// What both parties pay in a cycle that starts their pages, and in one that adds to them.
async fn two_cycles(net: &Testnet) -> [Costs; 2] {
    let (contracts, [client, server, _], deal) = (&net.contracts, signers(), free_deal(net).await);
    let id = deal.id;
    let mut costs = [Costs::default(); 2];
    for (cycle, costs) in [Cycle(1), Cycle(2)].into_iter().zip(&mut costs) {
        net.chain.wait_until(deal.schedule().query(cycle).start).await;
        contracts.send_counting(&client, &[contracts.query(id, cycle, &[0; 48])], None, costs).await.unwrap();
        net.chain.wait_until(deal.schedule().proof(cycle).start).await;
        contracts
            .send_counting(&server, &[contracts.respond(id, cycle, [0; 32])], None, costs)
            .await
            .unwrap();
    }
    costs
}
