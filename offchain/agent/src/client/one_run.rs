//! A client that is started by a timer, and exits again.

use super::{Client, Record};
use crate::{
    human,
    reconcile::{follow, once, Next},
    Result,
};
use futures::future::join_all;
use rcsp_protocol::{DealId, Millis};
use std::time::Duration;
use tokio::{
    sync::Notify,
    time::{timeout_at, Instant},
};

/// Enough for a server that accepts at once.
const SHORTEST_WAIT: Millis = 60_000;
/// More than the delay before acceptance in a default price list.
const LONGEST_WAIT: Millis = 900_000;

fn awaits_decision(record: &Record) -> bool {
    record.automatic && record.track.started_at.is_none() && record.start_failure.is_none()
}

impl Client {
    /// Like [`once`], and then waits for servers to accept or decline the renewals that this client has made. It waits
    /// for half of the time since the last run, so as to be gone before the next, and for 1 to 15 minutes.
    pub async fn run_once(&self) -> Result<Vec<(DealId, Result<Next>)>> {
        let patience = self.patience_of_one_run().await?;
        let mut results = once(self).await?;
        let deadline = Instant::now() + Duration::from_millis(patience);
        loop {
            let mut renewals = self.side.db.live()?;
            renewals.retain(|(_, record)| awaits_decision(record));
            if renewals.is_empty() || Instant::now() >= deadline {
                return Ok(results);
            }
            tracing::info!("waiting up to {} for renewals to be accepted", human::duration(patience));
            let decisions = join_all(renewals.iter().map(|(id, _)| self.await_decision(*id)));
            let _ = timeout_at(deadline, decisions).await;
            results = once(self).await?;
        }
    }

    async fn patience_of_one_run(&self) -> Result<Millis> {
        let now = self.chain_now().await?.time;
        let last_run = self.side.db.scan_live(|live| live.map(|(_, record)| record.last_attended()).max())?;
        let gap = now.saturating_sub(last_run.unwrap_or(now));
        Ok((gap / 2).clamp(SHORTEST_WAIT, LONGEST_WAIT))
    }

    async fn await_decision(&self, id: DealId) {
        let is_decided = || self.side.db.get(id).is_ok_and(|record| !awaits_decision(&record));
        follow(self, id, &Notify::new(), is_decided).await;
    }
}
