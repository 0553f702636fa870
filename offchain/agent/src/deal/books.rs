//! What a deal has done to a party's balance, item by item.

use super::{
    prices::{sum, times},
    track::Track,
    Ending,
};
use rcsp_protocol::{Balance, Judge, Party, Payouts, Rates, Status};
use serde::{Serialize, Serializer};
use std::{collections::BTreeSet, fmt, iter::Sum};

/// What one deal, or a sum of deals, has done to a party's balance. What the party got is positive, and what it paid
/// is negative. Unless something is [`unknown`](Self::unknown), the items add up to the change in its balance.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Books {
    /// The price of the cycles in which the server had no fault; or what a close by consent moved between the two.
    #[serde(serialize_with = "decimal")]
    pub price: i128,
    /// The penalties that went from one party to the other, before the contract.
    #[serde(serialize_with = "decimal")]
    pub penalties: i128,
    /// The refunds of transaction costs that went from one party to the other, before an arbiter.
    #[serde(serialize_with = "decimal")]
    pub refunds: i128,
    /// The penalties that went to the arbiter.
    #[serde(serialize_with = "decimal")]
    pub arbiter: i128,
    /// The fees of the demands that the server answered in full.
    #[serde(serialize_with = "decimal")]
    pub demand_fees: i128,
    /// The fees of the client's watchers.
    #[serde(serialize_with = "decimal")]
    pub watcher: i128,
    /// What the party's promises paid to their receivers.
    #[serde(serialize_with = "decimal")]
    pub promises: i128,
    /// The transaction fees.
    #[serde(serialize_with = "decimal")]
    pub fees: i128,
    /// The storage deposits that have not come back.
    #[serde(serialize_with = "decimal")]
    pub storage_deposit: i128,
    /// The deposit, the demand fees and the money for watchers, while the contract holds them.
    #[serde(serialize_with = "decimal")]
    pub locked: i128,
    /// A payout that could not be transferred, and waits to be withdrawn.
    #[serde(serialize_with = "decimal")]
    pub credited: i128,
    /// What this home does not know, and the items therefore leave out.
    pub unknown: BTreeSet<Gap>,
}

/// Something that a home could not learn about a deal's money.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Gap {
    /// The deal ended and was cleared while the home was away, and the node no longer has the block in which it ended.
    Outcome,
    /// The party's promises were cleared before the home saw what they paid.
    Promises,
    /// A transaction was sent, and has not been seen in a block.
    Transactions,
    /// The home was rebuilt or put back, or another one has acted for the same account.
    History,
}

impl fmt::Display for Gap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Gap::Outcome => "the price and penalties of a deal that was cleared while this home was away",
            Gap::Promises => "what promises paid",
            Gap::Transactions => "the costs of a transaction that was not seen in a block",
            Gap::History => "the costs of transactions that this home has no record of",
        })
    }
}

fn decimal<S: Serializer>(amount: &i128, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(amount)
}

fn got(amount: Balance) -> i128 {
    amount.try_into().unwrap_or(i128::MAX)
}

fn paid(amount: Balance) -> i128 {
    -got(amount)
}

impl Books {
    /// The change in the party's balance, as far as it is known.
    pub fn total(&self) -> i128 {
        self.items().into_iter().map(|(_, amount)| amount).fold(0, i128::saturating_add)
    }

    /// The items, each with its name for a person.
    pub fn items(&self) -> Vec<(&'static str, i128)> {
        vec![
            ("price", self.price),
            ("penalties", self.penalties),
            ("refunds", self.refunds),
            ("arbiter", self.arbiter),
            ("demand fees", self.demand_fees),
            ("watcher", self.watcher),
            ("promises", self.promises),
            ("fees", self.fees),
            ("storage deposits", self.storage_deposit),
            ("locked", self.locked),
            ("to withdraw", self.credited),
        ]
    }

    pub(crate) fn of(track: &Track, party: Party) -> Books {
        let mut books = Books {
            watcher: paid(track.ledger.paid_to_watchers),
            fees: paid(track.fees),
            storage_deposit: track.storage_deposit.saturating_neg(),
            ..Books::default()
        };
        if track.ledger.sends_in_doubt > 0 {
            books.unknown.insert(Gap::Transactions);
        }
        if track.ledger.has_lost_history {
            books.unknown.insert(Gap::History);
        }
        match track.ending {
            Some(ending) if track.started_at.is_some() => books.enter_ending(track, party, ending),
            Some(_) => {}
            None if track.has_missed_the_end(party) => {
                books.unknown.insert(Gap::Outcome);
            }
            None if track.has_deposited(party) => books.enter_stake(track, party),
            None => {}
        }
        books.credited = paid(track.ledger.credit);
        books
    }

    fn enter_stake(&mut self, track: &Track, party: Party) {
        let demand_fees = match party {
            Party::Client => times(track.terms.demand_fee, track.ledger.demands),
            Party::Server => 0,
        };
        self.locked = paid(sum([track.stake(party), demand_fees, track.ledger.held_for_watchers]));
    }

    fn enter_ending(&mut self, track: &Track, party: Party, ending: Ending) {
        let terms = &track.terms;
        let deposit = terms.deposit(party).unwrap_or(0);
        let gain = |payouts: Payouts| got(payouts.of(party)).saturating_sub(got(deposit));
        self.price = gain(ending.payouts);
        if track.status == Some(Status::Settled) {
            // The payout is linear in the rates, so the contract's own formula gives each rate's part of it.
            let gain_by = |rates| match Payouts::after_cycles(terms, track.cycles(), rates, ending.faults) {
                Ok(payouts) => gain(payouts),
                Err(_) => 0,
            };
            let fines = gain_by(Rates { penalty: track.rates.penalty, ..Rates::default() });
            match terms.judge {
                Judge::Contract => self.penalties = fines,
                Judge::Arbiter(_) => self.arbiter = fines,
            }
            self.refunds = gain_by(Rates { price: 0, penalty: 0, ..track.rates });
            self.price = self.price.saturating_sub(fines).saturating_sub(self.refunds);
        }
        let demand_fees = times(terms.demand_fee, ending.demands_cleared);
        self.demand_fees = match party {
            Party::Client => paid(demand_fees),
            Party::Server => got(demand_fees),
        };
        match track.ledger.promises_paid {
            Some(amount) => self.promises = paid(amount),
            None if track.ledger.has_promised || !track.promises.is_empty() => {
                self.unknown.insert(Gap::Promises);
            }
            None => {}
        }
    }
}

impl<'a> Sum<&'a Books> for Books {
    fn sum<I: Iterator<Item = &'a Books>>(books: I) -> Books {
        books.fold(Books::default(), |all, one| Books {
            price: all.price.saturating_add(one.price),
            penalties: all.penalties.saturating_add(one.penalties),
            refunds: all.refunds.saturating_add(one.refunds),
            arbiter: all.arbiter.saturating_add(one.arbiter),
            demand_fees: all.demand_fees.saturating_add(one.demand_fees),
            watcher: all.watcher.saturating_add(one.watcher),
            promises: all.promises.saturating_add(one.promises),
            fees: all.fees.saturating_add(one.fees),
            storage_deposit: all.storage_deposit.saturating_add(one.storage_deposit),
            locked: all.locked.saturating_add(one.locked),
            credited: all.credited.saturating_add(one.credited),
            unknown: &all.unknown | &one.unknown,
        })
    }
}
