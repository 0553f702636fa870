//! New deals over data that the server holds.

use crate::{lab::*, log::assert_said};
use rcsp_agent::{client::Audit, service::no_progress};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{DealId, Status};

pub async fn renew(lab: &Lab, old: DealId, cycles: u32) -> DealId {
    let draft = lab.client.prepare_renewal(old, Some(cycles)).await.unwrap();
    lab.client.start(draft, no_progress()).await.unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_renewal_uploads_nothing_and_keeps_the_file_while_the_old_deal_settles() {
    let lab = Lab::new().await;
    let old = lab.plain(1).await;
    lab.run_all(2).await;
    let requests = lab.tap(|_| Mishap::None);
    let new = renew(&lab, old, 2).await;
    assert_eq!(renew(&lab, old, 2).await, new, "running it again pays nothing more");
    lab.run_all(2).await;
    assert_eq!((requests.to("/segments/"), lab.sent("open")), (0, 2));
    assert_eq!((lab.status(old).summary.finished, lab.status(old).renewed_by), (true, Some(new)));
    assert_eq!(lab.fetch(old, "out").await.unwrap(), CONTENTS);

    lab.finish().await;
    assert_eq!((lab.audits(new), lab.payouts(new)), (vec![Audit::Passed; 2], [1200 - 100, 800 + 100, 0]));
    assert!(!lab.segment_path(old, 0).exists());
}

#[tokio::test(start_paused = true)]
async fn the_daemon_renews_with_no_gap_until_its_limit() {
    let mut lab = Lab::new().await;
    lab.world.client = lab.open_client().renewing_up_to(149 * CENT);
    lab.plain(1).await;
    let requests = lab.tap(|_| Mishap::None);
    lab.finish().await;
    let deals = lab.statuses();
    assert_eq!((deals.len(), requests.to("/segments/")), (3, 0), "a third renewal would make 150");
    for pair in deals.windows(2) {
        assert_eq!(pair[0].renewed_by, Some(pair[1].summary.id));
        let started_at = pair[1].summary.ends_at.unwrap() - 3 * WINDOW;
        let bubble_end = pair[0].summary.ends_at.unwrap() - WINDOW;
        assert!((bubble_end..bubble_end + WINDOW).contains(&started_at));
        assert_eq!(lab.audits(pair[1].summary.id), [Audit::Passed]);
    }
    assert_said("renewals would then have cost 1.5 UNIT, and the limit is 1.49 UNIT");
}

#[tokio::test(start_paused = true)]
async fn a_raised_price_counts_against_the_limit() {
    let mut lab = Lab::new().await;
    lab.world.client = lab.open_client().renewing_up_to(149 * CENT);
    lab.plain(1).await;
    lab.reprice(150);
    lab.finish().await;
    assert_eq!(lab.sent("open"), 1);
}

#[tokio::test(start_paused = true)]
async fn a_renewal_over_rotted_data_is_declined_and_the_old_deal_keeps_them() {
    let lab = Lab::new().await;
    let old = lab.plain(2).await;
    lab.flip(old, &[0]).unwrap();
    let new = renew(&lab, old, 1).await;
    lab.run_all(1).await;
    assert_eq!((lab.status(new).summary.status, lab.payouts(new)), (Some(Status::Declined), [600, 0, 0]));
    assert_eq!(lab.status(old).renewed_by, None);
    assert_said("the renewal did not start");
    assert_eq!(lab.fetch(old, "out").await.unwrap(), CONTENTS);
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_lapses_is_refunded_and_can_be_made_again() {
    let lab = Lab::new().await;
    let old = lab.plain(2).await;
    let lapsed = renew(&lab, old, 1).await;
    lab.run(&[&lab.client], 1).await;
    lab.run_all(1).await;
    assert_eq!((lab.status(lapsed).summary.status, lab.payouts(lapsed)), (Some(Status::Lapsed), [600, 0, 0]));
    let new = renew(&lab, old, 1).await;
    lab.finish().await;
    assert_eq!([lab.audits(old), lab.audits(new)], [vec![Audit::Passed; 2], vec![Audit::Passed]]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_declines_cannot_make_the_daemon_pay_for_agreements_over_and_over() {
    let mut lab = Lab::new().await;
    lab.world.client = lab.open_client().renewing_up_to(10_000 * CENT);
    let old = lab.plain(1).await;
    lab.run_all(1).await;
    rcsp_agent::reconcile::catch_up(&lab.server, old).await.unwrap();
    lab.flip(old, &[0]).unwrap();
    lab.finish().await;
    assert_eq!((lab.sent("open"), lab.sent("decline")), (2, 1));
    assert_said("fetch it, or renew by hand");
}
