//! The deals of a client or a watcher whose steps keep failing.

use crate::{
    alert::{Alert, Kind},
    chain_health::TRIES_AT_THE_CHAIN,
    reconcile::Next,
    sync::lock,
    Result,
};
use rcsp_protocol::DealId;
use std::{collections::BTreeMap, sync::Mutex};

#[derive(Default)]
struct Trouble {
    failed_steps: u32,
    last_error: String,
}

/// The deals whose last step failed.
#[derive(Default)]
pub(crate) struct Troubles {
    deals: Mutex<BTreeMap<DealId, Trouble>>,
}

impl Troubles {
    pub fn note_step(&self, id: DealId, outcome: &Result<Next>) {
        let mut deals = lock(&self.deals);
        match outcome {
            Ok(_) => drop(deals.remove(&id)),
            // A look asks the node itself, and so knows at once when it is back.
            Err(crate::Error::Chain(rcsp_chain::Error::Unavailable(_))) => {}
            Err(error) => {
                let trouble = deals.entry(id).or_default();
                trouble.failed_steps = trouble.failed_steps.saturating_add(1);
                trouble.last_error = error.to_string();
            }
        }
    }

    pub fn alerts(&self) -> Vec<Alert> {
        let deals = lock(&self.deals);
        let stuck = deals.iter().filter(|(_, trouble)| trouble.failed_steps >= TRIES_AT_THE_CHAIN);
        stuck.map(|(&id, trouble)| Alert::in_deal(Kind::Stuck, id, &trouble.last_error)).collect()
    }
}
