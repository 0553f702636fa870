//! When to stop asking for pieces and demand them. A demand that is answered costs its fee, and one that is not made
//! in time pays the server for a cycle that nobody checked.

use super::{Situation, Step};
use crate::{client::record::FetchFailures, deal::dispute::CYCLES_AT_ONCE};
use rcsp_protocol::{Cycle, Timestamp};

/// No single refused connection leads to a demand, unless time is short.
const FAILURES_BEFORE_A_DEMAND: u32 = 3;

impl Situation<'_> {
    /// The step in the complaint window, for cycles whose pieces have not been had.
    pub(super) fn fetch_or_demand(&self, mut cycles: Vec<Cycle>) -> Step {
        let failed_in_window =
            |failures: &FetchFailures| failures.last >= self.course.schedule().complaint().start;
        let Some(failures) = self.record.fetch_failures.filter(failed_in_window) else {
            return Step::Audit(cycles);
        };
        let patience_ends = self.end_of_patience(failures);
        if failures.last < patience_ends {
            let retry_at = self.after_a_pause(failures.last).min(patience_ends);
            return if self.now >= retry_at { Step::Audit(cycles) } else { self.idle(Some(retry_at)) };
        }
        if failures.count < FAILURES_BEFORE_A_DEMAND && !self.is_in_last_quarter() {
            return Step::AuditAgain(cycles);
        }
        cycles.truncate(CYCLES_AT_ONCE);
        Step::Demand(cycles)
    }

    /// A server that still fails at this time is sent a demand. It is borne with for a quarter of the complaint
    /// window's length, but never beyond the window's middle, nor beyond the last run that the window will see.
    fn end_of_patience(&self, failures: FetchFailures) -> Timestamp {
        if self.is_last_run_in_window() {
            return self.record.last_attended().saturating_add(1).min(self.now);
        }
        let window = self.course.schedule().complaint();
        let failing_for_long = failures.first.saturating_add(self.course.deal.terms.windows.complaint / 4);
        failing_for_long.min(window.start.midpoint(window.end))
    }

    fn is_in_last_quarter(&self) -> bool {
        let time_left = self.course.schedule().complaint().end.saturating_sub(self.now);
        time_left <= self.course.deal.terms.windows.complaint / 4
    }
}
