//! Calls, fees, nonces, time and events, on a node that works.

use super::{common::*, world::*};
use crate::rig::{wall_time, Testnet};
use futures::future::join_all;
use rcsp_chain::{Chain, Contracts, Error, Estimate};
use rcsp_protocol::{DealId, Refusal, SapError};

#[tokio::main(flavor = "current_thread")]
pub async fn the_properties_are_the_nodes_and_the_contracts_are_where_they_were_derived(net: &Testnet) {
    let World { node, contracts, .. } = World::new(net).await;
    let it = node.properties();
    assert_eq!(
        (it.existential_deposit, it.item_deposit, it.byte_deposit),
        (UNIT / 1000, UNIT / 10, 5_000_000)
    );
    assert_eq!((it.development, it.token.format(UNIT).as_str()), (true, "1 UNIT"));
    assert!(Contracts::connect(node.clone(), contracts.deployment().clone()).await.is_ok());
    let nowhere = Contracts::at(node.clone(), format!("{}:0x00", bob()).parse().unwrap());
    let missing = Error::NoContract(nowhere.sap_address());
    assert_eq!(
        nowhere.agreement(&node.head().await.unwrap(), proposal_id(&signer("Dave"), 1)).await,
        Err(missing.clone())
    );
    assert_eq!(nowhere.send(&signer("Dave"), &[proposal(&nowhere, 1)], None).await, Err(missing));
}

