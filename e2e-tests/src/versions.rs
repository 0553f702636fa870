//! Both versions of the contracts side by side.

use crate::rig::*;

pub fn one_daemon_serves_both_versions_and_a_deal_moves_on(net: &Testnet) {
    let first = User::new(net).json("deploy --contracts 1")["deployment"].take();
    let user = || User::new(net).using(&net.url(), first.as_str().unwrap());
    let mut shop = Shop::open_with(net, user(), "--cycle 30s", &[]);
    let mut client = user();
    let mut daemon = client.start("client run");
    let old = client.store(&shop, "old", 1000, "--cycles 4 --receipt receipt.json");
    client.is_refused(&format!("client cancel {old} --yes"), "ends in :v2");
    client.is_refused("servers", "needs version 2");

    // Just after a root, when there is time for a restart.
    shop.daemon.wait_for("root of cycle 1", 1);
    shop.move_to(net.contracts.deployment());
    assert!(daemon.terminate().success());
    client.move_to(net.contracts.deployment());
    let _daemon = client.start("client run");
    shop.user.json("server announce");
    let listed = client.json("servers --size 1GiB")["servers"].take();
    let found = listed.as_array().unwrap().iter().find(|server| server["address"] == *shop.address).unwrap();
    assert_eq!(found["reachable"], true);
    shop.user.json("server retire");

    let new = client.store(&shop, "new", 1000, "--cycles 2");
    let moved = client.json(&format!("client renew {old} --cycles 20 --yes"))["deal"].take();
    assert_eq!(
        client.status("client", moved.as_str().unwrap())["deployment"],
        net.contracts.deployment().to_string()
    );
    for (deal, cycles) in [(&new, 2), (&old, 4)] {
        let status = client.finished("client", deal);
        assert_eq!(results(&status), vec!["passed"; cycles as usize]);
        assert_settled(&status, cycles, 0);
    }
    client.json("client get --receipt receipt.json --out copy");
    assert!(client.read("copy") == client.read("old"));
    client.json(&format!("client cancel {old} --yes"));
}
