//! The part of a local record that follows the deal on chain.

use super::vanished::Ended;
use rcsp_chain::DealView;
use rcsp_protocol::{
    text, AccountId, Balance, Cycle, Faults, Opening, Party, Payouts, Provisions, Rates, Schedule, Status,
    Succession, Terms, Timestamp,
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
    /// What this party has had back of its deposit ahead of the settlement.
    #[serde(with = "text::decimal")]
    pub returned: Balance,
    /// What the contract holds for the client's watchers.
    #[serde(with = "text::decimal")]
    pub held_for_watchers: Balance,
    /// What they have been paid.
    #[serde(with = "text::decimal")]
    pub paid_to_watchers: Balance,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Track {
    pub terms: Terms,
    pub rates: Rates,
    /// What is agreed beside the terms, if the deal has an annex.
    #[serde(default)]
    pub provisions: Option<Provisions>,
    /// The cycles that run, once the client has given notice. With none, the deal is called off.
    #[serde(default)]
    pub cycles_after_notice: Option<u32>,
    /// `None` until the deal has been seen on chain.
    pub status: Option<Status>,
    /// The block in which that status was seen. A node that shows less is not believed.
    pub seen_in_block: u32,
    pub opened_at: Timestamp,
    /// When its first cycle begins, once it is accepted. That may be ahead. A deal that is called off never started.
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
            provisions: None,
            cycles_after_notice: None,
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

    /// For a deal that this home first hears of on chain.
    pub fn of(view: &DealView, rates: Rates) -> Track {
        let mut track = Track::new(view.deal.terms.clone(), rates, view.head.time);
        track.provisions = view.annex.as_ref().map(|annex| annex.provisions);
        track.note(view);
        track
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
        // Notice is never taken back, so a stale view that lacks it changes nothing.
        if let Some(annex) = view.annex.as_ref().filter(|annex| annex.has_notice) {
            self.cycles_after_notice = Some(annex.cycles);
        }
        self.started_at = (was_accepted(deal.status) && !self.is_called_off()).then_some(deal.started_at);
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

    /// Takes over the end of a deal whose record is gone before its first cycle: only notice does that.
    pub fn note_call_off(&mut self) {
        let deposit = |party| self.terms.deposit(party).unwrap_or(0);
        let payouts = Payouts { client: deposit(Party::Client), server: deposit(Party::Server), arbiter: 0 };
        self.ending = Some(Ending { faults: Faults::NONE, payouts, demands: 0, demands_cleared: 0 });
        self.status = Some(Status::Closed);
        self.cycles_after_notice = Some(0);
        self.started_at = None;
    }

    pub fn is_called_off(&self) -> bool {
        self.cycles_after_notice == Some(0)
    }

    /// Whether it is accepted, and its first cycle is still ahead at `now`.
    pub fn waits_for_its_start(&self, now: Timestamp) -> bool {
        self.follows().is_some() && self.started_at.is_some_and(|start| now < start)
    }

    pub fn follows(&self) -> Option<Succession> {
        self.provisions?.follows
    }

    /// The number of cycles that run.
    pub fn cycles(&self) -> u32 {
        self.cycles_after_notice.unwrap_or(self.terms.cycles)
    }

    pub fn all_cycles(&self) -> impl DoubleEndedIterator<Item = Cycle> {
        (1..=self.cycles()).map(Cycle)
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

    /// What the contract holds of the deposit of `party`, while the deal runs.
    pub fn stake(&self, party: Party) -> Balance {
        self.terms.deposit(party).unwrap_or(0).saturating_sub(self.ledger.returned)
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
        let if_accepted_now = self.provisions.map_or(now, |provisions| provisions.start(now));
        Schedule::new(&self.terms, self.started_at.unwrap_or(if_accepted_now)).ending_after(self.cycles())
    }

    /// The cycles that are not over at `now`.
    pub fn cycles_left(&self, now: Timestamp) -> u32 {
        (self.cycles() + 1).saturating_sub(self.schedule(now).cycle_at(now).0)
    }
}
