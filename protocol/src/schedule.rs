//! When each step of an accepted deal may happen.

use crate::{Cycle, Judge, Refusal, Terms};

/// A block's time, in milliseconds since 1970.
pub type Timestamp = u64;
/// A length of time, in milliseconds.
pub type Millis = u64;

/// A half-open span of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    /// The first millisecond inside.
    pub start: Timestamp,
    /// The first millisecond after.
    pub end: Timestamp,
}

impl Window {
    /// The window that lasts `len` from `start`.
    pub fn lasting(start: Timestamp, len: Millis) -> Window {
        Window { start, end: start.saturating_add(len) }
    }

    /// Refuses a time outside the window.
    pub fn ensure_contains(&self, now: Timestamp) -> Result<(), Refusal> {
        Refusal::TooEarly.unless(now >= self.start)?;
        Refusal::TooLate.unless(now < self.end)
    }
}

/// The windows of a deal. Valid terms never come near the limits at which its arithmetic saturates.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "std", derive(Debug))]
pub struct Schedule<'a> {
    terms: &'a Terms,
    start: Timestamp,
    /// Fewer than those of the terms, after notice.
    cycles: u32,
}

impl<'a> Schedule<'a> {
    /// The schedule of a deal whose first cycle begins at `start`.
    pub fn new(terms: &'a Terms, start: Timestamp) -> Self {
        Self { terms, start, cycles: terms.cycles }
    }

    /// The same, once notice has left the deal only this many cycles.
    pub fn ending_after(self, cycles: u32) -> Self {
        Self { cycles: cycles.min(self.terms.cycles), ..self }
    }

    /// The same, as it would be with no notice.
    pub fn without_notice(self) -> Self {
        self.ending_after(self.terms.cycles)
    }

    fn cycle_len(&self) -> Millis {
        self.terms.windows.cycle()
    }

    fn after_cycles(&self, count: u32) -> Timestamp {
        self.start.saturating_add(self.cycle_len().saturating_mul(count.into()))
    }

    /// When the client may post the query of `cycle`.
    pub fn query(&self, cycle: Cycle) -> Window {
        Window::lasting(self.after_cycles(cycle.0.saturating_sub(1)), self.terms.windows.query)
    }

    /// When a watcher may post it: in the second half of that window.
    pub fn watcher_query(&self, cycle: Cycle) -> Window {
        let Window { start, end } = self.query(cycle);
        Window { start: start.saturating_add(self.terms.windows.query / 2), end }
    }

    /// When the server may post the root of `cycle`.
    pub fn proof(&self, cycle: Cycle) -> Window {
        Window::lasting(self.query(cycle).end, self.terms.windows.proof)
    }

    /// The cycle that runs at `now`. After the last one, the quiet period counts as one more.
    pub fn cycle_at(&self, now: Timestamp) -> Cycle {
        let elapsed = now.saturating_sub(self.start).checked_div(self.cycle_len()).unwrap_or(0);
        Cycle(u32::try_from(elapsed).unwrap_or(u32::MAX).min(self.cycles).saturating_add(1))
    }

    /// When the last cycle ends.
    pub fn end_of_cycles(&self) -> Timestamp {
        self.after_cycles(self.cycles)
    }

    /// From the first cycle until secrets may be shown.
    pub fn bubble(&self) -> Window {
        Window { start: self.start, end: self.end_of_cycles().saturating_add(self.terms.windows.quiet) }
    }

    /// When complaints and demands may be made, and promises opened.
    pub fn complaint(&self) -> Window {
        Window::lasting(self.bubble().end, self.terms.windows.complaint)
    }

    /// When demands may be answered. Each demand adds time, so that many cannot swamp an honest server. The
    /// contract does not see an arbiter's demands, so there it allows for one in every cycle.
    ///
    /// Notice does not bring the deadline forward, or a client could make many deals end together.
    pub fn answer(&self, demands: u32) -> Window {
        let demands = if self.terms.judge == Judge::Contract { demands } else { self.terms.cycles };
        let added = self.terms.windows.answer.saturating_mul(demands.into());
        Window {
            start: self.complaint().start,
            end: self.without_notice().complaint().end.saturating_add(added),
        }
    }

    /// When the arbiter may report.
    pub fn report(&self) -> Window {
        let end = self.answer(self.terms.cycles).end.saturating_add(self.terms.windows.report);
        Window { start: self.complaint().end, end }
    }
}
