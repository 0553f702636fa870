//! The server's next step in one deal. No I/O, and no clock but the chain's.

#[cfg(test)]
mod tests;

use super::record::{Hold, Record};
use crate::{
    deal::{dispute::CYCLES_AT_ONCE, side::next_look, time_to_take_back},
    reconcile::Next,
    service::sealed::Sealed,
};
use rcsp_chain::DealView;
use rcsp_protocol::{
    board::Dispute, verdict::Standing, Course, Cycle, Deal, Delivery, Judge, Party, Phase, Sha2, Status,
    Timestamp,
};
use std::collections::BTreeMap;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    CheckSetup,
    Accept,
    Decline,
    /// The chain shows an acceptance that the record knows nothing of.
    NoteAcceptance,
    Respond(Cycle),
    /// From this piece on.
    Publish(Cycle, u32),
    /// Compare these cycles on chain with the record.
    Review(Vec<Cycle>),
    Complain(Vec<Cycle>),
    Answer(Cycle),
    /// Give up a demand that cannot be answered.
    Concede(Cycle),
    Relay,
    /// Take back the deposit for the cycles that notice took away.
    TakeBackUnused,
    Release,
    /// The deal has lapsed, and taking the refund is the client's business.
    Forget,
    /// Settle, withdraw, clear or finish, as either party does.
    End,
    Wait(Next),
}

/// What the chain shows of a cycle that has a query.
#[derive(Clone, Copy)]
struct Queried {
    /// False only if it is the client's fault. A watcher's invalid query is a waiver, and no ground for a complaint.
    is_valid: bool,
    dispute: Dispute,
    /// The pieces that are published, once the root is posted.
    published: Option<u32>,
}

/// What the chain shows of a deal.
pub(super) struct Scene<'a> {
    course: Course<'a>,
    block: u32,
    now: Timestamp,
    /// Of the [cycles of interest](cycles_of_interest).
    queried: BTreeMap<Cycle, Queried>,
}

