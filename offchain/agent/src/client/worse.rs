//! Whether new terms are worse for a client than those that it agreed to.

use rcsp_protocol::{Balance, Millis, Rates, Terms};
use std::cmp::Ordering;

/// A deal's public terms with its secret rates.
#[derive(Clone, Copy)]
pub(super) struct Bargain<'a> {
    pub terms: &'a Terms,
    pub rates: &'a Rates,
    /// In cycles. With none, no notice can be given.
    pub notice: Option<u32>,
}

impl Bargain<'_> {
    fn cycle(&self) -> Millis {
        self.terms.windows.cycle().max(1)
    }

    fn notice_period(&self) -> Millis {
        self.notice.map_or(Millis::MAX, |cycles| self.cycle().saturating_mul(cycles.into()))
    }

    /// What the client locks for each cycle.
    fn deposit(&self) -> Balance {
        let maxima = &self.terms.maxima;
        maxima.price.saturating_add(maxima.penalty).saturating_add(maxima.server_refund)
    }
}

/// Compares two amounts, each for a cycle of its own length, exactly and with no overflow.
fn compare_per_time(amount: u128, cycle: Millis, other: u128, other_cycle: Millis) -> Ordering {
    let cycle = u128::from(cycle);
    let other_cycle = u128::from(other_cycle);
    let whole = (amount / cycle).cmp(&(other / other_cycle));
    let rest = (amount % cycle * other_cycle).cmp(&(other % other_cycle * cycle));
    whole.then(rest)
}

