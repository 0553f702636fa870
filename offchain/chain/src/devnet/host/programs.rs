//! The programs that are connected, and how far the clock can go without running past one.

use crate::devnet::wire::{Report, LONGEST_STOP};
use rcsp_protocol::{Millis, Timestamp};
use std::{
    collections::HashMap,
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        Mutex, MutexGuard, PoisonError,
    },
    time::Duration,
};
use tokio::time::{sleep, timeout, Instant};

/// A program that has been silent for this long has finished its work, or is suspended.
const PATIENCE: Duration = Duration::from_secs(5);
/// How long all must be at rest before the clock goes on: one's last act may be waking another.
const QUIET: Duration = Duration::from_millis(60);
const LOOK_EVERY: Duration = Duration::from_millis(10);
/// A daemon takes up to a second to notice a deal that another command has just added to its home.
const FIRST_STOP: Duration = Duration::from_millis(1500);

struct Program {
    report: Report,
    reported_at: Instant,
    woken: Option<Woken>,
}

/// The clock was moved to a time that a program waited for.
struct Woken {
    at: Instant,
    /// Its sleepers before that.
    sleepers: u32,
}

impl Program {
    fn is_due(&self, now: Timestamp) -> bool {
        self.report.alarm.is_some_and(|alarm| alarm <= now)
    }

    fn is_busy(&self, now: Timestamp) -> bool {
        let is_working = self.report.is_working && self.reported_at.elapsed() < PATIENCE;
        let is_awake = |woken: &Woken| {
            let has_task_up = self.is_due(now) || self.report.sleepers < woken.sleepers;
            has_task_up && woken.at.elapsed() < PATIENCE
        };
        is_working || self.report.sending > 0 || self.woken.as_ref().is_some_and(is_awake)
    }
}

#[derive(Default)]
pub(super) struct Programs {
    connected: Mutex<HashMap<u64, Program>>,
    joined: AtomicU64,
}

impl Programs {
    fn connected(&self) -> MutexGuard<'_, HashMap<u64, Program>> {
        self.connected.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn join(&self) -> Membership<'_> {
        let id = self.joined.fetch_add(1, Relaxed);
        let program = Program { report: Report::default(), reported_at: Instant::now(), woken: None };
        self.connected().insert(id, program);
        Membership { programs: self, id }
    }

    /// Waits until all are at rest, and says how far the clock, which the caller then moves, may go.
    pub async fn next_stride(&self, now: impl Fn() -> Timestamp, at_most: Millis, is_first: bool) -> Millis {
        if is_first && self.time_to_next_alarm(now()).is_some_and(|left| left <= at_most) {
            sleep(FIRST_STOP).await;
        }
        // A program that never rests cannot stop the clock for good.
        let _ = timeout(LONGEST_STOP, self.rest(&now)).await;
        let now = now();
        let stride = self.time_to_next_alarm(now).map_or(at_most, |left| left.min(at_most));
        for program in self.connected().values_mut() {
            let is_woken = !program.is_due(now) && program.is_due(now.saturating_add(stride));
            program.woken = is_woken.then(|| Woken { at: Instant::now(), sleepers: program.report.sleepers });
        }
        stride
    }

    async fn rest(&self, now: &impl Fn() -> Timestamp) {
        let mut quiet_since = Instant::now();
        while quiet_since.elapsed() < QUIET {
            sleep(LOOK_EVERY).await;
            if self.connected().values().any(|program| program.is_busy(now())) {
                quiet_since = Instant::now();
            }
        }
    }

    fn time_to_next_alarm(&self, now: Timestamp) -> Option<Millis> {
        let connected = self.connected();
        let alarms = connected.values().filter_map(|program| program.report.alarm);
        alarms.filter(|alarm| *alarm > now).min().map(|alarm| alarm - now)
    }
}

/// A program's place among the connected, which it leaves when this is dropped.
pub(super) struct Membership<'a> {
    programs: &'a Programs,
    id: u64,
}

impl Membership<'_> {
    pub fn note(&self, report: Report) {
        if let Some(program) = self.programs.connected().get_mut(&self.id) {
            program.report = report;
            program.reported_at = Instant::now();
        }
    }
}

impl Drop for Membership<'_> {
    fn drop(&mut self) {
        self.programs.connected().remove(&self.id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn asleep_until(alarm: Timestamp) -> Report {
        Report { sleepers: 1, alarm: Some(alarm), ..Report::default() }
    }

    #[tokio::test(start_paused = true)]
    async fn the_clock_waits_for_a_woken_program_to_name_its_next_time() {
        let programs = Programs::default();
        let daemon = programs.join();
        daemon.note(asleep_until(100));
        assert_eq!(programs.next_stride(|| 0, 1000, true).await, 100);
        let work = async {
            daemon.note(Report::default());
            sleep(Duration::from_secs(4)).await;
            daemon.note(asleep_until(300));
        };
        let (stride, ()) = tokio::join!(programs.next_stride(|| 100, 900, false), work);
        assert_eq!(stride, 200);
    }

    #[tokio::test(start_paused = true)]
    async fn a_suspended_program_holds_the_clock_up_once() {
        let programs = Programs::default();
        let suspended = programs.join();
        suspended.note(asleep_until(100));
        programs.next_stride(|| 0, 1000, true).await;
        let start = Instant::now();
        assert_eq!(programs.next_stride(|| 100, 400, false).await, 400);
        assert_eq!(programs.next_stride(|| 500, 500, false).await, 500);
        assert_eq!(start.elapsed().as_secs(), 5);
    }
}
