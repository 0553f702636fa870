//! What a server's home knows, with no key and no node.

use super::{space::Usage, Record};
use crate::{
    deal::{Deadline, Summary},
    local::{db::Db, Home},
    Result,
};
use rcsp_protocol::{text, Balance, Cycle, DealId, Party, Timestamp};
use serde::Serialize;
use std::collections::BTreeSet;

/// One of a server's deals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DealStatus {
    /// What the client would see too.
    #[serde(flatten)]
    pub summary: Summary,
    /// The bytes of its data.
    pub stored_bytes: u64,
    /// The cycles that the server could not prove.
    pub failed: BTreeSet<Cycle>,
    /// The segments in which a proof or a scrub has found damage.
    pub damaged_segments: BTreeSet<u32>,
    /// Why the server declined it, if it did.
    pub declined: Option<String>,
}

/// A server's books.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ServerStatus {
    /// Every deal, oldest first.
    pub deals: Vec<DealStatus>,
    /// What ended deals paid beyond the server's deposits, demand fees included and before promises.
    #[serde(with = "text::decimal")]
    pub earned: Balance,
    /// What ended deals took out of its deposits.
    #[serde(with = "text::decimal")]
    pub lost: Balance,
    /// Its transaction fees.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// Its deposits in running deals.
    #[serde(with = "text::decimal")]
    pub locked: Balance,
    /// The bytes of data that it holds.
    pub held_bytes: u64,
    /// The bytes of its capacity that live deals take, responses included.
    pub promised_bytes: u64,
    /// What is due first, in any deal.
    pub next_deadline: Option<Deadline>,
}

impl ServerStatus {
    pub(super) fn new(records: Vec<(DealId, Record)>, now: Timestamp) -> ServerStatus {
        let usage = Usage::of(records.iter().map(|(_, record)| record));
        let describe = |(id, record): (DealId, Record)| DealStatus {
            summary: Summary::new(id, &record.track, Party::Server, now),
            stored_bytes: record.stored_bytes,
            failed: record.failed,
            damaged_segments: record.damaged_segments,
            declined: record.declined,
        };
        let deals: Vec<DealStatus> = records.into_iter().map(describe).collect();
        let summaries = || deals.iter().map(|deal| &deal.summary);
        let total = |of: &dyn Fn(&Summary) -> Balance| summaries().map(of).fold(0, Balance::saturating_add);
        ServerStatus {
            earned: total(&|deal| {
                paid_and_staked(deal).map_or(0, |(paid, staked)| paid.saturating_sub(staked))
            }),
            lost: total(&|deal| {
                paid_and_staked(deal).map_or(0, |(paid, staked)| staked.saturating_sub(paid))
            }),
            fees: total(&|deal| deal.fees),
            locked: total(&|deal| deal.locked),
            held_bytes: usage.held,
            promised_bytes: usage.promised,
            next_deadline: summaries()
                .filter_map(|deal| deal.next_deadline.clone())
                .min_by_key(|deadline| deadline.until),
            deals,
        }
    }
}

/// Of a deal that was accepted and has ended.
fn paid_and_staked(deal: &Summary) -> Option<(Balance, Balance)> {
    let ending = deal.ends_at.and(deal.ending)?;
    let demand_fees = deal.terms.demand_fee.saturating_mul(ending.demands_cleared.into());
    Some((ending.payouts.server.saturating_add(demand_fees), deal.terms.deposit(Party::Server).ok()?))
}

/// The home's books at the chain's time `now`.
pub fn status(home: &Home, now: Timestamp) -> Result<ServerStatus> {
    Ok(ServerStatus::new(Db::existing(home)?.map(|db| db.all()).transpose()?.unwrap_or_default(), now))
}
