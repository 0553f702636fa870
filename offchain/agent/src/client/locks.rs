//! Keeps the processes of one home from paying for the same thing twice.

use super::Client;
use crate::{error::ClientError, local::DaemonLock, Result};
use rcsp_protocol::{DealId, Millis};
use std::time::Duration;
use tokio::time::{sleep, timeout};

const FOLDER: &str = "locks";
const POLL: Duration = Duration::from_millis(100);
/// Longer than a transaction takes to become final.
const LONGEST_WAIT: Millis = 120_000;

fn turn_name(id: DealId) -> String {
    format!("turn-{id}")
}

fn start_name(id: DealId) -> String {
    format!("start-{id}")
}

impl Client {
    /// Held while one source is prepared and started.
    pub(super) fn lock_source(&self, key: &str) -> Result<DaemonLock> {
        Ok(self.try_to_lock(key)?.ok_or(ClientError::BeingStored)?)
    }

    /// Held while a deal is opened and handed over, which may take hours. `None` if another process is at it.
    pub(super) fn try_to_lock_start(&self, id: DealId) -> Result<Option<DaemonLock>> {
        self.try_to_lock(&start_name(id))
    }

    pub(super) async fn await_start(&self, id: DealId) -> Result<Option<DaemonLock>> {
        self.await_lock(id, &start_name(id)).await
    }

    /// Held for one step, from the look at the chain until what was sent is final.
    pub(super) async fn await_turn(&self, id: DealId) -> Result<Option<DaemonLock>> {
        self.await_lock(id, &turn_name(id)).await
    }

    /// Goes on without the lock if its holder hangs, or it cannot be made: a fee paid twice beats a missed window.
    async fn await_lock(&self, id: DealId, name: &str) -> Result<Option<DaemonLock>> {
        let windows = self.side.db.get(id)?.track.terms.windows;
        let patience = LONGEST_WAIT.min(windows.query.min(windows.complaint) / 2);
        let lock = async {
            loop {
                match self.try_to_lock(name) {
                    Ok(None) => sleep(POLL).await,
                    Ok(lock) => return lock,
                    Err(error) => {
                        tracing::debug!("going on without a lock: {error}");
                        return None;
                    }
                }
            }
        };
        Ok(timeout(Duration::from_millis(patience), lock).await.unwrap_or(None))
    }

    fn try_to_lock(&self, name: &str) -> Result<Option<DaemonLock>> {
        self.side.env.home.try_lock(&format!("{FOLDER}/{name}"))
    }

    /// For a deal in which nothing is left to do.
    pub(super) fn remove_locks(&self, id: DealId) {
        for name in [turn_name(id), start_name(id)] {
            // An empty file that stays does no harm.
            let _ = std::fs::remove_file(self.side.env.home.path().join(FOLDER).join(name));
        }
    }
}
