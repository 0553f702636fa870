//! The part of a local record that follows the deal on chain.

use rcsp_chain::DealView;
use rcsp_protocol::{
    text, AccountId, Balance, Faults, Opening, Payouts, Rates, Schedule, Status, Terms, Timestamp,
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
        }
    }

    pub fn note(&mut self, DealView { deal, head, .. }: &DealView) {
        if head.number < self.seen_in_block {
            return;
        }
        (self.status, self.seen_in_block, self.opened_at) = (Some(deal.status), head.number, deal.opened_at);
        self.started_at = was_accepted(deal.status).then_some(deal.started_at);
        self.ending = deal.status.has_ended().then_some(Ending {
            faults: deal.faults,
            payouts: deal.payouts,
            demands: deal.demands.made,
            demands_cleared: deal.demands.cleared,
        });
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
