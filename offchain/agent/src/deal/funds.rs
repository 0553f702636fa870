//! Whether an account can pay for its deals.

use super::{
    prices::sum,
    side::{Side, Tracked},
    track::Track,
    Budget, Prices,
};
use crate::{human, Error, Result};
use rcsp_protocol::{text, Balance, Party, Terms, Timestamp};
use serde::Serialize;

/// What an account has, and what its running deals still need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Funds {
    /// What the account can spend. Frozen funds and the existential deposit are not part of it.
    #[serde(with = "text::decimal")]
    pub spendable: Balance,
    /// What its running deals may still take, disputes included.
    #[serde(with = "text::decimal")]
    pub set_aside: Balance,
    /// About when the lack of money begins to do harm; `None` if the account has all that is set aside.
    pub lasts_until: Option<Timestamp>,
}

impl Funds {
    /// What the account lacks to pay `more` beside its running deals.
    pub fn shortfall(&self, more: Balance) -> Balance {
        self.set_aside.saturating_add(more).saturating_sub(self.spendable)
    }
}

/// What one running deal still needs.
struct Need {
    /// Fees and storage deposits, which fall due evenly over its cycles.
    steady: Balance,
    steady_per_millisecond: f64,
    disputes: Balance,
    disputes_from: Timestamp,
}

impl Need {
    fn of<R: Tracked>(record: &R, prices: &Prices, now: Timestamp) -> Need {
        let track = record.track();
        let terms = &track.terms;
        let left = track.cycles_left(now);
        let steady = sum([prices.fees(terms, R::PARTY, left), prices.pages(terms, R::PARTY, left)]);
        let cycle = terms.windows.cycle();
        Need {
            steady,
            steady_per_millisecond: steady as f64 / (f64::from(left.max(1)) * cycle as f64),
            disputes: sum([record.dispute_fees(now), prices.disputes(terms, R::PARTY, left)]),
            disputes_from: track.schedule(now).complaint().start.max(now),
        }
    }
}

/// A client is bound once it has opened a deal. A server can say no until it accepts.
fn is_bound(track: &Track, party: Party) -> bool {
    track.is_running() && track.has_deposited(party)
}

/// When the steady costs have used up `spendable`, or the first disputes are due, if that is sooner.
fn runs_out_at(needs: &[Need], spendable: Balance, now: Timestamp) -> Timestamp {
    let per_millisecond: f64 = needs.iter().map(|need| need.steady_per_millisecond).sum();
    let used_up = now.saturating_add((spendable as f64 / per_millisecond) as u64);
    let disputes = needs.iter().filter(|need| need.disputes > 0).map(|need| need.disputes_from);
    disputes.fold(used_up, Timestamp::min)
}

impl<R: Tracked> Side<R> {
    /// What this party needs for a whole deal on these terms.
    pub async fn budget(&self, terms: &Terms) -> Result<Budget> {
        Prices::of(&self.env.contracts).await?.budget(terms, R::PARTY)
    }

    pub async fn funds(&self) -> Result<Funds> {
        let chain = self.env.contracts.chain();
        let prices = Prices::of(&self.env.contracts).await?;
        let now = chain.head().await?.time;
        let spendable = chain.spendable(self.env.signer.account()).await?;
        let needs: Vec<Need> = self.db.scan_live(|live| {
            let bound = live.filter(|(_, record)| is_bound(record.track(), R::PARTY));
            bound.map(|(_, record)| Need::of(record, &prices, now)).collect()
        })?;
        let set_aside = sum(needs.iter().flat_map(|need| [need.steady, need.disputes]));
        let lasts_until = (spendable < set_aside).then(|| runs_out_at(&needs, spendable, now));
        Ok(Funds { spendable, set_aside, lasts_until })
    }

    /// Fails, with the sum and the date, if the account cannot pay for what its running deals still need.
    pub async fn ensure_solvent(&self) -> Result<()> {
        self.ensure_enough(&self.funds().await?)
    }

    /// The same, for `funds` that are at hand.
    pub fn ensure_enough(&self, funds: &Funds) -> Result<()> {
        let Some(lasts_until) = funds.lasts_until else { return Ok(()) };
        Err(Error::InsufficientFunds(format!(
            "the {}'s running deals need about {} more for fees than its account holds; fund {} before {}",
            R::PARTY,
            self.format(funds.shortfall(0)),
            self.env.signer.account(),
            human::time(lasts_until),
        )))
    }

    /// Fails unless the account can take on a deal with these terms, and `more`, beside its running ones. The deal has
    /// cost `fees_paid` so far, which the account need not hold a second time.
    pub async fn ensure_affordable_after(
        &self,
        fees_paid: Balance,
        terms: &Terms,
        more: Balance,
        by: Option<Timestamp>,
    ) -> Result<()> {
        let mut budget = self.budget(terms).await?;
        budget.fees = budget.fees.saturating_sub(fees_paid);
        self.ensure_can_pay(budget, more, by).await
    }

    /// Fails unless the account holds this `budget`, and `more`, beside what its running deals need.
    pub async fn ensure_can_pay(&self, budget: Budget, more: Balance, by: Option<Timestamp>) -> Result<()> {
        let funds = self.funds().await?;
        if funds.shortfall(budget.total().saturating_add(more)) == 0 {
            return Ok(());
        }
        let others = funds.set_aside.saturating_add(more);
        let by = by.map(|time| format!(" before {}, when the offer lapses", human::time(time)));
        let watcher =
            (budget.watcher > 0).then(|| format!(" {} for the watcher,", self.format(budget.watcher)));
        Err(Error::InsufficientFunds(format!(
            "the {}'s account can spend {}, but this deal takes {} ({} deposit,{} {} fees and storage, {} set aside \
             for disputes, {} held back for its other deals); fund {}{}",
            R::PARTY,
            self.format(funds.spendable),
            self.format(budget.total().saturating_add(others)),
            self.format(budget.deposit),
            watcher.unwrap_or_default(),
            self.format(sum([budget.fees, budget.storage_deposit, budget.agreements])),
            self.format(budget.disputes),
            self.format(others),
            self.env.signer.account(),
            by.unwrap_or_default(),
        )))
    }

    /// Fails unless the account holds `amount` for this `purpose` beside what its running deals need.
    pub async fn ensure_can_spare(&self, amount: Balance, purpose: &str) -> Result<()> {
        let shortfall = self.funds().await?.shortfall(amount);
        if shortfall == 0 {
            return Ok(());
        }
        Err(Error::InsufficientFunds(format!(
            "{purpose} take {}, and beside its running deals the {}'s account lacks {}; fund {}",
            self.format(amount),
            R::PARTY,
            self.format(shortfall),
            self.env.signer.account(),
        )))
    }

    fn format(&self, amount: Balance) -> String {
        self.env.contracts.chain().properties().token.format(amount)
    }
}
