//! The node back end on chains that differ from substrate-contracts-node, as a script plays them.

mod connection;
mod metadata;
mod money;
mod script;
pub(crate) mod stage;

use crate::{Contracts, Result, Signer};
use rcsp_protocol::{AccountId, Timestamp};
use std::time::Duration;

fn dave() -> Signer {
    Signer::from_uri("//Dave").unwrap()
}

async fn propose(contracts: &Contracts, deadline: Option<Timestamp>) -> Result<()> {
    contracts.send(&dave(), &[contracts.propose(AccountId([2; 32]), [3; 32])], deadline).await
}

async fn seconds(seconds: u64) {
    tokio::time::sleep(Duration::from_secs(seconds)).await;
}
