//! Peers that stall, drip or change their terms.

use crate::lab::*;
use rcsp_agent::{client::Audit, internals::take_turns, reconcile::forever, service::no_progress};
use rcsp_chain::runtime::ENDOWMENT;
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Cycle, Delivery, Party, Status, Terms, Windows};
use std::{
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Arc,
    },
    time::Duration,
};

#[tokio::test(start_paused = true)]
async fn an_offer_that_is_opened_again_on_other_terms_is_declined() {
    let lab = Lab::new().await;
    let id = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
    let (offer, contracts) = (lab.deal(id).await.deal, &lab.contracts);
    lab.run(&[], 1).await;
    lab.send(Party::Client, contracts.refund(id)).await;
    lab.send(Party::Client, contracts.clear(id)).await;
    // No server could prove in a millisecond.
    let terms = Terms { windows: Windows { proof: 1, ..offer.terms.windows }, ..offer.terms };
    let open = contracts.open(id, offer.price_agreement, &terms, offer.go_ahead_hash, &offer.memo);
    lab.send(Party::Client, open.paying(600 * CENT)).await;
    take_turns(&[&lab.server]).await.unwrap();
    assert_eq!(lab.deal(id).await.deal.status, Status::Declined);
    assert_eq!(lab.balance(lab.account(Party::Server)).await, ENDOWMENT);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_takes_the_go_ahead_and_stalls_is_still_audited_in_the_first_cycle() {
    let mut list = price_list();
    list.windows.query = WINDOW / 4;
    let lab = Lab::selling(list).await;
    lab.tap(on("/go-ahead", Mishap::StallReply));
    let store = async {
        let id = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
        lab.client.await_acceptance(id).await.map(|()| id).unwrap()
    };
    let id =
        tokio::select! { id = store => id, () = forever(Arc::new(lab.server.clone())) => unreachable!() };
    assert!(lab.deal(id).await.query(Cycle(1)).is_some());
}

#[tokio::test(start_paused = true)]
async fn a_server_that_refuses_the_go_ahead_is_not_believed() {
    let lab = Lab::new().await;
    lab.tap(on("/go-ahead", Mishap::Refuse));
    // It may have the secret all the same, so `store` must not say that the deal is off.
    let id = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
    let error = lab.client.await_acceptance(id).await.unwrap_err();
    assert!(error.to_string().contains("did not accept in time, and the deposit is back"), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_server_that_never_answers_costs_the_client_no_query_and_no_demand() {
    let lab = Lab::new().await;
    let id = lab.plain(3).await;
    lab.rot(id, 100, 0).unwrap();
    lab.tap(|_| Mishap::Stall);
    lab.run_daemons(6 + 1 + 3 + 1).await;
    assert_eq!(
        (lab.sent("query"), lab.ending(id).demands, lab.payouts(id)),
        (3, 3, [1800 + 300, 1200 - 300, 0])
    );
}

#[tokio::test(start_paused = true)]
async fn a_server_that_drips_pieces_cannot_use_up_the_complaint_window() {
    let lab = Lab::new().await;
    let id = lab.accepted(6, false, Delivery::Chain).await;
    for _ in 0..6 {
        lab.run(&[&lab.client], 1).await;
        // The root alone: it publishes nothing.
        rcsp_agent::reconcile::Agent::step(&lab.server, id).await.unwrap();
        lab.run(&[], 1).await;
    }
    lab.tap(on("/responses/", Mishap::Delay(Duration::from_secs(20))));
    tokio::time::sleep(Duration::from_millis(WINDOW * 45 / 100)).await;
    lab.run(&[&lab.client], 1).await;
    assert_eq!(lab.audits(id).len() + lab.sent("demand"), 6);
    assert!(lab.sent("demand") > 0);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_comes_late_to_the_complaint_window_still_demands_from_a_server_that_stalls() {
    let lab = Lab::new().await;
    lab.plain(1).await;
    lab.run_all(1).await;
    lab.run(&[&lab.server], 1).await;
    lab.tap(|_| Mishap::Stall);
    tokio::time::sleep(Duration::from_millis(WINDOW * 4 / 5)).await;
    take_turns(&[&lab.client]).await.unwrap();
    assert_eq!(lab.sent("demand"), 1);
}

#[tokio::test(start_paused = true)]
async fn one_stalled_connection_to_the_arbiter_loses_neither_a_complaint_nor_an_answer() {
    let lab = Lab::new().await;
    let id = lab.accepted(2, true, Delivery::Direct).await;
    lab.tap(on("/responses/1", Mishap::Refuse));
    lab.run_all(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.run_all(2).await;
    for windows in [1, 3] {
        let has_stalled = AtomicBool::new(false);
        lab.tap(move |path| match path.contains("/pleas") && !has_stalled.swap(true, Relaxed) {
            true => Mishap::Stall,
            false => on("/responses/1", Mishap::Refuse)(path),
        });
        lab.run_daemons(windows).await;
    }
    assert_eq!(lab.audits(id)[0], Audit::Passed);
    assert_eq!(lab.payouts(id), [1200 - 50, 800 + 50 - 100, 100]);
}

#[tokio::test(start_paused = true)]
async fn a_demand_in_every_cycle_is_answered_and_paid_for() {
    let lab = Lab::new().await;
    let id = lab.plain(4).await;
    lab.run_all(8).await;
    for cycle in 1..=4 {
        lab.demand(&lab.deal(id).await, Cycle(cycle)).await.unwrap();
    }
    // The server is back only for the last of the four windows that they give it.
    lab.run(&[], 1 + 3).await;
    lab.finish().await;
    assert_eq!((lab.ending(id).demands_cleared, lab.payouts(id)), (4, [2400 - 200, 1600 + 200, 0]));
}
