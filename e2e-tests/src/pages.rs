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

/// The rules about a vault, or else all the others.
fn assert_the_rules_name_real_metrics(metrics: &str, of_a_vault: bool) {
    let rules = std::fs::read_to_string(checkout().join("examples/prometheus/rules.yml")).unwrap();
    let words = rules.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let names: Vec<&str> = words
        .filter(|word| word.starts_with("rcsp_") && word.starts_with("rcsp_vault_") == of_a_vault)
        .collect();
    assert!(!names.is_empty());
    for name in names {
        assert!(metrics.contains(&format!("# TYPE {name} gauge")), "there is no metric {name}");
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
    browser.wait_for_answer("skipped", "No file is stored.");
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
    assert_the_rules_name_real_metrics(&http(&format!("{servers}/metrics"), &[]).1, false);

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

fn announced_shop(net: &Testnet) -> Shop {
    let shop = daily_shop(net);
    shop.user.json("server announce");
    shop
}

/// Puts a folder of files, each of this many bytes, and flushes it into a volume of its own.
fn flush_folder(owner: &User, folder: &str, files: &[&str], len: usize) {
    std::fs::create_dir(owner.path(folder)).unwrap();
    files.iter().for_each(|file| owner.make_file(&format!("{folder}/{file}"), len));
    owner.json(&format!("vault put {folder}"));
    owner.json("vault flush");
}

pub fn the_vaults_page_turns_when_a_server_dies_and_back_after_the_repair(_: &Testnet) {
    let Some(mut browser) = Browser::start() else { return };
    let net = Testnet::start(Backend::Devnet, Version::NEWEST);
    // With no server to spare, the repair waits until the test has seen the loss.
    let mut shops: Vec<Shop> = (0..6).map(|_| announced_shop(&net)).collect();
    let owner = User::new(&net);
    net.fund(owner.account, 9000 * UNIT);
    owner.json("vault init --budget 400UNIT --share-size 8MiB --yes");
    set_hook(&owner);
    let port = free_address();
    let mut daemon = owner.start(&format!("vault run --monitor {port}"));
    daemon.wait_for("Its page", 1);
    let page = format!("http://{port}");
    browser.open(&page);
    browser.wait_for_answer("skipped", "The vault is empty.");
    browser.review("vault-empty");

    flush_folder(&owner, "photos", &["beach.jpg", "garden.jpg", "harbour.jpg"], 2 << 20);
    flush_folder(&owner, "letters", &["bank.pdf", "landlord.pdf"], 70_000);
    browser.wait_for_answer("good", "Yes, and 3 more servers may fail.");
    browser.review("vault");

    shops[0].daemon.kill();
    net.skip("1d");
    browser.wait_for_answer("bad", "For now: 2 more servers may fail.");
    browser.wait_until("document.querySelectorAll('#volumes a[title$=lost]').length === 2");
    wait_until_told(&owner, "started share_lost");
    assert!(owner.run("vault status").json["alerts"].to_string().contains(r#""kind":"share_lost""#));
    let (_, metrics) = http(&format!("{page}/metrics"), &[]);
    assert_the_rules_name_real_metrics(&metrics, true);
    assert!(metrics.contains("\nrcsp_vault_spare_servers 2.0\n"));
    browser.review("vault-share-lost");

    shops.push(announced_shop(&net));
    eventually("the repair", || {
        net.skip("1h");
        told(&owner).contains(&"ended share_lost".into()).then_some(())
    });
    browser.wait_for_answer("good", "Yes, and 3 more servers may fail.");
    assert_eq!(browser.value("document.querySelectorAll('#volumes a[title$=healthy]').length"), 12);
    assert_eq!(http(&format!("{page}/health"), &[]).0, 200);
    browser.review("vault-repaired");

    browser.tab_to("#search");
    browser.type_in("GARD");
    browser.press("Enter", 13);
    browser.wait_until("document.querySelector('#objects tbody').innerText.startsWith('photos/garden.jpg')");
    browser.review("vault-search");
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
