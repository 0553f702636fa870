//! Crashes and bad links. Each ends while part of its window is left, so nobody may lose anything by it.

use crate::rig::*;
use serde_json::json;
use std::{thread::sleep, time::Duration};

fn crash(daemons: &mut [&mut Process]) {
    daemons.iter_mut().for_each(|daemon| daemon.kill());
    daemons.iter_mut().for_each(|daemon| daemon.revive());
}

pub fn every_daemon_is_killed_in_every_phase(net: &Testnet) {
    const WINDOW: u64 = 20_000;
    let ((mut shop, mut arbiter, _home, address), client) =
        (Shop::with_arbiter(net, 2 * WINDOW / 1000), User::new(net));
    let mut daemon = client.start("client run");
    let options = ["--cycles 2 --no-wait".to_owned(), format!("--cycles 2 --no-wait --judge {address}")];
    let deals = std::thread::scope(|scope| {
        let (client, shop) = (&client, &shop);
        [0, 1]
            .map(|i| (i, &options[i]))
            .map(|(i, options)| {
                scope.spawn(move || client.store(shop, &format!("file{i}"), 1 << 20, options))
            })
            .map(|store| store.join().unwrap())
    });
    // While the server is accepting.
    crash(&mut [&mut shop.daemon, &mut daemon, &mut arbiter]);
    let end =
        client.once("client", &deals[0], |status| status["ends_at"].is_u64())["ends_at"].as_u64().unwrap();
    let start = end - 6 * WINDOW;
    // As each query, proof and complaint window opens and its transactions are on their way, and at settlement.
    for window in [0, 1, 2, 3, 4, 6] {
        if window == 3 {
            sleep_until(start + 2 * WINDOW + WINDOW / 2);
            deals.iter().for_each(|deal| shop.rot(deal));
        }
        for delay in [1500, 3500] {
            sleep_until(start + window * WINDOW + delay);
            crash(&mut [&mut shop.daemon, &mut daemon, &mut arbiter]);
        }
    }
    let [by_contract, by_arbiter] = deals.each_ref().map(|deal| client.finished("client", deal));
    assert_eq!([results(&by_contract), results(&by_arbiter)], [["passed", "failed"]; 2]);
    assert_settled(&by_contract, 2, 1);
    assert_eq!(
        by_arbiter["ending"]["faults"],
        json!({ "client": 0, "server": 1, "client_frivolous": 0, "server_frivolous": 0 })
    );
}

pub fn a_killed_upload_resumes_and_is_paid_once(net: &Testnet) {
    let (mut shop, client) =
        (Shop::open_with(net, User::new(net), "--cycle 30s", &[("accept", "10m")]), User::new(net));
    client.make_file("file", 80 << 20);
    // No segment gets through, so the upload is sure to be under way when it is killed.
    shop.link.set(Link::CutAfter(8 << 20));
    let mut store = client.start(&format!("client store file --server {} --cycles 1 --yes", shop.address));
    eventually("the upload begins", || (shop.link.carried() > 8 << 20).then_some(()));
    store.kill();
    crash(&mut [&mut shop.daemon]);
    shop.daemon.wait_for("Serving at", 2);
    // Now each connection is cut in its second segment.
    shop.link.set(Link::CutAfter(24 << 20));
    store.revive();
    assert!(store.wait().success());
    assert!(store.log().contains("nothing is paid twice"));

    let deals = client.json("client status")["deals"].take();
    assert_eq!(deals.as_array().unwrap().len(), 1);
    client.assert_balance(net, &deals[0], -(CLIENT_DEPOSIT_A_CYCLE as i128));
    client.json(&format!("client get {} --out copy", deals[0]["id"].as_str().unwrap()));
    assert!(client.read("copy") == client.read("file"));
}

pub fn the_node_is_restarted(_shared: &Testnet) {
    let mut net = Testnet::start(Backend::Node, rcsp_chain::Version::NEWEST);
    // The unoptimised node takes most of a minute to start on a busy machine.
    let (shop, client) =
        (Shop::open_with(&net, User::new(&net), "--cycle 20s", &[("proof", "150s")]), User::new(&net));
    let deal = client.store(&shop, "file", 1000, "--cycles 1");
    let _daemon = client.start("client run");
    net.node_process().terminate();
    eventually("the health route turns red", || (shop.health() == 503).then_some(()));
    net.node_process().revive();
    eventually("the health route turns green", || (shop.health() == 200).then_some(()));
    let status = client.finished("client", &deal);
    assert_eq!(results(&status), ["passed"]);
    assert_settled(&status, 1, 0);
}

pub fn the_links_stall_drop_and_are_cut(net: &Testnet) {
    const WINDOW: u64 = 60_000;
    let rpc = Proxy::to(net, net.address());
    let [server, client] = [(); 2].map(|()| User::new(net).via(&rpc));
    let shop = Shop::open_with(net, server, "--cycle 20s", &[("query", "30s"), ("proof", "60s")]);
    let deal = client.store(&shop, "file", 1000, "--cycles 2");
    let _daemon = client.start("client run");
    let first_proof =
        client.status("client", &deal)["ends_at"].as_u64().unwrap() - 20_000 - 2 * WINDOW - WINDOW / 2;
    let both = |link| [&rpc, &shop.link].map(|proxy| proxy.set(link));

    // Silence, as the first proof is due.
    sleep_until(first_proof - 1000);
    both(Link::Stalled);
    eventually("the health route turns red", || (shop.health() == 503).then_some(()));
    both(Link::Up);
    // Closed doors, as the second query is due.
    sleep_until(first_proof + WINDOW - 1000);
    both(Link::Down);
    sleep(Duration::from_secs(5));
    both(Link::Up);
    // Cuts, while the second root is on its way.
    sleep_until(first_proof + WINDOW + WINDOW / 2);
    for _ in 0..6 {
        sleep(Duration::from_millis(1300));
        both(Link::Down);
        sleep(Duration::from_millis(100));
        both(Link::Up);
    }
    let status = client.finished("client", &deal);
    assert_eq!((results(&status), &status["ending"]["demands"]), (vec!["passed"; 2], &json!(0)));
    assert_settled(&status, 2, 0);
}
