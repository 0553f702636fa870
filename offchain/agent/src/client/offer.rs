//! What a client orders, and what a server's price list makes of it.

use super::{objection::ensure_none, Objection, Policy, Quote, WatchQuote};
use crate::{
    deal::Prices,
    error::DealError,
    net::{peer::Peer, Network},
    price_list::Choice,
    service::Size,
    Address, Mismatch, PriceList, Result,
};
use rcsp_chain::{Contracts, Version};
use rcsp_protocol::{
    AccountId, Delivery, FileStatement, Judge, Provisions, Rates, Succession, Terms, Window,
};

/// Stands for the client where there is no key.
const ANY_CLIENT: AccountId = AccountId([0; 32]);

/// What a client asks of a server.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Order {
    /// The server.
    pub server: Address,
    /// The number of billing cycles.
    pub cycles: u32,
    /// The service's name. By default, storage.
    pub service: String,
    /// The judge, if it is not to be the contract.
    pub arbiter: Option<Address>,
    /// How responses are to travel.
    pub delivery: Delivery,
    /// The deposits follow the tiers up to the one that holds this many bytes, and the deal hides among those alone.
    /// With none, or at a server that takes no ceiling, they follow the top tier.
    pub ceiling: Option<u64>,
    /// Who audits while the client is away. It takes version 2 of the contracts, and the contract as judge.
    pub watcher: Option<Address>,
}

/// A server's list, and the terms that it gives for one order.
pub(super) struct Offer {
    pub contracts: Contracts,
    pub list: PriceList,
    pub prices: Prices,
    pub terms: Terms,
    pub ceiling: Option<u64>,
    pub watcher: Option<WatchQuote>,
    /// For a renewal: when the cycles of the deal before it end, and whether it can wait behind that.
    pub predecessor: Option<Predecessor>,
}

/// The deal that a renewal takes over from.
#[derive(Clone, Copy)]
pub(super) struct Predecessor {
    /// The time for which it is still paid.
    pub paid_for: Window,
    /// Set if the renewal has a later start.
    pub succession: Option<Succession>,
}

/// The price list that the account of `server` has signed. It needs no key, and refuses a list on which no deal could run.
pub async fn price_list(contracts: &Contracts, network: &Network, server: &Address) -> Result<PriceList> {
    let list =
        signed_list(contracts, network, server).await?.ok_or(DealError::NoPriceList(server.account()))?;
    list.validate().map_err(Mismatch::Unsound)?;
    Ok(list)
}

async fn signed_list(
    contracts: &Contracts,
    network: &Network,
    server: &Address,
) -> Result<Option<PriceList>> {
    Ok(Peer::reach(contracts, network, server).await?.greeting.price_list)
}

impl Order {
    /// An order for storage, judged by the contract, with direct delivery.
    pub fn new(server: Address, cycles: u32) -> Order {
        Order {
            server,
            cycles,
            service: FileStatement::SERVICE.into(),
            arbiter: None,
            delivery: Delivery::Direct,
            ceiling: None,
            watcher: None,
        }
    }

    /// The quote for an input of this size. It needs no key: the terms name the account of all zeros as the client.
    pub async fn quote(
        &self,
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        size: Size,
    ) -> Result<Quote> {
        self.offer(contracts, network, policy, ANY_CLIENT).await?.quote(policy, size)
    }

    /// What stands in the way of this order, for an input of this size, at a server with this list. It gives as values
    /// the reasons for which [`quote`](Self::quote) fails with [`Unacceptable`](crate::Error::Unacceptable).
    pub fn objections(
        &self,
        list: &PriceList,
        prices: &Prices,
        policy: &Policy,
        size: Size,
    ) -> Vec<Objection> {
        let terms = match self.terms(list, ANY_CLIENT) {
            Ok(terms) => terms,
            Err(mismatch) => return vec![Objection::Mismatch(mismatch)],
        };
        let mut objections = policy.objections_to_terms(prices, &self.service, &terms);
        match rates_under(list, self.ceiling, &terms, size) {
            Ok(rates) => objections.extend(policy.objections_to_rates(prices, &terms, rates)),
            Err(mismatch) => objections.push(Objection::Mismatch(mismatch)),
        }
        objections
    }

