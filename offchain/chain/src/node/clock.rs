//! Moving the clock of a development chain that seals on demand, which stands still between transactions.

use super::{
    follower::Follower,
    tracker::Tracker,
    transaction::{Action, Admission, Envelope},
};
use crate::{
    wall_clock::{doze, wall_time},
    Result, Signer,
};
use rcsp_protocol::{Millis, Timestamp};
use std::{convert::Infallible, sync::LazyLock, time::Duration};
use tokio::{sync::Mutex, time::sleep};

/// The least time between ticks, so that waiters for nearly the same time share one.
const TICK_SPACING: Duration = Duration::from_millis(250);
/// How long a new block may take to become final before another is asked for.
const FINALITY: Millis = 3000;

static TICKER: LazyLock<Result<Signer>> = LazyLock::new(|| Signer::from_uri("//Ferdie"));

#[derive(Default)]
pub(super) struct Clock {
    /// The time of the newest block that is known to be on its way to finality.
    coming: Mutex<Timestamp>,
}

impl Clock {
    /// Sees to it that a block is stamped `time` or later, until it is dropped.
    pub async fn drive_to(&self, follower: &Follower, tracker: &Tracker, time: Timestamp) -> Infallible {
        loop {
            match time.saturating_sub(wall_time()) {
                0 => {
                    self.tick(follower, tracker, time).await;
                    sleep(TICK_SPACING).await;
                }
                early => doze(early).await,
            }
        }
    }

    /// Asks for a block, unless one stamped `time` or later is about to be final.
    pub async fn tick(&self, follower: &Follower, tracker: &Tracker, time: Timestamp) {
        // Whoever holds it is ticking, and this caller will look again.
        let Ok(mut coming) = self.coming.try_lock() else { return };
        if serves(*coming, time) || !follower.pace().seals_on_demand() {
            return;
        }
        match block_for(follower, tracker, time).await {
            Ok(Some(stamp)) => *coming = stamp,
            // Most likely another process took the nonce, and its tick will do.
            Ok(None) => {}
            Err(error) => tracing::debug!(%error, "cannot move the development chain's clock"),
        }
        sleep(TICK_SPACING).await;
    }
}

fn serves(stamp: Timestamp, time: Timestamp) -> bool {
    stamp >= time && wall_time().abs_diff(stamp) < FINALITY
}

/// Finds or asks for a block stamped `time` or later, and returns its stamp at the least.
async fn block_for(follower: &Follower, tracker: &Tracker, time: Timestamp) -> Result<Option<Timestamp>> {
    let (connection, _) = follower.current()?;
    let best = connection.rpc.best_hash().await?;
    let stamp = connection.time_at(best).await?;
    if serves(stamp, time) {
        return Ok(Some(stamp));
    }
    let signer = TICKER.as_ref().map_err(Clone::clone)?;
    let runtime = connection.runtime_at(best).await?;
    let lane = tracker.lane(signer.account());
    let _turn = lane.turn.lock().await;
    let nonce = tracker.free_nonce(signer.account(), connection.rpc.next_nonce(signer.account()).await?);
    let tick = Action::Remark.encode(
        &runtime,
        Some(signer),
        Envelope { nonce, tip: 0, mortality: follower.mortality(None) },
    )?;
    let sent_at = wall_time();
    Ok((follower.submit(&connection, &tick).await == Admission::Pooled).then_some(sent_at))
}