#[tokio::main(flavor = "current_thread")]
pub async fn fees_and_deposits_explain_a_balance_to_the_last_unit(net: &Testnet) {
    let world = World::new(net).await;
    let (contracts, payer) = (&world.contracts, world.account("Payer").await);
    let (before, call) = (world.node.head().await.unwrap(), proposal(contracts, 1));
    let outcome = submit(contracts, &payer, call.clone()).await;
    let after = world.node.head().await.unwrap();
    assert_eq!(
        (outcome.storage_deposit, outcome.event_bytes, outcome.time),
        (AGREEMENT_DEPOSIT, 96, after.time)
    );
    assert_explained(contracts, &payer, &[outcome]).await;
    assert_eq!(contracts.agreement(&before, proposal_id(&payer, 1)).await, Ok(None));
    assert!(contracts.agreement(&after, proposal_id(&payer, 1)).await.unwrap().is_some());

    let estimate =
        world.node.fee(Estimate { input_bytes: call.input.len(), ref_time: outcome.ref_time }).await.unwrap();
    assert!((outcome.fee..2 * outcome.fee).contains(&estimate), "{estimate} for {outcome:?}");
    assert_clearing_refunds_exactly(contracts, &payer, &signer("Eve")).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_refusal_has_its_name_and_costs_nothing(net: &Testnet) {
    let world = World::new(net).await;
    let (contracts, refused) = (&world.contracts, world.account("Refused").await);
    let refusal = contracts.send(&refused, &[contracts.propose(refused.account(), [1; 32])], None).await;
    assert_eq!(refusal, Err(Error::SapRefused { call: "propose", reason: SapError::SameParty }));
    let refusal = contracts.send(&refused, &[contracts.decline(DealId([1; 32]))], None).await;
    assert_eq!(refusal, Err(Error::Refused { call: "decline", reason: Refusal::UnknownDeal }));
    assert_eq!(
        world.node.instantiate(&refused, b"not Wasm", &[], &[]).await,
        Err(Error::Failed("CodeRejected".into()))
    );
    assert_explained(contracts, &refused, &[]).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn an_account_is_told_that_it_cannot_pay_until_it_can(net: &Testnet) {
    let World { node, contracts, .. } = World::new(net).await;
    let poor = signer("Poor");
    let propose = async || contracts.send(&poor, &[proposal(&contracts, 1)], None).await;
    assert_eq!(propose().await, Err(Error::CannotPay(poor.account())));
    // The storage deposit and two existential deposits pass the dry run, but leave nothing for the fee.
    node.transfer(&signer("Alice"), poor.account(), AGREEMENT_DEPOSIT as u128 + UNIT / 500).await.unwrap();
    assert_eq!(propose().await, Err(Error::CannotPay(poor.account())));
    assert_eq!(node.transfer(&poor, bob(), UNIT).await, Err(Error::CannotPay(poor.account())));
    node.transfer(&signer("Alice"), poor.account(), UNIT / 100).await.unwrap();
    assert_eq!(propose().await, Ok(()));
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_call_that_fails_in_its_block_still_pays_its_fee(net: &Testnet) {
    let world = World::new(net).await;
    let twice = world.account("Twice").await;
    let outcomes =
        world.node.submit(&twice, &[1, 1].map(|n| proposal(&world.contracts, n)), None).await.unwrap();
    assert_eq!((outcomes[1].succeeded, outcomes[1].storage_deposit, outcomes[1].event_bytes), (false, 0, 0));
    assert_eq!(
        balance(&world.contracts, &twice).await,
        100 * UNIT as i128 - cost(&outcomes[0]) - cost(&outcomes[1])
    );
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_batch_of_80_lands_in_order_and_its_events_give_the_response_back(net: &Testnet) {
    let world = World::new(net).await;
    let (contracts, server) = (&world.contracts, world.account("Publisher").await);
    let deal = Deal::open(contracts, &signer("Dave"), &server, 560).await;
    deal.respond().await;
    let ((response, calls), before) = (deal.publication(), balance(contracts, &server).await);
    let outcomes = world.node.submit(&server, &calls, Some(wall_time() + 600_000)).await.unwrap();
    assert_eq!(outcomes.iter().filter(|outcome| outcome.succeeded).count(), 80);
    assert!(outcomes.iter().all(|outcome| outcome.event_bytes == 32 + 4 + 4 + 2 + 7 * PIECE_LEN as u64));
    assert_eq!(balance(contracts, &server).await, before - outcomes.iter().map(cost).sum::<i128>());
    assert!(deal.published().await.unwrap() == Some(response));
}

#[tokio::main(flavor = "current_thread")]
pub async fn fifty_tasks_submit_for_one_account_at_once(net: &Testnet) {
    let world = World::new(net).await;
    let (contracts, busy) = (&world.contracts, world.account("Busy").await);
    let outcomes = join_all((0..50).map(|n| submit(contracts, &busy, proposal(contracts, n)))).await;
    assert_explained(contracts, &busy, &outcomes).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn two_programs_share_an_account_and_every_call_lands_once(net: &Testnet) {
    let world = World::new(net).await;
    let (both, shared) =
        ([world.contracts.clone(), world.through(&[&net.url()]).await], world.account("Shared").await);
    let outcomes =
        join_all((0..30).map(|n| submit(&both[usize::from(n % 2)], &shared, proposal(&both[0], n)))).await;
    let newest = outcomes.iter().map(|outcome| outcome.time).max().unwrap();
    world.node.wait_until(newest).await;
    assert_explained(&world.contracts, &shared, &outcomes).await;
}

#[tokio::main(flavor = "current_thread")]
pub async fn a_thousand_waiters_in_two_programs_move_the_clock_with_a_few_blocks(net: &Testnet) {
    let world = World::new(net).await;
    let both = [world.node.clone(), connect(&[&net.url()]).await];
    let (before, time) = (world.node.present().await.unwrap(), wall_time() + 4000);
    join_all((0..1000).map(|n| both[n % 2].wait_until(time))).await;
    let after = world.node.head().await.unwrap();
    assert!(after.time >= time && after.number - before.number < 10, "{before:?} to {after:?}");

    tokio::time::sleep(std::time::Duration::from_secs(5)).await;
    let idle = world.node.head().await.unwrap();
    assert!(world.node.present().await.unwrap().time > idle.time);
}

#[tokio::main(flavor = "current_thread")]
pub async fn events_older_than_the_nodes_state_are_reported_as_pruned(net: &Testnet) {
    let world = World::new(net).await;
    let (contracts, filler) = (&world.contracts, world.account("Filler").await);
    let first = submit(contracts, &filler, proposal(contracts, 0)).await;
    let old = world.node.head().await.unwrap();
    assert_eq!(world.node.events(contracts.sap_address(), old.number..=old.number).await.unwrap().len(), 1);

    // The node seals a block for each transaction, and keeps the state of 256.
    let calls: Vec<_> = (0..300u16)
        .map(|n| contracts.propose(bob(), std::array::from_fn(|i| (n >> (i % 16)) as u8 | 128)))
        .collect();
    let outcomes = world.node.submit(&filler, &calls, None).await.unwrap();
    assert_explained(contracts, &filler, &[&[first], &outcomes[..]].concat()).await;
    world.node.wait_for_block_after(old.number + 280).await;
    let blocks = old.number..=world.node.head().await.unwrap().number;
    assert_eq!(world.node.events(contracts.sap_address(), blocks).await, Err(Error::Pruned(old.number)));
    assert!(matches!(contracts.agreement(&old, proposal_id(&filler, 0)).await, Err(Error::Unavailable(_))));
}
