//! Sending the watcher's calls, and booking what they cost and how many they were.

use super::{
    record::{Errand, Record},
    Inner,
};
use crate::{local::db::Db, sync::lock, Result};
use rcsp_chain::{Call, Contracts, Costs, Error};
use rcsp_protocol::{DealId, Timestamp};
use std::sync::{Arc, Mutex};

/// The books' entry for one sending.
struct Entry {
    db: Arc<Db<Record>>,
    id: DealId,
    errand: Errand,
    calls: u32,
    /// Those of the calls that are counted as sent.
    counted: Mutex<u32>,
}

impl Entry {
    /// A database that cannot be written must not keep a call from its window, so a failure is only logged.
    fn book(&self, costs: Costs, calls: u32) {
        let mut counted = lock(&self.counted);
        let calls = calls.min(self.calls - *counted);
        *counted += calls;
        let enter = |record: &mut Record| {
            record.books.add_costs(costs);
            record.sent.add(self.errand, calls);
        };
        if let Err(error) = self.db.update(self.id, enter) {
            tracing::warn!("a transaction is missing from the books: {error}");
        }
    }

    fn has_cost_anything(&self) -> bool {
        *lock(&self.counted) > 0
    }
}

impl Inner {
    /// Sends calls of one message. Those that get into a block are booked, even if that is after this has returned.
    pub(super) async fn send(
        &self,
        contracts: &Contracts,
        id: DealId,
        errand: Errand,
        calls: &[Call],
        deadline: Option<Timestamp>,
    ) -> Result<()> {
        let count = calls.len() as u32;
        let entry = Arc::new(Entry { db: self.db.clone(), id, errand, calls: count, counted: Mutex::new(0) });
        let booked = entry.clone();
        // Calls that land late are told one by one. A batch that lands in time is told at once.
        let book = move |costs| booked.book(costs, 1);
        let sent = contracts.send_booking(&self.env.signer, calls, deadline, book).await;
        let has_landed_in_time = match &sent {
            Ok(()) => true,
            // A dry run can fail in the same way, for free.
            Err(Error::Failed(_)) => entry.has_cost_anything(),
            Err(_) => false,
        };
        if has_landed_in_time {
            entry.book(Costs::default(), count);
        }
        Ok(sent?)
    }
}
