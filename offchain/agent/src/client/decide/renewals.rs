//! When to rehearse a renewal, and when to make one.
//!
//! Neither depends on any audit. A server that missed a proof, or lost what parity can repair, still has the file,
//! and it checks the data itself before it stakes anything on them. So a renewal tells the public nothing of the
//! audits, though one that is made ahead may look as if it did.

use super::{Presence, Situation, Step};
use crate::client::renewal::Renewal;
use rcsp_protocol::{Millis, Timestamp};

/// How long before a deal's end its owner hears of it: time to find money, or to fetch the file.
pub(in crate::client) const NOTICE: Millis = 7 * 86_400_000;
/// The most renewals of one deal that are paid for unasked. Each costs two agreements for good.
pub(in crate::client) const PAID_TRIES: u32 = 4;
/// How stale the news of a successful rehearsal may get.
const LONGEST_PAUSE_BETWEEN_REHEARSALS: Millis = 3_600_000;

impl Situation<'_> {
    pub fn is_renewal_due(&self) -> bool {
        self.renewal_step() == Some(Step::Renew)
    }

    pub(super) fn renewal_step(&self) -> Option<Step> {
        if self.now < self.next_renewal_try()? {
            return None;
        }
        Some(if self.now < self.renewal_time() { Step::RehearseRenewal } else { Step::Renew })
    }

    fn renewal_time(&self) -> Timestamp {
        self.early_renewal_time().unwrap_or(self.late_renewal_time())
    }

    /// A renewal that starts at once would pay twice for the same time if it came sooner. The server keeps the data
    /// until settlement, which leaves the whole complaint window.
    fn late_renewal_time(&self) -> Timestamp {
        self.course.schedule().bubble().end
    }

    /// For a renewal with a later start, if the owner asks for that, and the deal and its server allow it.
    fn early_renewal_time(&self) -> Option<Timestamp> {
        let ahead = self.renews_ahead?.min(self.record.server_renews_ahead.unwrap_or(Millis::MAX));
        let is_possible = self.course.annex.is_some() && ahead > 0;
        is_possible.then(|| self.course.schedule().end_of_cycles().saturating_sub(ahead))
    }

    pub(super) fn next_renewal_try(&self) -> Option<Timestamp> {
        if !self.renews || !self.course.is_under_way(self.now) {
            return None;
        }
        let renewal_time = self.renewal_time();
        match &self.record.renewal {
            Renewal::Begun(_) | Renewal::Cancelled => None,
            Renewal::Unasked | Renewal::Wanted => Some(renewal_time.saturating_sub(NOTICE)),
            Renewal::Rehearsed(at) => Some(self.next_rehearsal(*at).min(renewal_time)),
            Renewal::Hindered(setback) => Some(self.next_free_try(setback.at)),
            Renewal::Failed(_) if self.record.failed_renewals >= PAID_TRIES => None,
            Renewal::Failed(setback) if setback.at < renewal_time => Some(renewal_time),
            Renewal::Failed(setback) => Some(self.next_paid_try(setback.at)),
        }
    }

    fn next_rehearsal(&self, last: Timestamp) -> Timestamp {
        let windows = &self.course.deal.terms.windows;
        let cycle = windows.cycle();
        last.saturating_add(cycle.min(LONGEST_PAUSE_BETWEEN_REHEARSALS))
    }

    fn next_free_try(&self, last: Timestamp) -> Timestamp {
        if self.was_in_an_earlier_run(last) {
            return self.now;
        }
        let next = self.after_a_pause(last);
        let turns = [self.renewal_time(), self.late_renewal_time()];
        turns.into_iter().filter(|&turn| last < turn).fold(next, Timestamp::min)
    }

    /// Each waits for half of the time that is left, so that few tries span the window.
    fn next_paid_try(&self, last: Timestamp) -> Timestamp {
        let late = self.late_renewal_time();
        if last < late {
            let a_cycle_later = last.saturating_add(self.course.deal.terms.windows.cycle());
            return last.midpoint(late).max(a_cycle_later).min(late);
        }
        if self.was_in_an_earlier_run(last) && self.is_last_run_in_window() {
            return self.now;
        }
        let end = self.course.schedule().complaint().end;
        last.midpoint(end).max(self.after_a_pause(last))
    }

    fn was_in_an_earlier_run(&self, time: Timestamp) -> bool {
        let last_run = self.record.last_attended();
        self.presence == Presence::OneRun && time <= last_run && last_run < self.now
    }
}
