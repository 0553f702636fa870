//! The web pages in a real browser, and the alerts of real daemons. Each test has a devnet of its own, to skip and stop.

use crate::rig::*;
use rcsp_chain::Version;
use serde_json::Value;

/// A server with daily cycles, which accepts at once.
pub fn daily_shop(net: &Testnet) -> Shop {
    Shop::open_with(net, User::new(net), "--cycle 1d", &[("accept_delay", "0s")])
}

/// Has the user's daemons append their alerts to a file.
pub fn set_hook(user: &User) {
    user.write("home/config.toml", "[alerts]\ncommand = ['sh', '-c', 'cat >> told']\n");
}

/// Such as `started node_lost`.
pub fn told(user: &User) -> Vec<String> {
    let text = std::fs::read_to_string(user.path("told")).unwrap_or_default();
    let messages = text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    messages.map(|it| format!("{} {}", it["event"], it["kind"]).replace('"', "")).collect()
}

#[track_caller]
pub fn wait_until_told(user: &User, news: &str) {
    eventually(news, || told(user).iter().any(|told| told == news).then_some(()));
}

fn assert_the_rules_name_real_metrics(metrics: &str) {
    let rules = std::fs::read_to_string(checkout().join("examples/prometheus/rules.yml")).unwrap();
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<&str> = words.filter(|word| word.starts_with("rcsp_")).collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(metrics.contains(&format!("# TYPE {name} gauge")), "no server has the metric {name}");
    }
}

pub fn the_pages_turn_with_a_failed_audit_a_lost_node_and_a_dead_daemon(_: &Testnet) {
    let Some(mut browser) = Browser::start() else { return };
    let mut net = Testnet::start(Backend::Devnet, Version::NEWEST);
    let (shop, client, watcher) = (daily_shop(&net), User::new(&net), User::new(&net));
    let (clients_port, watchers_port) = (free_address(), free_address());
    let init = watcher.json(&format!("watcher init --listen {} --monitor {watchers_port}", free_address()));
    let address = init["address"].as_str().unwrap();
    let mut watchers_daemon = watcher.start("watcher run");
    watchers_daemon.wait_for(address, 1);
    let mut daemon = client.start(&format!("client run --monitor {clients_port}"));
    daemon.wait_for("Its page", 1);
    let [clients, servers, watchers] =
        [&clients_port, &shop.monitor, &watchers_port].map(|port| format!("http://{port}"));
    browser.open(&servers);
    browser.review("server-empty");
    browser.open(&clients);
    browser.wait_for_answer("ahead", "No file is stored.");
    browser.review("client-empty");

    client.store(&shop, "tax-2025.pdf", 90_000, "--cycles 2");
    client.store(&shop, "<img\tsrc=x\tonerror=go()>", 1000, "--cycles 9");
    let deal = client.store(&shop, "photos.tar", 3 << 20, &format!("--cycles 40 --watcher {address}"));
    net.skip("5d");
    browser.wait_for_answer("good", "Yes: 2 files are held.");
    browser.review("client");
    browser.open(&watchers);
    browser.wait_for_answer("good", "Yes: 1 client is covered");
    browser.review("watcher");
    browser.open(&servers);
    browser.wait_for_answer("good", "nothing is about to cost you");
    browser.review("server");
    assert_the_rules_name_real_metrics(&http(&format!("{servers}/metrics"), &[]).1);

    // What the reader has opened, and where the focus is, outlast the changes around them.
    browser.tab_to("summary");
    browser.press("Enter", 13);
    shop.rot(&deal);
    net.skip("1d");
    browser.wait_for_answer("bad", "something is about to cost you");
    assert_eq!(browser.value("document.activeElement.matches('details[open] > summary')"), true);
    browser.review("server-damaged");
    browser.open(&clients);
    browser.wait_for_answer("bad", "No: 1 file is at risk.");
    assert!(browser.text().contains(&format!("rcsp client get {deal:.10}")));
    assert_eq!(browser.value("document.images.length"), 0);
    browser.review("client-at-risk");
    browser.tab_to("#alerts a");
    browser.press("Enter", 13);
    browser.wait_until("document.querySelector('#public').innerText.includes('hidden')");
    browser.review("deal");

    browser.open(&watchers);
    browser.wait_for_answer("warning", "A server is at fault in 1 deal.");
    net.stop();
    browser.wait_for_answer("bad", "Not known: the node is lost.");
    browser.open(&clients);
    browser.wait_for_answer("bad", "Not known: the node is lost.");
    browser.wait_until("document.body.innerText.includes('The node last answered')");
    browser.review("client-no-node");
    daemon.kill();
    browser.wait_for_answer("bad", "the daemon does not answer");
    browser.review("client-dead");
}

pub fn a_hook_is_told_once_across_restarts_also_by_cron_and_with_no_node(_: &Testnet) {
    let mut net = Testnet::start(Backend::Devnet, Version::NEWEST);
    let (shop, client) = (daily_shop(&net), User::new(&net));
    set_hook(&client);
    let deal = client.store(&shop, "file", 1 << 20, "--cycles 2");
    shop.rot(&deal);
    net.skip("1d");
    for _ in 0..2 {
        assert_eq!(client.run("client run --once").status, 3);
    }
    assert_eq!(told(&client), ["started audit_failed"]);
    let alerts = client.run("client status").json["alerts"].take();
    assert_eq!((&alerts[0]["kind"], &alerts[0]["deal"]), (&"audit_failed".into(), &deal.as_str().into()));

    let mut daemon = client.start("client run");
    daemon.wait_for("Auditing", 1);
    net.skip("3d");
    daemon.wait_for("alert audit_failed has ended", 1);
    wait_until_told(&client, "ended audit_failed");
    let is_stored =
        || String::from_utf8(client.read("home/client-alerts.json")).unwrap().contains(r#""outbox":[]"#);
    eventually("the delivery is stored", || is_stored().then_some(()));
    daemon.kill();
    net.stop();
    daemon.revive();
    wait_until_told(&client, "started node_lost");
    let about_the_audit: Vec<String> =
        told(&client).into_iter().filter(|news| news.contains("audit")).collect();
    assert_eq!(about_the_audit, ["started audit_failed", "ended audit_failed"]);
    assert!(client.run("client status").json["alerts"].to_string().contains("node_lost"));
}
