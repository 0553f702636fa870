//! What a client orders, and what a server's price list makes of it.

use super::{objection::ensure_none, Objection, Policy, Quote};
use crate::{
    deal::Prices,
    error::DealError,
    net::{peer::Peer, wire::Venue, Network},
    price_list::Choice,
    service::Size,
    Address, Mismatch, PriceList, Result,
};
use rcsp_chain::Contracts;
use rcsp_protocol::{AccountId, Delivery, FileStatement, Judge, Terms};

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
}

/// A server's list, and the terms that it gives for one order.
pub(super) struct Offer {
    list: PriceList,
    prices: Prices,
    pub terms: Terms,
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
    Ok(Peer::connect(network, server, Venue::of(contracts)).await?.greeting.price_list)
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
        self.offer(contracts, network, policy, ANY_CLIENT).await?.quote(contracts, policy, size).await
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
        match list.rates(size.billed, terms.judge) {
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
        let list = signed_list(contracts, network, &self.server).await?;
        let list = list.ok_or_else(|| Mismatch::Service(self.service.clone()))?;
        let terms = self.terms(&list, client)?;
        let prices = Prices::of(contracts).await?;
        let objections = policy.objections_to_terms(&prices, &self.service, &terms);
        ensure_none(&objections, &contracts.chain().properties().token)?;
        self.ensure_arbiter_judges(contracts, network).await?;
        Ok(Offer { list, prices, terms })
    }

    async fn ensure_arbiter_judges(&self, contracts: &Contracts, network: &Network) -> Result<()> {
        let Some(arbiter) = &self.arbiter else { return Ok(()) };
        let greeting = Peer::connect(network, arbiter, Venue::of(contracts)).await?.greeting;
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

impl Offer {
    /// The quote for an input of this size, unless the rates of its tier are refused.
    pub async fn quote(self, contracts: &Contracts, policy: &Policy, size: Size) -> Result<Quote> {
        let Offer { list, prices, terms } = self;
        let rates = list.rates(size.billed, terms.judge)?;
        ensure_none(
            &policy.objections_to_rates(&prices, &terms, rates),
            &contracts.chain().properties().token,
        )?;
        Quote::new(list, &prices, terms, rates)
    }
}
