//! Renewals with a later start.

use crate::{lab::*, log::assert_said, renewal::renew};
use rcsp_agent::{
    client::{Audit, Risk},
    deal::close,
    error::ClientError,
    internals::take_turns,
    service::no_progress,
    Error,
};
use rcsp_protocol::{Balance, DealId, Millis, Status, Timestamp};

const CYCLE: Millis = 2 * WINDOW;

fn renew_ahead(lab: &mut Lab, cents: Balance, cycles: u64) {
    lab.world.client = lab.open_client().renewing_up_to(cents * CENT).renewing_ahead(cycles * CYCLE);
}

async fn end_of_cycles(lab: &Lab, id: DealId) -> Timestamp {
    lab.deal(id).await.schedule().end_of_cycles()
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_is_made_ahead_leaves_no_gap_pays_no_cycle_twice_and_needs_no_client_on_the_day() {
    let mut lab = Lab::new().await;
    renew_ahead(&mut lab, 250, 3);
    let old = lab.plain(5).await;
    let end = end_of_cycles(&lab, old).await;
    lab.run_all(4).await;
    assert_eq!(lab.sent("open"), 1, "not before it is told to");
    lab.run_all(1).await;
    let new = lab.status(old).renewed_by.unwrap();
    assert_eq!(
        (lab.deal(new).await.deal.status, lab.status(new).summary.starts_at),
        (Status::Active, Some(end))
    );
    assert_eq!(lab.risks(new).await, []);
    assert!(matches!(
        lab.client.prepare_renewal(new, None).await,
        Err(Error::Client(ClientError::NotBegun { .. }))
    ));

    lab.run(&[&lab.server], 9).await;
    assert_eq!(lab.deal(old).await.deal.status, Status::Settled);
    assert_eq!(lab.fetch(old, "away").await.unwrap(), CONTENTS);
    lab.finish().await;
    assert_eq!(lab.audits(new), [Audit::Waived, Audit::Waived, Audit::Passed, Audit::Passed, Audit::Passed]);
    assert_eq!([lab.payouts(old), lab.payouts(new)], [[3000 - 250, 2000 + 250, 0]; 2]);
}

#[tokio::test(start_paused = true)]
async fn the_client_waits_until_the_server_renews_that_far_ahead() {
    let mut lab = Lab::new().await;
    let old = lab.plain(6).await;
    lab.restart_server(|business| business.price_list.ahead = 2);
    renew_ahead(&mut lab, 300, 30);
    let end = end_of_cycles(&lab, old).await;
    lab.run_all(8).await;
    assert_eq!((lab.sent("open"), lab.risks(old).await), (1, vec![]));
    lab.run_all(1).await;
    assert_eq!(lab.status(lab.status(old).renewed_by.unwrap()).summary.starts_at, Some(end));
}

#[tokio::test(start_paused = true)]
async fn a_renewal_by_hand_starts_as_late_as_it_can_and_its_quote_shows_what_is_paid_twice() {
    let mut lab = Lab::new().await;
    let old = lab.plain(10).await;
    for (ahead, cycles_paid_twice) in [(45, 0), (4, 6), (0, 10)] {
        lab.restart_server(|business| business.price_list.ahead = ahead);
        let draft = lab.client.prepare_renewal(old, None).await.unwrap();
        assert_eq!(draft.quote().unwrap().overlap, cycles_paid_twice * CYCLE, "{ahead}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_start_beyond_the_price_list_is_declined() {
    let mut lab = Lab::new().await;
    let old = lab.plain(10).await;
    let draft = lab.client.prepare_renewal(old, None).await.unwrap();
    lab.restart_server(|business| business.price_list.ahead = 9);
    lab.client.start(draft, no_progress()).await.unwrap_err();
    assert_said("it renews up to 9 cycles ahead");
}

#[tokio::test(start_paused = true)]
async fn early_tries_that_fail_are_a_risk_and_leave_the_late_ones() {
    let mut lab = Lab::new().await;
    renew_ahead(&mut lab, 2000, 40);
    let old = lab.plain(40).await;
    lab.restart_server(|business| business.ending_together = 0);
    lab.run_all(79).await;
    assert!(matches!(lab.risks(old).await[..], [Risk::NotRenewed { .. }]));
    assert_eq!(lab.sent("decline"), 6, "each after half of the time that is left");
    lab.restart_server(|business| business.ending_together = 16);
    lab.run_all(3).await;
    assert_eq!(lab.fetch(old, "kept").await.unwrap(), CONTENTS);
}

#[tokio::test(start_paused = true)]
async fn notice_between_the_quote_and_the_payment_pays_no_deposit() {
    let lab = Lab::new().await;
    let old = lab.plain(10).await;
    let draft = lab.client.prepare_renewal(old, None).await.unwrap();
    lab.client.cancel(old).await.unwrap();
    let refused = lab.client.start(draft, no_progress()).await.unwrap_err();
    assert!(refused.to_string().contains("no deposit was paid"), "{refused}");
    assert_eq!((lab.sent("open"), lab.status(old).cancelled), (1, true));
}

#[tokio::test(start_paused = true)]
async fn a_close_by_consent_calls_off_the_renewal_that_waits() {
    let lab = Lab::new().await;
    let old = lab.plain(10).await;
    let new = renew(&lab, old, 10).await;
    take_turns(&lab.agents()).await.unwrap();
    let split = close::paying(&lab.contracts, old, 0).await.unwrap();
    lab.client.approve_close(old, &split).await.unwrap();
    assert!(lab.server.approve_close(old, &split).await.unwrap());
    lab.finish().await;
    assert_eq!((lab.status(new).summary.cycles_after_notice, lab.payouts(new)), (Some(0), [6000, 4000, 0]));
    assert!(!lab.segment_path(old, 0).exists());
}

#[tokio::test(start_paused = true)]
async fn a_receipt_finds_a_renewal_that_waits() {
    let mut lab = Lab::new().await;
    let old = lab.plain(3).await;
    let new = renew(&lab, old, 2).await;
    lab.run_all(1).await;
    lab.move_home(old).await;
    assert_eq!(lab.status(old).renewed_by, Some(new));
    lab.finish().await;
    assert_eq!(lab.audits(new), [Audit::Passed; 2]);
}
