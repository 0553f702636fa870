//! Holding back calls that pass their dry run and then fail in the block, each time for a fee.
//!
//! A dry run does not apply the chain's call filter, so such a call can fail for ever. It may also have lost a race
//! just once, so it is never given up: the pauses grow, but always leave time for another try before the deadline.

use crate::{encoding::blake2_256, Call, Error};
use rcsp_protocol::{AccountId, Digest, Millis, Timestamp};
use scale::Encode;
use std::{
    collections::HashMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

/// The pause after the second failure. After the first there is none.
const FIRST_PAUSE: Millis = 8000;
const GROWTH: u64 = 4;
const LONGEST_PAUSE: Millis = 86_400_000;
/// Close to a deadline the pauses shrink, but no block comes sooner than this.
const SHORTEST_PAUSE: Millis = 1000;
/// A call that has not failed for this long is no longer being tried.
const FORGET_AFTER: Millis = 2 * LONGEST_PAUSE;

/// How one call of one account has failed so far.
#[derive(Clone)]
pub(crate) struct Failures {
    count: u32,
    last_at: Timestamp,
    reason: String,
}

impl Failures {
    fn pause(&self, deadline: Option<Timestamp>) -> Millis {
        let Some(repeats) = self.count.checked_sub(2) else { return 0 };
        let grown = FIRST_PAUSE.saturating_mul(GROWTH.saturating_pow(repeats)).min(LONGEST_PAUSE);
        match deadline.and_then(|deadline| deadline.checked_sub(self.last_at)) {
            Some(left) => grown.min(left / 2).max(SHORTEST_PAUSE),
            None => grown,
        }
    }

    /// Fails if it is too early at `now` to pay for another try.
    pub fn ensure_due(self, call: &Call, now: Timestamp, deadline: Option<Timestamp>) -> Result<(), Error> {
        let pause = self.pause(deadline);
        let until = self.last_at.saturating_add(pause);
        if pause == 0 || now >= until {
            return Ok(());
        }
        Err(Error::HeldBack { call: call.name, reason: self.reason, failures: self.count, until })
    }
}

#[derive(Default)]
pub(crate) struct Brake {
    failures: Mutex<HashMap<Digest, Failures>>,
}

impl Brake {
    fn failures(&self) -> MutexGuard<'_, HashMap<Digest, Failures>> {
        self.failures.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn failures_of(&self, account: AccountId, call: &Call) -> Option<Failures> {
        self.failures().get(&key(account, call)).cloned()
    }

    pub fn note_failure(&self, account: AccountId, call: &Call, reason: &str, now: Timestamp) {
        let key = key(account, call);
        let mut failures = self.failures();
        failures.retain(|_, earlier| now.saturating_sub(earlier.last_at) < FORGET_AFTER);
        let count = failures.get(&key).map_or(1, |earlier| earlier.count.saturating_add(1));
        failures.insert(key, Failures { count, last_at: now, reason: reason.to_owned() });
    }

    pub fn note_success(&self, account: AccountId, call: &Call) {
        self.failures().remove(&key(account, call));
    }
}

fn key(account: AccountId, call: &Call) -> Digest {
    blake2_256(&(account, call.contract, &call.input).encode())
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Millis = 3_600_000;

    /// The times before `end` at which a call that always fails is paid for.
    fn tries(deadline: Option<Timestamp>, end: Timestamp) -> Vec<Timestamp> {
        let mut failures = Failures { count: 0, last_at: 0, reason: String::new() };
        let mut times = Vec::new();
        while failures.last_at + failures.pause(deadline) < end {
            failures.last_at += failures.pause(deadline);
            failures.count += 1;
            times.push(failures.last_at);
        }
        times
    }

    #[test]
    fn a_call_that_always_fails_costs_ten_fees_in_two_days_and_then_one_a_day() {
        assert_eq!(tries(None, 60_000), [0, 0, 8000, 40_000]);
        assert_eq!(tries(None, 48 * HOUR).len(), 10);
        assert_eq!(tries(None, 30 * 24 * HOUR).len(), 38);
    }

    #[test]
    fn it_is_tried_until_the_last_seconds_of_a_window_of_any_length() {
        assert_eq!(tries(Some(10_000), 10_000), [0, 0, 5000, 7500, 8750, 9750]);
        let half_a_day = tries(Some(12 * HOUR), 12 * HOUR);
        assert!(half_a_day.len() < 25, "{half_a_day:?}");
        assert!(half_a_day.last() >= Some(&(12 * HOUR - 1000)), "{half_a_day:?}");
    }
}
