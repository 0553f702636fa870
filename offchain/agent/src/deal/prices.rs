//! What a deal will cost in fees and storage deposits, by a chain's own prices.

use crate::{human, PriceList, Result};
use rcsp_chain::{Contracts, Fees, Version};
use rcsp_protocol::{board::Place, text, Balance, Cycle, Delivery, Judge, Party, Shape, Terms};
use serde::Serialize;

/// Beside its cycles a party sends two commitments, `open` or `accept`, `settle` and up to two `clear`.
const CALLS_BESIDE_CYCLES: u32 = 6;
/// A complaint or a demand, `pay_watchers`, and `clear_watcher_pages`.
const WATCHERS_CALLS_BESIDE_A_QUERY: u32 = 3;
/// A watcher also has a machine to run, so an honest fee may be this many times its transactions' cost.
const WATCHER_FEE_PER_COST: u32 = 10;
/// A query longer than this costs about as much as a call that is full of pieces.
const SHORT_QUERY_BYTES: u32 = 160;
/// The bytes of a deal's record, of its annex with one watcher, of an agreement and of an empty page, each with its key, rounded up.
const RECORD_BYTES: Balance = 800;
const ANNEX_BYTES: Balance = 320;
const AGREEMENT_BYTES: Balance = 160;
const PAGE_BYTES: Balance = 160;
/// The bytes of the server's slot in a page, and what a page adds to any slot.
const ROOT_SLOT_BYTES: u32 = 48;
const SLOT_OVERHEAD_BYTES: u32 = 4;

/// A chain's present prices.
#[derive(Clone, Copy, Debug)]
pub struct Prices {
    fees: Fees,
    item: Balance,
    byte: Balance,
    unit: Balance,
    deals_have_an_annex: bool,
}

/// What one party's account must hold to see a deal through, whatever the other party does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Budget {
    /// The deposit that the contract locks.
    #[serde(with = "text::decimal")]
    pub deposit: Balance,
    /// The transaction fees with no dispute.
    #[serde(with = "text::decimal")]
    pub fees: Balance,
    /// The storage deposits that come back at the end.
    #[serde(with = "text::decimal")]
    pub storage_deposit: Balance,
    /// The storage deposits of the two agreements. They are never removed, so these do not come back.
    #[serde(with = "text::decimal")]
    pub agreements: Balance,
    /// What a dispute about every cycle takes: the client's demands, or the server's answers.
    #[serde(with = "text::decimal")]
    pub disputes: Balance,
    /// What the client deposits for a watcher: its fees, and its allowance for demands.
    #[serde(with = "text::decimal")]
    pub watcher: Balance,
}

impl Budget {
    /// All of it.
    pub fn total(&self) -> Balance {
        sum([self.deposit, self.fees, self.storage_deposit, self.agreements, self.disputes, self.watcher])
    }
}

pub(crate) fn sum(amounts: impl IntoIterator<Item = Balance>) -> Balance {
    amounts.into_iter().fold(0, Balance::saturating_add)
}

pub(crate) fn times(amount: Balance, count: u32) -> Balance {
    amount.saturating_mul(count.into())
}

/// Fees move with a chain's load, so what is set aside for them is half as much again.
fn with_margin(fees: Balance) -> Balance {
    fees.saturating_add(fees / 2)
}

impl Prices {
    /// Asks the chain of `contracts`.
    pub async fn of(contracts: &Contracts) -> Result<Prices> {
        let properties = contracts.chain().properties();
        Ok(Prices {
            fees: contracts.fees().await?,
            item: properties.item_deposit,
            byte: properties.byte_deposit,
            unit: properties.token.unit(),
            deals_have_an_annex: contracts.deployment().version() != Version::V1,
        })
    }

    /// The server's expected fees for publishing one response.
    pub fn publishing(&self, shape: &Shape) -> Balance {
        self.fees.publishing(shape)
    }

    /// The server's expected fees for answering one demand before the contract.
    pub fn answering(&self, shape: &Shape) -> Balance {
        self.fees.answering(shape)
    }

