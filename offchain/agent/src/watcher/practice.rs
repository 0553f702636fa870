//! What a watcher offers, and how much it takes on.

use crate::{deal::Prices, human::rounded_up, Result, WatchOffer};
use rcsp_chain::Contracts;
use rcsp_protocol::{Balance, Millis};

pub(super) const DEFAULT_MAX_DEALS: usize = 10_000;
/// Time for a round of fetching, and for a transaction to become final after it.
const MIN_WINDOW: Millis = 120_000;
const MIN_WINDOW_IN_DEVELOPMENT: Millis = 500;
const MAX_CHALLENGES: u32 = 1024;
/// A deal keeps its fee to the end, while the chain's fees may rise.
const FEE_PER_COST: Balance = 2;
const DIGITS_OF_THE_FEE: u32 = 2;
/// A chain with no fees serves for trials. There the fee is this part of a token.
const FEES_IN_A_TOKEN_ON_A_FREE_CHAIN: Balance = 100;

/// What a watcher offers, and how much it takes on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Practice {
    /// `HOST:PORT`, as clients reach it.
    pub public: String,
    /// Its offer.
    pub offer: WatchOffer,
    /// The most deals that it watches at a time.
    pub max_deals: usize,
}

impl Practice {
    /// Room for 10,000 deals.
    pub fn new(public: &str, offer: WatchOffer) -> Practice {
        Practice { public: public.into(), offer, max_deals: DEFAULT_MAX_DEALS }
    }
}

/// An offer that fits the chain of `contracts`. Its fee is about twice what a cycle can cost the watcher.
pub async fn default_offer(contracts: &Contracts) -> Result<WatchOffer> {
    let properties = contracts.chain().properties();
    let fee = match Prices::of(contracts).await?.watching() {
        0 => properties.token.unit() / FEES_IN_A_TOKEN_ON_A_FREE_CHAIN,
        cost => rounded_up(cost.saturating_mul(FEE_PER_COST), DIGITS_OF_THE_FEE),
    };
    let min_window = if properties.development { MIN_WINDOW_IN_DEVELOPMENT } else { MIN_WINDOW };
    Ok(WatchOffer::new(fee, min_window, MAX_CHALLENGES))
}
