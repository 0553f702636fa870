//! Whether the watcher can do its job. A server that fails its audits is no fault of the watcher's.

use super::Inner;
use crate::{chain_health, deal::Prices, Result};

/// The name of the database's note that is written to see that it can be.
const NOTE: &str = "checked_in_block";

impl Inner {
    /// What keeps the watcher from its job, in words for the operator.
    pub(super) async fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        problems.extend(self.try_everything().await.err().map(|error| error.to_string()));
        problems.extend(chain_health::stall(self.chain()));
        problems.extend(self.problem_in_deals());
        problems
    }

    /// One cause often stops them all, so only one deal is named.
    fn problem_in_deals(&self) -> Option<String> {
        let stuck = self.troubles.alerts();
        let (first, others) = stuck.split_first()?;
        Some(match others.len() {
            0 => first.summary.clone(),
            count => format!("{}; {count} more deal(s) are in trouble", first.summary),
        })
    }

    /// The node, the contracts, the database and the account.
    async fn try_everything(&self) -> Result<()> {
        let contracts = self.main_contracts();
        let head = chain_health::reach(contracts).await?;
        self.db.set_note(NOTE, &head.number.to_string())?;
        self.ensure_solvent(&Prices::of(contracts).await?).await
    }
}
