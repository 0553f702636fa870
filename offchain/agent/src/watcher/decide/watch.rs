//! From the first cycle to the end of the complaint window: queries, audits and disputes.

use super::{
    disputes_from,
    scene::{Posts, Response},
    Scene, Step, MOST_TRIES,
};
use crate::{
    deal::dispute::CYCLES_AT_ONCE,
    reconcile::Next,
    watcher::record::{Audit, Record},
};
use rcsp_protocol::{board::Dispute, Balance, Cycle, Phase, Timestamp};
use std::cmp::Reverse;

/// A cycle whose root is on chain, and whose pieces the watcher has not seen.
struct Wanted {
    cycle: Cycle,
    tried_at: Option<Timestamp>,
}

/// The cycle whose query the watcher should post now.
pub(super) fn missing_query(scene: &Scene<'_>, record: &Record) -> Option<Cycle> {
    let Phase::Query(cycle) = scene.phase() else { return None };
    let is_its_turn = scene.now >= scene.course.schedule().watcher_query(cycle).start;
    let is_missing = scene.posts.get(&cycle).is_some_and(|posts| !posts.has_query);
    let tries = record.sent.queries.get(&cycle).copied().unwrap_or(0);
    (record.covers(scene.course, cycle) && is_its_turn && is_missing && tries < MOST_TRIES).then_some(cycle)
}

pub(super) fn next_step(scene: &Scene<'_>, record: &Record) -> Step {
    let shown = results_on_chain(scene, record);
    if !shown.is_empty() {
        return Step::NoteAudits(shown);
    }
    let wanted = wanted(scene, record);
    if let Some(dispute) = dispute(scene, record, &wanted) {
        return dispute;
    }
    let due = wanted.iter().filter(|wanted| wanted.due_at(scene) <= scene.now);
    let due: Vec<Cycle> = due.map(|wanted| wanted.cycle).collect();
    if due.is_empty() {
        Step::Wait(wait(scene, record, &wanted))
    } else {
        Step::Audit(due)
    }
}

fn results_on_chain(scene: &Scene<'_>, record: &Record) -> Vec<(Cycle, Audit)> {
    let schedule = scene.course.schedule();
    let result = |(&cycle, posts): (&Cycle, &Posts)| match posts.response {
        Response::NotOwed if scene.now >= schedule.query(cycle).end => Some((cycle, Audit::Unasked)),
        Response::NoRoot if scene.now >= schedule.proof(cycle).end => Some((cycle, Audit::NoRoot)),
        _ => None,
    };
    scene.posts.iter().filter(|(cycle, _)| !record.audits.contains_key(cycle)).filter_map(result).collect()
}

/// Its own cycles come first. Then the newest do, since data that are lost stay lost.
fn wanted(scene: &Scene<'_>, record: &Record) -> Vec<Wanted> {
    let want = |(&cycle, posts): (&Cycle, &Posts)| {
        let is_there = match posts.response {
            Response::Ready => true,
            Response::BeingPublished => scene.now >= scene.course.schedule().proof(cycle).end,
            Response::NotOwed | Response::NoRoot => false,
        };
        let tried_at = match record.audits.get(&cycle) {
            None => None,
            Some(&Audit::Undelivered { tried_at }) => Some(tried_at),
            Some(_) => return None,
        };
        (is_there && posts.dispute == Dispute::None).then_some(Wanted { cycle, tried_at })
    };
    let mut wanted: Vec<Wanted> = scene.posts.iter().filter_map(want).collect();
    wanted.sort_by_key(|wanted| Reverse((record.covers(scene.course, wanted.cycle), wanted.cycle)));
    wanted
}

impl Wanted {
    fn has_had_its_last_try(&self, scene: &Scene<'_>) -> bool {
        self.tried_at >= Some(disputes_from(scene.course.schedule()))
    }

    fn due_at(&self, scene: &Scene<'_>) -> Timestamp {
        let Some(tried_at) = self.tried_at else { return scene.now };
        let after_a_pause = tried_at.saturating_add(scene.terms().windows.query);
        if self.has_had_its_last_try(scene) {
            after_a_pause
        } else {
            after_a_pause.min(disputes_from(scene.course.schedule()))
        }
    }
}

/// Complaints come before demands: they are sure to convict, and cost the client nothing.
fn dispute(scene: &Scene<'_>, record: &Record, wanted: &[Wanted]) -> Option<Step> {
    let standing = record.standing_appointment(scene.course);
    if scene.now < disputes_from(scene.course.schedule()) {
        return None;
    }
    // The fee of a cycle pays for one dispute.
    let paid_for = record.earned_cycles.len().saturating_sub(record.sent.disputes as usize);
    let most = paid_for.min(CYCLES_AT_ONCE);

    let is_proven = |cycle: &Cycle| record.audits.get(cycle).is_some_and(|audit| audit.proves_a_fault());
    let undisputed = scene.posts.iter().filter(|(_, posts)| posts.dispute == Dispute::None);
    let may_complain = |&cycle: &Cycle| standing.is_some() || record.covers(scene.course, cycle);
    let mut complaints: Vec<Cycle> =
        undisputed.map(|(&cycle, _)| cycle).filter(is_proven).filter(may_complain).collect();
    // Its own come first, since the watcher of an earlier cycle may complain about that one too.
    complaints.sort_by_key(|&cycle| !record.covers(scene.course, cycle));
    complaints.truncate(most);
    if !complaints.is_empty() {
        return Some(Step::Complain(complaints));
    }
    let appointment = standing?;
    let own = || wanted.iter().filter(|wanted| record.covers(scene.course, wanted.cycle));
    if !own().all(|wanted| wanted.has_had_its_last_try(scene)) {
        return None;
    }
    let allowed = appointment.allowance.checked_div(scene.terms().demand_fee).unwrap_or(Balance::MAX);
    let most = most.min(usize::try_from(allowed).unwrap_or(usize::MAX));
    let demands: Vec<Cycle> = own().map(|wanted| wanted.cycle).take(most).collect();
    (!demands.is_empty()).then_some(Step::Demand(demands))
}

fn wait(scene: &Scene<'_>, record: &Record, wanted: &[Wanted]) -> Next {
    let schedule = scene.course.schedule();
    let its_turn = match scene.phase() {
        Phase::Query(cycle) => Some(schedule.watcher_query(cycle).start),
        Phase::Complaint => Some(disputes_from(schedule)),
        _ => None,
    };
    let tries = wanted.iter().map(|wanted| wanted.due_at(scene));
    let times = tries.chain(its_turn).chain(scene.phase_end());
    let until = scene.within_a_cycle(times.filter(|&time| time > scene.now).min());
    if awaits_the_response(scene, record) {
        scene.watch(scene.terms().windows.proof, Some(until))
    } else {
        Next::At(until)
    }
}

/// It audits as soon as it can, because most nodes soon prune the events in which pieces are published.
fn awaits_the_response(scene: &Scene<'_>, record: &Record) -> bool {
    let Phase::Proof(cycle) = scene.phase() else { return false };
    scene.posts.contains_key(&cycle) && !record.audits.contains_key(&cycle)
}
