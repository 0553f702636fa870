//! How a deal ended whose record was cleared before this home looked. Only the contract's events still tell.

use crate::Result;
use rcsp_chain::{Contracts, Error};
use rcsp_protocol::{DealId, Faults, Payouts, Status};
use scale::{Decode, DecodeAll};

/// Each block is one request to the node, and only an archive node keeps more than a few hundred.
const BLOCKS_SEARCHED: u32 = 1024;
const BLOCKS_AT_ONCE: u32 = 16;

/// The contract's event of that name.
#[derive(Decode)]
#[codec(crate = scale)]
pub(super) struct Ended {
    id: DealId,
    pub status: Status,
    pub faults: Faults,
    pub payouts: Payouts,
}

/// Searches the blocks from `newest` back to `oldest`, as far as the node has them.
///
/// A server could publish pieces that read like this event, but only while the deal runs. So the newest is the true one.
pub(super) async fn find_end(
    contracts: &Contracts,
    id: DealId,
    oldest: u32,
    newest: u32,
) -> Result<Option<Ended>> {
    let oldest = oldest.max(newest.saturating_sub(BLOCKS_SEARCHED));
    for last in (oldest..=newest).rev().step_by(BLOCKS_AT_ONCE as usize) {
        let first = oldest.max(last.saturating_sub(BLOCKS_AT_ONCE - 1));
        let events = match contracts.chain().events(contracts.address(), first..=last).await {
            Ok(events) => events,
            Err(error @ Error::Unavailable(_)) => return Err(error.into()),
            // Nothing but the books depends on it, so it must not keep the deal from finishing.
            Err(_) => break,
        };
        let mut ends = events.iter().rev().filter_map(|data| Ended::decode_all(&mut &data[..]).ok());
        if let Some(ended) = ends.find(|ended| ended.id == id && ended.status.has_ended()) {
            return Ok(Some(ended));
        }
    }
    Ok(None)
}