/// The first way, if any, in which `new` is worse than `old`. Money, challenges and the time for which a deposit
/// stays locked are compared per unit of time. Time to act is compared as it is.
pub(super) fn worsening(old: Bargain<'_>, new: Bargain<'_>) -> Option<&'static str> {
    let trend = |field: fn(&Bargain<'_>) -> u128| {
        compare_per_time(field(&new), new.cycle(), field(&old), old.cycle())
    };
    let rises = |field| trend(field).is_gt();
    let falls = |field| trend(field).is_lt();
    let before = &old.terms.windows;
    let after = &new.terms.windows;
    let checks = [
        (new.terms.judge != old.terms.judge, "the judge is another"),
        (new.terms.delivery != old.terms.delivery, "the delivery is another"),
        (rises(|it| it.rates.price), "the price is higher for the same time"),
        (falls(|it| it.rates.penalty), "the penalty is lower for the same time"),
        (falls(|it| it.rates.client_refund), "the client's refund is lower for the same time"),
        (rises(|it| it.rates.server_refund), "the server's refund is higher for the same time"),
        (rises(|it| it.deposit()), "the deposit is higher for the same time"),
        (rises(|it| it.terms.demand_fee), "the demand fee is higher for the same time"),
        (falls(|it| it.terms.shape.pieces.into()), "there are fewer challenges in the same time"),
        (new.cycle() < old.cycle(), "the cycles are shorter, which takes more fees"),
        (new.notice_period() > old.notice_period(), "the notice period is longer"),
        (after.accept < before.accept, "the accept window is shorter"),
        (after.query < before.query, "the query window is shorter"),
        (after.complaint < before.complaint, "the complaint window is shorter"),
        (after.report < before.report, "the report window is shorter"),
        (rises(|it| it.terms.windows.accept.into()), "the accept window locks the deposit for longer"),
        (rises(|it| it.terms.windows.quiet.into()), "the quiet window locks the deposit for longer"),
        (rises(|it| it.terms.windows.complaint.into()), "the complaint window locks the deposit for longer"),
        (rises(|it| it.terms.windows.answer.into()), "the answer window locks the deposit for longer"),
        (rises(|it| it.terms.windows.report.into()), "the report window locks the deposit for longer"),
    ];
    checks.into_iter().find_map(|(is_worse, how)| is_worse.then_some(how))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::client::decide::tests::terms;
    use rcsp_protocol::{AccountId, Delivery, Judge};

    type Change = fn(&mut Terms, &mut Rates);

    fn after(change: Change) -> Option<&'static str> {
        let old_terms = terms();
        let old_rates = Rates { price: 50, penalty: 100, client_refund: 10, server_refund: 10 };
        let mut terms = old_terms.clone();
        let mut rates = old_rates;
        change(&mut terms, &mut rates);
        let old = Bargain { terms: &old_terms, rates: &old_rates, notice: None };
        worsening(old, Bargain { terms: &terms, rates: &rates, notice: None })
    }

    #[test]
    fn a_longer_notice_period_is_worse_and_any_is_better_than_none() {
        let (terms, rates) = (terms(), Rates::default());
        let with = |notice| Bargain { terms: &terms, rates: &rates, notice };
        assert_eq!(worsening(with(Some(2)), with(Some(3))), Some("the notice period is longer"));
        assert_eq!(worsening(with(Some(2)), with(Some(2))), None);
        assert_eq!(worsening(with(None), with(Some(4096))), None);
    }

    fn double_everything(terms: &mut Terms, rates: &mut Rates) {
        terms.windows.query *= 2;
        terms.windows.proof *= 2;
        terms.windows.complaint *= 2;
        terms.shape.pieces *= 2;
        terms.demand_fee *= 2;
        terms.maxima = terms.maxima.zip_with(terms.maxima, Balance::saturating_add);
        *rates = rates.zip_with(*rates, Balance::saturating_add);
    }

    #[test]
    fn each_field_that_gets_worse_is_named() {
        let table: [(Change, &str); 21] = [
            (|terms, _| terms.judge = Judge::Arbiter(AccountId([3; 32])), "judge"),
            (|terms, _| terms.delivery = Delivery::Chain, "delivery"),
            (|_, rates| rates.price += 1, "price is higher"),
            (|_, rates| rates.price = Balance::MAX, "price is higher"),
            (|terms, _| terms.windows.proof /= 100, "price is higher"),
            (|_, rates| rates.penalty -= 1, "penalty is lower"),
            (|terms, _| terms.windows.proof += 1, "penalty is lower"),
            (|_, rates| rates.client_refund -= 1, "client's refund"),
            (|_, rates| rates.server_refund += 1, "server's refund"),
            (|terms, _| terms.maxima.price += 1, "deposit is higher"),
            (|terms, _| terms.maxima.penalty += 1, "deposit is higher"),
            (|terms, _| terms.demand_fee += 1, "demand fee"),
            (|terms, _| terms.shape.pieces -= 1, "fewer challenges"),
            (|terms, _| terms.windows.accept -= 1, "accept window is shorter"),
            (|terms, _| terms.windows.complaint -= 1, "complaint window is shorter"),
            (|terms, _| terms.windows.report -= 1, "report window is shorter"),
            (|terms, _| terms.windows.accept += 1, "accept window locks"),
            (|terms, _| terms.windows.quiet += 1, "quiet window locks"),
            (|terms, _| terms.windows.complaint += 1, "complaint window locks"),
            (|terms, _| terms.windows.answer += 1, "answer window locks"),
            (|terms, _| terms.windows.report += 1, "report window locks"),
        ];
        for (row, (change, how)) in table.into_iter().enumerate() {
            let found = after(change);
            assert!(found.is_some_and(|found| found.contains(how)), "row {row}: {found:?}");
        }
    }

    #[test]
    fn less_time_to_act_is_worse_even_at_no_higher_price() {
        let free_and_short: Change = |terms, rates| {
            terms.windows.proof -= 1;
            terms.maxima = Rates::default();
            terms.demand_fee = 0;
            rates.price = 0;
            rates.server_refund = 0;
        };
        let shifted: Change = |terms, _| {
            terms.windows.query -= 1;
            terms.windows.proof += 1;
        };
        assert_eq!(after(free_and_short), Some("the cycles are shorter, which takes more fees"));
        assert_eq!(after(shifted), Some("the query window is shorter"));
    }

    #[test]
    fn the_same_or_better_terms_pass() {
        let table: [Change; 8] = [
            |_, _| {},
            |_, rates| rates.price -= 1,
            |_, rates| rates.penalty += 1,
            |terms, _| terms.maxima.price -= 1,
            |terms, _| terms.demand_fee -= 1,
            |terms, _| terms.shape.pieces += 1,
            |terms, _| terms.windows.answer -= 1,
            double_everything,
        ];
        for (row, change) in table.into_iter().enumerate() {
            assert_eq!(after(change), None, "row {row}");
        }
    }
}
