//! A vault, with every server and every command a process of its own.

use crate::rig::*;
use rcsp_chain::runtime::UNIT;
use serde_json::{json, Value};
use std::{fs, process::Command};

/// Nine servers share one chain, and an unoptimised node is slow.
const CYCLE: u64 = 60;

/// An owner that uses these servers alone, as the tests share their chain.
fn owner(net: &Testnet, shops: &[Shop], options: &str) -> User {
    let user = User::new(net);
    net.fund(user.account, 10_000 * UNIT);
    let servers: String = shops
        .iter()
        .map(|shop| format!(" --server {} --allow {}", shop.address, shop.user.account))
        .collect();
    user.json(&format!("vault init --yes --budget 10000000UNIT {options}{servers}"));
    user
}

fn shares(status: &Value) -> &[Value] {
    status["volumes"][0]["shares"].as_array().unwrap()
}

pub fn the_key_alone_brings_a_folder_back_and_lost_shares_are_replaced(net: &Testnet) {
    let mut shops: Vec<Shop> = (0..9).map(|_| Shop::open(net, CYCLE)).collect();
    let user = owner(net, &shops, &format!("--term {}s --ahead {}s", 3 * CYCLE, CYCLE / 2));
    fs::create_dir_all(user.path("Documents/empty")).unwrap();
    user.make_file("Documents/scan", 7 << 20);
    user.write("Documents/note", "a note");
    assert_eq!(user.json("vault put Documents docs")["unplaced_bytes"], (7 << 20) + 6);
    assert_eq!(user.json("vault flush")["unplaced_bytes"], 0);
    let before = user.json("vault status");
    assert_eq!([&before["volumes"][0]["healthy"], &before["may_fail"], &before["objects"]], [6, 3, 3]);

    user.write("key.json", user.read("home/keys/default.json"));
    fs::remove_dir_all(user.path("home")).unwrap();
    let lost: Vec<&Value> = shares(&before)[..3].iter().collect();
    shops.retain(|shop| lost.iter().all(|share| share["server"] != shop.address));
    user.json("key import --from key.json");
    assert_eq!(user.json("vault recover")["objects"], 3);
    user.json("vault get docs --out Restored");
    assert!(Command::new("diff")
        .arg("-r")
        .args(["Documents", "Restored"].map(|name| user.path(name)))
        .status()
        .unwrap()
        .success());
    assert_eq!(user.run("vault check").status, 3);

    let daemon = user.start("vault run");
    eventually("the lost shares are replaced", || {
        let status = user.run("vault status").json;
        let is_new = |share: &Value| {
            share["state"] == "healthy" && lost.iter().all(|old| old["server"] != share["server"])
        };
        shares(&status).iter().all(is_new).then_some(())
    });
    for share in lost {
        let deal = user.once("client", share["deal"].as_str().unwrap(), |deal| !deal["ending"].is_null());
        assert!(deal["ending"]["faults"]["server"].as_u64().unwrap() >= 2, "{deal}");
    }
    assert_eq!(user.json("vault check")["bad_shares"], json!([]));
    let log = daemon.log();
    assert!(log.contains("FAILED") && !log.contains("rcsp client"), "a share is no file to fetch: {log}");
}

pub fn pipes_programs_and_ranges_go_in_and_out_as_the_help_says(net: &Testnet) {
    let shops = [Shop::open(net, 10 * CYCLE)];
    let user = owner(net, &shops, "--need 1 --shares 1 --share-size 2MiB --term 1h");
    // It is more than the spool holds, so the put places volumes as it goes.
    user.make_file("input", 5 << 20);
    let input = fs::File::open(user.path("input")).unwrap();
    assert!(user.command("vault put - piped").stdin(input).output().unwrap().status.success());
    assert!(user
        .command("vault put dump/good --command /bin/echo -n hello")
        .output()
        .unwrap()
        .status
        .success());
    let failed = user.command("vault put dump/good --command /bin/cat input missing").output().unwrap();
    assert!(
        String::from_utf8_lossy(&failed.stderr).contains("so nothing was stored")
            && failed.status.code() == Some(1)
    );
    let listed = user.json("vault ls");
    let objects: Vec<_> =
        listed["objects"].as_array().unwrap().iter().map(|it| json!([it["name"], it["bytes"]])).collect();
    assert_eq!(objects, [json!(["dump/good", 5]), json!(["piped", 5 << 20])]);

    let print =
        |arguments: &str| user.command(&format!("vault get {arguments} --out -")).output().unwrap().stdout;
    assert!(print("piped") == user.read("input"));
    assert_eq!([print("dump/good --range 1-3"), print("dump/good --range 3-99")], [&b"ell"[..], b"lo"]);
    user.is_refused("vault get dump/good --range 5-5 --out part", "has no byte 5");
    user.is_refused("vault get piped --out input", "it exists, and is left as it is");
    user.is_refused("vault rm dump", "give --recursive");
    assert_eq!(user.json("vault rm dump --recursive")["deleted"], 1);
    user.is_refused("vault get dump/good --out gone", "has no object dump/good");
    user.is_refused("vault init --budget 1UNIT --yes", "has a vault already");
    assert_eq!(user.json("vault set --budget 20000000UNIT")["budget"], (20_000_000 * UNIT).to_string());
    assert_eq!(user.json("vault run --once")["errors"], json!([]));
}
