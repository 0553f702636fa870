//! What a server's home knows, with no key and no node.

use super::{backup::was_restored, space::Usage, Checkup, Record};
use crate::{
    deal::{Books, Deadline, Gap, Summary},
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
    /// Those of them whose proof window it missed altogether.
    pub missed: BTreeSet<Cycle>,
    /// The segments in which a proof or a scrub has found damage.
    pub damaged_segments: BTreeSet<u32>,
    /// Why the server declined it, if it did.
    pub declined: Option<String>,
    /// Whether the server could not accept it for lack of money.
    pub short_of_funds: bool,
    /// Whether the database was found to be behind in this deal, which was then brought up to date.
    pub recovered: bool,
    /// The cycles that it has proved or reviewed, failed ones included. A deal that was closed early has fewer.
    pub cycles_served: u32,
}

/// A server's books.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ServerStatus {
    /// Every deal, oldest first.
    pub deals: Vec<DealStatus>,
    /// All deals' effect on the account, item by item.
    pub books: Books,
    /// What ended deals paid beyond the server's deposits: less penalties, with demand fees, and before promises.
    #[serde(with = "text::decimal")]
    pub earned: Balance,
    /// What ended deals took out of its deposits, where penalties were more than the price earned.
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
    /// What the server found when it last checked itself. All else here is as old as that, or nearly.
    pub checkup: Option<Checkup>,
}

impl DealStatus {
    fn new(id: DealId, record: Record, now: Timestamp) -> DealStatus {
        DealStatus {
            summary: Summary::new(id, &record, now),
            cycles_served: record.proved.max(record.reviewed),
            stored_bytes: record.stored_bytes,
            failed: record.failed,
            missed: record.missed,
            damaged_segments: record.damaged_segments,
            declined: record.declined,
            short_of_funds: record.short_of_funds,
            recovered: record.recovered,
        }
    }
}

impl ServerStatus {
    pub(super) fn read(db: &Db<Record>, now: Timestamp) -> Result<ServerStatus> {
        let mut status = ServerStatus::new(db.all()?, Checkup::stored(db)?, now);
        if was_restored(db)? {
            status.books.unknown.insert(Gap::History);
        }
        Ok(status)
    }

    fn new(records: Vec<(DealId, Record)>, checkup: Option<Checkup>, now: Timestamp) -> ServerStatus {
        let usage = Usage::of(records.iter().map(|(_, record)| record));
        let deals: Vec<_> =
            records.into_iter().map(|(id, record)| DealStatus::new(id, record, now)).collect();
        let summaries = || deals.iter().map(|deal| &deal.summary);
        let outcomes = || summaries().filter_map(Outcome::of);
        ServerStatus {
            books: summaries().map(|deal| &deal.books).sum(),
            earned: total(outcomes().map(|outcome| outcome.paid.saturating_sub(outcome.staked))),
            lost: total(outcomes().map(|outcome| outcome.staked.saturating_sub(outcome.paid))),
            fees: total(summaries().map(|deal| deal.fees)),
            locked: total(summaries().map(|deal| deal.locked)),
            held_bytes: usage.held,
            promised_bytes: usage.promised,
            next_deadline: summaries()
                .filter_map(|deal| deal.next_deadline.clone())
                .min_by_key(|deadline| deadline.until),
            checkup,
            deals,
        }
    }
}

fn total(amounts: impl Iterator<Item = Balance>) -> Balance {
    amounts.fold(0, Balance::saturating_add)
}

/// What the server put into a deal that was accepted and has ended, and what it got out.
struct Outcome {
    staked: Balance,
    paid: Balance,
}

impl Outcome {
    fn of(deal: &Summary) -> Option<Outcome> {
        let ending = deal.ends_at.and(deal.ending)?;
        let demand_fees = deal.terms.demand_fee.saturating_mul(ending.demands_cleared.into());
        let staked = deal.terms.deposit(Party::Server).ok()?;
        Some(Outcome { staked, paid: ending.payouts.server.saturating_add(demand_fees) })
    }
}

/// The home's books at the chain's time `now`.
pub fn status(home: &Home, now: Timestamp) -> Result<ServerStatus> {
    match Db::existing(home)? {
        Some(db) => ServerStatus::read(&db, now),
        None => Ok(ServerStatus::new(Vec::new(), None, now)),
    }
}
