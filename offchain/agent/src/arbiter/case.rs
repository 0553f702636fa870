//! What the arbiter keeps about one deal, and its next step there. No I/O, and no clock but the chain's.

use crate::{
    local::db::{Record, Role},
    reconcile::Next,
};
use rcsp_chain::{DealView, Deployment};
use rcsp_protocol::{
    verdict::{tally, Ruling},
    AccountId, Course, Cycle, Faults, PerParty, Phase, Timestamp, Window,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// The time for answering demands is cut into this many parts. Silence convicts a server only if the arbiter was up
/// in more than half of them: otherwise the server may have tried in vain.
const PARTS: u64 = 8;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Case {
    /// A case from before there was a version 2 names none.
    #[serde(default)]
    pub deployment: Option<Deployment>,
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
        let deployment = Some(view.contracts().deployment().clone());
        Case { deployment, seen_in_block: view.head.number, ..Case::default() }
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
        let part = elapsed / part_len;
        let rest = part_len - elapsed % part_len;
        match self.attended.contains(&part) {
            true => Step::Wait(Next::At(window.end.min(now.saturating_add(rest)))),
            false => Step::Attend(part),
        }
    }

    fn has_relayed(&self) -> bool {
        self.rulings.values().any(|rulings| rulings.client == Some(Ruling::Relayed))
    }

    /// The next step in `deal`, as it stands in this block and at this time.
    pub(super) fn next_step(
        &self,
        course: Course<'_>,
        block: u32,
        now: Timestamp,
        arbiter: AccountId,
    ) -> Step {
        let deal = course.deal;
        let schedule = course.schedule();
        // The server learns what is demanded only once the complaint window has ended.
        let answers = Window { start: schedule.complaint().end, end: schedule.answer(deal.terms.cycles).end };
        let awaits_answers = now < answers.end && !self.demanded().is_empty();
        match course.phase(now) {
            Phase::Resolution if !self.complaints_closed => Step::CloseComplaints,
            Phase::Resolution => match self.report {
                Some(faults) => Step::Report(faults, schedule.report().end),
                None if awaits_answers => self.await_answers(now, answers),
                None => Step::Conclude,
            },
            Phase::Ended if deal.credit(arbiter) > 0 => Step::Withdraw,
            // The client may still fetch what was relayed, until it clears the deal's record.
            Phase::Ended if !self.has_relayed() => Step::Finish,
            Phase::Settleable | Phase::Ended => {
                Step::Wait(Next::watch(block, deal.terms.windows.report, None))
            }
            _ => Step::Wait(Next::At(schedule.complaint().end)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rcsp_protocol::{
        AgreementId, Credit, Deal, Delivery, Judge, Memo, Party, Rates, Shape, Status, Terms, Windows,
    };

    const ARBITER: AccountId = AccountId([3; 32]);
    const ONE_FAULT: Faults = Faults { server: 1, ..Faults::NONE };

    /// Two cycles until 400, complaints until 500, answers until 660 and the report until 760.
    fn deal(status: Status) -> Deal {
        let terms = Terms {
            client: AccountId([1; 32]),
            server: AccountId([2; 32]),
            judge: Judge::Arbiter(ARBITER),
            delivery: Delivery::Direct,
            cycles: 2,
            windows: Windows {
                accept: 100,
                query: 100,
                proof: 100,
                quiet: 0,
                complaint: 100,
                answer: 80,
                report: 100,
            },
            maxima: Rates::default(),
            demand_fee: 0,
            shape: Shape::for_file(8),
        };
        Deal { status, ..Deal::new(terms, AgreementId([0; 32]), [0; 32], Memo([0; 80]), 0) }
    }

    fn closed_with(ruling: Ruling) -> Case {
        let rulings = [(Cycle(1), PerParty { client: Some(ruling), server: None })].into();
        Case { rulings, complaints_closed: true, ..Case::default() }
    }

    #[test]
    fn each_state_of_a_case_has_its_step() {
        let running = deal(Status::Active);
        let settled = deal(Status::Settled);
        let owing = Deal { credits: vec![Credit { account: ARBITER, amount: 1 }], ..settled.clone() };
        let open = Case::default();
        let proven = closed_with(Ruling::Fault(Party::Server));
        let demanded = closed_with(Ruling::Demanded);
        let attended = Case { attended: [0].into(), ..demanded.clone() };
        let relayed = closed_with(Ruling::Relayed);
        let concluded = Case { report: Some(ONE_FAULT), ..proven.clone() };
        let watch = || Step::Wait(Next::Watch { block: 7, every: 200, until: None });
        for (story, deal, case, now, expected) in [
            ("complaints may come", &running, &open, 499, Step::Wait(Next::At(500))),
            ("their window has ended", &running, &open, 500, Step::CloseComplaints),
            ("nothing is demanded", &running, &proven, 500, Step::Conclude),
            ("an answer is due", &running, &demanded, 500, Step::Attend(0)),
            ("this part is noted", &running, &attended, 505, Step::Wait(Next::At(520))),
            ("the last part", &running, &attended, 659, Step::Attend(7)),
            ("no answer came", &running, &attended, 660, Step::Conclude),
            ("the answer came", &running, &relayed, 505, Step::Conclude),
            ("the report is fixed", &running, &concluded, 505, Step::Report(ONE_FAULT, 760)),
            ("too late to report", &running, &concluded, 760, watch()),
            ("its pay waits", &owing, &concluded, 800, Step::Withdraw),
            ("the client may collect", &settled, &relayed, 800, watch()),
            ("all is over", &settled, &concluded, 800, Step::Finish),
        ] {
            assert_eq!(case.next_step(Course::new(deal, None), 7, now, ARBITER), expected, "{story}");
        }
    }
}
