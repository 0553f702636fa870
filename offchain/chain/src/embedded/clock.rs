//! The clocks that an embedded chain can go by.

use super::runtime::START_TIME;
use crate::wall_clock::wall_time;
use rcsp_protocol::{Millis, Timestamp};
use tokio::{sync::watch, time::Instant};

pub(super) enum Clock {
    /// It shows the newest block's time.
    Standing,
    /// It runs with tokio's, from [`START_TIME`].
    Running { since: Instant },
    /// It is this machine's, plus all that was skipped.
    Wall { skipped: watch::Receiver<Millis> },
}

impl Clock {
    /// The time, if the clock runs by itself.
    pub fn time(&self) -> Option<Timestamp> {
        match self {
            Clock::Standing => None,
            Clock::Running { since } => {
                let elapsed = since.elapsed().as_millis().try_into().unwrap_or(Millis::MAX);
                Some(START_TIME.saturating_add(elapsed))
            }
            Clock::Wall { skipped } => Some(wall_time().saturating_add(*skipped.borrow())),
        }
    }
}
