//! The part of a local record that follows the deal on chain.

use super::vanished::Ended;
use rcsp_chain::DealView;
use rcsp_protocol::{
    text, AccountId, Balance, Faults, Opening, Party, Payouts, Rates, Schedule, Status, Terms, Timestamp,
};
use serde::{Deserialize, Serialize};

/// How a deal ended. It outlasts the deal's record on chain.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ending {
    /// The faults that it was settled on.
    pub faults: Faults,
    /// The shares, before promises.
    pub payouts: Payouts,
    /// The demands made before the contract, each of which cost the client the demand fee.
    pub demands: u32,
    /// Those that the server answered in full, whose fees it got. The other fees went back.
    pub demands_cleared: u32,
}

pub(crate) fn was_accepted(status: Status) -> bool {
    matches!(status, Status::Active | Status::Settled | Status::Closed)
}

/// A promise that this party has made.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct OwnPromise {
    pub receiver: AccountId,
    pub opening: Opening,
}

/// What the books need beside the ending and the costs.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Ledger {
    /// The demands made so far.
    pub demands: u32,
    /// What the contract owes this party.
    #[serde(with = "text::decimal")]
    pub credit: Balance,
    /// Whether the chain has ever shown a promise of this party.
    pub has_promised: bool,
    /// What its promises paid, once that has been seen.
    pub promises_paid: Option<Balance>,
    /// The sendings that may have cost something that is not booked.
    pub sends_in_doubt: u32,
    /// Whether the account has paid for transactions that this record knows nothing of.
    pub has_lost_history: bool,
    /// Whether the record on chain was cleared before this party saw how the deal ended.
    pub is_end_unknown: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Track {
    pub terms: Terms,
    pub rates: Rates,
    /// `None` until the deal has been seen on chain.
    pub status: Option<Status>,
    /// The block in which that status was seen. A node that shows less is not believed.
    pub seen_in_block: u32,
    pub opened_at: Timestamp,
    pub started_at: Option<Timestamp>,
    pub ending: Option<Ending>,
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// Charged, less refunded.
    pub storage_deposit: i128,
    pub promises: Vec<OwnPromise>,
    /// Nothing is left to do.
    pub finished: bool,
    /// The time of the newest block in which the deal was read.
    #[serde(default)]
    pub looked_at: Option<Timestamp>,
    #[serde(default)]
    pub ledger: Ledger,
}

impl Track {
    pub fn new(terms: Terms, rates: Rates, now: Timestamp) -> Track {
        Track {
            terms,
            rates,
            status: None,
            seen_in_block: 0,
            opened_at: now,
            started_at: None,
            ending: None,
            fees: 0,
            storage_deposit: 0,
            promises: Vec::new(),
            finished: false,
            looked_at: None,
            ledger: Ledger::default(),
        }
    }

    /// Takes over the deal's status, unless `view` is older than the one that it was last taken from.
    pub fn note(&mut self, view: &DealView) {
        let DealView { deal, head, .. } = view;
        if head.number < self.seen_in_block {
            return;
        }
        // A deal that this home has a part in is first seen before its acceptance.
        if self.status.is_none() && was_accepted(deal.status) {
            self.note_lost_history();
        }
        if self.status != Some(deal.status) {
            self.status = Some(deal.status);
            self.seen_in_block = head.number;
        }
        self.looked_at = self.looked_at.max(Some(head.time));
        self.opened_at = deal.opened_at;
        self.started_at = was_accepted(deal.status).then_some(deal.started_at);
        self.ending = deal.status.has_ended().then_some(Ending {
            faults: deal.faults,
            payouts: deal.payouts,
            demands: deal.demands.made,
            demands_cleared: deal.demands.cleared,
        });
    }

    /// Takes over the end of a deal whose record is gone. The event does not count demands, but a server that could
    /// be demanded has pages, which keep the record until it has seen the end.
    pub(super) fn note_end(&mut self, ended: &Ended) {
        self.status = Some(ended.status);
        if was_accepted(ended.status) {
            self.started_at.get_or_insert(self.opened_at);
        }
        self.ending = Some(Ending {
            faults: ended.faults,
            payouts: ended.payouts,
            demands: self.ledger.demands,
            demands_cleared: 0,
        });
    }

    /// Has the books say that they lack some of the deal's transactions.
    pub fn note_lost_history(&mut self) {
        self.ledger.has_lost_history = true;
    }

    /// Whether `party` has been seen to pay its deposit.
    pub fn has_deposited(&self, party: Party) -> bool {
        match party {
            Party::Client => self.status.is_some(),
            Party::Server => self.started_at.is_some(),
        }
    }

    /// Whether the deal is over, and `party` does not know what became of its deposit.
    pub fn has_missed_the_end(&self, party: Party) -> bool {
        let was_left_behind = self.finished && self.has_deposited(party);
        self.ending.is_none() && (self.ledger.is_end_unknown || was_left_behind)
    }

    /// Whether its money is, or is about to be, locked.
    pub fn is_running(&self) -> bool {
        !self.finished && !self.status.is_some_and(Status::has_ended)
    }

    /// The schedule; before acceptance, as if that were at `now`.
    pub fn schedule(&self, now: Timestamp) -> Schedule<'_> {
        Schedule::new(&self.terms, self.started_at.unwrap_or(now))
    }

    /// The cycles that are not over at `now`.
    pub fn cycles_left(&self, now: Timestamp) -> u32 {
        (self.terms.cycles + 1).saturating_sub(self.schedule(now).cycle_at(now).0)
    }
}
