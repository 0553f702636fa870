//! New deals over data that the server holds.

use crate::{
    lab::*,
    log::{assert_not_said, assert_said},
};
use rcsp_agent::{
    client::{Audit, Obstacle, Risk},
    internals::take_turns,
    net::Decline,
    reconcile::{forever, once},
    service::no_progress,
};
use rcsp_chain::Chain;
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Balance, DealId, Delivery, Party, Status};
use std::sync::Arc;

/// What keeps the deal from being renewed, as its status has it.
async fn obstacle(lab: &Lab, id: DealId) -> Option<Obstacle> {
    lab.risks(id).await.into_iter().find_map(|risk| match risk {
        Risk::NotRenewed { setback, .. } => Some(setback.obstacle),
        _ => None,
    })
}

/// The deal has ended, and the file is still there, under a renewal that runs.
async fn assert_kept(lab: &Lab, old: DealId) {
    let old = lab.checked(old).await;
    assert_eq!(old.summary.status, Some(Status::Settled));
    assert_eq!((old.file_gone, old.risks), (false, vec![]));
    let new = old.renewed_by.unwrap();
    assert_eq!(lab.deal(new).await.deal.status, Status::Active);
    assert_eq!(lab.fetch(new, "kept").await.unwrap(), CONTENTS);
}

/// A lab whose client renews deals of two cycles once.
async fn renewing_once() -> Lab {
    let mut lab = Lab::new().await;
    lab.renew_up_to(100);
    lab
}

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
    lab.renew_up_to(149);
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

/// The owner renews by hand at 150 where the first deal cost 50. What then stands in the way of the next renewal?
async fn obstacle_after_a_raise(limit: Balance) -> (Option<Obstacle>, usize) {
    let mut lab = Lab::new().await;
    let first = lab.plain(1).await;
    lab.reprice(150);
    let second = renew(&lab, first, 1).await;
    lab.renew_up_to(limit);
    lab.run_all(4).await;
    take_turns(&lab.agents()).await.unwrap();
    (obstacle(&lab, second).await, lab.sent("open"))
}

#[tokio::test(start_paused = true)]
async fn a_raised_price_counts_against_the_limit() {
    assert_eq!(obstacle_after_a_raise(149).await, (Some(Obstacle::Limit), 2));
    assert_eq!(obstacle_after_a_raise(150).await, (None, 3));
}

#[tokio::test(start_paused = true)]
async fn the_limit_is_shared_by_all_deals_and_its_end_is_foreseen() {
    let lab = renewing_once().await;
    let first = lab.plain(2).await;
    lab.run_all(1).await;
    std::fs::write(&lab.source, b"another file").unwrap();
    let second = lab.plain(2).await;
    lab.run_all(1).await;
    assert_eq!([obstacle(&lab, first).await, obstacle(&lab, second).await], [None, Some(Obstacle::Limit)]);
    lab.finish().await;
    assert_eq!(lab.sent("open"), 3);
}

