//! What a client's status says, with and without a look at the chain.

use crate::lab::*;
use rcsp_agent::{
    client::{self, Obstacle, Risk},
    internals::take_turns,
    service::no_progress,
};
use rcsp_chain::Embedded;
use rcsp_demo::world::Mishap;
use rcsp_protocol::Status;
use std::sync::Arc;

#[tokio::test(start_paused = true)]
async fn a_deal_that_goes_well_is_never_at_risk() {
    let lab = Lab::new().await;
    let id = lab.plain(2).await;
    for _ in 0..7 {
        lab.run_all(1).await;
        assert_eq!(lab.risks(id).await, []);
    }
    assert!(lab.checked(id).await.file_gone);
}

#[tokio::test(start_paused = true)]
async fn a_deal_that_was_settled_while_the_client_was_off_is_not_called_running() {
    let lab = Lab::new().await;
    let id = lab.plain(2).await;
    let last_run = lab.now().await;
    lab.run_all(1).await;
    lab.run(&[&lab.server], 5).await;

    let unchecked = client::status(&lab.environments[0].home, lab.now().await).unwrap().remove(0);
    assert!(!unchecked.checked);
    assert!(matches!(unchecked.risks[..], [Risk::Unattended { cycles: 2, since, .. }] if since == last_run));

    let checked = lab.checked(id).await;
    assert_eq!((checked.summary.status, checked.summary.locked), (Some(Status::Settled), 0));
    assert_eq!((checked.checked, checked.file_gone, checked.risks), (true, true, vec![Risk::Gone]));
}

#[tokio::test(start_paused = true)]
async fn another_chain_checks_nothing() {
    let lab = Lab::new().await;
    lab.plain(1).await;
    let deals = client::checked_status(&lab.environments[0].home, Arc::new(Embedded::new())).await.unwrap();
    assert_eq!((deals[0].checked, deals[0].file_gone), (false, false));
}

#[tokio::test(start_paused = true)]
async fn undelivered_cycles_are_a_risk_until_they_are_delivered() {
    let lab = Lab::new().await;
    let id = lab.plain(3).await;
    lab.tap(on("/responses/1", Mishap::Refuse));
    lab.run_all(4).await;
    assert!(matches!(lab.risks(id).await[..], [Risk::Undelivered { cycles: 1, .. }]));
    lab.tap(|_| Mishap::None);
    lab.run_all(1).await;
    assert_eq!(lab.risks(id).await, []);
}

#[tokio::test(start_paused = true)]
async fn a_demanded_cycle_stays_a_risk() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    lab.tap(on("/responses/", Mishap::Refuse));
    lab.run_all(2).await;
    take_turns(&[&lab.client]).await.unwrap();
    assert!(matches!(lab.risks(id).await[..], [Risk::Undelivered { cycles: 1, demand_by: None, .. }]));
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_lapsed_while_the_client_was_off_is_not_said_to_hold_the_file() {
    let lab = Lab::new().await;
    let old = lab.plain(2).await;
    crate::renewal::renew(&lab, old, 1).await;
    lab.run(&[], 1).await;
    let status = lab.checked(old).await;
    assert_eq!(status.renewed_by, None);
    assert!(
        matches!(&status.risks[..], [Risk::NotRenewed { setback, .. }] if setback.obstacle == Obstacle::NotAccepted)
    );
}

#[tokio::test(start_paused = true)]
async fn a_deal_that_nobody_waited_for_and_that_never_starts_is_a_risk_until_the_file_is_stored_again() {
    let lab = Lab::new().await;
    let id = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
    assert_eq!(lab.risks(id).await, []);
    lab.run(&[], 1).await;
    assert!(matches!(lab.risks(id).await[..], [Risk::NotStored { .. }]));
    lab.run_all(1).await;
    crate::log::assert_said("the file is not stored, as the server did not accept in time");
    assert!(matches!(lab.risks(id).await[..], [Risk::NotStored { .. }]));
    lab.plain(1).await;
    assert_eq!(lab.risks(id).await, []);
}
