//! What a deal would cost, and the terms that a client refuses.

use crate::{
    deal::funds::Prices,
    human,
    local::Settings,
    net::{peer::Peer, wire::Venue, Network},
    price_list::Choice,
    service::Size,
    Address, Error, PriceList, Result,
};
use rcsp_chain::{Contracts, Properties};
use rcsp_protocol::{
    piece::CHALLENGES, text, AccountId, Balance, Delivery, FileStatement, Judge, Millis, Party, Rates,
    Schedule, Terms,
};
use serde::Serialize;

/// Time to see a block finalized, act, and have that finalized too, with a second try, at six seconds a block.
const MIN_WINDOW: Millis = 120_000;
const MIN_WINDOW_IN_DEVELOPMENT: Millis = 1000;
const MAX_WINDOW: Millis = 31 * 86_400_000;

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

/// The terms that a client accepts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// The fewest challenges in a file's audit.
    pub min_challenges: u32,
    /// The shortest window to act in.
    pub min_window: Millis,
    /// The longest window, and the longest wait for all of an arbiter's answers.
    pub max_window: Millis,
    /// The highest demand fee.
    pub max_demand_fee: Balance,
    /// Whether a fault may cost no penalty.
    pub allow_zero_penalty: bool,
}

/// A deal's price, deposit, fees and schedule, before any money moves.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Quote {
    /// The public terms.
    pub terms: Terms,
    /// The secret rates of the input's tier.
    pub rates: Rates,
    /// What the server earns if it has no fault.
    #[serde(with = "text::decimal")]
    pub total_price: Balance,
    /// What the client locks. All but the price comes back.
    #[serde(with = "text::decimal")]
    pub deposit: Balance,
    /// What the server locks.
    #[serde(with = "text::decimal")]
    pub server_deposit: Balance,
    /// An estimate of the client's transaction fees, with no dispute.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// An estimate of the storage deposit that comes back at the end.
    #[serde(with = "text::decimal")]
    pub storage_deposit: Balance,
    /// An estimate of the storage deposit of the two agreements, which does not come back.
    #[serde(with = "text::decimal")]
    pub agreement_cost: Balance,
    /// An estimate of the server's fees with direct delivery.
    #[serde(with = "text::decimal")]
    pub server_fees_direct: Balance,
    /// An estimate of the server's fees with delivery on chain.
    #[serde(with = "text::decimal")]
    pub server_fees_on_chain: Balance,
    /// The least time until the server accepts.
    pub accept_delay: Millis,
    /// From acceptance until the earliest settlement.
    pub duration: Millis,
    /// The arbiters that the server accepts.
    pub arbiters: Vec<Address>,
}

impl Policy {
    /// The defaults for this chain.
    pub fn for_chain(chain: &Properties) -> Policy {
        Policy {
            min_challenges: CHALLENGES,
            min_window: if chain.development { MIN_WINDOW_IN_DEVELOPMENT } else { MIN_WINDOW },
            max_window: MAX_WINDOW,
            max_demand_fee: chain.token.unit(),
            allow_zero_penalty: false,
        }
    }

    /// The defaults for this chain, with whatever `settings` say instead.
    #[doc(hidden)]
    pub fn new(chain: &Properties, settings: &Settings) -> Result<Policy> {
        let default = Policy::for_chain(chain);
        let duration =
            |text: &Option<String>, default| text.as_deref().map_or(Ok(default), human::parse_duration);
        let demand_fee =
            settings.max_demand_fee.as_deref().map(|text| chain.token.parse(text)).transpose()?;
        Ok(Policy {
            min_challenges: settings.min_challenges.unwrap_or(default.min_challenges),
            min_window: duration(&settings.min_window, default.min_window)?,
            max_window: duration(&settings.max_window, default.max_window)?,
            max_demand_fee: demand_fee.unwrap_or(default.max_demand_fee),
            allow_zero_penalty: settings.allow_zero_penalty,
        })
    }