#[tokio::test(start_paused = true)]
async fn short_cycles_at_the_old_price_are_not_taken_and_a_lower_price_is() {
    let mut lab = Lab::new().await;
    lab.renew_up_to(10_000);
    let old = lab.plain(2).await;
    lab.restart_server(|business| business.price_list.windows.proof /= 2);
    lab.run_all(4).await;
    take_turns(&lab.agents()).await.unwrap();
    assert_eq!((obstacle(&lab, old).await, lab.sent("open")), (Some(Obstacle::WorseTerms), 1));
    assert_said("the price is higher for the same time");

    lab.restart_server(|business| business.price_list.windows.proof *= 2);
    lab.reprice(40);
    lab.run_all(2).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn a_renewal_over_data_beyond_repair_is_declined_and_the_old_deal_keeps_them() {
    let lab = Lab::new().await;
    let old = lab.plain(2).await;
    lab.rot(old, 20, 0).unwrap();
    let new = renew(&lab, old, 1).await;
    lab.run_all(1).await;
    assert_eq!((lab.status(new).summary.status, lab.payouts(new)), (Some(Status::Declined), [600, 0, 0]));
    assert_eq!(lab.status(old).renewed_by, None);
    assert_said("the renewal did not start");
    assert_eq!(obstacle(&lab, old).await, Some(Obstacle::Declined(Decline::DataDamaged)));
    // The same bits, flipped back.
    lab.rot(old, 20, 0).unwrap();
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
async fn a_declined_renewal_is_tried_again() {
    let mut lab = renewing_once().await;
    let old = lab.plain(2).await;
    lab.restart_server(|business| business.ending_together = 0);
    lab.run_all(4).await;
    take_turns(&lab.agents()).await.unwrap();
    assert_eq!(obstacle(&lab, old).await, Some(Obstacle::Declined(Decline::Crowded)));
    assert_said("not renewed: the renewal did not start, as the server declined (too many");
    lab.restart_server(|business| business.ending_together = 9);
    lab.run_all(2).await;
    assert_kept(&lab, old).await;
    assert_eq!(lab.sent("open"), 3);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_declines_cannot_make_the_daemon_pay_for_agreements_over_and_over() {
    let mut list = price_list();
    list.windows.complaint = 24 * WINDOW;
    let mut lab = Lab::selling(list).await;
    lab.renew_up_to(10_000);
    let old = lab.plain(1).await;
    lab.restart_server(|business| business.ending_together = 0);
    lab.run_all(2 + 12).await;
    assert_eq!(lab.sent("decline"), 1, "the second try waits for the middle of the window");
    lab.finish().await;
    assert_eq!((lab.sent("open"), lab.sent("decline")), (1 + 4, 4));
    assert_said("no more are tried");
    assert_eq!(lab.risks(old).await, [Risk::Gone]);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_out_of_reach_is_asked_until_it_is_back_and_nothing_is_paid_meanwhile() {
    let lab = renewing_once().await;
    let old = lab.plain(2).await;
    lab.run_all(4).await;
    lab.network.detach(lab.server.address());
    lab.run(&[&lab.client], 1).await;
    assert_eq!((obstacle(&lab, old).await, lab.sent("propose")), (Some(Obstacle::Unreachable), 2));
    // The window has passed, but nobody has settled.
    lab.attach();
    once(&lab.client).await.unwrap();
    assert_eq!(lab.sent("settle"), 0, "settlement would let the server delete the file");
    lab.run_all(1).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn a_missed_proof_does_not_end_the_files_life() {
    let lab = renewing_once().await;
    let old = lab.plain(2).await;
    lab.run_all(2).await;
    lab.run(&[&lab.client], 2).await;
    assert_eq!(lab.sent("open"), 1, "nothing public in the bubble");
    lab.run_all(2).await;
    assert_eq!(lab.audits(old), [Audit::Passed, Audit::NoRoot]);
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn rot_that_parity_repairs_does_not_end_the_files_life() {
    let mut list = price_list();
    list.shape = rcsp_protocol::Shape::for_file(100);
    let mut lab = Lab::selling(list).await;
    lab.renew_up_to(100);
    let old = lab.plain(2).await;
    lab.rot(old, 10, 0).unwrap();
    lab.run_all(6).await;
    assert!(lab.audits(old)[1].is_failure());
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn a_complaint_that_cannot_be_brought_does_not_hold_up_the_renewal() {
    let lab = renewing_once().await;
    let old = lab.accepted(2, true, Delivery::Direct).await;
    lab.run(&[&lab.client], 4).await;
    lab.tap(on("/pleas", Mishap::Refuse));
    once(&lab.client).await.unwrap();
    assert!(lab.status(old).disputed.is_empty());
    assert_eq!(lab.sent("open"), 2);
}

#[tokio::test(start_paused = true)]
async fn the_second_deposit_is_foreseen_and_funding_it_in_time_is_enough() {
    let lab = renewing_once().await;
    let old = lab.plain(2).await;
    let account = lab.account(Party::Client);
    lab.chain.set_free_balance(account, 1000 * CENT).unwrap();
    lab.run_all(1).await;
    assert_eq!(obstacle(&lab, old).await, Some(Obstacle::Funds));
    assert_said("12 UNIT deposit");
    lab.chain.fund(account, 1000 * CENT).unwrap();
    lab.run_all(1).await;
    assert_eq!(lab.risks(old).await, []);
    lab.run_all(4).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn one_run_in_the_complaint_window_sees_the_renewal_through() {
    let mut list = price_list();
    list.accept_delay = WINDOW / 4;
    let mut lab = Lab::selling(list).await;
    let old = lab.client.start(lab.draft(2).await.unwrap(), no_progress()).await.unwrap();
    lab.run_all(4).await;
    lab.chain.wait_until(lab.deal(old).await.schedule().complaint().start).await;
    lab.renew_up_to(100);
    tokio::select! {
        results = lab.client.run_once() => assert!(results.unwrap().iter().all(|(_, next)| next.is_ok())),
        () = forever(Arc::new(lab.server.clone())) => unreachable!(),
    }
    let new = lab.status(old).renewed_by.unwrap();
    assert_eq!((lab.status(new).summary.status, lab.sent("query")), (Some(Status::Active), 2 + 1));
    lab.run(&[&lab.server], 2).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn a_daemon_that_slept_through_the_window_says_that_the_file_is_gone() {
    let lab = renewing_once().await;
    let old = lab.plain(2).await;
    lab.run_all(4).await;
    lab.run(&[], 1).await;
    assert_eq!(obstacle(&lab, old).await, Some(Obstacle::NotTried));
    lab.run(&[&lab.server], 1).await;
    assert_eq!(lab.risks(old).await, [Risk::Gone], "the chain tells before the daemon wakes");
    assert_not_said("gone");
    lab.finish().await;
    assert_said("file: the file is gone");
    assert_eq!(lab.risks(old).await, [Risk::Gone]);
    lab.chain.wait_until(lab.now().await + 7 * 86_400_000).await;
    assert!(lab.checked(old).await.file_gone);
    assert_eq!(lab.risks(old).await, [], "after a week it is no longer news");
}

#[tokio::test(start_paused = true)]
async fn only_the_owners_word_withdraws_the_wish_to_renew() {
    for is_withdrawn in [false, true] {
        let mut lab = renewing_once().await;
        let id = lab.plain(2).await;
        lab.run_all(1).await;
        lab.world.client = lab.open_client();
        if is_withdrawn {
            lab.client.stop_renewing().unwrap();
        }
        once(&lab.client).await.unwrap();
        assert_eq!(lab.checked(id).await.awaits_renewal, !is_withdrawn);
        lab.finish().await;
        assert_said("the deal nears its end");
        assert_said("the file is gone");
        assert_eq!(lab.risks(id).await, if is_withdrawn { vec![] } else { vec![Risk::Gone] });
    }
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_the_server_cannot_pay_for_is_foreseen_there_and_is_a_risk_while_there_is_time() {
    let lab = renewing_once().await;
    let old = lab.plain(2).await;
    let account = lab.account(Party::Server);
    // Enough for a deal of one cycle, and not for a second deposit of two.
    lab.chain.set_free_balance(account, 700 * CENT).unwrap();
    let problems = lab.server.check_up().await.problems.join("\n");
    assert!(problems.contains("to accept the renewals that may come from"), "{problems}");

    lab.run_all(4).await;
    take_turns(&lab.agents()).await.unwrap_err();
    assert_eq!(obstacle(&lab, old).await, None);
    lab.chain.wait_until(lab.now().await + WINDOW / 2).await;
    take_turns(&[&lab.client]).await.unwrap();
    assert_eq!(obstacle(&lab, old).await, Some(Obstacle::NotAccepted));
    assert_said("the renewal has waited for the server");

    lab.chain.fund(account, 10_000 * CENT).unwrap();
    lab.run_all(1).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn terms_that_the_owner_once_agreed_to_are_renewed_although_a_new_deal_on_them_is_refused() {
    let mut list = price_list();
    list.tiers[0].rates.penalty = 1;
    let mut lab = Lab::selling(list).await;
    lab.world.policy.allow_zero_penalty = true;
    lab.world.client = lab.open_client();
    let old = lab.plain(2).await;
    lab.world.policy.allow_zero_penalty = false;
    lab.renew_up_to(100);
    assert!(matches!(lab.draft(3).await, Err(rcsp_agent::Error::Unacceptable(_))));
    lab.run_all(6).await;
    assert_kept(&lab, old).await;
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_would_end_in_a_crowd_is_tried_again_with_another_length() {
    let mut lab = Lab::new().await;
    let old = lab.plain(8).await;
    lab.restart_server(|business| business.ending_together = 2);
    for other in ["another file", "a third file"] {
        std::fs::write(&lab.source, other).unwrap();
        // Its answers could be due from window 39 on, and those of a renewal for 8 cycles until window 41.
        lab.plain(19).await;
    }
    lab.renew_up_to(10_000);
    lab.run_all(18).await;
    assert_eq!(lab.sent("decline"), 1);
    assert_kept(&lab, old).await;
    assert_eq!(lab.status(lab.status(old).renewed_by.unwrap()).summary.terms.cycles, 4);
}
