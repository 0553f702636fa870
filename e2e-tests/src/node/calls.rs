//! What only a node does: transfers, ticks and pruning. The shared suite has the rest of a node that works.

use super::{common::*, world::*};
use crate::rig::{wall_time, Testnet};
use futures::future::join_all;
use rcsp_chain::{Chain, Error};

#[tokio::main(flavor = "current_thread")]
pub async fn a_transfer_has_its_blocks_time_and_is_refused_beyond_the_balance(net: &Testnet) {
    let world = World::new(net).await;
    let giver = world.account("Giver").await;
    let outcome = world.node.transfer(&giver, bob(), UNIT).await.unwrap();
    assert_eq!(outcome.time, world.node.head().await.unwrap().time);
    assert_eq!(world.node.transfer(&giver, bob(), 99 * UNIT).await, Err(Error::CannotPay(giver.account())));
    assert_eq!(world.node.balance(giver.account()).await, Ok(99 * UNIT - outcome.fee));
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
