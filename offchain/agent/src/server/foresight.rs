//! The money that renewals will take. Each locks a second deposit while the first is still locked.

use super::{Inner, Record};
use crate::{deal::Prices, human, Error, Result};
use rcsp_protocol::{Balance, DealId, FileStatement, Millis, Party, Terms, Timestamp, Window};
use std::collections::HashMap;

/// How long ahead the operator hears that the account is too small for them.
const NOTICE: Millis = 7 * 86_400_000;

/// A deal whose client may renew it, on these terms and in this window.
struct Renewable {
    terms: Terms,
    window: Window,
}

/// The newest deal of each upload, if it has started and its complaint window is near or open.
fn renewable<'a>(records: impl Iterator<Item = &'a Record>, now: Timestamp) -> Vec<Renewable> {
    let committed = records.filter(|record| record.is_committed() && record.track.is_running());
    let newest: HashMap<DealId, &Record> = committed.map(|record| (record.data, record)).collect();
    let started = newest
        .into_values()
        .filter(|record| record.has_started() && record.track.cycles_after_notice.is_none());
    let all = started.map(|record| Renewable {
        terms: record.track.terms.clone(),
        window: record.track.schedule(now).complaint(),
    });
    all.filter(|deal| deal.window.start <= now.saturating_add(NOTICE) && now < deal.window.end).collect()
}

impl Inner {
    /// Fails, with the sum and the date, if the account could not accept all the renewals that may soon come.
    pub(super) async fn ensure_can_renew(&self) -> Result<()> {
        if self.business.price_list.service != FileStatement::SERVICE {
            return Ok(());
        }
        let now = self.chain().head().await?.time;
        let mut deals = self.side.db.scan_live(|live| renewable(live.map(|(_, record)| record), now))?;
        deals.sort_by_key(|deal| deal.window.start);
        let prices = Prices::of(&self.side.env.contracts).await?;
        let funds = self.side.funds().await?;
        let budget =
            |deal: &Renewable| prices.budget(&deal.terms, Party::Server).map(|budget| budget.total());
        let budgets = deals.iter().map(budget).collect::<Result<Vec<Balance>>>()?;
        for deal in &deals {
            // An earlier deal's first deposit is back once its window has ended.
            let together = deals
                .iter()
                .zip(&budgets)
                .filter(|(other, _)| other.window.ensure_contains(deal.window.start).is_ok());
            let needed = together.fold(0, |sum: Balance, (_, &budget)| sum.saturating_add(budget));
            let shortfall = funds.shortfall(needed);
            if shortfall > 0 {
                return Err(Error::InsufficientFunds(format!(
                    "the server's account lacks {} to accept the renewals that may come from {}; fund {}",
                    self.chain().properties().token.format(shortfall),
                    human::time(deal.window.start),
                    self.address.account(),
                )));
            }
        }
        Ok(())
    }
}
