//! What goes wrong between an honest party and the chain.

use crate::{lab::*, log::assert_said};
use rcsp_agent::{
    client::Audit::{Passed, Waived},
    human,
    internals::take_turns,
    reconcile::{catch_up, once, Agent},
    service::no_progress,
    Client, Error, Server,
};
use rcsp_chain::{
    runtime::{ENDOWMENT, EXISTENTIAL_DEPOSIT},
    Chain, Contracts, Embedded, Outcome,
};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Cycle, Delivery, Party, Status};
use std::sync::Arc;

#[tokio::test(start_paused = true)]
async fn asleep_for_many_cycles_it_acts_on_the_newest_state_and_audits_what_it_missed() {
    let lab = Lab::new().await;
    let id = lab.plain(5).await;
    lab.run_all(1).await;
    lab.run(&[&lab.server], 7).await;
    lab.client.step(id).await.unwrap();
    assert!(lab.deal(id).await.query(Cycle(5)).is_some(), "the query comes before the backlog");
    lab.finish().await;
    assert_eq!(lab.audits(id), [Passed, Waived, Waived, Waived, Passed]);
    assert_eq!((lab.sent("query"), lab.payouts(id)), (2, [3000 - 250, 2000 + 250, 0]));
}

/// The first try of every message in a deal with a complaint and a demand ends with `told`.
async fn every_step_is_done_again_after(told: rcsp_chain::Result<Vec<Outcome>>) {
    let lab = Lab::new().await;
    let messages = [
        "propose",
        "open_annexed",
        "agree",
        "accept_annexed",
        "query",
        "respond",
        "complain",
        "demand",
        "answer",
        "settle",
        "clear",
    ];
    lab.lossy.losses.lock().unwrap().extend(messages.map(|name| (name, told.clone())));
    let id = lab.client.start(lab.draft(2).await.unwrap(), no_progress()).await.unwrap();
    lab.tap(on("/responses/1", Mishap::Refuse));
    lab.run_all(2).await;
    lab.rot(id, 100, 0).unwrap();
    lab.finish().await;
    assert!(lab.lossy.losses.lock().unwrap().is_empty());
    assert_eq!(messages.map(|name| lab.sent(name))[..10], [2, 1, 2, 1, 2, 2, 1, 1, 1, 1]);
    assert_eq!((lab.ending(id).demands_cleared, lab.payouts(id)), (1, [1200 - 50 + 100, 800 + 50 - 100, 0]));
}

#[tokio::test(start_paused = true)]
async fn a_transaction_is_dropped() {
    every_step_is_done_again_after(Err(rcsp_chain::Error::Unconfirmed("it has expired".into()))).await;
}

/// An agent sees only what is final, so to it the transaction is one that failed on the fork that won.
#[tokio::test(start_paused = true)]
async fn the_block_with_our_transaction_is_dropped_before_it_is_final() {
    every_step_is_done_again_after(Ok(vec![Outcome::default()])).await;
}

/// Runs both parties' homes against `contracts`, and then for the rest of the deal against their own chain.
async fn nothing_local_changes_on(lab: &Lab, contracts: Contracts) {
    let id = lab.statuses()[0].summary.id;
    let [mut client, mut server, _] = lab.environments.clone();
    (client.contracts, server.contracts) = (contracts.clone(), contracts.clone());
    let client = Client::open(client, lab.policy.clone()).unwrap();
    let server = Server::open(server, lab.business.clone(), lab.store.clone()).unwrap();
    // First it is shorter than the real chain; then longer, and months ahead.
    for _ in 0..2 {
        for agent in [&client as &dyn Agent, &server] {
            let refused = once(agent).await.unwrap().remove(0).1;
            let is_named = matches!(
                refused,
                Err(Error::ChainMismatch(_) | Error::Chain(rcsp_chain::Error::WrongChain { .. }))
            );
            assert!(is_named, "{refused:?}");
        }
        for day in 1..100 {
            contracts.chain().wait_until(lab.now().await + day * 86_400_000).await;
        }
    }
    assert!(lab.segment_path(id, 0).exists());
    lab.finish().await;
    assert_eq!((lab.audits(id), lab.payouts(id)), (vec![Passed], [550, 450, 0]));
}

