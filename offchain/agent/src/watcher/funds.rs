//! Whether the watcher's account can pay for its deals. It is paid only at a deal's end.

use super::{record::Record, Inner};
use crate::{
    deal::{
        prices::{sum, times},
        Funds, Prices,
    },
    Error, Result,
};
use rcsp_protocol::{Balance, Party};

impl Record {
    /// The fees and storage deposits that the deal takes at worst, less what it has taken.
    pub(super) fn may_still_cost(&self, prices: &Prices) -> Balance {
        let fees = times(prices.watching(), self.cycles_taken_on);
        // A watcher's pages are laid out like the client's.
        let pages = prices.pages(&self.terms, Party::Client, self.terms.cycles);
        sum([fees.saturating_sub(self.books.fees), pages.saturating_sub(self.books.storage_deposit)])
    }
}

impl Inner {
    pub(super) fn set_aside(&self, prices: &Prices) -> Result<Balance> {
        self.db.scan_live(|live| sum(live.map(|(_, record)| record.may_still_cost(prices))))
    }

    pub(super) async fn funds(&self, prices: &Prices) -> Result<Funds> {
        let spendable = self.chain().spendable(self.address.account()).await?;
        Ok(Funds { spendable, set_aside: self.set_aside(prices)?, lasts_until: None })
    }

    /// Fails unless the account can pay for its deals, and for one more cycle.
    pub(super) async fn ensure_solvent(&self, prices: &Prices) -> Result<()> {
        let funds = self.funds(prices).await?;
        let shortfall = sum([funds.set_aside, prices.watching()]).saturating_sub(funds.spendable);
        if shortfall == 0 {
            return Ok(());
        }
        let shortfall = self.chain().properties().token.format(shortfall);
        let account = self.address.account();
        Err(Error::InsufficientFunds(format!(
            "the watcher's account lacks at least {shortfall} to see its deals through and take another; fund {account}"
        )))
    }

    /// An operator may watch at a loss, such as for its own deals, so this is no more than a warning.
    pub(super) async fn warn_of_low_fee(&self) {
        // If the node fails, the check of the watcher's health has said so.
        let Ok(prices) = Prices::of(self.main_contracts()).await else { return };
        if self.practice.offer.fee < prices.watching() {
            let token = &self.chain().properties().token;
            let fee = token.format(self.practice.offer.fee);
            let cost = token.format(prices.watching());
            tracing::warn!("the fee is {fee}, but a cycle can cost {cost}, so a deal can lose money");
        }
    }
}
