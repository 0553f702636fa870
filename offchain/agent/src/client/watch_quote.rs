//! What a watcher would cost.

use super::Policy;
use crate::{
    deal::{prices::times, Prices},
    error::ClientError,
    net::{peer::Peer, Network},
    Address, Result,
};
use rcsp_chain::Contracts;
use rcsp_protocol::{text, Balance, Terms};
use serde::Serialize;

/// What a watcher costs in one deal. The client deposits the fees and the allowance, and gets back what is not used.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WatchQuote {
    /// The watcher.
    pub address: Address,
    /// Its fee for each cycle that has a query, whoever posts that.
    #[serde(with = "text::decimal")]
    pub fee: Balance,
    /// The number of its cycles.
    pub cycles: u32,
    /// The fee for all of them.
    #[serde(with = "text::decimal")]
    pub total_fee: Balance,
    /// What it may spend on demands: enough for one in each of its cycles.
    #[serde(with = "text::decimal")]
    pub allowance: Balance,
}

impl WatchQuote {
    /// What the client deposits. It is also the most that a dishonest watcher can cost.
    pub fn deposit(&self) -> Balance {
        self.total_fee.saturating_add(self.allowance)
    }

    pub(super) fn new(address: &Address, fee: Balance, terms: &Terms, cycles: u32) -> WatchQuote {
        let allowance = times(terms.demand_fee, cycles);
        WatchQuote { address: address.clone(), fee, cycles, total_fee: times(fee, cycles), allowance }
    }

    /// Asks the watcher about this many `cycles` of a deal on these terms, and refuses a fee that the policy does.
    pub(super) async fn ask(
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        address: &Address,
        terms: &Terms,
        cycles: u32,
    ) -> Result<WatchQuote> {
        let fee = fee_of(&Peer::reach(contracts, network, address).await?, address, terms)?;
        let allowed = policy.max_watcher_fee.unwrap_or(Prices::of(contracts).await?.highest_watcher_fee());
        if fee > allowed {
            let token = contracts.chain().properties().token.clone();
            return Err(ClientError::HighWatcherFee { fee, allowed, token }.into());
        }
        Ok(WatchQuote::new(address, fee, terms, cycles))
    }
}

/// The fee that the `watcher` at `address` asks, if it takes a deal on these terms.
pub(super) fn fee_of(watcher: &Peer, address: &Address, terms: &Terms) -> Result<Balance, ClientError> {
    let account = address.account();
    let offer = watcher.greeting.watch.ok_or(ClientError::NotAWatcher(account))?;
    if terms.party(account).is_some() {
        return Err(ClientError::WatcherIsAParty(account));
    }
    offer.ensure_takes(terms).map_err(ClientError::Unwatchable)?;
    Ok(offer.fee)
}
