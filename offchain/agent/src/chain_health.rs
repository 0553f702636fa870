//! What every daemon with a health check asks of the chain.

use crate::{human, Result};
use rcsp_chain::{Chain, Contracts, Finality, Head};
use rcsp_protocol::AgreementId;

/// A call may lose a race, or a node drop out, and mend by itself. This many tries take about half a minute.
pub const TRIES_AT_THE_CHAIN: u32 = 8;

/// Reads from the contracts at the newest block, and returns that block.
pub async fn reach(contracts: &Contracts) -> Result<Head> {
    let head = contracts.chain().head().await?;
    contracts.agreement(&head, AgreementId([0; 32])).await?;
    Ok(head)
}

/// Words for the operator, if the chain stands still.
pub fn stall(chain: &dyn Chain) -> Option<String> {
    let Finality::Stalled(time) = chain.finality() else { return None };
    let time = human::duration(time.as_secs() * 1000);
    Some(format!("the node answers, but its chain has finalized no block for {time}"))
}
