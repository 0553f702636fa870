//! The arbiter, delivery on chain, renewal, close by consent, promises and SAP.

use crate::rig::*;
use serde_json::{json, Value};

pub fn an_arbiter_convicts_a_cheat_and_the_statement_stays_off_the_chain(net: &Testnet) {
    let ((mut shop, _judging, _arbiter, address), client) = (Shop::with_arbiter(net, 20), User::new(net));
    let deal = client.store(&shop, "file", 2 << 20, &format!("--cycles 2 --judge {address}"));
    let _daemon = client.start("client run");
    client.once("client", &deal, |status| !results(status).is_empty());
    shop.rot(&deal);
    client.once("client", &deal, |status| results(status).len() == 2);
    // With the server off its pages stay, and so does the record for the public to read.
    shop.daemon.kill();
    let ending = client.once("client", &deal, |status| status["status"] == "settled")["ending"].take();
    assert_eq!(
        ending["faults"],
        json!({ "client": 0, "server": 1, "client_frivolous": 0, "server_frivolous": 0 })
    );
    let expected =
        [2 * CLIENT_DEPOSIT_A_CYCLE - PRICE, 2 * SERVER_DEPOSIT_A_CYCLE + PRICE - PENALTY, PENALTY];
    assert_eq!(["client", "server", "arbiter"].map(|party| amount(&ending["payouts"][party])), expected);

    let public = User::stranger()
        .using(&net.url(), &net.contracts.deployment().to_string())
        .json(&format!("inspect {deal}"));
    assert_eq!(
        (&public["record"]["blocks"], amount(&public["record"]["rates"]["price"])),
        (&Value::Null, PRICE)
    );
}

pub fn delivery_on_chain_needs_no_link_to_the_server(net: &Testnet) {
    let shop = Shop::open_with(
        net,
        User::new(net),
        "--cycle 30s",
        &[("proof", "60s"), ("delivery_on_chain", "true")],
    );
    let client = User::new(net);
    let deal = client.store(&shop, "file", 1000, "--cycles 1 --delivery chain");
    shop.link.set(Link::Down);
    let _daemon = client.start("client run");
    let status = client.finished("client", &deal);
    assert_eq!((results(&status), &status["ending"]["demands"]), (vec!["passed"], &json!(0)));
    assert_settled(&status, 1, 0);
    println!(
        "delivery on chain: the server paid {} UNIT in fees",
        amount(&shop.user.finished("server", &deal)["fees"]) as f64 / UNIT as f64
    );
}

pub fn a_deal_is_renewed_and_then_closed_by_consent(net: &Testnet) {
    let (shop, client) = (Shop::open(net, 30), User::new(net));
    let first = client.store(&shop, "file", 4 << 20, "--cycles 1 --receipt first-day.json");
    let (_daemon, uploaded) = (client.start("client run"), shop.link.carried());
    let second = client.json(&format!("client renew {first:.8} --cycles 20 --yes"))["deal"]
        .as_str()
        .unwrap()
        .to_owned();
    assert!(shop.link.carried() - uploaded < 100_000, "a renewal uploads nothing");
    assert_settled(&client.finished("client", &first), 1, 0);
    client.json("client get --receipt first-day.json --out copy");
    assert!(client.read("copy") == client.read("file"));

    client.json(&format!("client export {second:.8} --out later.json"));
    std::fs::create_dir_all(client.path("other/keys")).unwrap();
    client.write("other/keys/default.json", client.read("home/keys/default.json"));
    let imported = client.json("client import later.json --home other")["deals"].take();
    assert!(imported.as_array().unwrap().contains(&json!(second)), "{imported}");

    close_by_consent(&shop, &client, &second, "1.5UNIT");
    let status = client.finished("client", &second);
    assert_eq!(status["status"], "closed");
    let expected = [20 * CLIENT_DEPOSIT_A_CYCLE - 3 * UNIT / 2, 20 * SERVER_DEPOSIT_A_CYCLE + 3 * UNIT / 2];
    assert_eq!(["client", "server"].map(|party| amount(&status["ending"]["payouts"][party])), expected);
    client.is_refused("client get --receipt first-day.json --out too-late", "its data are deleted");
}

pub fn a_promise_is_checked_and_collected(net: &Testnet) {
    let (shop, client, receiver) = (Shop::open(net, 24), User::new(net), User::new(net));
    let deal = client.store(&shop, "file", 1000, "--cycles 2");
    let _daemon = client.start("client run");
    shop.user.json(&format!(
        "promise make {deal:.8} --to {} --amount 3UNIT --out note.json --yes",
        receiver.account
    ));
    receiver.write("note.json", shop.user.read("note.json"));
    client.once("client", &deal, |status| !results(status).is_empty());

    let worth = receiver.json("promise check note.json");
    let (share, worst_share) = (2 * (SERVER_DEPOSIT_A_CYCLE + PRICE), 2 * (SERVER_DEPOSIT_A_CYCLE - PENALTY));
    assert_eq!(
        ["share", "expected", "worst_case"].map(|figure| amount(&worth[figure])),
        [share, 3 * UNIT, worst_share]
    );
    let before = net.balance(receiver.account);
    assert_eq!(receiver.json("promise collect note.json --wait")["state"], "ended");
    let gain = net.balance(receiver.account) - before;
    assert!((3 * UNIT - UNIT / 50..3 * UNIT).contains(&gain), "3 UNIT less a few fees, not {gain}");
    shop.user.assert_balance(net, &shop.user.finished("server", &deal), 2 * PRICE as i128 - 3 * UNIT as i128);
}

pub fn any_statement_can_be_agreed(net: &Testnet) {
    let (proposer, other) = (User::new(net), User::new(net));
    proposer.write("offer", "ten bicycles by May");
    proposer.json(&format!("sap propose offer --to {} --opening opening.json", other.account));
    other.write("opening.json", proposer.read("opening.json"));
    assert_eq!(proposer.run("sap verify offer --opening opening.json").status, 1);
    other.write("offer", "two bicycles by May");
    other.is_refused("sap agree offer --opening opening.json", "has not committed");
    other.write("offer", proposer.read("offer"));
    other.json("sap agree offer --opening opening.json");
    assert_eq!(proposer.json("sap verify offer --opening opening.json")["agreed"], true);
}
