//! How a client's deals stand. It needs no key, and changes nothing.

use super::{
    decide::NOTICE, strays::strays, watching::Watching, Audit, Client, Record, Risk, StartFailure,
    WatcherStatus,
};
use crate::{
    deal::{side::Sight, Summary},
    local::{db::Db, Home},
    Address, Result,
};
use futures::{stream, StreamExt};
use rcsp_chain::{Chain, Contracts};
use rcsp_protocol::{text, Balance, Cycle, DealId, Timestamp};
use serde::Serialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

const DEALS_READ_AT_ONCE: usize = 16;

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
    /// Whether the file is a [`Part`](super::Part), such as a vault's share, whose keeper answers for it.
    pub is_part: bool,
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
    /// Whether a client was told to renew it by itself, and has yet to.
    pub awaits_renewal: bool,
    /// Whether it has ended and no other deal of this home holds its file, so that the server no longer keeps that.
    pub file_gone: bool,
    /// The reasons to fear for its file.
    pub risks: Vec<Risk>,
    /// Whether the chain was read for this status. If not, a deal that is not finished may have moved on.
    pub checked: bool,
    /// When an agent of this home last had done all that was due. The cycles' results are as old as this.
    pub attended_at: Timestamp,
    /// Whether its owner has cancelled it, so that no client renews it unasked.
    pub cancelled: bool,
    /// Its watcher.
    pub watcher: Option<WatcherStatus>,
    /// The cycles among `audits` whose query was a watcher's. The results are this client's own all the same.
    pub asked_by_watcher: BTreeSet<Cycle>,
}

impl DealStatus {
    /// Whether there is any reason to fear for its file, among its [`risks_to_tell`](Self::risks_to_tell).
    pub fn is_at_risk(&self) -> bool {
        !self.risks_to_tell().is_empty()
    }

    /// The [`risks`](Self::risks) that its owner should hear of. A part has none: it may have been replaced, and only
    /// its keeper knows whether the whole is at risk.
    pub fn risks_to_tell(&self) -> &[Risk] {
        if self.is_part {
            return &[];
        }
        &self.risks
    }
}

/// A record, with what the chain has added to it.
struct Entry {
    id: DealId,
    record: Record,
    /// Whether it was running when an agent of the home last saw it.
    was_running: bool,
    checked: bool,
}

fn entries(home: &Home) -> Result<Vec<Entry>> {
    Db::existing(home)?.as_ref().map_or(Ok(Vec::new()), entries_in)
}

fn entries_in(db: &Db<Record>) -> Result<Vec<Entry>> {
    Ok(db.all()?.into_iter().map(Entry::as_stored).collect())
}

impl Client {
    /// Like [`status`], for the deals that still need this client, and for those of `also` that it knows. Its cost does
    /// not grow with the deals of the past.
    pub fn live_status(&self, also: &[DealId], now: Timestamp) -> Result<Vec<DealStatus>> {
        let mut deals = self.side.db.live()?;
        let live: BTreeSet<DealId> = deals.iter().map(|(id, _)| *id).collect();
        for &id in also.iter().filter(|id| !live.contains(id)) {
            deals.extend(self.side.db.find(id)?.map(|record| (id, record)));
        }
        describe_all(deals.into_iter().map(Entry::as_stored).collect(), now)
    }
}

/// The home's deals as it last saw them, at the chain's time `now`, oldest first.
pub fn status(home: &Home, now: Timestamp) -> Result<Vec<DealStatus>> {
    describe_all(entries(home)?, now)
}

/// The same, from a database that is open.
pub(super) fn read(db: &Db<Record>, now: Timestamp) -> Result<Vec<DealStatus>> {
    describe_all(entries_in(db)?, now)
}

/// The home's deals as `chain` shows them now, oldest first. Each is read on the deployment that its receipt names.
/// One that cannot be read is logged, and is not [`checked`](DealStatus::checked).
pub async fn checked_status(home: &Home, chain: Arc<dyn Chain>) -> Result<Vec<DealStatus>> {
    let now = chain.present().await?.time;
    let checks = stream::iter(entries(home)?).map(|entry| entry.checked_on(chain.clone(), now));
    let mut entries: Vec<Entry> = checks.buffered(DEALS_READ_AT_ONCE).collect().await;
    let known: BTreeSet<DealId> = entries.iter().map(|entry| entry.id).collect();
    for (id, mut record) in strays(home, &chain, |id| known.contains(&id)).await? {
        // As far as this database knows, nobody has looked at it since it was opened.
        record.attended_at = None;
        entries.push(Entry { id, was_running: record.track.is_running(), record, checked: true });
    }
    take_off_failed_renewals(&mut entries, now);
    describe_all(entries, now)
}

impl Entry {
    fn as_stored((id, record): (DealId, Record)) -> Entry {
        Entry { id, was_running: record.track.is_running(), record, checked: false }
    }

