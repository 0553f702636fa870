//! Comparing the database with the storage, since an older copy of it may have been put back.

use super::{
    deal_file::Filed,
    record::{Hold, Received},
    Inner, Record,
};
use crate::{blocking::in_place, deal::side::Sight, human, sync::lock, Result};
use futures::{stream, StreamExt};
use rcsp_protocol::DealId;
use std::{
    collections::BTreeSet,
    sync::{
        atomic::{AtomicBool, Ordering::SeqCst},
        Mutex,
    },
};

const FOLDERS_AT_ONCE: usize = 8;

#[derive(Default)]
pub(super) struct Stock {
    /// A database is replaced only while its server is stopped, so one whole comparison is enough.
    is_taken: AtomicBool,
    /// Why the last comparison failed, if it did.
    failure: Mutex<Option<String>>,
    unclaimed: Mutex<BTreeSet<DealId>>,
    /// The uploads beside which lies the file of an unknown deal that cannot be taken up.
    with_unusable_files: Mutex<BTreeSet<DealId>>,
}

impl Stock {
    pub fn unclaimed(&self) -> BTreeSet<DealId> {
        lock(&self.unclaimed).clone()
    }
}

/// Whether the file of this deal may know more than its record.
fn awaits_go_ahead(record: &Record) -> bool {
    record.hold == Hold::Needed && record.declined.is_none() && record.go_ahead.is_none()
}

impl Inner {
    /// Takes up the deals that the storage knows and the database does not, and writes the files that the storage lacks.
    pub(super) async fn take_stock(&self) {
        // The check-up reports storage that is away.
        if self.stock.is_taken.load(SeqCst) || self.store.ensure_present().await.is_err() {
            return;
        }
        let taken = self.take_stock_of_all().await;
        *lock(&self.stock.failure) = taken.as_ref().err().map(ToString::to_string);
        self.stock.is_taken.store(taken.is_ok(), SeqCst);
    }

    async fn take_stock_of_all(&self) -> Result<()> {
        let folders = stream::iter(self.store.folders().await?).map(|data| self.take_stock_of(data));
        let outcomes: Vec<Result<()>> = folders.buffer_unordered(FOLDERS_AT_ONCE).collect().await;
        outcomes.into_iter().collect()
    }

    /// The signs of deals that the server should serve and does not know. It forgets what the operator has removed.
    pub(super) async fn problems_with_stock(&self) -> Vec<String> {
        let noted = &self.stock.unclaimed() | &lock(&self.stock.with_unusable_files);
        for data in noted {
            if let Ok(false) = self.store.holds_data(data).await {
                lock(&self.stock.unclaimed).remove(&data);
                lock(&self.stock.with_unusable_files).remove(&data);
            }
        }
        let unusable = |&data: &DealId| {
            let place = self.store.place_of(data);
            format!("a deal's file in {place} cannot be used, so that deal is not served; the log says why")
        };
        let mut problems: Vec<String> = lock(&self.stock.with_unusable_files).iter().map(unusable).collect();
        let failure = lock(&self.stock.failure).clone();
        problems.extend(failure.map(|why| format!("the storage was not compared with the database: {why}")));
        problems
    }

    async fn take_stock_of(&self, data: DealId) -> Result<()> {
        let beside = {
            let turn = self.folders.get(data, 1);
            let _turn = turn.acquire().await;
            let beside = self.store.deals_beside(data).await?;
            self.take_up_all(data, &beside).await?;
            beside
        };
        let holders: Vec<DealId> = self.side.db.scan_live(|live| {
            let holds = |record: &Record| record.data == data && record.hold != Hold::Released;
            live.filter(|(_, record)| holds(record)).map(|(id, _)| *id).collect()
        })?;
        if holders.is_empty() && self.store.holds_data(data).await? {
            self.note_unclaimed(data);
        }
        for id in holders.into_iter().filter(|id| !beside.contains(id)) {
            // For a deal that has ended, the file would only repeat the database's word.
            let (_, sight) = self.side.observe(id).await?;
            if matches!(sight, Sight::Deal(view) if !view.deal.status.has_ended()) {
                self.write_deal_file(id, Filed::Late).await?;
            }
        }
        Ok(())
    }

    /// Brings the database up to date with the files of these deals. Returns the number of deals that stay unknown.
    pub(super) async fn take_up_all(&self, data: DealId, deals: &[DealId]) -> Result<usize> {
        let mut unknown = 0;
        for &id in deals {
            let known = self.side.db.find(id)?;
            if known.as_ref().is_some_and(|record| !awaits_go_ahead(record)) {
                continue;
            }
            let filed = self.read_deal_file(data, id).await?.map(|essentials| essentials.into_record());
            match (known, filed) {
                (None, None) => unknown += 1,
                (None, Some(filed)) => self.take_up(id, filed)?,
                (Some(_), Some(filed)) if filed.go_ahead.is_some() => self.take_up(id, filed)?,
                (Some(_), _) => {}
            }
        }
        if unknown > 0 {
            lock(&self.stock.with_unusable_files).insert(data);
        }
        Ok(unknown)
    }

    fn take_up(&self, id: DealId, filed: Record) -> Result<()> {
        in_place(|| {
            let _alone = lock(&self.admission);
            self.side.db.upsert(id, Some(filed.clone()), |record| {
                record.go_ahead = filed.go_ahead;
                record.received = filed.received;
            })
        })?;
        self.note_behind(id, "the storage has a deal that it lacks, which is taken up again")?;
        self.announce(id);
        Ok(())
    }

    /// Closes the upload of a deal that the chain shows as accepted, although its record has not got that far.
    pub(super) fn note_acceptance(&self, id: DealId) -> Result<()> {
        self.note_behind(id, "the chain has an acceptance that it lacks")?;
        self.side.db.update(id, |record| {
            record.received = Received::all(record.size().segments());
            record.setup_checked = true;
        })
    }

    /// Notes that the database has lost a part of this deal's history, and says so once.
    pub(super) fn note_behind(&self, id: DealId, evidence: &str) -> Result<()> {
        let was_known = self.side.db.update(id, |record| {
            record.track.note_lost_history();
            std::mem::replace(&mut record.recovered, true)
        })?;
        if !was_known {
            tracing::warn!(deal = %human::short(id), "the database is behind, like an older copy: {evidence}");
        }
        Ok(())
    }

    /// Notes data that are kept although no known deal needs them.
    pub(super) fn note_unclaimed(&self, data: DealId) {
        if lock(&self.stock.unclaimed).insert(data) {
            tracing::warn!(
                "the database may be behind: none of its deals needs {}, but one that it lacks may. The data are \
                 kept. Put the newest database back, or remove them yourself if this is the newest",
                self.store.place_of(data)
            );
        }
    }
}