    /// The client's expected fee for one complaint or demand before the contract.
    pub fn complaining(&self) -> Balance {
        self.fees.deal_call
    }

    /// A demand fee that neither side gains by: three fifths of the cost of answering. A demand then costs both sides
    /// about the same, and the server a little less.
    pub fn fair_demand_fee(&self, shape: &Shape) -> Balance {
        match self.answering(shape) {
            0 => self.demand_fee_of_a_free_chain(),
            answering => human::rounded(answering / 5 * 3, 2),
        }
    }

    /// The highest demand fee at which a server surely loses by withholding pieces. It is four fifths of the cost
    /// of answering, since fees may fall before the deal ends.
    pub fn highest_demand_fee(&self, shape: &Shape) -> Balance {
        match self.answering(shape) {
            0 => self.demand_fee_of_a_free_chain(),
            answering => answering / 5 * 4,
        }
    }

    /// What a watcher pays in fees for a cycle at worst, with a margin: the query, a dispute, and its part of
    /// collecting and clearing. At this fee it loses nothing, even in a deal of one cycle.
    pub fn watching(&self) -> Balance {
        with_margin(sum([self.fees.cycle_call, times(self.fees.deal_call, WATCHERS_CALLS_BESIDE_A_QUERY)]))
    }

    /// The highest watcher's fee that a client takes by default.
    pub fn highest_watcher_fee(&self) -> Balance {
        match self.watching() {
            0 => self.demand_fee_of_a_free_chain(),
            cost => times(cost, WATCHER_FEE_PER_COST),
        }
    }

    /// A chain with no fees serves for trials, and gives nothing to derive a fee from.
    fn demand_fee_of_a_free_chain(&self) -> Balance {
        self.unit / 4
    }

    /// What the worst client costs a server with this list in each cycle, beyond its pay. That client is in the
    /// cheapest tier, takes delivery on chain if it can, and demands the pieces if that hurts the server.
    pub fn worst_loss(&self, list: &PriceList) -> Balance {
        let price = list.tiers.iter().map(|tier| tier.rates.price).min().unwrap_or(0);
        let publishing = if list.delivery_on_chain { self.publishing(&list.shape) } else { 0 };
        let can_be_demanded = list.service == rcsp_protocol::FileStatement::SERVICE;
        let answering = if can_be_demanded { self.answering(&list.shape) } else { 0 };
        sum([self.fees.cycle_call, publishing, answering.saturating_sub(list.demand_fee)])
            .saturating_sub(price)
    }

    /// What `party` needs for a whole deal on these terms.
    pub fn budget(&self, terms: &Terms, party: Party) -> Result<Budget> {
        let pages = self.pages(terms, party, terms.cycles);
        let mut budget = Budget {
            deposit: terms.deposit(party)?,
            fees: self.fees(terms, party, terms.cycles),
            storage_deposit: pages,
            agreements: 0,
            watcher: 0,
            disputes: self.disputes(terms, party, terms.cycles),
        };
        if party == Party::Client {
            budget.storage_deposit = pages.saturating_add(self.record());
            budget.agreements = times(self.item_of(AGREEMENT_BYTES), 2);
        }
        Ok(budget)
    }

    /// The fees of `party` for this many cycles and the deal's end, with no dispute.
    pub(crate) fn fees(&self, terms: &Terms, party: Party, cycles: u32) -> Balance {
        let a_cycle = match party {
            Party::Client if terms.shape.query_len > SHORT_QUERY_BYTES => {
                self.fees.publish.max(self.fees.deal_call)
            }
            Party::Server if terms.delivery == Delivery::Chain => {
                sum([self.fees.cycle_call, self.publishing(&terms.shape)])
            }
            _ => self.fees.cycle_call,
        };
        with_margin(sum([times(a_cycle, cycles), times(self.fees.deal_call, CALLS_BESIDE_CYCLES)]))
    }

