//! What the arbiter keeps about one deal, and its next step there. No I/O, and no clock but the chain's.

use crate::{
    local::db::{Record, Role},
    reconcile::Next,
};
use rcsp_chain::DealView;
use rcsp_protocol::{
    verdict::{tally, Ruling},
    AccountId, Cycle, Faults, PerParty, Phase, Timestamp, Window,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// The time for answering demands is cut into this many parts. Silence convicts a server only if the arbiter was up
/// in more than half of them: otherwise the server may have tried in vain.
const PARTS: u64 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Case {
    pub seen_in_block: u32,
    /// Each side's first complaint about a cycle is the one that counts.
    pub rulings: BTreeMap<Cycle, PerParty<Option<Ruling>>>,
    /// Set before the server hears what is demanded, so that no demand can come in behind its back.
    pub complaints_closed: bool,
    /// The parts of the time for answers in which the arbiter was up and following the chain.
    #[serde(default)]
    pub attended: BTreeSet<u64>,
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
    Attend(u64),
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

    /// Fixes the report, and returns the number of demands that it leaves out because the arbiter was away.
    pub(super) fn conclude(&mut self) -> usize {
        let was_away = self.attended.len() as u64 <= PARTS / 2;
        let counts = |ruling: &Ruling| !(was_away && *ruling == Ruling::Demanded);
        let rulings =
            self.rulings.values().map(|&both| PerParty { client: both.client.filter(counts), ..both });
        self.report.get_or_insert(tally(rulings));
        if was_away {
            self.demanded().len()
        } else {
            0
        }
    }

    fn await_answers(&self, now: Timestamp, window: Window) -> Step {
        let part_len = window.end.saturating_sub(window.start).div_ceil(PARTS).max(1);
        let elapsed = now.saturating_sub(window.start);
        let (part, rest) = (elapsed / part_len, part_len - elapsed % part_len);
        match self.attended.contains(&part) {
            true => Step::Wait(Next::At(window.end.min(now.saturating_add(rest)))),
            false => Step::Attend(part),
        }
    }

    pub(super) fn next_step(&self, view: &DealView, arbiter: AccountId) -> Step {
        let (deal, now, schedule) = (&view.deal, view.head.time, view.deal.schedule());
        // The server learns what is demanded only once the complaint window has ended.
        let answers = Window { start: schedule.complaint().end, end: schedule.answer(deal.terms.cycles).end };
        let look_in_later = Step::Wait(Next::watch(view.head.number, deal.terms.windows.report, None));
        match (deal.phase(now).0, self.report) {
            (Phase::Resolution, _) if !self.complaints_closed => Step::CloseComplaints,
            (Phase::Resolution, None) if now < answers.end && !self.demanded().is_empty() => {
                self.await_answers(now, answers)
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
