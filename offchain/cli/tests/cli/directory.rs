//! `announce`, `retire` and `rcsp servers`, on a devnet.

use super::{
    devnet::{flags, Daemon},
    *,
};
use serde_json::json;
use std::net::TcpListener;

fn start_devnet(desk: &Desk, servers: u32) -> (Daemon, Value) {
    let mut devnet = Daemon::start(desk, &format!("devnet --listen 127.0.0.1:0 --servers {servers} --json"));
    let up = devnet.json();
    (devnet, up)
}

fn free_host() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().to_string()
}

fn start_server(desk: &Desk, flags: &str) -> Daemon {
    let mut server = Daemon::start(desk, &format!("server run --json {flags}"));
    assert!(server.json()["address"].is_string());
    server
}

#[test]
fn the_servers_of_a_devnet_are_listed_with_their_prices_and_what_speaks_against_them() {
    let desk = Desk::new();
    let (_devnet, up) = start_devnet(&desk, 2);
    let flags = flags(&up);
    let listed = desk.json(&format!("servers --size 10GiB {flags}"));
    assert_eq!((listed["servers"].as_array().unwrap().len(), &listed["left_out"]), (2, &json!(0)));
    for address in up["servers"].as_array().unwrap() {
        let expected = json!({
            "address": address,
            "reachable": true,
            "acceptable": true,
            "cycle": 86_400_000,
            "cycle_price": "500000000000",
            "month_price": "15000000000000",
            "tib_month_price": "120000000000000",
            "objections": [],
            "problem": null,
        });
        assert!(listed["servers"].as_array().unwrap().contains(&expected), "{listed:#}");
    }
    assert!(!desk.path("home").exists());

    std::fs::create_dir(desk.path("home")).unwrap();
    desk.write("home/config.toml", "min_challenges = 500");
    let said = desk.run(&format!("servers --size 1TiB {flags}")).stdout;
    for words in
        ["only 460 challenges (`min_challenges`)", "its largest tier is 256", "2 reachable, 0 acceptable"]
    {
        assert!(said.contains(words), "{said}");
    }
    desk.fails(&format!("servers --size much {flags}"), 2, "is not a size");
}

#[test]
fn a_server_is_listed_from_announcing_until_retiring_and_pays_for_each_once() {
    let desk = Desk::new();
    let (_devnet, up) = start_devnet(&desk, 1);
    let flags = flags(&up) + " --key //Bob";
    let init =
        format!("server init --listen {} --monitor 127.0.0.1:0 --capacity 1GiB --price 60UNIT", free_host());
    let address = desk.json(&format!("{init} {flags}"))["address"].take();
    let list = || desk.json(&format!("servers --size 200GiB {flags}"))["servers"].take();

    let announced = desk.json(&format!("server announce {flags}"));
    assert!(
        announced["changed"] == true && announced["deposit"] != "0" && announced["fee"] != "0",
        "{announced}"
    );
    let last = list()[1].take();
    assert_eq!((&last["address"], &last["reachable"]), (&address, &json!(false)));

    let _server = start_server(&desk, &flags);
    let again = desk.json(&format!("server announce {flags}"));
    assert_eq!((&again["changed"], &again["fee"]), (&json!(false), &json!("0")));
    let cheapest = list()[0].take();
    assert_eq!((&cheapest["address"], &cheapest["tib_month_price"]), (&address, &json!("60000000000000")));

    let amount = |value: &Value| value.as_str().unwrap().parse::<u128>().unwrap();
    let refund = amount(&desk.json(&format!("server retire {flags}"))["refund"]);
    // The pallet refunds in proportion, and rounds down.
    assert!(refund.abs_diff(amount(&announced["deposit"])) < 10, "{refund} of {announced}");
    assert!(desk.run(&format!("server retire {flags}")).stdout.contains("is not announced as a server"));
    assert_eq!(list().as_array().unwrap().len(), 1);
}

#[test]
fn an_arbiter_announces_itself_and_is_no_server() {
    let desk = Desk::new();
    let (_devnet, up) = start_devnet(&desk, 0);
    let flags = flags(&up) + " --key //Charlie";
    desk.fails(&format!("arbiter announce --public 127.0.0.1:0 {flags}"), 2, "is not HOST:PORT");
    let said = desk.run(&format!("arbiter announce --public 127.0.0.1:7000 {flags}")).stdout;
    assert!(said.contains("@127.0.0.1:7000 as an arbiter") && said.contains("locks a deposit of"), "{said}");
    assert!(desk.run(&format!("servers {flags}")).stdout.contains("No server is announced"));
    assert_eq!(desk.json(&format!("arbiter retire {flags}"))["changed"], true);
}

#[test]
fn get_follows_a_server_that_has_moved() {
    let desk = Desk::new();
    let (_devnet, up) = start_devnet(&desk, 0);
    let seller = flags(&up) + " --key //Bob --home shop";
    let buyer = flags(&up) + " --key //Alice";
    let old_host = free_host();
    let init = format!("server init --listen {old_host} --monitor 127.0.0.1:0 --capacity 1GiB {seller}");
    let address = desk.json(&init)["address"].take();
    let edit_settings = |from: &str, to: &str| {
        desk.write(
            "shop/server.toml",
            String::from_utf8(desk.read("shop/server.toml")).unwrap().replace(from, to),
        );
    };
    edit_settings("accept_delay = \"10min\"", "accept_delay = \"0s\"");
    let server = start_server(&desk, &seller);
    desk.write("file", patterned(50_000));
    let stored =
        desk.json(&format!("client store file --server {} --yes {buyer}", address.as_str().unwrap()));
    let deal = stored["deal"].as_str().unwrap();

    let new_host = free_host();
    drop(server);
    edit_settings(&old_host, &new_host);
    let _server = start_server(&desk, &seller);
    desk.fails(&format!("client get {deal} --out back {buyer}"), 1, &format!("cannot reach {old_host}"));
    desk.json(&format!("server announce {seller}"));
    desk.fails(&format!("client get {deal} --out back"), 1, "give --moved-to");
    let ran = desk.run(&format!("client get {deal} --out back {buyer}"));
    assert!(ran.status == 0 && ran.stderr.contains(&format!("has moved to {new_host}")), "{ran:?}");
    assert!(desk.read("back") == desk.read("file"));
}
