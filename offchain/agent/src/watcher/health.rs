//! Whether the watcher can do its job. A server that fails its audits is no fault of the watcher's.

use super::Inner;
use crate::{
    chain_health::{self, TRIES_AT_THE_CHAIN},
    deal::Prices,
    human,
    reconcile::Next,
    sync::lock,
    Result,
};
use rcsp_protocol::DealId;
use std::{collections::BTreeMap, sync::Mutex};

/// The name of the database's note that is written to see that it can be.
const NOTE: &str = "checked_in_block";

#[derive(Default)]
struct Trouble {
    failed_steps: u32,
    last_error: String,
}

/// The deals whose last step failed.
#[derive(Default)]
pub(super) struct Troubles {
    deals: Mutex<BTreeMap<DealId, Trouble>>,
}

impl Troubles {
    pub fn note_step(&self, id: DealId, outcome: &Result<Next>) {
        let mut deals = lock(&self.deals);
        match outcome {
            Ok(_) => drop(deals.remove(&id)),
            Err(error) => {
                let trouble = deals.entry(id).or_default();
                trouble.failed_steps = trouble.failed_steps.saturating_add(1);
                trouble.last_error = error.to_string();
            }
        }
    }

    /// One cause often stops them all, so only one deal is named.
    fn problem(&self) -> Option<String> {
        let deals = lock(&self.deals);
        let mut stuck = deals.iter().filter(|(_, trouble)| trouble.failed_steps >= TRIES_AT_THE_CHAIN);
        let (&id, trouble) = stuck.next()?;
        let others = match stuck.count() {
            0 => String::new(),
            count => format!("; {count} more deal(s) are in trouble"),
        };
        Some(format!("deal {}: {}{others}", human::short(id), trouble.last_error))
    }
}

impl Inner {
    /// What keeps the watcher from its job, in words for the operator.
    pub(super) async fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        problems.extend(self.try_everything().await.err().map(|error| error.to_string()));
        problems.extend(chain_health::stall(self.chain()));
        problems.extend(self.troubles.problem());
        problems
    }

    /// The node, the contracts, the database and the account.
    async fn try_everything(&self) -> Result<()> {
        let contracts = self.main_contracts();
        let head = chain_health::reach(contracts).await?;
        self.db.set_note(NOTE, &head.number.to_string())?;
        self.ensure_solvent(&Prices::of(contracts).await?).await
    }
}
