//! Whole deals before the contract.

use crate::rig::*;
use serde_json::json;
use std::time::Instant;

pub fn an_honest_deal_restores_the_file_and_explains_every_unit(net: &Testnet) {
    // Refunds are shared out over all that a contract stores, so only contracts of its own give exact figures.
    let deployment = User::new(net).json("deploy")["deployment"].take();
    let user = || User::new(net).using(&net.url(), deployment.as_str().unwrap());
    let mut shop = Shop::open_with(net, user(), "--cycle 24s", &[]);
    let client = user();
    let quote = client.json(&format!("client quote --size 256MiB --server {} --for 70s", shop.address));
    assert_eq!(
        [&quote["total_price"], &quote["deposit"]].map(amount),
        [3 * PRICE, 3 * CLIENT_DEPOSIT_A_CYCLE]
    );
    let deal = client.store(&shop, "file", 256 << 20, "--cycles 3 --receipt receipt.json");
    let mut daemon = client.start("client run");
    daemon.wait_for("Auditing", 1);
    client.is_refused("client run", "another rcsp daemon");

    let elsewhere = User::stranger();
    elsewhere.write("receipt.json", client.read("receipt.json"));
    elsewhere.json("client get --receipt receipt.json --out copy");
    assert!(elsewhere.read("copy") == client.read("file"));
    assert_eq!(shop.health(), 200);

    let (ours, theirs) = (client.finished("client", &deal), shop.user.finished("server", &deal));
    assert_settled(&ours, 3, 0);
    assert_eq!(results(&ours), ["passed"; 3]);
    client.assert_balance(net, &ours, -3 * PRICE as i128);
    shop.user.assert_balance(net, &theirs, 3 * PRICE as i128);
    // All storage deposits are back, but for the two agreements: an item and 97 bytes each.
    // The pallet refunds a share of the contract's deposit for bytes, and one of that for items, and rounds each down.
    // That leaves one planck of each kind with the contract, and whichever party clears first, each loses one.
    assert_eq!(
        [&ours["storage_deposit"], &theirs["storage_deposit"]].map(amount),
        [2 * (UNIT / 10 + 97 * 5_000_000) + 1, 1]
    );
    assert!(amount(&ours["fees"]) <= amount(&quote["fees"]), "{ours:#} {quote:#}");

    assert!(!shop.user.path(&format!("home/segments/{deal}")).exists());
    assert!(http(&format!("http://{}/metrics", shop.monitor), &[]).1.contains("rcsp_roots_posted_total 3"));
    assert!(daemon.terminate().success() && shop.daemon.terminate().success());
}

pub fn damaged_blocks_are_convicted_with_no_human_step(net: &Testnet) {
    let (shop, client) = (Shop::open(net, 20), User::new(net));
    let _daemon = client.start("client run");
    let deal = client.store(&shop, "file", 3 << 20, "--cycles 3");
    client.once("client", &deal, |status| !results(status).is_empty());
    assert_eq!(shop.user.run("server scrub").status, 0);
    shop.rot(&deal);
    let scrub = shop.user.run("server scrub");
    assert_eq!((scrub.status, &scrub.json["findings"][0]["damaged_segments"]["0"]), (3, &json!(173)));

    client.once("client", &deal, |status| results(status).contains(&"failed"));
    assert_eq!(client.run("client status").status, 3);
    assert!(client.json(&format!("client get {deal:.8} --out copy"))["repaired_blocks"].as_u64() > Some(0));
    assert!(client.read("copy") == client.read("file"));
    assert_settled(&client.finished("client", &deal), 3, 2);
}

pub fn a_server_that_is_off_is_convicted(net: &Testnet) {
    let (mut shop, client) = (Shop::open(net, 20), User::new(net));
    let deal = client.store(&shop, "file", 1000, "--cycles 2");
    shop.daemon.kill();
    // As from cron.
    let status = eventually("settlement", || {
        std::thread::sleep(std::time::Duration::from_secs(2));
        client.run("client run --once");
        Some(client.status("client", &deal)).filter(|status| status["finished"] == true)
    });
    assert_eq!(results(&status), ["no_root"; 2]);
    assert_settled(&status, 2, 2);
    client.assert_balance(net, &status, 2 * PENALTY as i128);
}

pub fn a_client_that_is_off_pays_all_the_same(net: &Testnet) {
    let (shop, client) = (Shop::open(net, 16), User::new(net));
    let deal = client.store(&shop, "file", 1000, "--cycles 2");
    let status = shop.user.finished("server", &deal);
    assert_settled(&status, 2, 0);
    shop.user.assert_balance(net, &status, 2 * PRICE as i128);
}

pub fn a_demand_is_answered_in_full(net: &Testnet) {
    let (mut shop, client) = (Shop::open(net, 20), User::new(net));
    let deal = client.store(&shop, "file", 1000, "--cycles 1");
    shop.link.set(Link::Down);
    let mut daemon = client.start("client run");
    daemon.wait_for("demanded the pieces", 1);
    let (start, before) = (Instant::now(), amount(&shop.user.status("server", &deal)["fees"]));
    shop.daemon.wait_for("answered the demand of cycle 1 in 77 transactions", 1);
    let (time, fees) = (start.elapsed(), amount(&shop.user.status("server", &deal)["fees"]) - before);
    println!("a demand: 77 transactions, {time:.1?}, {} UNIT", fees as f64 / UNIT as f64);

    let (ours, theirs) = (client.finished("client", &deal), shop.user.finished("server", &deal));
    assert_settled(&ours, 1, 0);
    let price_and_demand_fee = (PRICE + amount(&ours["terms"]["demand_fee"])) as i128;
    client.assert_balance(net, &ours, -price_and_demand_fee);
    shop.user.assert_balance(net, &theirs, price_and_demand_fee);
}

fn many_deals_miss_no_window(net: &Testnet, deals: usize, cycle: u64) {
    let changes = [("accept", "1h"), ("answer", "1h")];
    let shop = Shop::open_with(net, User::new(net), &format!("--cycle {cycle}s"), &changes);
    let clients = [(); 3].map(|()| User::new(net));
    let _daemons = clients.each_ref().map(|client| client.start("client run"));
    let ids: Vec<(&User, String)> = std::thread::scope(|scope| {
        let store = |number: usize| {
            (
                &clients[number % 3],
                clients[number % 3].store(&shop, &format!("file{number}"), 1000, "--cycles 2 --no-wait"),
            )
        };
        let lanes: Vec<_> = (0..10)
            .map(|lane| scope.spawn(move || (lane..deals).step_by(10).map(store).collect::<Vec<_>>()))
            .collect();
        lanes.into_iter().flat_map(|lane| lane.join().unwrap()).collect()
    });
    assert_eq!(ids.len(), deals);
    let live = shop.user.json("server status")["deals"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|deal| deal["ending"].is_null())
        .count();
    assert_eq!(live, deals, "some deals ended before the last began");
    for (client, deal) in ids {
        let status = client.finished("client", &deal);
        assert_eq!(results(&status), ["passed"; 2]);
        assert_settled(&status, 2, 0);
    }
}

pub fn ten_deals_from_three_clients_miss_no_window(net: &Testnet) {
    many_deals_miss_no_window(net, 10, 40);
}

pub fn a_hundred_deals_miss_no_window(net: &Testnet) {
    many_deals_miss_no_window(net, 100, 120);
}
