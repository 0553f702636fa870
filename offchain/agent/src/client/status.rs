//! What a client's home knows, with no key and no node.

use super::{Audit, Record};
use crate::{
    deal::Summary,
    human,
    local::{db::Db, Home, Receipt},
    Address, Error, Result,
};
use rcsp_protocol::{text, Balance, Cycle, DealId, Party, Timestamp};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

/// One of a client's deals.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DealStatus {
    /// What the server would see too.
    #[serde(flatten)]
    pub summary: Summary,
    /// The file's name.
    pub name: String,
    /// The file's length.
    pub bytes: u64,
    /// The server.
    pub server: Address,
    /// Each cycle's result. A cycle that is over and has none is one whose pieces have not been had.
    pub audits: BTreeMap<Cycle, Audit>,
    /// The cycles that have been complained about or demanded.
    pub disputed: BTreeSet<Cycle>,
    /// What the server has earned by the results so far.
    #[serde(with = "text::decimal")]
    pub price_so_far: Balance,
    /// The penalties that it owes by the results so far.
    #[serde(with = "text::decimal")]
    pub penalties_so_far: Balance,
    /// The deal that renews this one.
    pub renewed_by: Option<DealId>,
}

/// The home's deals at the chain's time `now`, oldest first.
pub fn status(home: &Home, now: Timestamp) -> Result<Vec<DealStatus>> {
    let records = Db::<Record>::existing(home)?.map(|db| db.all()).transpose()?.unwrap_or_default();
    let describe = |(id, record): (DealId, Record)| {
        let failures = record.audits.values().filter(|audit| audit.is_failure()).count();
        let rates = record.track.rates;
        Ok(DealStatus {
            summary: Summary::new(id, &record.track, Party::Client, now),
            name: record.receipt.name(),
            bytes: record.receipt.bytes,
            server: record.receipt.placement()?.server.clone(),
            price_so_far: rates.price.saturating_mul((record.audits.len() - failures) as Balance),
            penalties_so_far: rates.penalty.saturating_mul(failures as Balance),
            audits: record.audits,
            disputed: record.disputed,
            renewed_by: record.renewed_by,
        })
    };
    records.into_iter().map(describe).collect()
}

/// The receipt of one of the home's deals.
pub fn receipt(home: &Home, id: DealId) -> Result<Receipt> {
    let record = Db::<Record>::existing(home)?.map(|db| db.find(id)).transpose()?.flatten();
    record
        .map(|record| record.receipt)
        .ok_or_else(|| Error::Invalid(format!("this home is not the client of deal {}", human::short(id))))
}
