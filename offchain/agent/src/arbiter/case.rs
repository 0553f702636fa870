//! What the arbiter keeps about one deal, and its next step there. No I/O, and no clock but the chain's.

use crate::{
    local::db::{Record, Role},
    reconcile::Next,
};
use rcsp_chain::DealView;
use rcsp_protocol::{
    verdict::{tally, Ruling},
    AccountId, Cycle, Faults, PerParty, Phase, Timestamp,
};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Case {
    pub seen_in_block: u32,
    /// Each side's first complaint about a cycle is the one that counts.
    pub rulings: BTreeMap<Cycle, PerParty<Option<Ruling>>>,
    /// Set before the server hears what is demanded, so that no demand can come in behind its back.
    pub complaints_closed: bool,
    /// Fixed before it is sent, so that every try posts the same.
    pub report: Option<Faults>,
    pub finished: bool,
}

impl Record for Case {
    const ROLE: Role = Role::Arbiter;

    fn is_live(&self) -> bool {
        !self.finished
    }
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    CloseComplaints,
    Conclude,
    Report(Faults, Timestamp),
    Withdraw,
    Finish,
    Wait(Next),
}

impl Case {
    pub(super) fn new(view: &DealView) -> Case {
        Case { seen_in_block: view.head.number, ..Case::default() }
    }

    pub(super) fn demanded(&self) -> Vec<Cycle> {
        self.rulings
            .iter()
            .filter(|(_, rulings)| rulings.client == Some(Ruling::Demanded))
            .map(|(&cycle, _)| cycle)
            .collect()
    }

    pub(super) fn conclude(&mut self) {
        self.report.get_or_insert(tally(self.rulings.values().copied()));
    }

    pub(super) fn next_step(&self, view: &DealView, arbiter: AccountId) -> Step {
        let (deal, now, schedule) = (&view.deal, view.head.time, view.deal.schedule());
        let answers_due = schedule.answer(deal.terms.cycles).end;
        let look_in_later = Step::Wait(Next::watch(view.head.number, deal.terms.windows.report, None));
        match (deal.phase(now).0, self.report) {
            (Phase::Resolution, _) if !self.complaints_closed => Step::CloseComplaints,
            (Phase::Resolution, None) if now < answers_due && !self.demanded().is_empty() => {
                Step::Wait(Next::At(answers_due))
            }
            (Phase::Resolution, None) => Step::Conclude,
            (Phase::Resolution, Some(faults)) => Step::Report(faults, schedule.report().end),
            (Phase::Ended, _) if deal.credit(arbiter) > 0 => Step::Withdraw,
            // The client may still fetch what was relayed, until it clears the deal's record.
            (Phase::Ended, _)
                if self.rulings.values().all(|rulings| rulings.client != Some(Ruling::Relayed)) =>
            {
                Step::Finish
            }
            (Phase::Settleable | Phase::Ended, _) => look_in_later,
            _ => Step::Wait(Next::At(schedule.complaint().end)),
        }
    }
}
