//! A client that no longer wants its file.

use crate::{
    lab::*,
    log::{assert_not_said, assert_said},
    renewal::renew,
};
use rcsp_agent::{
    client::Audit,
    deal::promise::Collection,
    error::ClientError,
    internals::take_turns,
    reconcile::Agent,
    service::{no_progress, Services},
    Error,
};
use rcsp_chain::Chain;
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Delivery, Faults, Party, Refusal, Status};

#[tokio::test(start_paused = true)]
async fn a_deal_ends_after_the_present_cycle_and_the_notice_period_and_only_those_are_paid() {
    let mut lab = Lab::new().await;
    lab.renew_up_to(10_000);
    let id = lab.plain(100).await;
    lab.run_all(3).await;
    let planned = lab.client.prepare_cancel(id).await.unwrap();
    assert_eq!((planned[0].cycles, planned[0].saved, lab.sent("give_notice")), (4, 96 * 50 * CENT, 0));
    assert_eq!(lab.client.cancel(id).await.unwrap(), planned);
    assert_eq!(lab.client.cancel(id).await.unwrap(), planned, "a second time changes nothing");
    let status = lab.status(id);
    assert_eq!((status.summary.ends_at, status.cancelled), (planned[0].kept_until, true));
    assert_eq!(lab.fetch(id, "under notice").await.unwrap(), CONTENTS);

    lab.finish().await;
    assert_eq!((lab.sent("give_notice"), lab.sent("open")), (1, 1), "and nothing renews it");
    assert_eq!(lab.audits(id), [Audit::Passed; 4]);
    assert_eq!(lab.payouts(id), [60_000 - 200, 40_000 + 200, 0]);
    assert_eq!((lab.risks(id).await, lab.status(id).summary.books.price), (vec![], -200 * CENT as i128));
    assert!(!lab.segment_path(id, 0).exists());
    assert!(matches!(lab.client.cancel(id).await, Err(Error::Client(ClientError::Over(_)))));
}

