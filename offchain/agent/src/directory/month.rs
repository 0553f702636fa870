//! Prices by the month of 30 days, and by the tebibyte.

use crate::{PriceList, Tier};
use rcsp_protocol::{Balance, Millis};

const MONTH: Millis = 30 * 86_400_000;
const TIB: u64 = 1 << 40;

/// `amount` times a fraction, rounded up. It saturates, as the numbers may be a stranger's.
fn scaled(amount: Balance, numerator: u64, denominator: u64) -> Balance {
    let numerator = Balance::from(numerator);
    let denominator = Balance::from(denominator.max(1));
    let whole = (amount / denominator).saturating_mul(numerator);
    whole.saturating_add((amount % denominator * numerator).div_ceil(denominator))
}

pub(super) fn price_of_a_month(cycle_price: Balance, cycle: Millis) -> Balance {
    scaled(cycle_price, MONTH, cycle)
}

/// What this many bytes cost for one cycle, at this price for a TiB-month.
pub(crate) fn price_of_a_cycle(tib_month_price: Balance, bytes: u64, cycle: Millis) -> Balance {
    scaled(scaled(tib_month_price, bytes, TIB), cycle, MONTH)
}

/// What a tebibyte costs for 30 days, in files that just fill the list's best tier. `None` if no tier holds anything.
pub fn tib_month_price(list: &PriceList) -> Option<Balance> {
    let in_tier = |tier: &Tier| scaled(price_of_a_month(tier.rates.price, list.cycle()), TIB, tier.up_to);
    list.tiers.iter().filter(|tier| tier.up_to > 0).map(in_tier).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn scaling_rounds_up_and_never_overflows() {
        assert_eq!(scaled(10, 1, 3), 4);
        assert_eq!(scaled(10u128.pow(30), TIB, 2 * TIB), 5 * 10u128.pow(29));
        assert_eq!(scaled(Balance::MAX, u64::MAX, u64::MAX - 1), Balance::MAX);
        assert_eq!(scaled(7, 2, 0), 14);
    }
}