    async fn checked_on(mut self, chain: Arc<dyn Chain>, now: Timestamp) -> Entry {
        if self.record.track.finished {
            return self;
        }
        match self.read(chain).await {
            Ok(Sight::Deal(view)) => self.record.track.note(&view),
            Ok(Sight::Gone) if self.record.track.waits_for_its_start(now) => {
                self.record.track.note_call_off()
            }
            Ok(Sight::Gone) => self.record.track.finished = true,
            Ok(Sight::Unopened(_)) => {}
            Err(error) => {
                tracing::warn!("deal {} is not checked: {error}", crate::human::short(self.id));
                return self;
            }
        }
        Entry { checked: true, ..self }
    }

    async fn read(&self, chain: Arc<dyn Chain>) -> Result<Sight> {
        let placement = self.record.receipt.placement()?;
        placement.ensure_on(chain.properties().genesis)?;
        let contracts = Contracts::at(chain, placement.deployment.clone());
        let track = &self.record.track;
        Sight::of(&contracts, self.id, track.status.map(|_| track.seen_in_block)).await
    }

    fn known_until(&self, now: Timestamp) -> Timestamp {
        if self.checked {
            now
        } else {
            self.record.last_attended()
        }
    }

    /// A loss stays a risk for the time of notice after an agent has told of it.
    fn is_fresh_loss(&self, now: Timestamp) -> bool {
        let record = &self.record;
        let ended_unseen = self.was_running && record.open_cycles_over_at(now).next().is_some();
        let told_at = match record.gone_at {
            Some(time) => time,
            None if self.was_running => now,
            None => record.kept_until(),
        };
        (record.was_to_be_kept() || ended_unseen) && now < told_at.saturating_add(NOTICE)
    }
}

/// Does for this status what an agent will do when it finds that a renewal has failed.
fn take_off_failed_renewals(entries: &mut [Entry], now: Timestamp) {
    let has_failed = |entry: &&Entry| entry.checked && entry.record.has_failed_to_start(now);
    let failure = |entry: &Entry| (entry.id, StartFailure::seen_in(&entry.record));
    let failures: BTreeMap<DealId, StartFailure> = entries.iter().filter(has_failed).map(failure).collect();
    for Entry { record, .. } in entries {
        if let Some(failure) = record.renewal.begun().and_then(|id| failures.get(&id)) {
            record.renewal = failure.as_renewal(now);
        }
    }
}

fn describe_all(entries: Vec<Entry>, now: Timestamp) -> Result<Vec<DealStatus>> {
    let by_id: BTreeMap<DealId, &Record> = entries.iter().map(|entry| (entry.id, &entry.record)).collect();
    let standing = || entries.iter().filter(|entry| entry.record.stands(entry.known_until(now)));
    let held: BTreeSet<_> = standing().map(|entry| &entry.record.receipt.metadata).collect();
    let stored_sources: BTreeSet<_> = standing().filter_map(|entry| entry.record.source.as_ref()).collect();
    let describe = |entry: &Entry| {
        let record = &entry.record;
        let mut risks = record.risks(now);
        let renewal = record.renewal.begun().and_then(|id| by_id.get(&id));
        risks.extend(renewal.and_then(|renewal| record.left_waiting(renewal, now)));
        let was_stored_again = record.source.as_ref().is_some_and(|source| stored_sources.contains(source));
        if !was_stored_again && now < record.start_by().saturating_add(NOTICE) {
            risks.extend(record.not_stored(entry.known_until(now)));
        }
        let file_gone = record.has_let_go() && !held.contains(&record.receipt.metadata);
        if file_gone && entry.is_fresh_loss(now) {
            risks.push(Risk::Gone);
        }
        describe(entry, now, file_gone, risks)
    };
    entries.iter().map(describe).collect()
}

fn describe(entry: &Entry, now: Timestamp, file_gone: bool, risks: Vec<Risk>) -> Result<DealStatus> {
    let record = &entry.record;
    let rates = record.track.rates;
    let failed = record.audits.values().filter(|audit| audit.is_failure()).count();
    let earned = record.audits.len() - failed;
    Ok(DealStatus {
        summary: Summary::new(entry.id, record, now),
        name: record.receipt.name(),
        bytes: record.receipt.bytes,
        is_part: record.receipt.is_of_a_part(),
        server: record.receipt.placement()?.server.clone(),
        audits: record.audits.clone(),
        disputed: record.disputed.clone(),
        price_so_far: rates.price.saturating_mul(earned as Balance),
        penalties_so_far: rates.penalty.saturating_mul(failed as Balance),
        renewed_by: record.renewal.begun(),
        awaits_renewal: record.awaits_renewal(),
        file_gone,
        risks,
        checked: entry.checked,
        attended_at: record.last_attended(),
        cancelled: record.is_cancelled(),
        watcher: record.watching.as_ref().map(Watching::status),
        asked_by_watcher: record.asked_by_watcher.clone(),
    })
}
