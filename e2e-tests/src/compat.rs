//! The last release beside this one. `cargo xtask compat` runs these.

use crate::rig::*;
use rcsp_chain::Version;
use serde_json::json;

const CYCLE: u64 = 24;

fn user(net: &Testnet, release: Release) -> User {
    User::with_release(net, release)
}

fn shop(net: &Testnet, release: Release) -> Shop {
    Shop::open_with(net, user(net, release), &format!("--cycle {CYCLE}s"), &[])
}

#[track_caller]
fn assert_gets_its_file(client: &User, out: &str) {
    client.json(&format!("client get --receipt receipt.json --out {out}"));
    assert!(client.read(out) == client.read("file"));
}

/// Uses every route of a server with its default price list: store, audit, convict, restore, renew and close.
fn trade(shop: &Shop, client: &User) {
    let _daemon = client.start("client run");
    let deal = client.store(shop, "file", 3 << 20, "--cycles 2 --receipt receipt.json");
    // Before the damage, over which the last release renews nothing.
    let renewal = client.json(&format!("client renew {deal} --cycles 20 --yes"))["deal"].take();
    let renewal = renewal.as_str().unwrap();
    client.once("client", &deal, |status| !results(status).is_empty());
    shop.rot(&deal);

    let status = client.finished("client", &deal);
    assert_eq!(results(&status), ["passed", "failed"]);
    assert_settled(&status, 2, 1);
    assert_gets_its_file(client, "copy");
    close_by_consent(shop, client, renewal, "1UNIT");
    assert_eq!(client.finished("client", renewal)["status"], "closed");
}

pub fn an_old_client_deals_with_a_new_server(net: &Testnet) {
    trade(&shop(net, Release::Present), &user(net, Release::Last));
}

/// The server's database is the old one's, which names no deployment. Its settings name only the new.
pub fn an_old_client_is_served_by_a_server_that_has_moved_on(net: &Testnet) {
    let second = net.deploy_beside(Version::V2);
    let (mut shop, client) = (shop(net, Release::Last), user(net, Release::Last));
    let _daemon = client.start("client run");
    let deal = client.store(&shop, "file", 3 << 20, "--cycles 3 --receipt receipt.json");
    shop.daemon.wait_for("root of cycle 1", 1);
    shop.user.release = Release::Present;
    shop.move_to(&second);
    shop.daemon.wait_for("root of cycle 2", 1);
    assert_gets_its_file(&client, "copy");
    let status = client.finished("client", &deal);
    assert_eq!(results(&status), ["passed"; 3]);
    assert_settled(&status, 3, 0);
}

pub fn a_new_client_deals_with_an_old_server(net: &Testnet) {
    trade(&shop(net, Release::Last), &user(net, Release::Present));
}

/// With the lists that `server init` writes when it is told nothing.
pub fn each_client_accepts_the_others_default_price_list(net: &Testnet) {
    for (server, client) in [(Release::Last, Release::Present), (Release::Present, Release::Last)] {
        let shop = Shop::open_with(net, user(net, server), "--cycle 1d", &[]);
        let client = user(net, client);
        for term in ["1d", "90d", "365d"] {
            client.json(&format!("client quote --size 1GiB --server {} --for {term}", shop.address));
        }
    }
}

/// The old client finds the fault and keeps the evidence. The new one brings it before the contract.
pub fn a_client_is_upgraded_in_the_middle_of_a_deal(net: &Testnet) {
    let shop = shop(net, Release::Last);
    let mut client = user(net, Release::Last);
    let mut daemon = client.start("client run");
    let deal = client.store(&shop, "file", 3 << 20, "--cycles 4 --receipt receipt.json");
    client.once("client", &deal, |status| !results(status).is_empty());
    shop.rot(&deal);
    client.once("client", &deal, |status| results(status).contains(&"failed"));

    assert!(daemon.terminate().success());
    client.release = Release::Present;
    let _daemon = client.start("client run");
    assert_gets_its_file(&client, "copy");
    let status = client.finished("client", &deal);
    assert_eq!(results(&status), ["passed", "failed", "failed", "failed"]);
    assert_settled(&status, 4, 3);
}

/// The old server makes a response that never reaches the client. The new one answers the demand for it.
pub fn a_server_is_upgraded_in_the_middle_of_a_deal(net: &Testnet) {
    let mut shop = shop(net, Release::Last);
    let client = user(net, Release::Last);
    let deal = client.store(&shop, "file", 3 << 20, "--cycles 2 --receipt receipt.json");
    shop.daemon.wait_for("root of cycle 1", 1);

    assert!(shop.daemon.terminate().success());
    shop.user.release = Release::Present;
    shop.daemon = shop.user.start("server run");
    shop.daemon.wait_for("Serving at", 1);
    assert_gets_its_file(&client, "copy");
    shop.link.set(Link::Down);
    let _daemon = client.start("client run");
    let status = client.finished("client", &deal);
    assert_eq!(status["ending"]["demands_cleared"], json!(2), "{status:#}");
    assert_settled(&status, 2, 0);
    shop.user.finished("server", &deal);
    assert!(!shop.user.path(&format!("home/segments/{deal}")).exists());
}
