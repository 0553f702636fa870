//! What a price list means for one order.

use super::month::price_of_a_month;
use crate::{
    client::{Objection, Order, Policy},
    deal::Prices,
    service::Size,
    PriceList,
};
use rcsp_protocol::{Balance, Judge};

/// What an input costs at one server, and what stands in the way. [`Order::quote`] gives the deposits and fees too.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Appraisal {
    /// The price for a cycle, if the input fits a tier.
    pub cycle_price: Option<Balance>,
    /// The same for 30 days, by which servers with different cycles compare.
    pub month_price: Option<Balance>,
    /// Why the server or the policy would refuse the order. With none, it can be placed.
    pub objections: Vec<Objection>,
}

impl Appraisal {
    /// Weighs `order`, for an input of this size, against its server's `list`. It asks nobody.
    pub fn new(order: &Order, list: &PriceList, prices: &Prices, policy: &Policy, size: Size) -> Appraisal {
        // The price is the same before any judge.
        let cycle_price = list.rates(size.billed, Judge::Contract).ok().map(|rates| rates.price);
        Appraisal {
            cycle_price,
            month_price: cycle_price.map(|price| price_of_a_month(price, list.cycle())),
            objections: order.objections(list, prices, policy, size),
        }
    }
}
