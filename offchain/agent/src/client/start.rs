//! Starting a deal, or going on with a start that was cut short.

use super::{record::Handover, renewal::Renewal, Client, Draft, StartFailure};
use crate::{human, reconcile::follow, retry::patiently, service::Progress, Error, Result};
use rcsp_protocol::{DealId, Status};
use std::sync::{
    atomic::{AtomicU64, Ordering::Relaxed},
    Arc,
};
use tokio::sync::Notify;

impl Client {
    /// Stores the record and the receipt, so that nothing is paid for that could be forgotten.
    pub(super) async fn begin(&self, draft: &Draft) -> Result<()> {
        let mut record = draft.record.clone();
        record.track.opened_at = self.chain_now().await?.time;
        self.keep_receipt(draft.id, draft.receipt())?;
        self.side
            .db
            .upsert(draft.id, Some(record), |record| record.receipt = draft.record.receipt.clone())?;
        if let Some(old) = draft.record.renews {
            self.side.db.update(old, |old| old.renewal = Renewal::Begun(draft.id))?;
        }
        self.announce(draft.id);
        Ok(())
    }

    /// Pays the deposit, appoints any watcher, uploads, and gives the server the go-ahead. `progress` counts the stored
    /// bytes. A watcher that fails does not stop the deal: that is a [`Risk`](super::Risk), and is tried again.
    ///
    /// After [`Error::NotStarted`], [`why_not_started`](Self::why_not_started) gives the reason as a value.
    pub async fn start(&self, draft: Draft, progress: Progress) -> Result<DealId> {
        let id = draft.id;
        self.begin(&draft).await?;
        let _starting = self.await_start(id).await?;
        patiently(|| 0, || self.open_on_chain(id)).await?;
        // Before the go-ahead, with which the first cycle can begin.
        self.try_to_engage_watcher(id, self.engage_watcher(id)).await?;
        let sent = Arc::new(AtomicU64::new(0));
        // Each try reports how much the server holds by then.
        let held: Progress = Arc::new({
            let sent = sent.clone();
            move |held| progress(held.saturating_sub(sent.fetch_max(held, Relaxed)))
        });
        let handed =
            patiently(|| sent.load(Relaxed), || self.hand_over(id, draft.setup.as_ref(), &held)).await;
        if handed.is_ok() {
            self.try_to_engage_watcher(id, patiently(|| 0, || self.engage_watcher(id))).await?;
        }
        let record = self.side.db.get(id)?;
        match handed {
            Ok(()) => Ok(id),
            // The server may have the go-ahead whatever it says, so the deal must be followed as one that can start.
            Err(error) if record.handover == Handover::Uploaded => {
                tracing::warn!("the server has not acknowledged the go-ahead, but may accept: {error}");
                Ok(id)
            }
            Err(error @ Error::NotStarted(_)) => Err(error),
            Err(error) => Err(Error::NotStarted(format!(
                "{error}. Deal {} can be resumed until {}, and after that its deposit can be taken back",
                human::short(id),
                human::time(record.start_by()),
            ))),
        }
    }

    /// Waits until the server has accepted and the first query is posted; fails if it declines or stays silent.
    /// It waits at most until the accept window ends.
    pub async fn await_acceptance(&self, id: DealId) -> Result<()> {
        let status = || self.side.db.get(id).ok().and_then(|record| record.track.status);
        let is_decided = || status().is_some_and(|status| status != Status::Open);
        follow(self, id, &Notify::new(), is_decided).await;
        let record = self.side.db.get(id)?;
        if record.track.started_at.is_some() {
            return Ok(());
        }
        self.side.db.update(id, |record| record.was_awaited = true)?;
        let why = record.start_failure.unwrap_or(StartFailure::NotAccepted);
        Err(Error::NotStarted(format!("{why}, and the deposit is back")))
    }
}
