//! What a deal would cost, at best and at worst.

use crate::{
    deal::{
        prices::{sum, times},
        Budget, Prices,
    },
    Address, PriceList, Result,
};
use rcsp_protocol::{text, Balance, Delivery, Judge, Millis, Party, Rates, Schedule, Terms};
use serde::Serialize;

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
    /// What the client's account must hold to start the deal and see it through.
    pub budget: Budget,
    /// What the server can make of these terms, if it does its worst.
    pub worst_case: WorstCase,
}

/// The most that a deal can take from a client, in money and in time. The fees in it are estimates, with a margin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WorstCase {
    /// The most that it costs: the whole price, a demand in every cycle, all fees, and the storage deposits that a
    /// server can keep from coming back.
    #[serde(with = "text::decimal")]
    pub cost: Balance,
    /// The same if the arbiter also blames the client for every cycle. The contract never does.
    #[serde(with = "text::decimal")]
    pub cost_if_misjudged: Balance,
    /// The most that is out of the client's account at one time.
    #[serde(with = "text::decimal")]
    pub locked: Balance,
    /// The longest time from paying the deposit until the deal can be settled.
    pub locked_for: Millis,
}

/// The time from opening until settlement, if the server accepts at the last moment and every cycle is demanded.
pub(super) fn longest_lock(terms: &Terms) -> Millis {
    let schedule = Schedule::new(terms, terms.windows.accept);
    match terms.judge {
        Judge::Contract => schedule.answer(terms.cycles).end,
        Judge::Arbiter(_) => schedule.report().end,
    }
}

impl Quote {
    pub(super) fn new(list: PriceList, prices: &Prices, terms: Terms, rates: Rates) -> Result<Quote> {
        let budget = prices.budget(&terms, Party::Client)?;
        let total_price = times(rates.price, terms.cycles);
        let server_fees =
            |delivery| prices.fees(&Terms { delivery, ..terms.clone() }, Party::Server, terms.cycles);
        // A server that never clears its pages keeps the record, and so its storage deposit, on chain.
        let cost = sum([total_price, budget.disputes, budget.fees, budget.agreements, prices.record()]);
        let false_fines = match terms.judge {
            Judge::Contract => 0,
            Judge::Arbiter(_) => times(sum([rates.penalty, rates.server_refund]), terms.cycles),
        };
        let worst_case = WorstCase {
            cost,
            cost_if_misjudged: cost.saturating_add(false_fines),
            locked: budget.total(),
            locked_for: longest_lock(&terms),
        };
        Ok(Quote {
            rates,
            total_price,
            deposit: budget.deposit,
            server_deposit: terms.deposit(Party::Server)?,
            fees: budget.fees,
            storage_deposit: budget.storage_deposit,
            agreement_cost: budget.agreements,
            server_fees_direct: server_fees(Delivery::Direct),
            server_fees_on_chain: server_fees(Delivery::Chain),
            accept_delay: list.accept_delay,
            duration: Schedule::new(&terms, 0).complaint().end,
            arbiters: list.arbiters,
            budget,
            worst_case,
            terms,
        })
    }
}
