//! What goes wrong between an agent and its node.

use super::{common::*, world::*};
use crate::rig::{until, wall_time, DevNode, Link, Proxy, Testnet};
use rcsp_chain::{Chain, Costs, Error, Finality};
use serde_json::{json, Value};
use std::sync::{
    atomic::{AtomicUsize, Ordering::SeqCst},
    Arc, Mutex,
};

const SUBMIT: &str = "author_submitExtrinsic";

/// Turns a request for `method` into one that succeeds and does nothing. Returns whether it was one.
fn swallow(request: &mut Value, method: &str) -> bool {
    let matches = request["method"] == method;
    if matches {
        (request["method"], request["params"]) = (json!("system_name"), json!([]));
    }
    matches
}

/// Has the proxy lose the next `count` transactions, and counts those that it has lost.
fn lose_transactions(proxy: &Proxy, count: usize) -> Arc<AtomicUsize> {
    let lost = Arc::new(AtomicUsize::new(0));
    let counter = lost.clone();
    proxy.rewrite(move |request| {
        if counter.load(SeqCst) < count && swallow(request, SUBMIT) {
            counter.fetch_add(1, SeqCst);
        }
    });
    lost
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_dropped_transaction_is_sent_again_and_those_behind_it_follow(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, dropped) = (Proxy::to_node(net), world.account("Dropped").await);
    let (contracts, lost) = (world.through(&[&proxy.url()]).await, lose_transactions(&proxy, 2));
    let outcomes =
        contracts.chain().submit(&dropped, &[1, 2, 3].map(|n| proposal(&contracts, n)), None).await.unwrap();
    assert_eq!(lost.load(SeqCst), 2);
    assert_explained(&contracts, &dropped, &outcomes).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_dropped_transaction_that_nobody_waits_for_does_not_block_the_next(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, account) = (Proxy::to_node(net), world.account("Abandoned").await);
    let (contracts, lost) = (world.through(&[&proxy.url()]).await, lose_transactions(&proxy, 2));
    let has_lost = async |count| until("a transaction is lost", async || lost.load(SeqCst) >= count).await;
    let abandoned = async {
        tokio::select! {
            _ = submit(&contracts, &account, proposal(&contracts, 1)) => panic!("it was lost"),
            () = has_lost(2) => {}
        }
    };
    let next = async {
        has_lost(1).await;
        submit(&contracts, &account, proposal(&contracts, 2)).await
    };
    assert!(tokio::join!(abandoned, next).1.succeeded);
    let head = contracts.chain().head().await.unwrap();
    assert_eq!(contracts.agreement(&head, proposal_id(&account, 1)).await, Ok(None));
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_transaction_whose_nonce_another_program_used_gets_a_new_one(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, account) = (Proxy::to_node(net), world.account("Displaced").await);
    let (contracts, lost) = (world.through(&[&proxy.url()]).await, lose_transactions(&proxy, usize::MAX));
    let rival = async {
        until("a transaction is lost", async || lost.load(SeqCst) > 0).await;
        let outcome = submit(&world.contracts, &account, proposal(&contracts, 2)).await;
        proxy.rewrite(|_| {});
        outcome
    };
    let outcomes = tokio::join!(submit(&contracts, &account, proposal(&contracts, 1)), rival);
    assert_explained(&contracts, &account, &[outcomes.0, outcomes.1]).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_transaction_that_sits_in_the_pool_is_replaced_with_a_tip(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, stuck, twin) =
        (Proxy::to_node(net), world.account("Stuck").await, world.account("Twin").await);
    let contracts = world.through(&[&proxy.url()]).await;
    let untipped = submit(&contracts, &twin, proposal(&contracts, 1)).await;
    // The first transaction goes nowhere, yet the next nonce is then 1, as it is for the twin.
    let (mut is_pooled, twin) = (false, twin.account());
    proxy.rewrite(move |request| {
        is_pooled = is_pooled || swallow(request, SUBMIT);
        if is_pooled && request["method"] == "system_accountNextIndex" {
            request["params"] = json!([twin.to_string()]);
        }
    });
    let tipped = submit(&contracts, &stuck, proposal(&contracts, 1)).await;
    assert!(
        (untipped.fee + 50_000_000..2 * untipped.fee).contains(&tipped.fee),
        "{tipped:?} after {untipped:?}"
    );
    assert_explained(&contracts, &stuck, &[tipped]).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_transaction_that_never_arrives_is_unconfirmed_and_not_sent_after_its_deadline(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, late) = (Proxy::to_node(net), world.account("Late").await);
    let contracts = world.through(&[&proxy.url()]).await;
    lose_transactions(&proxy, usize::MAX);
    let result = contracts.send(&late, &[proposal(&contracts, 1)], Some(wall_time() + 5000)).await;
    assert!(matches!(result, Err(Error::Unconfirmed(_))), "{result:?}");
    proxy.rewrite(|_| {});
    let outcome = submit(&contracts, &late, proposal(&contracts, 1)).await;
    assert_explained(&contracts, &late, &[outcome]).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn when_the_node_goes_silent_a_transaction_lands_through_the_next(net: &Testnet) {
    let world = World::new(net).await;
    let (proxy, account) = (Proxy::to_node(net), world.account("FailOver").await);
    let (contracts, lost) =
        (world.through(&[&proxy.url(), &net.url()]).await, lose_transactions(&proxy, usize::MAX));
    let stall = async {
        until("a transaction is lost", async || lost.load(SeqCst) > 0).await;
        proxy.set(Link::Stalled);
    };
    let (outcome, ()) = tokio::join!(submit(&contracts, &account, proposal(&contracts, 1)), stall);
    assert_explained(&contracts, &account, &[outcome]).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_development_node_that_seals_no_block_for_a_tick_is_left_for_the_next(net: &Testnet) {
    let proxy = Proxy::to_node(net);
    let (node, lost) = (connect(&[&proxy.url(), &net.url()]).await, lose_transactions(&proxy, usize::MAX));
    let time = wall_time();
    node.wait_until(time).await;
    assert!(lost.load(SeqCst) > 0 && node.head().await.unwrap().time >= time);
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_node_of_another_chain_or_one_that_is_behind_is_not_used(net: &Testnet) {
    let world = World::new(net).await;
    let (good, bad) = (Proxy::to_node(net), Proxy::to_node(net));
    let old = world.node.head().await.unwrap();
    world.account("Onward").await;
    let node = connect(&[&good.url(), &bad.url()]).await;
    bad.rewrite(move |request| {
        if request["method"] == "chain_getBlockHash" {
            request["params"] = json!([old.number]);
        }
    });
    good.set(Link::Stalled);
    let wrong = Error::WrongChain { expected: node.properties().genesis, found: old.hash };
    until("the other chain is refused", async || node.head().await.as_ref() == Err(&wrong)).await;

    bad.rewrite(move |request| {
        if request["method"] == "chain_getFinalizedHead" {
            (request["method"], request["params"]) = (json!("chain_getBlockHash"), json!([old.number]));
        }
    });
    let is_behind = async || node.head().await.unwrap_err().to_string().contains("it is behind");
    until("the node that is behind is refused", is_behind).await;
    good.set(Link::Up);
    until("the first node is used again", async || node.head().await.is_ok()).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_live_chain_is_never_ticked_and_is_unavailable_from_when_it_stalls_until_its_next_block(
    net: &Testnet,
) {
    let world = World::new(net).await;
    let (proxy, account) = (Proxy::to_node(net), world.account("Live").await);
    proxy.rewrite(|request| _ = swallow(request, "system_chainType"));
    let contracts = world.through(&[&proxy.url()]).await;
    let (live, deadline) = (contracts.chain(), wall_time() + 60_000);
    assert!(!live.properties().development);
    contracts.send(&account, &[proposal(&contracts, 1)], Some(deadline)).await.unwrap();

    let last = live.present().await.unwrap();
    tokio::select! {
        () = live.wait_until(last.time + 1) => panic!("the clock was moved"),
        () = until("the stall is noticed", async || live.head().await.is_err()) => {}
    }
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    assert!(matches!(live.head().await, Err(Error::Unavailable(_))), "connecting again is not enough");
    world.node.present().await.unwrap();
    live.wait_for_block_after(last.number).await;
    assert!(live.head().await.is_ok());
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_node_that_blocks_its_health_and_subscriptions_is_used(net: &Testnet) {
    let world = World::new(net).await;
    let proxy = Proxy::to_node(net);
    let account = world.account("Blocked").await;
    proxy.rewrite(|request| {
        if request["method"] == "system_health" || request["method"] == "chain_subscribeFinalizedHeads" {
            request["method"] = json!("no_suchMethod");
        }
    });
    let contracts = world.through(&[&proxy.url()]).await;
    let outcome = submit(&contracts, &account, proposal(&contracts, 1)).await;
    assert_explained(&contracts, &account, &[outcome]).await;
}

/// Has the proxy show no block as final beyond those that are now.
async fn hold_finality(proxy: &Proxy, world: &World) {
    let number = world.node.head().await.unwrap().number;
    proxy.rewrite(move |request| {
        if request["method"] == "chain_getFinalizedHead" {
            request["method"] = json!("chain_getBlockHash");
            request["params"] = json!([number]);
        }
    });
}

#[tokio::main(flavor = "current_thread")]
pub async fn late_finality_is_no_lost_node_and_a_call_that_was_given_up_meanwhile_is_booked(net: &Testnet) {
    let world = World::new(net).await;
    let proxy = Proxy::to_node(net);
    let account = world.account("Impatient").await;
    hold_finality(&proxy, &world).await;
    let contracts = world.through(&[&proxy.url()]).await;
    let chain = contracts.chain();
    let books = Arc::new(Mutex::new(Vec::new()));
    let book = {
        let books = books.clone();
        move |costs: Costs| books.lock().unwrap().push(costs.fees as i128 + costs.storage_deposit)
    };
    let is_long_overdue = async || {
        assert!(chain.head().await.is_ok(), "the node was taken for lost");
        matches!(chain.finality(), Finality::Late(time) if time.as_secs() > 30)
    };
    let calls = [proposal(&contracts, 1)];
    tokio::select! {
        sent = contracts.send_booking(&account, &calls, None, book) => panic!("nothing is final: {sent:?}"),
        () = until("finality is late", is_long_overdue) => {}
    }

    proxy.rewrite(|_| {});
    until("the call is booked", async || !books.lock().unwrap().is_empty()).await;
    let paid = 100 * UNIT as i128 - balance(&contracts, &account).await;
    assert_eq!(*books.lock().unwrap(), [paid]);
    assert_eq!(chain.finality(), Finality::OnTime);
}

#[tokio::main(flavor = "current_thread")]
pub async fn work_goes_on_after_the_node_is_restarted_on_its_database(_shared: &Testnet) {
    let mut own = DevNode::start();
    let (node, dave) = (own.connect().await, signer("Dave"));
    let contracts = deploy(node.clone()).await;
    submit(&contracts, &dave, proposal(&contracts, 1)).await;

    own.process.terminate();
    until("the loss is noticed", async || matches!(node.head().await, Err(Error::Unavailable(_)))).await;
    assert!(matches!(
        contracts.send(&dave, &[proposal(&contracts, 2)], None).await,
        Err(Error::Unavailable(_))
    ));
    own.process.revive();
    node.wait_until(wall_time()).await;
    assert!(submit(&contracts, &dave, proposal(&contracts, 2)).await.succeeded);
    assert!(contracts.agreement(&node.head().await.unwrap(), proposal_id(&dave, 1)).await.unwrap().is_some());
}