    /// What `party` keeps in hand for the deal's disputes, if this many cycles are still to come.
    ///
    /// A client that cannot pay for a demand pays for a cycle that was never shown to it. A server that cannot pay
    /// for an answer is convicted. Pleas to an arbiter are free.
    pub(crate) fn disputes(&self, terms: &Terms, party: Party, cycles_left: u32) -> Balance {
        match (terms.judge, party) {
            (Judge::Arbiter(_), _) => 0,
            (Judge::Contract, Party::Client) => {
                let fees = with_margin(times(self.complaining(), terms.cycles));
                sum([fees, times(terms.demand_fee, cycles_left)])
            }
            (Judge::Contract, Party::Server) => {
                with_margin(times(self.answering(&terms.shape), terms.cycles))
            }
        }
    }

    /// The storage deposit of the pages of `party` for this many cycles.
    pub(crate) fn pages(&self, terms: &Terms, party: Party, cycles: u32) -> Balance {
        if cycles == 0 {
            return 0;
        }
        let pages = Place::of(&terms.shape, party, Cycle(cycles)).page;
        let slot_bytes = match party {
            Party::Client => terms.shape.query_len,
            Party::Server => ROOT_SLOT_BYTES,
        };
        let slot = times(self.byte, slot_bytes.saturating_add(SLOT_OVERHEAD_BYTES));
        sum([times(self.item_of(PAGE_BYTES), pages), times(slot, cycles)])
    }

    /// The storage deposit of a deal's record and annex.
    pub(crate) fn record(&self) -> Balance {
        let annex = if self.deals_have_an_annex { self.item_of(ANNEX_BYTES) } else { 0 };
        sum([self.item_of(RECORD_BYTES), annex])
    }

    fn item_of(&self, bytes: Balance) -> Balance {
        self.item.saturating_add(self.byte.saturating_mul(bytes))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{service::Storage, Tier};
    use rcsp_protocol::{AccountId, Rates, Windows};

    const WINDOWS: Windows =
        Windows { accept: 1, query: 1, proof: 1, quiet: 0, complaint: 1, answer: 1, report: 1 };

    /// In ten-thousandths of a token. With 64 for an answer they are near those of substrate-contracts-node.
    fn prices(answer: Balance) -> Prices {
        let mut fees = Fees::default();
        fees.cycle_call = 20;
        fees.deal_call = 40;
        fees.publish = 32;
        fees.answer = answer;
        Prices { fees, item: 0, byte: 0, unit: 10_000, deals_have_an_annex: false }
    }

    #[test]
    fn before_the_contract_each_side_holds_back_a_dispute_for_every_cycle() {
        let mut terms = Terms {
            client: AccountId([1; 32]),
            server: AccountId([2; 32]),
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: 10,
            windows: WINDOWS,
            maxima: Rates::default(),
            demand_fee: 2500,
            shape: Storage::SHAPE,
        };
        let disputes =
            |terms: &Terms| Party::BOTH.map(|party| prices(64).budget(terms, party).unwrap().disputes);
        assert_eq!(disputes(&terms), [10 * (2500 + 60), 10 * 77 * 96]);
        terms.judge = Judge::Arbiter(AccountId([3; 32]));
        assert_eq!(disputes(&terms), [0, 0]);
    }

    #[test]
    fn demand_fees_follow_the_cost_of_answering() {
        let fees = |answer| {
            let prices = prices(answer);
            [prices.fair_demand_fee(&Storage::SHAPE), prices.highest_demand_fee(&Storage::SHAPE)]
        };
        assert_eq!(fees(64), [3000, 3940]);
        assert_eq!(fees(6400), [300_000, 394_240]);
        assert_eq!(fees(0), [2500, 2500]);
    }

    #[test]
    fn a_client_that_takes_delivery_on_chain_and_demands_can_cost_more_than_it_pays() {
        let tiers = vec![Tier::new(1, Rates { price: 2500, ..Rates::default() })];
        let mut list = PriceList::new("storage", Storage::SHAPE, WINDOWS, tiers);
        list.demand_fee = 2500;
        assert_eq!(prices(64).worst_loss(&list), 20 + 66 * 32 + 77 * 64 - 2500 - 2500);
        list.delivery_on_chain = false;
        assert_eq!(prices(64).worst_loss(&list), 0);
    }
}
