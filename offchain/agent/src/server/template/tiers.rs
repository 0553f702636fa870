//! The tiers that a new server starts with.

use super::{GIB, TIB};
use crate::{
    client::DEPOSIT_PER_PRICE,
    deal::{
        prices::{sum, times},
        Prices,
    },
    directory::month::price_of_a_cycle,
    human::rounded_up,
    Error, PriceList, Result, Tier,
};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, Millis, Rates, MAX_CYCLES};

/// A tier, with its rates in hundredths of a token. They fit the fees of substrate-contracts-node.
struct SetTier {
    up_to: u64,
    price: Balance,
    penalty: Balance,
}

const SET_TIERS: [SetTier; 3] = [
    SetTier { up_to: GIB, price: 25, penalty: 75 },
    SetTier { up_to: 16 * GIB, price: 50, penalty: 100 },
    SetTier { up_to: 256 * GIB, price: 100, penalty: 200 },
];

const LARGEST_TIER: u64 = 2 * TIB;
const PENALTY_PER_PRICE: u32 = 2;
/// The floor is about half the cost of answering a demand, and a fault must cost clearly more than an answer.
const LEAST_PENALTY_PER_FLOOR: u32 = 3;
/// A server agrees twice, accepts and settles, even in a deal of one cycle.
const CALLS_IN_A_DEAL: u32 = 4;
/// Fees move, so the floor is this part above them: a fifth.
const COST_PER_MARGIN: Balance = 5;
/// Prices are rounded up to this many digits, to be read and edited.
const DIGITS_OF_A_PRICE: u32 = 6;
const DIGITS_OF_THE_FLOOR: u32 = 2;

pub(super) fn hundredths(token: &Token, count: Balance) -> Balance {
    token.unit().saturating_mul(count).div_ceil(100)
}

pub(super) fn lowest_set_price(token: &Token) -> Balance {
    hundredths(token, SET_TIERS[0].price)
}

/// The three tiers of a server that names no price, with their rates multiplied by `factor`.
pub(super) fn at_set_prices(token: &Token, factor: Balance) -> Vec<Tier> {
    let rate = |count| hundredths(token, count).saturating_mul(factor);
    let tier = |set: &SetTier| {
        Tier::new(set.up_to, Rates { price: rate(set.price), penalty: rate(set.penalty), ..Rates::default() })
    };
    SET_TIERS.iter().map(tier).collect()
}

/// The least price for a cycle at which no client of `list` costs the server more in fees than it pays.
pub(super) fn floor(prices: &Prices, list: PriceList) -> Balance {
    let free = PriceList { tiers: vec![Tier::new(GIB, Rates::default())], ..list };
    let cost = sum([prices.worst_loss(&free), times(prices.complaining(), CALLS_IN_A_DEAL)]);
    rounded_up(sum([cost, cost / COST_PER_MARGIN]), DIGITS_OF_THE_FLOOR)
}

/// Tiers that double from a gibibyte. Deposits follow the top one, so they end before a client would refuse the
/// deposit for a small file.
pub(super) fn doubling(
    tib_month_price: Balance,
    cycle: Millis,
    floor: Balance,
    token: &Token,
) -> Result<Vec<Tier>> {
    if tib_month_price == 0 {
        return Err(Error::invalid("the price for a TiB-month must be more than 0"));
    }
    let tier = |up_to| {
        let share = price_of_a_cycle(tib_month_price, up_to, cycle);
        let price = rounded_up(share, DIGITS_OF_A_PRICE).max(floor);
        let penalty = times(price, PENALTY_PER_PRICE).max(times(floor, LEAST_PENALTY_PER_FLOOR));
        Tier::new(up_to, Rates { price, penalty, ..Rates::default() })
    };
    let highest_deposit = tier(GIB).rates.price.saturating_mul(DEPOSIT_PER_PRICE).max(token.unit());
    // Both sides' deposits must fit in a balance, in the longest deal.
    if highest_deposit.checked_mul(2 * Balance::from(MAX_CYCLES)).is_none() {
        let price = token.format(tib_month_price);
        return Err(Error::Invalid(format!(
            "{price} for a TiB-month is too high: no account could hold the deposits"
        )));
    }
    let sizes = std::iter::successors(Some(GIB), |&size| (size < LARGEST_TIER).then_some(2 * size));
    let is_affordable = |tier: &Tier| sum([tier.rates.price, tier.rates.penalty]) <= highest_deposit;
    Ok(sizes.map(tier).take_while(is_affordable).collect())
}
