//! A watcher's offer.

use rcsp_protocol::{text, Balance, Judge, Millis, Terms};
use serde::{Deserialize, Serialize};

/// What a watcher charges, and the deals that it takes. Its account signs it, like a server's price list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WatchOffer {
    /// Its fee for each cycle that has a query. It is public, so it is the same for a file of any size.
    #[serde(with = "text::decimal")]
    pub fee: Balance,
    /// The least time that it needs to act in: half of a query window, and half of a complaint window.
    pub min_window: Millis,
    /// The most challenges in an audit.
    pub max_challenges: u32,
}

/// Why a watcher cannot take a deal. Its words speak of the watcher as "it".
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unwatchable {
    /// An arbiter judges the deal.
    #[error("it watches only deals that the contract judges")]
    Judge,
    /// Half of a window is shorter than the time that it needs.
    #[error("it needs query and complaint windows of at least {}", crate::human::duration(.0.saturating_mul(2)))]
    ShortWindow(Millis),
    /// An audit has more challenges than this.
    #[error("it takes audits of up to {0} challenges")]
    Challenges(u32),
}

impl WatchOffer {
    /// An offer at this fee, with these limits.
    pub fn new(fee: Balance, min_window: Millis, max_challenges: u32) -> WatchOffer {
        WatchOffer { fee, min_window, max_challenges }
    }

    /// Refuses a deal on these terms if the watcher would.
    pub fn ensure_takes(&self, terms: &Terms) -> Result<(), Unwatchable> {
        if terms.judge != Judge::Contract {
            return Err(Unwatchable::Judge);
        }
        if terms.windows.query.min(terms.windows.complaint) / 2 < self.min_window {
            return Err(Unwatchable::ShortWindow(self.min_window));
        }
        if terms.shape.pieces > self.max_challenges {
            return Err(Unwatchable::Challenges(self.max_challenges));
        }
        Ok(())
    }
}
