//! A watcher tells a client who is away.

use crate::{
    rig::{Rig, DAY},
    sink::{in_short, Sink},
};
use rcsp_agent::{client::Policy, local::Settings, net::Listener, reconcile::once};
use rcsp_chain::Chain;
use serde_json::Value;

/// Runs the watcher as a daemon until the sink has this many messages.
async fn told(rig: &Rig, sink: &Sink, count: usize) -> Vec<Value> {
    let listener = Listener::bind("127.0.0.1:0").await.unwrap();
    let stored = async {
        let taken = sink.taken(count).await;
        let file = rig.watchers_env.home.path().join("watched-alerts.json");
        let is_sent = || std::fs::read_to_string(&file).is_ok_and(|text| text.contains(r#""outbox":[]"#));
        crate::rig::eventually("the delivery is stored", async || is_sent().then_some(())).await;
        taken
    };
    tokio::select! {
        biased;
        taken = stored => taken,
        ended = rig.watcher.run(listener, None) => panic!("{ended:?}"),
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_newest_webhook_hears_of_a_fault_once_and_of_its_end() {
    let mut rig = Rig::new().await;
    let (old, new) = (Sink::open().await, Sink::open().await);
    rig.world.client = rig.open_client(|policy| policy.watcher_webhook = old.url.parse().ok());
    let id = rig.store("diary.txt", 4).await;
    once(&rig.open_client(|policy| policy.watcher_webhook = new.url.parse().ok())).await.unwrap();

    rig.world.rot(id, 100, 0).unwrap();
    rig.run(&[&rig.world.server, &rig.watcher], 2 * DAY).await;
    let started = told(&rig, &new, 1).await.remove(0);
    assert_eq!(
        (in_short(&started).as_str(), &started["level"]),
        ("started audit_failed", &"critical".into())
    );
    assert_eq!((&started["deal"], &started["daemon"]), (&id.to_string().into(), &"watcher".into()));
    assert_eq!(started["action"], "run your client, and fetch the file");

    rig.watcher = Rig::open_watcher(&rig.world, &rig.watchers_env).await;
    rig.run(&[&rig.world.server, &rig.watcher], 5 * DAY).await;
    let all = told(&rig, &new, 2).await;
    assert_eq!(Vec::from_iter(all.iter().map(in_short)), ["started audit_failed", "ended audit_failed"]);
    assert!(old.answered_with(204).is_empty());
}

#[tokio::test]
async fn a_client_is_told_at_once_of_a_webhook_that_no_watcher_would_dial() {
    let mut properties = rcsp_chain::Embedded::new().properties().clone();
    properties.development = false;
    let mut settings = Settings::default();
    settings.alerts.watcher_webhook = "http://127.0.0.1:9/s3cret".parse().ok();
    let refusal = Policy::new(&properties, &settings).unwrap_err().to_string();
    assert!(refusal.contains("not a public address") && !refusal.contains("s3cret"), "{refusal}");
    settings.allow_private_addresses = true;
    assert!(Policy::new(&properties, &settings).unwrap().watcher_webhook.is_some());
}