#[tokio::test(start_paused = true)]
async fn faults_before_the_moved_end_are_claimed_before_either_judge() {
    for (arbiter, payouts) in [(false, [30_000 + 300, 20_000 - 300, 0]), (true, [30_000, 20_000 - 300, 300])]
    {
        let lab = Lab::new().await;
        let id = lab.accepted(50, arbiter, Delivery::Direct).await;
        lab.rot(id, 100, 0).unwrap();
        lab.client.cancel(id).await.unwrap();
        lab.finish().await;
        assert_eq!((lab.ending(id).faults, lab.payouts(id)), (Faults { server: 3, ..Faults::NONE }, payouts));
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_gives_up_a_demand_that_it_cannot_answer_and_so_keeps_nothing_unpaid() {
    let lab = Lab::new().await;
    let id = lab.plain(1000).await;
    lab.rot(id, 100, 0).unwrap();
    lab.tap(on("/responses/", Mishap::Refuse));
    lab.client.cancel(id).await.unwrap();
    lab.finish().await;
    assert_eq!((lab.sent("demand"), lab.sent("concede"), lab.ending(id).faults.server), (3, 3, 3));
    assert!(!lab.segment_path(id, 0).exists());
}

#[tokio::test(start_paused = true)]
async fn a_server_that_sits_on_a_demand_keeps_only_the_cycles_that_ran_locked() {
    let lab = Lab::new().await;
    let id = lab.plain(1000).await;
    lab.tap(on("/responses/", Mishap::Refuse));
    lab.client.cancel(id).await.unwrap();
    lab.run_all(6).await;
    lab.run(&[&lab.client], 6).await;
    let summary = lab.status(id).summary;
    assert_eq!((summary.status, summary.locked), (Some(Status::Active), 3 * 600 * CENT));
    assert_eq!(summary.books.locked, -3 * (600 + 25) * CENT as i128);

    // It may still answer, as late as it could have without notice.
    lab.finish().await;
    assert_eq!((lab.ending(id).faults, lab.ending(id).demands_cleared), (Faults::NONE, 3));
    assert_eq!(lab.balance(lab.contracts.address()).await, lab.chain.properties().existential_deposit);
}

#[tokio::test(start_paused = true)]
async fn notice_on_either_calls_off_a_renewal_that_waits_and_the_server_lets_the_data_go() {
    for (on_the_renewal, cycles) in [(false, 3), (true, 6)] {
        let mut lab = Lab::new().await;
        lab.renew_up_to(10_000);
        let old = lab.plain(6).await;
        let new = renew(&lab, old, 40).await;
        take_turns(&lab.agents()).await.unwrap();
        let notices = lab.client.cancel(if on_the_renewal { new } else { old }).await.unwrap();
        assert_eq!(
            notices.last().map(|last| (last.deal, last.cycles, last.kept_until)),
            Some((new, 0, None))
        );
        lab.finish().await;
        assert_eq!((lab.audits(old).len(), lab.sent("open")), (cycles, 2));
        assert_eq!((lab.payouts(new), lab.status(new).summary.books.price), ([24_000, 16_000, 0], 0));
        let books = rcsp_agent::server::status(&lab.environments[1].home, 0).unwrap().books;
        assert_eq!(
            (books.price, books.locked, books.unknown.len()),
            (cycles as i128 * 50 * CENT as i128, 0, 0)
        );
        assert!(!lab.segment_path(old, 0).exists());
        assert_eq!(lab.risks(old).await, []);
        assert_not_said("not renewed:");
    }
}

#[tokio::test(start_paused = true)]
async fn a_home_that_did_not_give_the_notice_heeds_it() {
    let mut lab = Lab::new().await;
    lab.renew_up_to(10_000);
    let id = lab.plain(20).await;
    lab.run_all(1).await;
    lab.send(Party::Client, lab.contracts.give_notice(id)).await;
    assert!(lab.checked(id).await.cancelled);
    lab.finish().await;
    assert_eq!((lab.audits(id).len(), lab.sent("open")), (3, 1));
}

#[tokio::test(start_paused = true)]
async fn a_cancelled_file_can_be_kept_after_all_and_storing_it_again_is_a_new_deal() {
    let lab = Lab::new().await;
    let old = lab.plain(20).await;
    let kept_until = lab.client.cancel(old).await.unwrap()[0].kept_until.unwrap();
    assert_ne!(lab.draft(20).await.unwrap().id(), old);
    let new = renew(&lab, old, 2).await;
    lab.run_all(8).await;
    assert_eq!(lab.status(new).summary.starts_at, Some(kept_until - WINDOW));
    assert_eq!(lab.fetch(old, "kept").await.unwrap(), CONTENTS);
}

#[tokio::test(start_paused = true)]
async fn notice_is_refused_before_acceptance_and_under_a_promise_and_then_changes_nothing() {
    let mut lab = Lab::new().await;
    lab.renew_up_to(10_000);
    let id = lab.client.start(lab.draft(5).await.unwrap(), no_progress()).await.unwrap();
    assert!(matches!(lab.client.cancel(id).await, Err(Error::Client(ClientError::NotAccepted(_)))));
    take_turns(&lab.agents()).await.unwrap();
    let note = lab.client.draft_promise(id, signer("Dave").account(), CENT).await.unwrap();
    lab.client.make_promise(&note).await.unwrap();
    assert!(matches!(lab.client.cancel(id).await, Err(Error::Refused(Refusal::ClientHasPromised))));
    assert_eq!((lab.status(id).cancelled, lab.status(id).awaits_renewal), (false, true));
    assert_eq!(note.look_every(&lab.contracts).await.unwrap(), None);
}

#[tokio::test(start_paused = true)]
async fn the_receiver_of_a_servers_promise_looks_in_every_cycle_and_is_paid_at_the_moved_end() {
    let lab = Lab::new().await;
    let (id, receiver) = (lab.plain(100).await, signer("Dave"));
    let note = lab.server.draft_promise(id, receiver.account(), 7 * CENT).await.unwrap();
    lab.server.make_promise(&note).await.unwrap();
    let appraisal =
        note.appraise(&lab.contracts, &lab.environments[0].network, &Services::default()).await.unwrap();
    assert_eq!(appraisal.look_every, Some(2 * WINDOW));
    let cancel = async {
        lab.chain.wait_until(lab.now().await + WINDOW).await;
        lab.client.cancel(id).await.unwrap();
    };
    let (collected, ()) = tokio::join!(note.collect_to_the_end(&lab.contracts, &receiver), cancel);
    assert_eq!(collected.unwrap(), Collection::Ended(Some(7 * CENT)));
    assert_eq!(lab.client.live_deals().unwrap(), [id], "neither party was there to open it");
}

#[tokio::test(start_paused = true)]
async fn a_shorter_notice_period_than_the_lists_is_declined() {
    let mut lab = Lab::new().await;
    let draft = lab.draft(5).await.unwrap();
    lab.restart_server(|business| business.price_list.notice = 3);
    lab.client.start(draft, no_progress()).await.unwrap_err();
    assert_said("its notice period is 3 cycles");
}