    pub(super) fn judge(&self) -> Judge {
        self.arbiter.as_ref().map_or(Judge::Contract, |arbiter| Judge::Arbiter(arbiter.account()))
    }

    fn terms(&self, list: &PriceList, client: AccountId) -> Result<Terms, Mismatch> {
        if list.service != self.service {
            return Err(Mismatch::Service(self.service.clone()));
        }
        list.validate().map_err(Mismatch::Unsound)?;
        list.terms(Choice {
            client,
            server: self.server.account(),
            judge: self.judge(),
            delivery: self.delivery,
            cycles: self.cycles,
            ceiling: self.ceiling,
        })
    }

    /// Asks the server for its terms, and refuses those that are bad whatever the input.
    pub(super) async fn offer(
        &self,
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        client: AccountId,
    ) -> Result<Offer> {
        if self.watcher.is_some() {
            contracts.ensure_version_2("a watcher")?;
        }
        let list = signed_list(contracts, network, &self.server).await?;
        self.offer_from(list, contracts, network, policy, client).await
    }

    /// The same, by the `list` that the server has just shown.
    pub(super) async fn offer_from(
        &self,
        list: Option<PriceList>,
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        client: AccountId,
    ) -> Result<Offer> {
        let list = list.ok_or_else(|| Mismatch::Service(self.service.clone()))?;
        let terms = self.terms(&list, client)?;
        let prices = Prices::of(contracts).await?;
        let objections = policy.objections_to_terms(&prices, &self.service, &terms);
        ensure_none(&objections, &contracts.chain().properties().token)?;
        self.ensure_arbiter_judges(contracts, network).await?;
        let watcher = match &self.watcher {
            Some(address) => {
                Some(WatchQuote::ask(contracts, network, policy, address, &terms, terms.cycles).await?)
            }
            None => None,
        };
        let contracts = contracts.clone();
        Ok(Offer { contracts, list, prices, terms, ceiling: self.ceiling, watcher, predecessor: None })
    }

    async fn ensure_arbiter_judges(&self, contracts: &Contracts, network: &Network) -> Result<()> {
        let Some(arbiter) = &self.arbiter else { return Ok(()) };
        let greeting = Peer::reach(contracts, network, arbiter).await?.greeting;
        if !greeting.judges.contains(&self.service) {
            return Err(DealError::NotAnArbiter {
                arbiter: arbiter.account(),
                service: self.service.clone(),
            }
            .into());
        }
        Ok(())
    }
}

fn rates_under(list: &PriceList, ceiling: Option<u64>, terms: &Terms, size: Size) -> Result<Rates, Mismatch> {
    let rates = list.rates(size.billed, terms.judge)?;
    list.ensure_under(ceiling, size.billed).map(|()| rates)
}

impl Offer {
    /// The quote for an input of this size, unless the rates of its tier are refused.
    pub fn quote(self, policy: &Policy, size: Size) -> Result<Quote> {
        let rates = rates_under(&self.list, self.ceiling, &self.terms, size)?;
        let objections = policy.objections_to_rates(&self.prices, &self.terms, rates);
        ensure_none(&objections, &self.contracts.chain().properties().token)?;
        Quote::new(self, rates)
    }

    /// What is agreed beside the terms. Version 1 has no place for it.
    pub fn provisions(&self) -> Option<Provisions> {
        let follows = self.predecessor.and_then(|predecessor| predecessor.succession);
        (self.contracts.deployment().version() != Version::V1)
            .then_some(Provisions { notice: self.list.notice, follows })
    }
}
