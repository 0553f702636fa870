//! Sending a party's calls, and booking what they cost.

use super::{
    side::{Side, Tracked},
    track::Track,
};
use crate::{local::db::Db, sync::lock, Result};
use rcsp_chain::{Call, Costs, Error};
use rcsp_protocol::{DealId, Timestamp};
use std::sync::{
    atomic::{AtomicUsize, Ordering::SeqCst},
    Arc, Mutex,
};

/// The books' entry for one sending. It counts as in doubt from before the calls leave until their fate is known, so
/// that a crash in between shows in the books.
struct Entry<R> {
    db: Arc<Db<R>>,
    id: DealId,
    is_in_doubt: Mutex<bool>,
    /// The calls whose costs it has not been told. Those that land late are told one by one.
    unheard: AtomicUsize,
}

impl<R: Tracked> Entry<R> {
    fn book(&self, costs: Costs) {
        let _ = self.unheard.fetch_update(SeqCst, SeqCst, |calls| calls.checked_sub(1));
        self.write(costs, self.may_hear_more());
    }

    fn may_hear_more(&self) -> bool {
        self.unheard.load(SeqCst) > 0
    }

    /// A database that cannot be written must not keep a call from its window, so a failure is only logged.
    fn write(&self, costs: Costs, in_doubt: bool) {
        let mut is_in_doubt = lock(&self.is_in_doubt);
        if costs == Costs::default() && in_doubt == *is_in_doubt {
            return;
        }
        let enter = |track: &mut Track| {
            track.fees = track.fees.saturating_add(costs.fees);
            track.storage_deposit = track.storage_deposit.saturating_add(costs.storage_deposit);
            let others = track.ledger.sends_in_doubt.saturating_sub(u32::from(*is_in_doubt));
            track.ledger.sends_in_doubt = others.saturating_add(u32::from(in_doubt));
        };
        match self.db.update(self.id, |record| enter(record.track_mut())) {
            Ok(()) => *is_in_doubt = in_doubt,
            Err(error) => tracing::warn!("the costs of a transaction may be missing from the books: {error}"),
        }
    }
}

impl<R: Tracked> Side<R> {
    /// Sends calls of one message, and books what they cost to the deal, even if they land after this has returned.
    pub async fn send(&self, id: DealId, calls: &[Call], deadline: Option<Timestamp>) -> Result<()> {
        if calls.is_empty() {
            return Ok(());
        }
        let unheard = AtomicUsize::new(calls.len());
        let entry = Arc::new(Entry { db: self.db.clone(), id, is_in_doubt: Mutex::new(false), unheard });
        entry.write(Costs::default(), true);
        let booked = entry.clone();
        let book = move |costs| booked.book(costs);
        let sent = self.env.contracts.send_booking(&self.env.signer, calls, deadline, book).await;
        entry.write(Costs::default(), matches!(sent, Err(Error::Unconfirmed(_))) && entry.may_hear_more());
        Ok(sent?)
    }
}
