//! What the vault costs in 30 days, and what its budget has room for.

use super::view::{ShareState, ShareView, View};
use crate::{format::records::Cost, settings::DAY, Settings};
use rcsp_agent::client::Quote;
use rcsp_protocol::{Balance, Millis};

const MONTH: Millis = 30 * DAY;
/// A merge, and a flush in each cycle of the usual notice.
const VOLUMES_AHEAD: Balance = 4;

pub fn sum(amounts: impl IntoIterator<Item = Balance>) -> Balance {
    amounts.into_iter().fold(0, Balance::saturating_add)
}

/// What an `amount` for this much `time` comes to in 30 days, rounded up.
pub fn per_month(amount: Balance, time: Millis) -> Balance {
    amount.checked_mul(MONTH.into()).map_or(Balance::MAX, |scaled| scaled.div_ceil(time.max(1).into()))
}

impl Cost {
    pub fn of(quote: &Quote) -> Cost {
        let cycle = quote.terms.windows.cycle();
        let term = cycle.saturating_mul(quote.terms.cycles.into());
        Cost {
            price: per_month(quote.rates.price, cycle),
            fees: per_month(quote.fees.saturating_add(quote.agreement_cost), term),
            watcher: quote.watcher.as_ref().map_or(0, |watcher| per_month(watcher.fee, cycle)),
            outlay: quote.budget.total(),
        }
    }

    pub fn total(&self) -> Balance {
        sum([self.price, self.fees, self.watcher])
    }
}

/// New data leave room for this many shares: those of one merge, and of the repair of one volume.
pub fn reserved_shares(settings: &Settings) -> Balance {
    Balance::from(2 * settings.shares - settings.need)
}

/// What a share is placed for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// It keeps what the vault holds, and may take all of the budget.
    Keeping,
    /// A merge, which lowers the cost in the end. It leaves room for the repairs that are owed.
    Saving,
    /// It leaves the reserve too.
    NewData,
}

impl View {
    /// A deal whose audits fail counts in full, as its server is paid again from the day that it passes.
    pub fn cost_of(&self, share: &ShareView) -> Balance {
        let cost = &share.record.cost;
        let prices = share.running().filter(|(_, term)| self.now < term.end).map(|(deal, _)| deal.price);
        let is_to_come = share.state == ShareState::Unknown || share.starting().is_some();
        let is_to_be_renewed = share.is_held() && !share.has_notice();
        let price = match prices.max() {
            Some(price) if share.starting().is_none() => price,
            Some(price) => price.max(cost.price),
            None if is_to_come || is_to_be_renewed => cost.price,
            None => return 0,
        };
        // A renewal that starts well before the old deal ends is paid beside it.
        let mut unended = share.running().filter(|(_, term)| self.now < term.end);
        let overlaps = unended
            .next()
            .zip(unended.next())
            .is_some_and(|((deal, old), (_, new))| new.start.saturating_add(deal.cycle) < old.end);
        Cost { price, ..*cost }.total().saturating_mul(if overlaps { 2 } else { 1 })
    }

    pub fn spending(&self) -> Balance {
        sum(self.shares().map(|share| self.cost_of(share)))
    }

    /// The spending that is left once every notice has run.
    fn lasting_spending(&self) -> Balance {
        sum(self.shares().filter(|share| !share.has_notice()).map(|share| self.cost_of(share)))
    }

    fn dearest_share(&self) -> Balance {
        let kept = self.volumes.iter().flat_map(|volume| volume.kept());
        kept.map(|share| share.record.cost.total()).max().unwrap_or(0)
    }

    /// What it takes to bring the volumes that can be repaired back to all their shares.
    fn owed(&self) -> Balance {
        let volumes = self.complete().filter(|volume| volume.has_enough());
        sum(volumes.map(|volume| {
            let is_open =
                |&index: &u8| !volume.slot(index).any(|it| it.is_held() || it.state == ShareState::Placing);
            let each = volume.holders().map(|share| share.record.cost.total()).max().unwrap_or(0);
            each.saturating_mul((0..volume.record.shares).filter(is_open).count() as Balance)
        }))
    }

    /// The least budget under which shares with these costs can be added.
    pub fn budget_for(&self, purpose: Purpose, costs: &[Cost]) -> Balance {
        let totals = || costs.iter().map(Cost::total);
        let reserve = totals()
            .fold(self.dearest_share(), Balance::max)
            .saturating_mul(reserved_shares(self.settings()));
        let left = match purpose {
            Purpose::Keeping => 0,
            Purpose::Saving => self.owed(),
            Purpose::NewData => self.owed().saturating_add(reserve),
        };
        sum([self.spending(), sum(totals()), left])
    }

    /// Whether it is time to merge, if the next flushes are to find room. A merge frees none until its notice has run.
    pub fn is_budget_tight(&self) -> bool {
        let shares = reserved_shares(self.settings()) + VOLUMES_AHEAD * Balance::from(self.settings().shares);
        sum([self.lasting_spending(), self.dearest_share().saturating_mul(shares)]) > self.settings().budget
    }

    /// Whether repairs are owed for which no notice that is running will make room.
    pub fn is_repair_held_up(&self) -> bool {
        let owed = self.owed();
        owed > 0 && sum([self.lasting_spending(), owed]) > self.settings().budget
    }
}
