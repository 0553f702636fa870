//! Storing: from a reader, a second time, beside a daemon, and with a copy of the receipt.

use crate::{client_failures::killed_at, lab::*, renewal::renew};
use rcsp_agent::{
    client::{Draft, StartFailure},
    error::ClientError,
    local::Receipt,
    net::Decline,
    reconcile::{catch_up, forever},
    service::no_progress,
    Error,
};
use rcsp_protocol::{DealId, Delivery};
use std::{sync::Arc, time::Duration};

async fn piped(lab: &Lab, name: &str, contents: &'static [u8]) -> rcsp_agent::Result<Draft> {
    let order = lab.order(1, false, Delivery::Direct);
    lab.client.prepare_from_reader(&order, name, contents, no_progress()).await
}

/// The deal that storing the lab's file for one cycle would resume.
async fn resumed(lab: &Lab) -> Option<DealId> {
    let draft = lab.draft(1).await.unwrap();
    draft.quote().is_none().then(|| draft.id())
}

#[tokio::test(start_paused = true)]
async fn a_readers_bytes_are_stored_and_found_again() {
    let lab = Lab::new().await;
    let id = lab.client.start(piped(&lab, "piped", CONTENTS).await.unwrap(), no_progress()).await.unwrap();
    lab.run_all(1).await;
    assert_eq!((lab.status(id).name, lab.fetch(id, "out").await.unwrap()), ("piped".into(), CONTENTS.into()));
    assert_eq!(piped(&lab, "piped", CONTENTS).await.unwrap().id(), id);
    assert!(piped(&lab, "piped", b"other bytes").await.unwrap().quote().is_some());
    assert!(matches!(piped(&lab, "../piped", CONTENTS).await, Err(Error::Invalid(_))));
}

#[tokio::test(start_paused = true)]
async fn the_same_order_finds_its_deal_for_as_long_as_that_holds_the_file() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    for _ in 0..3 {
        assert_eq!(resumed(&lab).await, Some(id));
        lab.run_all(1).await;
    }
    assert_eq!(resumed(&lab).await, None);
}

#[tokio::test(start_paused = true)]
async fn the_same_order_finds_the_renewal_that_holds_the_file_even_from_another_home() {
    let mut lab = Lab::new().await;
    let old = lab.plain(1).await;
    let new = renew(&lab, old, 5).await;
    lab.run_all(4).await;
    assert!(lab.status(old).summary.finished);
    assert_eq!(lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap(), new);
    lab.move_home(new).await;
    assert_eq!(lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap(), new);
    assert_eq!(lab.sent("open"), 2);
    std::fs::write(&lab.source, CONTENTS.to_ascii_uppercase()).unwrap();
    assert_eq!(resumed(&lab).await, None);
}

#[tokio::test(start_paused = true)]
async fn two_processes_of_one_home_send_each_call_once() {
    let lab = Lab::new().await;
    *lab.lossy.latency.lock().unwrap() = Duration::from_secs(2);
    let commands = async {
        let old = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
        lab.client.await_acceptance(old).await.unwrap();
        // After the old deal's cycle, so that the renewal starts at once and has its query too.
        tokio::time::sleep(Duration::from_millis(2 * WINDOW)).await;
        let new = renew(&lab, old, 1).await;
        lab.client.await_acceptance(new).await.unwrap();
    };
    tokio::select! {
        () = commands => {}
        () = forever(Arc::new(lab.open_client())) => unreachable!(),
        () = forever(Arc::new(lab.server.clone())) => unreachable!(),
    }
    tokio::time::sleep(Duration::from_secs(10)).await;
    let submitted = lab.lossy.submitted.lock().unwrap().clone();
    let count = |name| submitted.iter().filter(|sent| **sent == name).count();
    assert_eq!(["propose", "open_annexed", "query"].map(count), [4, 2, 2]);
}

#[tokio::test(start_paused = true)]
async fn a_process_that_hangs_in_its_turn_does_not_cost_the_query() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    *lab.lossy.latency.lock().unwrap() = Duration::from_millis(10 * WINDOW);
    let other = lab.open_client();
    let daemon = async {
        tokio::time::sleep(Duration::from_secs(1)).await;
        *lab.lossy.latency.lock().unwrap() = Duration::ZERO;
        rcsp_agent::reconcile::Agent::step(&lab.client, id).await.unwrap();
    };
    tokio::select! { _ = catch_up(&other, id) => unreachable!(), () = daemon => {} }
    assert_eq!(lab.sent("query"), 1);
}

#[tokio::test(start_paused = true)]
async fn a_full_server_is_told_from_any_other_without_reading_prose() {
    let mut lab = Lab::new().await;
    lab.restart_server(|business| business.capacity = 1);
    let draft = lab.draft(1).await.unwrap();
    let id = draft.id();
    assert!(matches!(lab.client.start(draft, no_progress()).await, Err(Error::NotStarted(_))));
    let why = lab.client.why_not_started(id).unwrap();
    assert!(matches!(why, Some(StartFailure::Declined { reason: Decline::Full, .. })), "{why:?}");
}

#[tokio::test(start_paused = true)]
async fn a_copy_of_the_receipt_replaces_only_that_of_a_deal_which_will_never_start() {
    let lab = Lab::new().await;
    let copy = lab.folder().join("copy.json");
    let is_taken = |result| matches!(result, Err(Error::Client(ClientError::ReceiptPathTaken(_))));
    let first = killed_at(&lab, "/segments/").await;
    for _ in 0..2 {
        lab.client.copy_receipt(&lab.draft(1).await.unwrap(), &copy).await.unwrap();
    }
    let other = piped(&lab, "other", b"other bytes").await.unwrap();
    assert!(is_taken(lab.client.copy_receipt(&other, &copy).await), "the first deal can still start");
    assert!(is_taken(lab.client.copy_receipt(&other, &lab.source).await), "it is no receipt");
    assert_eq!(std::fs::read(&lab.source).unwrap(), CONTENTS);

    std::fs::write(&lab.source, CONTENTS.to_ascii_uppercase()).unwrap();
    lab.draft(1).await.unwrap_err();
    lab.client.copy_receipt(&other, &copy).await.unwrap();
    assert_eq!(Receipt::load(&copy).unwrap().name(), "other");
    assert_eq!(Receipt::load(&lab.client.receipt_path(first)).unwrap().name(), "file");

    lab.client.start(other, no_progress()).await.unwrap();
    lab.finish().await;
    assert!(
        is_taken(lab.client.copy_receipt(&lab.draft(1).await.unwrap(), &copy).await),
        "that deal has run"
    );
}
