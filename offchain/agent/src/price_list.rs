//! A server's offer, and the terms that follow from it.

use crate::{error::DealError, human, Address, Error, Result};
use rcsp_protocol::{
    text, AccountId, Balance, Delivery, Judge, Millis, Rates, Refusal, Shape, Terms, Windows, MAX_CYCLES,
};
use serde::{Deserialize, Serialize};

/// The most tiers, and the most arbiters, in a list.
const MAX_ENTRIES: usize = 64;

/// The rates for inputs up to a size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tier {
    /// The largest input, in bytes.
    pub up_to: u64,
    /// The secret rates of a deal in this tier.
    pub rates: Rates,
}

impl Tier {
    /// These rates, for inputs of up to `up_to` bytes.
    pub fn new(up_to: u64, rates: Rates) -> Tier {
        Tier { up_to, rates }
    }
}

/// What a server offers. Whatever becomes public in a deal has one value for all tiers, so no deal betrays its tier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PriceList {
    /// The service's name.
    pub service: String,
    /// From small to large.
    pub tiers: Vec<Tier>,
    /// The sizes of queries and responses.
    pub shape: Shape,
    /// The schedule.
    pub windows: Windows,
    /// The least time from opening to acceptance: an upload that ends within it does not betray its size.
    pub accept_delay: Millis,
    /// The fee that a demand before the contract carries.
    #[serde(with = "text::decimal")]
    pub demand_fee: Balance,
    /// The longest deal.
    pub max_cycles: u32,
    /// The arbiters that the server accepts.
    pub arbiters: Vec<Address>,
    /// Whether it also delivers on chain.
    pub delivery_on_chain: bool,
    /// The cycles that still run after the one in which a client gives notice. It counts in version 2 of the contracts.
    #[serde(default = "default_notice")]
    pub notice: u32,
    /// How many cycles ahead a renewal may start. It counts in version 2.
    #[serde(default)]
    pub ahead: u32,
    /// Whether a client may have the deposits follow a lower tier than the top one, as long as its input fits that.
    #[serde(default)]
    pub takes_ceilings: bool,
}

fn default_notice() -> u32 {
    PriceList::DEFAULT_NOTICE
}

/// Why an order does not fit a price list. Its words speak of the server as "it".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Mismatch {
    /// The server does not sell the service of this name.
    #[error("it does not offer {0}")]
    Service(String),
    /// No deal could run on the list, for this reason.
    #[error("{0}")]
    Unsound(String),
    /// The order has more cycles than this.
    #[error("it takes deals of up to {0} cycles")]
    Cycles(u32),
    /// The order asks for delivery on chain.
    #[error("it does not deliver on chain")]
    Delivery,
    /// The order names an arbiter that the list does not.
    #[error("it does not accept the arbiter {0}")]
    Arbiter(AccountId),
    /// The input fits no tier.
    #[error("its largest tier is {}, and this is {}", human::size(*.largest), human::size(*.billed))]
    #[non_exhaustive]
    Size {
        /// The bytes of the largest tier.
        largest: u64,
        /// The bytes that the input is billed as.
        billed: u64,
    },
    /// The contract would refuse the terms.
    #[error(transparent)]
    Terms(Refusal),
    /// The order's ceiling is in a lower tier than the input.
    #[error("the ceiling is in its tier up to {}, and this is {}", human::size(*.ceiling), human::size(*.billed))]
    #[non_exhaustive]
    Ceiling {
        /// The bytes of the ceiling's tier.
        ceiling: u64,
        /// The bytes that the input is billed as.
        billed: u64,
    },
}

impl From<Mismatch> for Error {
    fn from(mismatch: Mismatch) -> Error {
        Error::Unacceptable(mismatch.to_string())
    }
}

/// The parts of a deal's terms that the client chooses.
#[derive(Clone, Copy)]
pub(crate) struct Choice {
    pub client: AccountId,
    pub server: AccountId,
    pub judge: Judge,
    pub delivery: Delivery,
    pub cycles: u32,
    /// The deposits follow the tiers up to the one that holds this many bytes. With none, they follow all.
    pub ceiling: Option<u64>,
}

impl From<&Terms> for Choice {
    fn from(&Terms { client, server, judge, delivery, cycles, .. }: &Terms) -> Choice {
        Choice { client, server, judge, delivery, cycles, ceiling: None }
    }
}

/// Refunds exist only with an arbiter: before the contract, the penalty itself goes to the side that was wronged.
fn under(judge: Judge, rates: Rates) -> Rates {
    match judge {
        Judge::Contract => Rates { client_refund: 0, server_refund: 0, ..rates },
        Judge::Arbiter(_) => rates,
    }
}

impl PriceList {
    /// The [`notice`](Self::notice) of a new list.
    pub const DEFAULT_NOTICE: u32 = 2;
    /// The [`ahead`](Self::ahead) of a new list.
    pub const DEFAULT_AHEAD: u32 = 45;

    /// A list with no delay, demand fee or arbiter, for deals of any length, any ceiling and either delivery.
    pub fn new(service: &str, shape: Shape, windows: Windows, tiers: Vec<Tier>) -> PriceList {
        PriceList {
            service: service.into(),
            tiers,
            shape,
            windows,
            accept_delay: 0,
            demand_fee: 0,
            max_cycles: MAX_CYCLES,
            arbiters: Vec::new(),
            delivery_on_chain: true,
            notice: PriceList::DEFAULT_NOTICE,
            ahead: PriceList::DEFAULT_AHEAD,
            takes_ceilings: true,
        }
    }

