//! How a watcher's deals stand, from its database alone.

use super::record::{Audit, Record};
use crate::{
    human::{count, time},
    local::{db::Db, Home},
    Result,
};
use rcsp_chain::{Costs, Deployment};
use rcsp_protocol::{text, AccountId, Balance, Cycle, DealId, Schedule, Timestamp};
use serde::{Deserialize, Serialize};

/// What watching has earned and cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Books {
    /// The fees of its cycles in which it saw a query. They are paid at the deal's end.
    #[serde(with = "text::decimal")]
    pub earned: Balance,
    /// Its transaction fees, and what the chain kept of its storage deposits.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// The storage deposits that have yet to come back.
    #[serde(with = "text::decimal")]
    pub storage_deposit: Balance,
}

/// One deal of a watcher.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct DealStatus {
    /// The deal's id.
    pub id: DealId,
    /// Its deployment.
    pub deployment: Deployment,
    /// Its client.
    pub client: AccountId,
    /// Its server.
    pub server: AccountId,
    /// Whether the watcher has nothing left to do in it.
    pub finished: bool,
    /// Whether the appointment was neither replaced nor dismissed, when the watcher last looked.
    pub appointed: bool,
    /// The cycles that have yet to end.
    pub cycles_left: u32,
    /// When the complaint window ends, once the server has accepted.
    pub ends_at: Option<Timestamp>,
    /// The cycles for which it has earned its fee.
    pub cycles_earned: usize,
    /// The cycles for which it sent a query.
    pub queries: usize,
    /// The cycles whose audit passed.
    pub passed: usize,
    /// The cycles with an invalid piece, or with no root.
    pub failed: Vec<Cycle>,
    /// The cycles whose pieces it could not get.
    pub undelivered: Vec<Cycle>,
    /// The complaints and demands that it sent.
    pub disputes: u32,
    /// What the deal has earned and cost.
    pub books: Books,
}

/// All deals of a watcher.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct WatcherStatus {
    /// Every deal, oldest first.
    pub deals: Vec<DealStatus>,
    /// The sum of their books.
    pub books: Books,
}

/// How the deals of the home's watcher stand at `now`, by what it last saw.
pub fn status(home: &Home, now: Timestamp) -> Result<WatcherStatus> {
    match Db::existing(home)? {
        Some(db) => WatcherStatus::read(&db, now),
        None => Ok(WatcherStatus::default()),
    }
}

impl Books {
    pub(super) fn add_costs(&mut self, costs: Costs) {
        self.fees = self.fees.saturating_add(costs.fees);
        self.storage_deposit = self.storage_deposit.saturating_add_signed(costs.storage_deposit);
    }

    /// The pallet rounds a refund down, so a planck or two of each page's deposit never come back.
    pub(super) fn write_off_deposit(&mut self) {
        self.fees = self.fees.saturating_add(std::mem::take(&mut self.storage_deposit));
    }

    fn plus(self, more: Books) -> Books {
        Books {
            earned: self.earned.saturating_add(more.earned),
            fees: self.fees.saturating_add(more.fees),
            storage_deposit: self.storage_deposit.saturating_add(more.storage_deposit),
        }
    }
}

impl DealStatus {
    /// How far it has got, in words for a person.
    pub fn stage(&self) -> String {
        match self.ends_at {
            _ if self.finished => "ended".into(),
            _ if !self.appointed => "dismissed; it is paid at the deal's end".into(),
            None => "waiting for the server's acceptance".into(),
            Some(end) => format!("{} left, complaints until {}", count(self.cycles_left, "cycle"), time(end)),
        }
    }

    pub(super) fn new(id: DealId, record: &Record, now: Timestamp) -> DealStatus {
        let progress = record.progress;
        let schedule =
            progress.starts_at.map(|start| Schedule::new(&record.terms, start).ending_after(progress.cycles));
        let cycles_over = schedule.map_or(0, |schedule| schedule.cycle_at(now).0.saturating_sub(1));
        let cycles_where = |is_meant: fn(Audit) -> bool| -> Vec<Cycle> {
            record.audits.iter().filter(|(_, audit)| is_meant(**audit)).map(|(&cycle, _)| cycle).collect()
        };
        DealStatus {
            id,
            deployment: record.deployment.clone(),
            client: record.terms.client,
            server: record.terms.server,
            finished: record.is_finished(),
            appointed: progress.stands,
            cycles_left: if record.is_finished() { 0 } else { progress.cycles.saturating_sub(cycles_over) },
            ends_at: schedule.map(|schedule| schedule.complaint().end),
            cycles_earned: record.earned_cycles.len(),
            queries: record.sent.queries.len(),
            passed: cycles_where(|audit| audit == Audit::Passed).len(),
            failed: cycles_where(Audit::proves_a_fault),
            undelivered: cycles_where(|audit| matches!(audit, Audit::Undelivered { .. })),
            disputes: record.sent.disputes,
            books: record.books,
        }
    }
}

impl WatcherStatus {
    pub(super) fn read(db: &Db<Record>, now: Timestamp) -> Result<WatcherStatus> {
        let deals: Vec<_> = db.all()?.iter().map(|(id, record)| DealStatus::new(*id, record, now)).collect();
        let books = deals.iter().map(|deal| deal.books).fold(Books::default(), Books::plus);
        Ok(WatcherStatus { deals, books })
    }
}