#[tokio::test(start_paused = true)]
async fn the_node_is_of_another_chain() {
    let lab = Lab::new().await;
    lab.plain(1).await;
    nothing_local_changes_on(&lab, deploy(Arc::new(Embedded::new())).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_development_chain_was_reset_with_the_same_genesis() {
    let lab = Lab::new().await;
    lab.plain(1).await;
    let reset = Embedded::with_genesis(lab.chain.properties().genesis);
    nothing_local_changes_on(&lab, deploy(Arc::new(reset)).await).await;
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_is_not_opened_yet_is_never_paid_for_on_another_chain() {
    let lab = Lab::new().await;
    let draft = lab.client.prepare_renewal(lab.plain(1).await, None).await.unwrap();
    let id = draft.id();
    lab.lossy
        .losses
        .lock()
        .unwrap()
        .insert("propose", Err(rcsp_chain::Error::CannotPay(lab.account(Party::Client))));
    lab.client.start(draft, no_progress()).await.unwrap_err();
    let mut env = lab.environments[0].clone();
    env.contracts = deploy(Arc::new(Embedded::new())).await;
    catch_up(&Client::open(env.clone(), lab.policy.clone()).unwrap(), id).await.unwrap_err();
    assert_eq!(env.contracts.chain().balance(lab.account(Party::Client)).await.unwrap(), ENDOWMENT);
}

#[tokio::test(start_paused = true)]
async fn the_clients_account_cannot_pay_for_what_its_live_deals_still_need() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    let account = lab.account(Party::Client);
    lab.chain.set_free_balance(account, EXISTENTIAL_DEPOSIT).unwrap();
    assert!(once(&lab.client).await.unwrap()[0].1.is_err());
    // One page (an item, and 160 + 52 bytes) and one demand.
    assert_said("need about 0.35106 UNIT more");
    assert_said(&format!("fund {account} before {}", human::time(lab.now().await)));

    // Enough for a new deal alone, but not beside those.
    lab.chain.set_free_balance(account, 670 * CENT).unwrap();
    let order = lab.order(1, false, Delivery::Chain);
    let refused = lab.client.prepare(&order, &lab.source, no_progress()).await.err();
    assert!(matches!(refused, Some(Error::InsufficientFunds(_))), "{refused:?}");
    lab.finish().await;
    assert_eq!((lab.sent("open"), lab.audits(id)), (1, vec![Passed]));
}

#[tokio::test(start_paused = true)]
async fn the_servers_account_cannot_pay_and_funding_it_in_time_is_enough() {
    let lab = Lab::new().await;
    let account = lab.account(Party::Server);
    // The deposit, but not the page of roots.
    lab.chain.set_free_balance(account, 401 * CENT).unwrap();
    let id = lab.client.start(lab.draft(1).await.unwrap(), no_progress()).await.unwrap();
    let refused = take_turns(&[&lab.server]).await.unwrap_err().to_string();
    assert!(
        refused.contains(&format!("fund {account} before {}", human::time(lab.now().await + WINDOW))),
        "{refused}"
    );
    assert_eq!((lab.deal(id).await.deal.status, lab.sent("agree")), (Status::Open, 0));
    lab.chain.fund(account, 20 * CENT).unwrap();
    lab.finish().await;
    assert_eq!(lab.payouts(id), [550, 450, 0]);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_could_not_pay_for_a_demand_is_warned_before_the_complaint_window() {
    let lab = Lab::new().await;
    let complaints = lab.now().await + 4 * WINDOW;
    let account = lab.account(Party::Client);
    lab.plain(2).await;
    lab.network.detach(lab.server.address());
    lab.run_all(2).await;
    lab.chain.set_free_balance(account, 30 * CENT).unwrap();
    let warning = lab.client.survey().await.unwrap_err().to_string();
    assert!(warning.ends_with(&format!("before {}", human::time(complaints))), "{warning}");
}