    /// The length of a billing cycle.
    pub fn cycle(&self) -> Millis {
        self.windows.cycle()
    }

    /// The longest time from opening a renewal until its start.
    pub fn time_ahead(&self) -> Millis {
        self.cycle().saturating_mul(self.ahead.into())
    }

    /// The fewest cycles that last for `time`. Less than half a cycle is refused, as more likely a slip than a wish.
    pub fn cycles_for(&self, time: Millis) -> Result<u32> {
        let cycle = self.cycle().max(1);
        if time.saturating_mul(2) < cycle {
            return Err(DealError::FarShorterThanACycle { asked: time, cycle }.into());
        }
        Ok(time.div_ceil(cycle).try_into().unwrap_or(u32::MAX))
    }

    /// Refuses a list on which no deal could run.
    pub(crate) fn validate(&self) -> Result<(), String> {
        if !(1..=MAX_ENTRIES).contains(&self.tiers.len()) || self.arbiters.len() > MAX_ENTRIES {
            return Err(format!("a price list has 1 to {MAX_ENTRIES} tiers, and at most as many arbiters"));
        }
        if !self.tiers.is_sorted_by(|a, b| a.up_to < b.up_to) {
            return Err("the tiers must go from small to large".into());
        }
        if self.accept_delay > self.windows.accept / 2 {
            return Err("accept_delay must leave at least half of the accept window".into());
        }
        if !(1..=MAX_CYCLES).contains(&self.notice) || self.ahead > MAX_CYCLES {
            return Err(format!("notice must be 1 to {MAX_CYCLES} cycles, and ahead at most as many"));
        }
        // Any three accounts will do that differ.
        let longest = Choice {
            client: AccountId([1; 32]),
            server: AccountId([2; 32]),
            judge: if self.arbiters.is_empty() {
                Judge::Contract
            } else {
                Judge::Arbiter(AccountId([3; 32]))
            },
            delivery: Delivery::Direct,
            cycles: self.max_cycles,
            ceiling: None,
        };
        self.terms_unchecked(longest).validate().map_err(|refusal| refusal.to_string())
    }

    /// The tiers among which a deal with this ceiling hides.
    fn tiers_under(&self, ceiling: Option<u64>) -> &[Tier] {
        let top = ceiling.and_then(|bytes| self.tiers.iter().position(|tier| bytes <= tier.up_to));
        top.filter(|_| self.takes_ceilings).map_or(&self.tiers, |top| &self.tiers[..=top])
    }

    /// Refuses a ceiling that an input which is billed as this many bytes does not fit under.
    pub(crate) fn ensure_under(&self, ceiling: Option<u64>, billed: u64) -> Result<(), Mismatch> {
        let ceiling = self.tiers_under(ceiling).last().map_or(0, |tier| tier.up_to);
        (billed <= ceiling).then_some(()).ok_or(Mismatch::Ceiling { ceiling, billed })
    }

    /// The lowest ceiling that gives these `terms` their maxima, and that holds an input billed as this many bytes.
    pub(crate) fn ceiling_of(&self, terms: &Terms, billed: u64) -> Option<u64> {
        let gives_them = |&ceiling: &u64| {
            self.terms_unchecked(Choice { ceiling: Some(ceiling), ..terms.into() }).maxima == terms.maxima
        };
        self.tiers.iter().map(|tier| tier.up_to).filter(|&up_to| billed <= up_to).find(gives_them)
    }

    fn terms_unchecked(&self, choice: Choice) -> Terms {
        let tiers = self.tiers_under(choice.ceiling).iter();
        let highest = tiers.fold(Rates::default(), |max, tier| max.zip_with(tier.rates, Balance::max));
        Terms {
            client: choice.client,
            server: choice.server,
            judge: choice.judge,
            delivery: choice.delivery,
            cycles: choice.cycles,
            windows: self.windows,
            maxima: under(choice.judge, highest),
            demand_fee: self.demand_fee,
            shape: self.shape,
        }
    }

    /// The only terms on which the server takes a deal with these choices.
    pub(crate) fn terms(&self, choice: Choice) -> Result<Terms, Mismatch> {
        if choice.cycles > self.max_cycles {
            return Err(Mismatch::Cycles(self.max_cycles));
        }
        if choice.delivery == Delivery::Chain && !self.delivery_on_chain {
            return Err(Mismatch::Delivery);
        }
        if let Judge::Arbiter(account) = choice.judge {
            self.arbiter(account).ok_or(Mismatch::Arbiter(account))?;
        }
        let terms = self.terms_unchecked(choice);
        terms.validate().map_err(Mismatch::Terms)?;
        Ok(terms)
    }

    pub(crate) fn arbiter(&self, account: AccountId) -> Option<&Address> {
        self.arbiters.iter().find(|arbiter| arbiter.account() == account)
    }

    /// The rates for an input that is billed as this many bytes.
    pub(crate) fn rates(&self, billed: u64, judge: Judge) -> Result<Rates, Mismatch> {
        let largest = self.tiers.last().map_or(0, |tier| tier.up_to);
        let tier = self.tiers.iter().find(|tier| billed <= tier.up_to);
        tier.map(|tier| under(judge, tier.rates)).ok_or(Mismatch::Size { largest, billed })
    }
}
