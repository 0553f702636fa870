//! Fees, deposits and balances.

use super::{
    dave, propose,
    script::FEE,
    seconds,
    stage::{wall_time, ScriptedNode},
};
use crate::{embedded::runtime::UNIT, Contracts, Costs, Error, Result};
use rcsp_protocol::{AccountId, Balance};
use std::sync::{Arc, Mutex};

const FILTERED: &str = "`propose` passed its dry run, but was refused in its block with CallFiltered";

#[tokio::test(start_paused = true)]
async fn a_filtered_call_is_named_and_costs_six_fees_in_a_quarter_of_an_hour() {
    let node = ScriptedNode::new(|script| script.filters_calls = true);
    let contracts = node.contracts().await;
    assert_eq!(propose(&contracts, None).await, Err(Error::Failed(FILTERED.into())));
    assert_eq!(propose(&contracts.clone(), None).await, Err(Error::Failed(FILTERED.into())));
    let held = propose(&contracts, None).await.unwrap_err();
    assert!(
        matches!(&held, Error::HeldBack { call: "propose", reason, failures: 2, .. } if reason == "CallFiltered")
    );

    let mut paid = 2;
    let end = wall_time() + 900_000;
    while wall_time() < end {
        paid += u32::from(matches!(propose(&contracts, None).await, Err(Error::Failed(_))));
        seconds(8).await;
    }
    let is_call = |call: &&_| matches!(call, crate::embedded::runtime::RuntimeCall::Contracts(_));
    assert_eq!((paid, node.script().submitted.iter().filter(is_call).count()), (6, 6));
}

#[tokio::test(start_paused = true)]
async fn a_call_that_has_failed_for_most_of_its_window_still_lands_in_it() {
    let node = ScriptedNode::new(|script| script.filters_calls = true);
    let contracts = node.contracts().await;
    let deadline = wall_time() + 600_000;
    while propose(&contracts, Some(deadline)).await.is_err() {
        node.script().filters_calls = wall_time() < deadline - 60_000;
        seconds(8).await;
    }
    assert!(wall_time() < deadline);
    assert_eq!(propose(&contracts, None).await, Ok(()), "a success clears the call");
}

#[tokio::test(start_paused = true)]
async fn a_batch_that_has_failed_is_tried_with_its_first_call_alone() {
    let node = ScriptedNode::new(|script| script.filters_calls = true);
    let contracts = node.contracts().await;
    let calls: Vec<_> = (0..10).map(|n| contracts.propose(AccountId([2; 32]), [n; 32])).collect();
    let mut costs = Costs::default();
    for _ in 0..2 {
        contracts.send_counting(&dave(), &calls, None, &mut costs).await.unwrap_err();
    }
    assert_eq!(costs.fees, 11 * FEE);
    node.script().filters_calls = false;
    seconds(10).await;
    contracts.send_counting(&dave(), &calls, None, &mut costs).await.unwrap();
    assert_eq!(costs.fees, 21 * FEE);
}

#[tokio::test(start_paused = true)]
async fn frozen_funds_are_not_spendable_and_no_fee_is_paid_to_find_that_out() {
    let node = ScriptedNode::new(|script| script.frozen = script.free - UNIT / 10 - UNIT / 1000);
    let contracts = node.contracts().await;
    let account = dave().account();
    assert_eq!(contracts.chain().balance(account).await, Ok(1000 * UNIT));
    assert_eq!(contracts.chain().spendable(account).await, Ok(101 * UNIT / 1000));
    assert_eq!(propose(&contracts, None).await, Err(Error::CannotPay(account)));
    assert_eq!(node.script().landed(), 0);

    node.script().frozen -= UNIT / 10;
    assert_eq!(propose(&contracts, None).await, Ok(()));
}

#[tokio::test(start_paused = true)]
async fn a_deployment_may_need_more_than_the_chains_default_deposit_limit() {
    for (free, expected) in [(1000, Ok(())), (6, Ok(())), (4, Err(Error::CannotPay(dave().account())))] {
        let node = ScriptedNode::new(|script| {
            script.default_deposit_limit = UNIT;
            script.storage_deposit = 5 * UNIT;
            script.free = free * UNIT;
        });
        let deployed = node.contracts().await.chain().instantiate(&dave(), b"code", &[], &[]).await;
        assert_eq!(deployed, expected, "with {free} UNIT");
        assert_eq!(node.script().landed(), u32::from(expected.is_ok()));
    }
}

#[tokio::test(start_paused = true)]
async fn fees_follow_the_chains_dry_run_schedule_and_prices() {
    let node = ScriptedNode::new(|script| {
        script.ref_time = 2_000_000_000;
        script.price_of_weight = 100;
    });
    // This runtime's database weighs nothing, and its stack machine 2,481 ps for each of 5,850,000 instructions.
    assert_eq!(
        node.contracts().await.fees().await.unwrap().answer,
        FEE + 100 * (2_000_000_000 + 14_513_850_000)
    );
}

/// Fees, as a sender books them.
#[derive(Clone, Default)]
struct Books(Arc<Mutex<Balance>>);

impl Books {
    async fn propose(&self, contracts: &Contracts) -> Result<()> {
        let calls = [1, 2].map(|n| contracts.propose(AccountId([2; 32]), [n; 32]));
        let Books(fees) = self.clone();
        contracts.send_booking(&dave(), &calls, None, move |costs| *fees.lock().unwrap() += costs.fees).await
    }

    fn fees(&self) -> Balance {
        let Books(fees) = self;
        *fees.lock().unwrap()
    }
}

fn live_node() -> ScriptedNode {
    ScriptedNode::new(|script| {
        script.chain_type = "Live";
        script.block_time = Some(6000);
    })
}

#[tokio::test(start_paused = true)]
async fn transactions_that_land_after_they_were_given_up_as_unconfirmed_are_booked() {
    let node = live_node();
    node.script().holds_transactions = true;
    let contracts = node.contracts().await;
    let books = Books::default();
    assert!(matches!(books.propose(&contracts).await, Err(Error::Unconfirmed(_))));
    assert_eq!(books.fees(), 0);
    node.script().holds_transactions = false;
    seconds(60).await;
    assert_eq!((books.fees(), node.script().landed()), (2 * FEE, 2));
}

#[tokio::test(start_paused = true)]
async fn every_fee_is_booked_once_whenever_its_sender_is_dropped() {
    let node = live_node();
    let contracts = node.contracts().await;
    let books = Books::default();
    for patience in 0..12 {
        tokio::select! {
            sent = books.propose(&contracts) => sent.unwrap(),
            () = seconds(patience) => {}
        }
    }
    seconds(60).await;
    let landed = node.script().landed();
    assert!(landed >= 20, "{landed}");
    assert_eq!(books.fees(), Balance::from(landed) * FEE);
}
