//! A client that is not there, or wants to leave: a watcher, an early renewal, and notice.

use crate::rig::*;
use serde_json::{json, Value};

const CYCLE: u64 = 24;

fn time(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

pub fn a_watcher_convicts_a_server_while_the_client_is_off(net: &Testnet) {
    // The watcher has a quarter of a cycle for its query.
    let (mut shop, client, watcher) = (Shop::open(net, 2 * CYCLE), User::new(net), User::new(net));
    let monitor = free_address();
    watcher.json(&format!("watcher init --listen {} --monitor {monitor}", free_address()));
    let address = watcher.json("watcher announce")["address"].as_str().unwrap().to_owned();
    let mut daemon = watcher.start("watcher run");
    daemon.wait_for(&address, 1);
    watcher.json("watcher retire");
    let funds = net.balance(watcher.account);
    let quote =
        client.json(&format!("client quote --size 3MiB --server {} --watcher {address}", shop.address));
    let fee = amount(&quote["watcher"]["fee"]);

    let deal = client.store(&shop, "file", 3 << 20, &format!("--cycles 2 --watcher {address} --no-wait"));
    shop.daemon.wait_for("root of cycle 1", 1);
    shop.rot(&deal);
    assert_eq!(http(&format!("http://{monitor}/health"), &[]).0, 200);
    assert_eq!(shop.user.finished("server", &deal)["ending"]["faults"]["server"], 1);
    watcher.finished("watcher", &deal);
    let gain = net.balance(watcher.account) - funds;
    assert!(0 < gain && gain < 2 * fee, "{gain} of {fee} a cycle");

    client.run("client run --once");
    let status = client.finished("client", &deal);
    assert_settled(&status, 2, 1);
    client.assert_balance(net, &status, PENALTY as i128 - PRICE as i128 - 2 * fee as i128);
    assert_eq!(status["books"]["watcher"], format!("-{}", 2 * fee));
}

pub fn an_early_renewal_leaves_no_gap_and_pays_no_cycle_twice(net: &Testnet) {
    let (shop, client) = (Shop::open(net, CYCLE), User::new(net));
    let _daemon = client.start(&format!("client run --renew {}planck --ahead {}s", 3 * PRICE, 2 * CYCLE));
    let old = client.store(&shop, "file", 1000, "--cycles 3 --receipt receipt.json");
    let status = client.once("client", &old, |status| status["renewed_by"].is_string());
    let new = status["renewed_by"].as_str().unwrap();
    let end_of_cycles = time(&status["starts_at"]) + 3 * CYCLE * 1000;
    let renewal = client.once("client", new, |status| status["status"] == "active");
    assert!(time(&renewal["looked_at"]) < end_of_cycles, "it is accepted ahead");
    assert_eq!(time(&renewal["starts_at"]), end_of_cycles);

    let first = client.finished("client", &old);
    client.json("client get --receipt receipt.json --out copy");
    assert!(client.read("copy") == client.read("file"));
    for status in [first, client.finished("client", new)] {
        assert_eq!(results(&status), ["passed"; 3]);
        assert_settled(&status, 3, 0);
    }
}

pub fn notice_ends_a_deal_early(net: &Testnet) {
    let (shop, client) = (Shop::open(net, CYCLE), User::new(net));
    let _daemon = client.start("client run --renew 1000UNIT");
    let deal = client.store(&shop, "file", 1000, "--cycles 100 --ceiling 1MiB");
    client.is_refused(&format!("client cancel {deal:.8}"), "--yes");
    let cancelled = client.json(&format!("client cancel {deal:.8} --yes"));
    assert_eq!(cancelled["notices"][0]["cycles"], 3);
    assert_eq!(client.json(&format!("inspect {deal}"))["record"]["cycles_after_notice"], 3);

    let (ours, theirs) = (client.finished("client", &deal), shop.user.finished("server", &deal));
    assert_eq!((results(&ours), &ours["ends_at"]), (vec!["passed"; 3], &cancelled["ends_at"]));
    assert_eq!(amount(&ours["ending"]["payouts"]["client"]), 100 * (PRICE + PENALTY) - 3 * PRICE);
    assert_eq!((&ours["renewed_by"], &ours["risks"]), (&json!(null), &json!([])));
    client.assert_balance(net, &ours, -3 * PRICE as i128);
    shop.user.assert_balance(net, &theirs, 3 * PRICE as i128);
    assert!(!shop.user.path(&format!("home/segments/{deal}")).exists());
}
