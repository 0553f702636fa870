//! What a deal would cost, at best and at worst.

use super::{offer::Offer, WatchQuote};
use crate::{
    deal::{
        prices::{sum, times},
        Budget,
    },
    Address, Result,
};
use rcsp_chain::Deployment;
use rcsp_protocol::{
    text, Balance, Delivery, Judge, Millis, Party, Provisions, Rates, Schedule, Terms, Window,
};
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
    /// From its start until the earliest settlement.
    pub duration: Millis,
    /// The arbiters that the server accepts.
    pub arbiters: Vec<Address>,
    /// What the client's account must hold to start the deal and see it through.
    pub budget: Budget,
    /// What the server can make of these terms, if it does its worst.
    pub worst_case: WorstCase,
    /// The deployment that the deal would be in.
    pub deployment: Deployment,
    /// The notice period and any later start. Version 1 of the contracts has neither.
    pub provisions: Option<Provisions>,
    /// For a renewal, the time for which both it and the deal before it would be paid.
    pub overlap: Millis,
    /// How long ahead of its start the server takes a renewal of this deal.
    pub renews_ahead: Millis,
    /// Whether the server takes a ceiling. If not, the deposits follow its top tier whatever the order says.
    pub takes_ceilings: bool,
    /// What the watcher costs, if the order names one. Its deposit comes on top of the deal's.
    pub watcher: Option<WatchQuote>,
}

/// The most that a deal can take from a client, in money and in time. The fees in it are estimates, with a margin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct WorstCase {
    /// The most that it costs: the whole price, a watcher's fees, a demand in every cycle, all fees, and the storage deposits that a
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
    pub(super) fn new(offer: Offer, rates: Rates) -> Result<Quote> {
        let provisions = offer.provisions();
        let Offer { contracts, list, prices, terms, watcher, predecessor, .. } = offer;
        let mut budget = prices.budget(&terms, Party::Client)?;
        budget.watcher = watcher.as_ref().map_or(0, WatchQuote::deposit);
        // A demand is paid once, by the client or out of the allowance.
        let watcher_fees = watcher.as_ref().map_or(0, |watcher| watcher.total_fee);
        let paid_for = predecessor.map_or(Window::lasting(0, 0), |predecessor| predecessor.paid_for);
        let start = provisions.map_or(paid_for.start, |provisions| provisions.start(paid_for.start));
        let total_price = times(rates.price, terms.cycles);
        let server_fees =
            |delivery| prices.fees(&Terms { delivery, ..terms.clone() }, Party::Server, terms.cycles);
        // A server that never clears its pages keeps the record, and so its storage deposit, on chain.
        let cost = sum([
            total_price,
            watcher_fees,
            budget.disputes,
            budget.fees,
            budget.agreements,
            prices.record(),
        ]);
        let false_fines = match terms.judge {
            Judge::Contract => 0,
            Judge::Arbiter(_) => times(sum([rates.penalty, rates.server_refund]), terms.cycles),
        };
        let worst_case = WorstCase {
            cost,
            cost_if_misjudged: cost.saturating_add(false_fines),
            locked: budget.total(),
            locked_for: longest_lock(&terms).saturating_add(start.saturating_sub(paid_for.start)),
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
            deployment: contracts.deployment().clone(),
            provisions,
            overlap: paid_for.end.saturating_sub(start),
            renews_ahead: provisions.map_or(0, |_| list.time_ahead()),
            takes_ceilings: list.takes_ceilings,
            watcher,
            arbiters: list.arbiters,
            budget,
            worst_case,
            terms,
        })
    }
}
