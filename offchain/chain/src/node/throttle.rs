//! A node's rate limit, which it keeps by turning requests away or by answering them late. Such a node still works.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::time::Instant;

/// The milliseconds before each repeat of a request that was turned away. Limits are mostly set by the minute, and
/// these add up to one.
pub(super) const PAUSES: [u64; 9] = [250, 500, 1000, 2000, 4000, 8000, 15_000, 15_000, 15_000];
/// For how long after it was last felt a limit is taken to be in force.
const LIMIT_LASTS: Duration = Duration::from_secs(60);

pub(super) fn is_rate_limit(code: i32, message: &str) -> bool {
    const OF_SUBSTRATE: i32 = -32999;
    const SERVER_IS_BUSY: i32 = -32009;
    /// Gateways use these, after HTTP's status and after EIP-1474.
    const OF_GATEWAYS: [i32; 3] = [429, -32029, -32005];
    let message = message.to_lowercase();
    [OF_SUBSTRATE, SERVER_IS_BUSY].contains(&code)
        || OF_GATEWAYS.contains(&code)
        || ["rate limit", "too many requests"].iter().any(|words| message.contains(words))
}

#[derive(Default)]
struct Times {
    answered: Option<Instant>,
    limited: Option<Instant>,
}

/// How one connection has been answered of late.
#[derive(Default)]
pub(super) struct Throttle {
    times: Mutex<Times>,
}

impl Throttle {
    fn times(&self) -> MutexGuard<'_, Times> {
        self.times.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_answer(&self) {
        self.times().answered = Some(Instant::now());
    }

    pub fn note_limit(&self) {
        self.times().limited = Some(Instant::now());
    }

    /// The time since any request was answered.
    pub fn silence(&self) -> Duration {
        self.times().answered.map_or(Duration::MAX, |at| at.elapsed())
    }

    pub fn is_limiting(&self) -> bool {
        self.times().limited.is_some_and(|at| at.elapsed() < LIMIT_LASTS)
    }
}
