//! The transactions of a demonstration, as they become final.

use super::Transaction;
use crate::lock;
use rcsp_chain::Contracts;
use rcsp_protocol::Timestamp;
use std::sync::{Arc, Mutex};

#[derive(Clone, Default)]
pub(super) struct Log(Arc<Mutex<Vec<Transaction>>>);

impl Log {
    pub fn between(&self, start: Timestamp, end: Timestamp) -> Vec<Transaction> {
        let all = lock(&self.0);
        all.iter().filter(|sent| (start..end).contains(&sent.time)).cloned().collect()
    }

    pub fn watching(&self, contracts: &Contracts, from: &'static str) -> Contracts {
        let log = self.clone();
        contracts.clone().observed_by(move |_, call, outcome| {
            lock(&log.0).push(Transaction {
                from,
                // The report names the step, in any version of the contracts.
                call: call.name.trim_end_matches("_annexed"),
                in_bubble: true,
                input_bytes: call.input.len(),
                event_bytes: outcome.event_bytes,
                value: call.value,
                ref_time: outcome.ref_time,
                time: outcome.time,
                fee: outcome.fee,
            });
        })
    }
}