impl<'a> Scene<'a> {
    pub fn new(view: &'a DealView, sealed: &Sealed, cycles: &[Cycle]) -> Scene<'a> {
        let look_at = |&cycle: &Cycle| {
            let queried = Queried {
                dispute: view.query(cycle)?.dispute,
                is_valid: sealed.standing(view, cycle) != Standing::BadQuery,
                published: view.response(cycle).map(|slot| slot.published),
            };
            Some((cycle, queried))
        };
        let queried = cycles.iter().filter_map(look_at).collect();
        Scene { course: view.course(), block: view.head.number, now: view.head.time, queried }
    }

    fn phase(&self) -> Phase {
        self.course.phase(self.now)
    }

    fn wait_out_the_phase(&self) -> Step {
        Step::Wait(Next::At(next_look(self.course, self.now).unwrap_or(self.now)))
    }

    /// The last cycle in which the server's part is over: its root is posted, or its window has ended.
    fn last_closed_cycle(&self) -> u32 {
        let has_root = |cycle| self.queried.get(&cycle).is_some_and(|queried| queried.published.is_some());
        match self.phase() {
            Phase::Proof(cycle) if has_root(cycle) => cycle.0,
            Phase::Query(cycle) | Phase::Proof(cycle) => cycle.0 - 1,
            _ => self.course.cycles_begun(self.now),
        }
    }
}

/// The next cycles to review, up to `last`.
fn unreviewed(record: &Record, last: u32) -> Vec<Cycle> {
    (record.reviewed + 1..=last).take(CYCLES_AT_ONCE).map(Cycle).collect()
}

/// The cycles whose slots [`next_step`], and the step that it names, look at.
pub(super) fn cycles_of_interest(course: Course<'_>, now: Timestamp, record: &Record) -> Vec<Cycle> {
    match course.phase(now) {
        Phase::Query(cycle) => unreviewed(record, cycle.0 - 1),
        Phase::Proof(cycle) => [unreviewed(record, cycle.0 - 1), vec![cycle]].concat(),
        Phase::Quiet | Phase::Settleable => unreviewed(record, course.cycles_begun(now)),
        Phase::Complaint | Phase::Resolution => course.all_cycles().collect(),
        Phase::Accepting | Phase::Refundable | Phase::Ended => Vec::new(),
    }
}

pub(super) fn next_step(scene: &Scene, record: &Record) -> Step {
    let is_running = scene.course.deal.status == Status::Active;
    if is_running && !record.setup_checked {
        return Step::NoteAcceptance;
    }
    let step = step_of_the_phase(scene, record);
    // A review has no deadline, so it gives way to every step that has one.
    let is_idle = matches!(step, Step::Wait(_) | Step::End);
    let to_review = unreviewed(record, scene.last_closed_cycle());
    if is_running && is_idle && !to_review.is_empty() {
        return Step::Review(to_review);
    }
    step
}

fn step_of_the_phase(scene: &Scene, record: &Record) -> Step {
    match scene.phase() {
        Phase::Accepting => before_acceptance(scene, record),
        Phase::Query(_) | Phase::Quiet => scene.wait_out_the_phase(),
        Phase::Proof(cycle) => in_proof_window(scene, cycle),
        Phase::Complaint | Phase::Resolution => in_dispute(scene, record),
        // The data stay until the settlement is final.
        Phase::Settleable => Step::End,
        Phase::Refundable if record.hold == Hold::Released => Step::Forget,
        Phase::Refundable => Step::Release,
        Phase::Ended => match record.hold {
            Hold::Needed => Step::Release,
            Hold::Released => Step::End,
            // A deletion has failed, and must not hold up the money.
            Hold::Releasing | Hold::Doubtful if has_money_to_collect(scene.course.deal) => Step::End,
            Hold::Releasing | Hold::Doubtful => Step::Release,
        },
    }
}

fn has_money_to_collect(deal: &Deal) -> bool {
    deal.credit(deal.terms.server) > 0 || deal.can_clear(Party::Server)
}

fn before_acceptance(scene: &Scene, record: &Record) -> Step {
    if record.declined.is_some() || !is_as_admitted(scene.course, record) {
        Step::Decline
    } else if record.go_ahead.is_none() {
        scene.wait_out_the_phase()
    } else if !record.setup_checked {
        Step::CheckSetup
    } else if scene.now < record.accept_from {
        Step::Wait(Next::At(record.accept_from))
    } else {
        Step::Accept
    }
}

/// Until the server has agreed, a client can let its offer lapse, clear it, and open the same id on any terms.
fn is_as_admitted(course: Course<'_>, record: &Record) -> bool {
    let deal = course.deal;
    let price_agreement = record.price.agreement_id::<Sha2>(deal.terms.client, deal.terms.server);
    record.hold == Hold::Needed
        && deal.terms == record.track.terms
        && deal.price_agreement == price_agreement
        && course.annex.map(|annex| annex.provisions) == record.track.provisions
}

fn in_proof_window(scene: &Scene, cycle: Cycle) -> Step {
    let terms = &scene.course.deal.terms;
    let Some(queried) = scene.queried.get(&cycle) else { return scene.wait_out_the_phase() };
    match queried.published {
        None => Step::Respond(cycle),
        Some(pieces) if terms.delivery == Delivery::Chain && pieces < terms.shape.pieces => {
            Step::Publish(cycle, pieces)
        }
        Some(_) => scene.wait_out_the_phase(),
    }
}

fn in_dispute(scene: &Scene, record: &Record) -> Step {
    let deal = scene.course.deal;
    let unhandled = |wanted: fn(&Queried) -> bool| {
        let matching = scene.queried.iter().filter(move |(_, queried)| wanted(queried));
        matching.map(|(&cycle, _)| cycle).filter(|cycle| !record.disputed.contains(cycle))
    };
    if scene.phase() == Phase::Complaint {
        let invalid = unhandled(|queried| !queried.is_valid && queried.dispute == Dispute::None);
        let cycles: Vec<Cycle> = invalid.take(CYCLES_AT_ONCE).collect();
        if !cycles.is_empty() {
            return Step::Complain(cycles);
        }
    }
    let answer = match deal.terms.judge {
        Judge::Contract => unhandled(|queried| queried.dispute == Dispute::Demanded).next().map(Step::Answer),
        Judge::Arbiter(_) => {
            let can_answer = scene.now < scene.course.schedule().answer(deal.demands.made).end;
            (scene.phase() == Phase::Resolution && can_answer && !record.relayed).then_some(Step::Relay)
        }
    };
    let take_back_at = time_to_take_back(scene.course, Party::Server);
    let take_back = take_back_at.filter(|&time| scene.now >= time).map(|_| Step::TakeBackUnused);
    let until = [scene.course.phase_end(scene.now), take_back_at].into_iter().flatten().min();
    let shortest_window = deal.terms.windows.complaint.min(deal.terms.windows.answer);
    let step = answer.or_else(|| hopeless_demand(scene, record).map(Step::Concede)).or(take_back);
    step.unwrap_or(Step::Wait(Next::watch(scene.block, shortest_window, until)))
}

/// A demand that the server cannot answer, once a deal under notice waits for it. The contract would wait until the end
/// that was first agreed on, and for all that time the server would keep the data unpaid.
fn hopeless_demand(scene: &Scene, record: &Record) -> Option<Cycle> {
    let is_cut_short = scene.course.cycles() < scene.course.deal.terms.cycles;
    if !is_cut_short || scene.phase() != Phase::Resolution {
        return None;
    }
    let demanded = scene.queried.iter().filter(|(_, queried)| queried.dispute == Dispute::Demanded);
    demanded.map(|(&cycle, _)| cycle).find(|cycle| record.disputed.contains(cycle))
}
