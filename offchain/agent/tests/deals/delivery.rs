//! Delivery on chain.

use crate::{lab::*, log::assert_said};
use rcsp_agent::client::Audit;
use rcsp_demo::world::Mishap;
use rcsp_protocol::{DealId, Delivery};

#[tokio::test(start_paused = true)]
async fn the_client_audits_and_convicts_with_no_link_to_the_server() {
    let lab = Lab::new().await;
    let id = lab.accepted(2, false, Delivery::Chain).await;
    let requests = lab.tap(|_| Mishap::Refuse);
    lab.run_all(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.finish().await;
    assert!(matches!(lab.audits(id)[..], [Audit::Passed, Audit::Failed { pieces: 3, .. }]));
    assert_eq!((requests.to("/"), lab.sent("demand")), (0, 0));
    assert_eq!(lab.payouts(id), [1200 - 50 + 100, 800 + 50 - 100, 0]);
}

/// A deal of one cycle, whose events are gone before the client has read them.
async fn pruned(lab: &Lab) -> DealId {
    let id = lab.accepted(1, false, Delivery::Chain).await;
    lab.run_all(1).await;
    lab.run(&[&lab.server], 1).await;
    lab.chain.prune_events();
    id
}

#[tokio::test(start_paused = true)]
async fn pieces_whose_events_are_pruned_come_from_the_server() {
    let lab = Lab::new().await;
    let id = pruned(&lab).await;
    lab.finish().await;
    assert_said("an archive node still has it");
    assert_eq!((lab.audits(id), lab.sent("demand")), (vec![Audit::Passed], 0));
}

#[tokio::test(start_paused = true)]
async fn pieces_that_are_pruned_and_out_of_reach_are_demanded() {
    let lab = Lab::new().await;
    let id = pruned(&lab).await;
    lab.network.detach(lab.server.address());
    lab.finish().await;
    assert_eq!((lab.ending(id).demands, lab.ending(id).demands_cleared), (1, 1));
    assert_eq!(lab.payouts(id), [600 - 50, 400 + 50, 0]);
}
