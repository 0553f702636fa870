//! Weighing a price list against what the chain charges.

use super::Server;
use crate::{deal::Prices, human, PriceList, Result};
use rcsp_chain::Token;
use rcsp_protocol::{Balance, FileStatement};

/// A way in which a price list does not fit the chain's fees.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PriceWarning {
    /// A client that makes the server send all the transactions that the list allows costs more than it pays.
    #[non_exhaustive]
    LosesMoney {
        /// By this much in each cycle.
        loss: Balance,
        /// Whether delivery on chain is part of the cost.
        delivery_on_chain: bool,
    },
    /// In one tier, a fault costs the server less than answering a demand does.
    #[non_exhaustive]
    FaultIsCheaper {
        /// The tier's size.
        up_to: u64,
        /// The cost of the answer.
        answering: Balance,
    },
    /// Clients with default settings refuse the demand fee.
    #[non_exhaustive]
    DemandFeeTooHigh {
        /// The most that they accept.
        highest: Balance,
    },
}

impl PriceWarning {
    /// In words for the operator, with amounts in this currency.
    pub fn describe(&self, token: &Token) -> String {
        match *self {
            PriceWarning::LosesMoney { loss, delivery_on_chain } => {
                let loss = token.format(loss);
                let (client, remedy) = match delivery_on_chain {
                    true => ("takes delivery on chain and demands", ", or turn off `delivery_on_chain`"),
                    false => ("demands", ""),
                };
                format!(
                    "the price list loses {loss} a cycle to a client that {client} each response; raise the lowest \
                     price by that much{remedy}"
                )
            }
            PriceWarning::FaultIsCheaper { up_to, answering } => format!(
                "in the tier up to {}, price and penalty together are less than the {} that answering a demand costs",
                human::size(up_to),
                token.format(answering)
            ),
            PriceWarning::DemandFeeTooHigh { highest } => {
                format!("clients refuse a `demand_fee` above {} by default; lower it", token.format(highest))
            }
        }
    }
}

fn review(list: &PriceList, prices: &Prices) -> Vec<PriceWarning> {
    let mut warnings = Vec::new();
    let loss = prices.worst_loss(list);
    if loss > 0 {
        warnings.push(PriceWarning::LosesMoney { loss, delivery_on_chain: list.delivery_on_chain });
    }
    // Only storage can be demanded before the contract.
    if list.service != FileStatement::SERVICE {
        return warnings;
    }
    let answering = prices.answering(&list.shape);
    for tier in &list.tiers {
        if tier.rates.price.saturating_add(tier.rates.penalty) < answering {
            warnings.push(PriceWarning::FaultIsCheaper { up_to: tier.up_to, answering });
        }
    }
    let highest = prices.highest_demand_fee(&list.shape);
    if list.demand_fee > highest {
        warnings.push(PriceWarning::DemandFeeTooHigh { highest });
    }
    warnings
}

impl Server {
    /// What is amiss with the price list at the chain's present fees. [`run`](Self::run) logs it at its start.
    pub async fn review_price_list(&self) -> Result<Vec<PriceWarning>> {
        let prices = Prices::of(&self.inner.side.env.contracts).await?;
        Ok(review(&self.inner.business.price_list, &prices))
    }

    pub(super) async fn warn_about_prices(&self) {
        let token = &self.inner.chain().properties().token;
        match self.review_price_list().await {
            Ok(warnings) => warnings.iter().for_each(|warning| tracing::warn!("{}", warning.describe(token))),
            Err(error) => tracing::warn!("could not weigh the price list against the chain's fees: {error}"),
        }
    }
}
