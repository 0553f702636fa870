//! Telling a node that has fallen silent from a chain whose finality is slow.

use super::timing::Pace;
use crate::Finality;
use tokio::time::Instant;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// The node has new blocks, final or not.
    Alive,
    Undecided,
    Lost,
}

/// The node's best block, and since when it has been that.
#[derive(Clone, Copy)]
struct Best {
    number: u32,
    since: Instant,
}

/// What has happened since the newest finalized block.
pub(super) struct Pulse {
    /// When that block was seen, or the node was connected to.
    since: Instant,
    /// When the first transaction was sent.
    asked_at: Option<Instant>,
    best: Option<Best>,
    /// Since when a finalized block has been due, once the node has shown that it has newer ones.
    late_since: Option<Instant>,
}

impl Pulse {
    pub fn new() -> Pulse {
        Pulse { since: Instant::now(), asked_at: None, best: None, late_since: None }
    }

    pub fn note_finalized(&mut self) {
        *self = Pulse::new();
    }

    /// A new node gets its full time, but finality is as late as it was.
    pub fn note_connection(&mut self) {
        *self = Pulse { late_since: self.late_since, ..Pulse::new() };
    }

    pub fn note_transaction(&mut self) {
        self.asked_at.get_or_insert_with(Instant::now);
    }

    fn due_since(&self, pace: Pace) -> Option<Instant> {
        if pace.seals_on_demand() {
            self.asked_at
        } else {
            Some(self.since)
        }
    }

    pub fn is_overdue(&self, pace: Pace) -> bool {
        self.due_since(pace).is_some_and(|due| due.elapsed() > pace.late_after())
    }

    /// Judges a node by the numbers of its finalized and its best block.
    pub fn judge(&mut self, pace: Pace, finalized: u32, best: u32) -> Verdict {
        let Some(due) = self.due_since(pace) else { return Verdict::Undecided };
        let has_grown = self.best.is_some_and(|before| best > before.number);
        let since = match self.best {
            _ if has_grown => Instant::now(),
            Some(before) => before.since,
            None => due,
        };
        self.best = Some(Best { number: best, since });
        // A chain that seals on demand has done its part with one block. Any other must go on making them.
        if best > finalized && (has_grown || pace.seals_on_demand()) {
            self.late_since.get_or_insert(due);
            Verdict::Alive
        } else if since.elapsed() > pace.lost_after() {
            Verdict::Lost
        } else {
            Verdict::Undecided
        }
    }

    pub fn finality(&self, pace: Pace) -> Finality {
        match self.late_since.map(|since| since.elapsed()) {
            None => Finality::OnTime,
            Some(late) if late < pace.stalled_after() => Finality::Late(late),
            Some(late) => Finality::Stalled(late),
        }
    }
}
