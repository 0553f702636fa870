//! What the pages and the probes say.

use crate::rig::{assert_has, Rig, Site, DAY};
use rcsp_agent::{alert::Daemon, client, local::Home};
use rcsp_protocol::{AccountId, Balance, DealId};

const GREEN: &str = r#"class="verdict good""#;
const RED: &str = r#"<header class="verdict bad""#;

#[tokio::test(flavor = "multi_thread")]
async fn all_three_pages_follow_a_deal_that_goes_wrong() {
    let rig = Rig::new().await;
    let client = rig.site(Daemon::Client).await;
    let server = rig.site(Daemon::Server).await;
    let watcher = rig.site(Daemon::Watcher).await;
    for (site, answer) in
        [(&client, "No file is stored."), (&server, "Not earning"), (&watcher, "No client to cover")]
    {
        let page = site.once_it_says("/", answer).await;
        assert!(page.text().contains("No deals yet") && !page.body.contains(GREEN));
    }

    let id = rig.store("diary.txt", 4).await;
    assert!(!client.once_it_says("/", "1 file is stored, 0 proved.").await.body.contains(GREEN));
    rig.run_all(2 * DAY).await;
    let page = client.once_it_says("/", "Cycles 1 to 2 passed, 3 under way, 4 ahead").await;
    assert_has(
        &page.text(),
        &["Yes: 1 file is held.", "Price so far1 UNIT", "With a watcher1 of 1", "in 12 hquery 3 of"],
    );
    assert!(page.body.contains(GREEN));
    let page = server.once_it_says("/", "Earned1 UNIT").await;
    assert_has(
        &page.text(),
        &["Yes: 0.5 UNIT a day", "Locked16 UNIT", "proof 3", "earned 0.5 UNIT, penalties 0 UNIT"],
    );
    watcher.once_it_says("/", "Audits passed2").await;
    assert!(watcher.once_it_says("/", "Yes: 1 client is covered, in 1 deal.").await.body.contains(GREEN));
    assert_eq!(client.get("/health").await.body, r#"{"healthy":true,"problems":[]}"#);

    rig.world.rot(id, 100, 0).unwrap();
    rig.run_all(DAY).await;
    let page = client.once_it_says("/", "Cycles 1 to 2 passed, 3 failed, 4 under way").await;
    assert_has(
        &page.text(),
        &["No: 1 file is at risk.", "diary.txt: the audit of cycle 3 FAILED", "Penalties to you1 UNIT"],
    );
    assert!(page.body.contains(RED));
    let page = server.once_it_says("/", "1 cycle could not be proved").await;
    assert_has(&page.text(), &["At risk: something is about to cost you.", "Damaged segments", "number 0"]);
    assert_has(
        &watcher.once_it_says("/", "failed: cycle 3").await.text(),
        &["A server is at fault in 1 deal."],
    );
    assert_eq!((client.get("/health").await.status, watcher.get("/health").await.status), (503, 200));
    let series = r#"rcsp_alerts{kind="audit_failed",level="critical"}"#;
    assert_has(
        &client.get("/metrics").await.body,
        &[&format!("{series} 1"), "rcsp_failed_cycles 1.0", "rcsp_node_up 1.0"],
    );
    assert_has(&server.get("/metrics").await.body, &[&format!("{series} 0"), "rcsp_damaged_segments 1.0"]);

    rig.run_all(4 * DAY).await;
    // Two good cycles of 0.5, and two penalties of 1.
    assert_has(&server.once_it_says("/", "settled").await.text(), &["Earned1 UNIT"]);
    server.once_it_says("/", "Locked0 UNIT").await;
    assert_has(&server.get("/").await.text(), &["Earned1 UNIT0 UNIT of it", "2 UNIT of it is penalties"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn the_public_side_of_a_deal_lacks_what_the_bubble_hides() {
    let rig = Rig::new().await;
    let id = rig.store("diary.txt", 3).await;
    rig.world.rot(id, 100, 0).unwrap();
    rig.run_all(DAY).await;
    let site = rig.site(Daemon::Client).await;
    let page = site.once_it_says(&format!("/deals/{id}"), "Cycles 1 failed").await;
    let text = page.text();
    let (private, public) = text.split_once("What the public can see").unwrap();
    assert_has(private, &["diary.txt", "Rates0.5 UNIT a cycle, 1 UNIT a fault", "Size9 B"]);
    assert_has(
        public,
        &["at most 2 UNIT a cycle, 4 UNIT a fault", "Sizehidden", "Faults foundclient 0, server 0"],
    );
    assert!(!public.contains("diary") && !public.contains("0.5 UNIT") && !public.contains("failed"));
    assert!(page.body.contains("Cycles 1 a sealed query and a root, 2 a query alone, 3 nothing"));

    let receipt = client::receipt(&rig.world.environments[0].home, id).unwrap();
    let secret = serde_json::to_value(receipt).unwrap()["secret"]
        .as_str()
        .unwrap()
        .trim_start_matches("0x")
        .to_owned();
    assert!(!page.body.contains(&secret));
    for path in [format!("/deals/{}", DealId([7; 32])), "/deals/%3Cb%3E".into(), "/nothing".into()] {
        assert_eq!(site.get(&path).await.status, 404, "{path}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_name_stays_text_everywhere() {
    let rig = Rig::new().await;
    let id = rig.store("<img src=x onerror=\"go()\">&\u{202e}", 3).await;
    rig.world.rot(id, 100, 0).unwrap();
    rig.run_all(DAY).await;
    let site = rig.site(Daemon::Client).await;
    for path in ["/".into(), "/alerts".into(), format!("/deals/{id}")] {
        let page = site.once_it_says(&path, "&lt;img src=x onerror=&quot;go()&quot;&gt;&amp;").await;
        assert!(!page.body.contains("<img") && !page.body.contains('\u{202e}'), "{path}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_poor_account_and_a_missing_home_are_red() {
    let rig = Rig::new().await;
    rig.store("diary.txt", 3).await;
    rig.run_all(DAY).await;
    let env = &rig.world.environments[0];
    let site = rig.site(Daemon::Client).await;
    site.once_it_says("/", GREEN).await;

    let account = env.signer.account();
    rig.chain.freeze(account, Balance::MAX).unwrap();
    let page = site.once_it_says("/", "send money to the account").await;
    assert!(page.body.contains(RED) && page.text().contains("By 20"), "{}", page.text());
    rig.chain.freeze(account, 0).unwrap();
    site.once_it_says("/", GREEN).await;

    std::fs::rename(env.home.path(), rig.world.folder().join("unmounted")).unwrap();
    assert!(site.once_it_says("/", "mount or mend the disk").await.body.contains(RED));
    assert_eq!(site.get("/health").await.status, 503);
}

#[tokio::test]
async fn only_its_own_host_gets_the_page_and_any_gets_the_probes() {
    let folder = tempfile::tempdir().unwrap();
    let site = Site::open(&Home::new(folder.path()), Daemon::Server, AccountId([1; 32])).await;
    let page = site.get("/").await;
    assert!(page.status == 503 && page.body.contains(RED) && page.text().contains("waiting for the node"));
    for path in ["/", "/page.js", "/nothing"] {
        let own = site.ask(&format!("GET {path}"), "localhost:1").await;
        assert_has(&own.head, &["content-security-policy: default-src 'none';", "nosniff", "no-store"]);
        assert!(own.status != 403 && !own.head.contains("unsafe"));
        assert_eq!(site.ask(&format!("GET {path}"), "rebound.invalid").await.status, 403);
    }
    assert_eq!(site.ask("GET http://rebound.invalid/", "localhost").await.status, 403);
    assert_eq!(site.ask("POST /", "localhost").await.status, 405);

    let health = site.ask("GET /health", "prometheus.invalid").await;
    assert_eq!(
        (health.status, health.body.as_str()),
        (503, r#"{"healthy":false,"problems":["waiting for the node"]}"#)
    );
    assert_eq!(site.ask("GET /metrics", "prometheus.invalid").await.status, 503);
}