    fn check(&self, chain: &Properties, service: &str, terms: &Terms) -> Result<()> {
        let refuse = |why: String, setting: &str| {
            Err(Error::Unacceptable(format!("{why}; to accept that, set `{setting}` in config.toml")))
        };
        if service == FileStatement::SERVICE && terms.shape.pieces < self.min_challenges {
            return refuse(format!("an audit has only {} challenges", terms.shape.pieces), "min_challenges");
        }
        if terms.judge == Judge::Contract && terms.demand_fee > self.max_demand_fee {
            return refuse(
                format!("the demand fee is {}", chain.token.format(terms.demand_fee)),
                "max_demand_fee",
            );
        }
        let w = &terms.windows;
        let mut windows = vec![
            ("accept", w.accept),
            ("query", w.query),
            ("proof", w.proof),
            ("complaint", w.complaint),
            ("answer", w.answer),
        ];
        if terms.judge != Judge::Contract {
            windows.extend([("report", w.report), ("arbiter's answer", w.answer * u64::from(terms.cycles))]);
        }
        if let Some((name, len)) = windows.iter().find(|(_, len)| *len < self.min_window) {
            return refuse(
                format!("the {name} window of {} is too short to act in", human::duration(*len)),
                "min_window",
            );
        }
        windows.push(("quiet", w.quiet));
        match windows.iter().find(|(_, len)| *len > self.max_window) {
            Some((name, len)) => refuse(
                format!("the {name} window locks the deposit for {}", human::duration(*len)),
                "max_window",
            ),
            None => Ok(()),
        }
    }
}

/// A server's list, and the terms that it gives for one order.
pub(super) struct Offer {
    list: PriceList,
    pub terms: Terms,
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

    pub(super) fn judge(&self) -> Judge {
        self.arbiter.as_ref().map_or(Judge::Contract, |arbiter| Judge::Arbiter(arbiter.account()))
    }

    pub(super) async fn offer(
        &self,
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        client: AccountId,
    ) -> Result<Offer> {
        let (venue, service) = (Venue::of(contracts), &self.service);
        let list = Peer::connect(network, &self.server, venue)
            .await?
            .greeting
            .price_list
            .filter(|list| list.service == *service);
        let list = list.ok_or_else(|| Error::Unacceptable(format!("it does not offer {service}")))?;
        list.validate().map_err(Error::Unacceptable)?;
        let (server, judge, delivery, cycles) =
            (self.server.account(), self.judge(), self.delivery, self.cycles);
        let terms = list.terms(Choice { client, server, judge, delivery, cycles })?;
        policy.check(contracts.chain().properties(), service, &terms)?;
        if let Some(arbiter) = &self.arbiter {
            if !Peer::connect(network, arbiter, venue).await?.greeting.judges.contains(service) {
                return Err(Error::Invalid(format!("{arbiter} is not an arbiter for {service}")));
            }
        }
        Ok(Offer { list, terms })
    }

    /// The quote for an input of this size. It needs no key: the terms name the account of all zeros as the client.
    pub async fn quote(
        &self,
        contracts: &Contracts,
        network: &Network,
        policy: &Policy,
        size: Size,
    ) -> Result<Quote> {
        self.offer(contracts, network, policy, AccountId([0; 32])).await?.quote(contracts, policy, size).await
    }
}

impl Offer {
    pub async fn quote(self, contracts: &Contracts, policy: &Policy, size: Size) -> Result<Quote> {
        let Offer { list, terms } = self;
        let rates = list.rates(size.billed, terms.judge)?;
        if rates.penalty == 0 && !policy.allow_zero_penalty {
            let why = "a fault costs it no penalty; to accept that, set `allow_zero_penalty` in config.toml";
            return Err(Error::Unacceptable(why.into()));
        }
        let (prices, cycles) = (Prices::of(&**contracts.chain()).await?, terms.cycles);
        let server_fees = |delivery| prices.fees(&Terms { delivery, ..terms.clone() }, Party::Server, cycles);
        Ok(Quote {
            rates,
            total_price: rates.price.saturating_mul(cycles.into()),
            deposit: terms.deposit(Party::Client)?,
            server_deposit: terms.deposit(Party::Server)?,
            fees: prices.fees(&terms, Party::Client, cycles),
            storage_deposit: prices.record().saturating_add(prices.pages(&terms, Party::Client, cycles)),
            agreement_cost: prices.agreements(),
            server_fees_direct: server_fees(Delivery::Direct),
            server_fees_on_chain: server_fees(Delivery::Chain),
            accept_delay: list.accept_delay,
            duration: Schedule::new(&terms, 0).complaint().end,
            arbiters: list.arbiters,
            terms,
        })
    }
}
