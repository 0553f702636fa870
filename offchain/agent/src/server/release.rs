//! Letting go of a deal's data. They are deleted only if the database and the files beside them agree.

use super::{deal_file::Filed, record::Hold, Inner, Record};
use crate::{blocking::in_place, human, local::Blob, sync::lock, Error, Result};
use rcsp_protocol::{Deal, DealId};

/// The hold of a deal that has just ended. `on_chain` is `None` once its record is cleared.
fn hold_at_the_end(record: &Record, on_chain: Option<&Deal>) -> Hold {
    // The server clears its pages only after this step, so pages that are gone point to an older database.
    let has_pages = on_chain.is_some_and(|deal| deal.last_page.server != 0);
    if record.has_started() && !has_pages {
        Hold::Doubtful
    } else {
        Hold::Releasing
    }
}

impl Inner {
    /// Whether any deal needs the data that deal `data` uploaded, even one that has yet to start.
    pub(super) fn is_needed(&self, data: DealId) -> Result<bool> {
        self.side.db.scan_live(|live| live.filter(|(_, record)| record.holds(data)).count() > 0)
    }

    /// Whether a deal that has started holds those data.
    pub(super) fn is_paid_for(&self, data: DealId) -> Result<bool> {
        let pays = |record: &Record| record.holds(data) && record.has_started();
        self.side.db.scan_live(|live| live.filter(|(_, record)| pays(record)).count() > 0)
    }

    /// Lets go of the responses and the data of a deal that has ended.
    pub(super) async fn release(&self, id: DealId, record: &Record, on_chain: Option<&Deal>) -> Result<()> {
        match record.hold {
            Hold::Released => return Ok(()),
            Hold::Needed => self.stop_holding(id, record, on_chain)?,
            Hold::Releasing | Hold::Doubtful => {}
        }
        // No write begins from now on, but one that has begun would land after the deletion.
        if lock(&self.writing).iter().any(|&(deal, _)| deal == id) {
            return Err(Error::StorageUnavailable("a segment is still being written".into()));
        }
        self.side.db.drop_blobs(id, Blob::Response)?;
        if record.stored_bytes > 0 {
            self.leave_folder(id, record.data).await?;
        }
        self.side.db.update(id, |record| record.hold = Hold::Released)
    }

    fn stop_holding(&self, id: DealId, record: &Record, on_chain: Option<&Deal>) -> Result<()> {
        let hold = hold_at_the_end(record, on_chain);
        let has_posted_a_root = record.proved as usize > record.missed.len();
        if hold == Hold::Doubtful && has_posted_a_root {
            self.note_behind(id, "the deal's pages on chain were cleared, and it has no record of that")?;
        }
        in_place(|| {
            let _alone = lock(&self.admission);
            self.side.db.update(id, |record| record.hold = hold)
        })?;
        let faults = record.track.ending.map_or(0, |ending| ending.faults.server);
        if faults > 0 {
            tracing::warn!(
                "the deal ended with {faults} fault(s) of the server, each of which cost the penalty"
            );
        }
        Ok(())
    }

    /// Takes the deal's file out of the folder of `data`, and deletes the data too unless anything speaks against it.
    async fn leave_folder(&self, id: DealId, data: DealId) -> Result<()> {
        let turn = self.folders.get(data, 1);
        let _turn = turn.acquire().await;
        let beside = self.store.deals_beside(data).await?;
        let unreadable = self.take_up_all(data, &beside).await?;
        let may_lack_a_renewal = self.may_lack_a_renewal(id, data, &beside).await?;
        if !self.is_needed(data)? {
            let is_in_doubt = (unreadable > 0 || may_lack_a_renewal) && self.store.holds_data(data).await?;
            if !is_in_doubt {
                return self.delete(data).await;
            }
            self.note_unclaimed(data);
        }
        // The file stays as long as the doubt does, for whichever deal lets go of the data last.
        if may_lack_a_renewal {
            return Ok(());
        }
        self.store.remove_deal_file(data, id).await
    }

    /// Whether the database may be behind, while the files `beside` the data do not reach back far enough to tell.
    async fn may_lack_a_renewal(&self, id: DealId, data: DealId, beside: &[DealId]) -> Result<bool> {
        if beside.is_empty() {
            let record = self.side.db.get(id)?;
            let missed_the_end = record.has_started() && record.proved < record.track.cycles();
            return Ok(record.hold == Hold::Doubtful
                || record.track.ledger.has_lost_history
                || missed_the_end);
        }
        for &deal in beside {
            let is_behind =
                self.side.db.find(deal)?.is_some_and(|record| record.track.ledger.has_lost_history);
            if is_behind
                && self.read_deal_file(data, deal).await?.is_none_or(|file| file.filed == Filed::Late)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    async fn delete(&self, data: DealId) -> Result<()> {
        let deleted = self.store.delete(data).await?;
        for target in &deleted.remaining {
            tracing::warn!("removed only the link to {}; delete that yourself", target.display());
        }
        if deleted.bytes > 0 && deleted.remaining.is_empty() {
            tracing::info!("deleted {} of data", human::size(deleted.bytes));
        }
        Ok(())
    }
}
