//! What goes wrong for an honest client.

use crate::{
    lab::*,
    log::{assert_not_said, assert_said},
    renewal::renew,
};
use rcsp_agent::{
    client::{self, Audit, Risk, StartFailure},
    human,
    internals::take_turns,
    local::Receipt,
    service::no_progress,
    Error,
};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Cycle, DealId, Status};
use std::time::Duration;

fn write_large(lab: &Lab) -> Vec<u8> {
    let contents = CONTENTS.repeat(TWO_SEGMENTS / CONTENTS.len());
    std::fs::write(&lab.source, &contents).unwrap();
    contents
}

/// Starts a deal, and kills the client while it waits on a request with `part` in its path.
pub async fn killed_at(lab: &Lab, part: &'static str) -> DealId {
    lab.tap(on(part, Mishap::Stall));
    let draft = lab.draft(1).await.unwrap();
    let id = draft.id();
    tokio::time::timeout(Duration::from_secs(1), lab.client.start(draft, no_progress())).await.unwrap_err();
    assert_eq!(lab.deal(id).await.deal.status, Status::Open);
    lab.tap(|_| Mishap::None);
    id
}

async fn resume(lab: &Lab, id: DealId) {
    let draft = lab.draft(1).await.unwrap();
    assert_eq!((draft.id(), draft.quote().is_none()), (id, true));
    lab.open_client().start(draft, no_progress()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn killed_between_paying_and_uploading_it_resumes_the_same_deal() {
    let lab = Lab::new().await;
    let id = killed_at(&lab, "/deals/").await;
    assert_eq!(lab.client.why_not_started(id).unwrap(), Some(StartFailure::Interrupted));
    resume(&lab, id).await;
    lab.finish().await;
    assert_eq!((lab.sent("propose"), lab.sent("open"), lab.payouts(id)), (2, 1, [550, 450, 0]));
}

#[tokio::test(start_paused = true)]
async fn killed_mid_upload_it_sends_only_the_rest_and_never_pays_twice() {
    let lab = Lab::new().await;
    write_large(&lab);
    let id = killed_at(&lab, "/segments/1").await;
    let requests = lab.tap(|_| Mishap::None);
    resume(&lab, id).await;
    lab.finish().await;
    assert_eq!((requests.to("/segments/0"), requests.to("/segments/1")), (0, 1));
    assert_eq!((lab.sent("open"), lab.audits(id)), (1, vec![Audit::Passed]));
}

#[tokio::test(start_paused = true)]
async fn killed_before_the_go_ahead_arrived_run_gives_it() {
    let lab = Lab::new().await;
    let id = killed_at(&lab, "/go-ahead").await;
    lab.finish().await;
    assert_eq!(lab.audits(id), [Audit::Passed]);
}

#[tokio::test(start_paused = true)]
async fn killed_and_back_too_late_run_takes_the_refund() {
    let lab = Lab::new().await;
    let id = killed_at(&lab, "/segments/").await;
    lab.finish().await;
    assert_eq!((lab.status(id).summary.status, lab.payouts(id)), (Some(Status::Lapsed), [600, 0, 0]));
    assert_eq!(lab.client.why_not_started(id).unwrap(), Some(StartFailure::NotAccepted));
}

#[tokio::test(start_paused = true)]
async fn the_source_file_changes_or_vanishes_during_the_upload() {
    for vanishes in [false, true] {
        let lab = Lab::new().await;
        let (draft, requests) = (lab.draft(1).await.unwrap(), lab.tap(|_| Mishap::None));
        let id = draft.id();
        match vanishes {
            true => std::fs::remove_file(&lab.source).unwrap(),
            false => std::fs::write(&lab.source, CONTENTS.to_ascii_uppercase()).unwrap(),
        }
        let error = lab.client.start(draft, no_progress()).await.unwrap_err();
        assert!(error.to_string().contains("changed or vanished"), "{error}");
        assert_eq!(lab.client.why_not_started(id).unwrap(), Some(StartFailure::SourceChanged));
        lab.finish().await;
        assert_eq!(
            (requests.to("/segments/"), requests.to("/go-ahead"), lab.payouts(id)),
            (0, 0, [600, 0, 0])
        );
    }
}

#[tokio::test(start_paused = true)]
async fn the_source_file_changes_before_the_upload_is_resumed() {
    let lab = Lab::new().await;
    let id = killed_at(&lab, "/segments/").await;
    std::fs::write(&lab.source, CONTENTS.to_ascii_uppercase()).unwrap();
    let error = lab.draft(1).await.err().unwrap();
    assert!(error.to_string().contains("has changed since its upload began"), "{error}");
    lab.finish().await;
    assert_eq!((lab.status(id).summary.status, lab.payouts(id)), (Some(Status::Declined), [600, 0, 0]));
}

#[tokio::test(start_paused = true)]
async fn the_home_folder_is_lost_and_the_first_receipt_serves_a_renewal_at_another_price() {
    let mut lab = Lab::new().await;
    let old = lab.plain(1).await;
    let receipt = Receipt::load(&lab.client.receipt_path(old)).unwrap();
    lab.run_all(2).await;
    lab.reprice(70);
    let new = renew(&lab, old, 3).await;
    lab.run_all(2).await;

    std::fs::remove_dir_all(lab.environments[0].home.path()).unwrap();
    lab.world.environments[0].home = rcsp_agent::local::Home::new(lab.folder().join("new home"));
    lab.world.client = lab.open_client();
    assert_eq!(lab.client.import(&receipt).await.unwrap(), [new]);
    assert_eq!(lab.fetch(new, "out").await.unwrap(), CONTENTS);
    lab.run_all(2).await;
    lab.rot(old, 100, 0).unwrap();
    lab.run_all(2).await;
    // Without the server, so that the client settles by itself.
    lab.run(&[&lab.client], 2).await;
    assert!(matches!(lab.audits(new)[..], [Audit::Passed, Audit::Passed, Audit::Failed { .. }]));
    assert_eq!(lab.payouts(new), [1800 - 2 * 70 + 100, 1200 + 2 * 70 - 100, 0]);
}

#[tokio::test(start_paused = true)]
async fn an_audit_fails_and_that_is_said_at_once() {
    let lab = Lab::new().await;
    let id = lab.plain(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.run_all(1).await;
    take_turns(&lab.agents()).await.unwrap();
    assert_said("file: the audit of cycle 1 FAILED");
    assert!(matches!(lab.risks(id).await[..], [Risk::AuditFailed { cycle: Cycle(1), .. }]));
    assert!(lab.audits(id)[0].is_failure());
    assert_eq!((lab.status(id).price_so_far, lab.status(id).penalties_so_far), (0, 100 * CENT));
    lab.finish().await;
    assert_eq!(lab.sent("query"), 2, "it goes on querying");
}

#[tokio::test(start_paused = true)]
async fn the_server_is_unreachable_during_one_proof_window() {
    let lab = Lab::new().await;
    let id = lab.plain(2).await;
    lab.network.detach(lab.server.address());
    lab.run_all(2).await;
    assert_eq!(lab.audits(id), []);
    lab.attach();
    lab.finish().await;
    assert_eq!((lab.audits(id), lab.sent("demand")), (vec![Audit::Passed; 2], 0));
}

#[tokio::test(start_paused = true)]
async fn the_deal_nears_its_end() {
    let lab = Lab::new().await;
    let (end, id) = (lab.now().await + 3 * WINDOW, lab.plain(1).await);
    lab.run_all(1).await;
    assert_eq!(lab.status(id).summary.ends_at, Some(end));
    assert_said(&format!("the server may delete file from {}", human::time(end)));
}

#[tokio::test(start_paused = true)]
async fn the_end_is_announced_a_week_ahead() {
    const HALF_A_DAY: u64 = 43_200_000;
    let mut list = price_list();
    list.windows.query = HALF_A_DAY;
    list.windows.proof = HALF_A_DAY;
    list.windows.complaint = 2 * HALF_A_DAY;
    let lab = Lab::selling(list).await;
    lab.plain(9).await;
    // The deal ends after ten days.
    lab.run_all(6 * HALF_A_DAY / WINDOW).await;
    assert_not_said("may delete");
    lab.run_all(1).await;
    assert_said("the deal nears its end");
}

#[tokio::test(start_paused = true)]
async fn a_download_breaks_and_resumes() {
    let lab = Lab::new().await;
    let (contents, id) = (write_large(&lab), lab.plain(1).await);
    let (env, out) = (&lab.environments[0], lab.folder().join("out"));
    let receipt = client::receipt(&env.home, id).unwrap();
    lab.tap(on("/segments/1", Mishap::Refuse));
    client::get(&env.network, &receipt, &out, no_progress()).await.unwrap_err();
    assert!(!out.exists(), "a partial file never bears the final name");
    let requests = lab.tap(|_| Mishap::None);
    assert!(lab.fetch(id, "out").await.unwrap() == contents);
    assert_eq!((requests.to("/segments/0"), requests.to("/segments/1")), (0, 1));
}

#[tokio::test(start_paused = true)]
async fn the_server_sends_wrong_or_short_data_and_parity_repairs_them() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    lab.tap(on("/segments/", Mishap::Garble));
    assert_eq!(lab.fetch(id, "wrong").await.unwrap(), CONTENTS);
    // With the file's one block wrong, the short segment must serve for a repair.
    lab.flip(id, &[1]).unwrap();
    lab.tap(on("/segments/", Mishap::Shorten));
    assert_eq!(lab.fetch(id, "short").await.unwrap(), CONTENTS);
}

#[tokio::test(start_paused = true)]
async fn the_server_sends_data_beyond_repair_and_no_file_is_written() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    let its_block_and_all_parity = [0].into_iter().chain(1024..1152);
    lab.flip(id, &its_block_and_all_parity.map(|block| block * 1040).collect::<Vec<_>>()).unwrap();
    let error = lab.fetch(id, "out").await.unwrap_err();
    assert!(matches!(error, Error::File(rcsp_por::Error::BeyondRepair { .. })), "{error}");
    assert!(!lab.folder().join("out").exists());
}
