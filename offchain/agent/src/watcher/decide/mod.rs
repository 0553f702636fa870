//! The watcher's next step in a deal. No I/O, and no clock but the chain's.

mod collect;
mod scene;
#[cfg(test)]
mod tests;
mod watch;

pub(super) use collect::{after_the_end, has_given_up_clearing, may_clear_pages};
pub(super) use scene::{cycles_of_interest, Scene};

use super::record::{Audit, Record};
use crate::reconcile::Next;
use rcsp_protocol::{Cycle, Phase, Schedule, Timestamp};

/// A call that fails in its block costs its fee all the same. A party can cause that once, by getting there first.
/// What fails more often than this will not mend.
const MOST_TRIES: u32 = 3;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    PostQuery(Cycle),
    NoteEarnings(Vec<Cycle>),
    /// Results that the chain alone shows.
    NoteAudits(Vec<(Cycle, Audit)>),
    /// One round of fetching and checking, in this order.
    Audit(Vec<Cycle>),
    Complain(Vec<Cycle>),
    Demand(Vec<Cycle>),
    PayWatchers,
    ClearPages(Vec<u32>),
    Withdraw,
    Finish,
    Wait(Next),
}

pub(super) fn next_step(scene: &Scene<'_>, record: &Record) -> Step {
    if let Some(cycle) = watch::missing_query(scene, record) {
        return Step::PostQuery(cycle);
    }
    let newly_earned = newly_earned(scene, record);
    if !newly_earned.is_empty() {
        return Step::NoteEarnings(newly_earned);
    }
    match scene.phase() {
        Phase::Refundable => Step::Finish,
        Phase::Resolution | Phase::Settleable | Phase::Ended => collect::next_step(scene, record),
        _ if !has_a_part(scene, record) => Step::Finish,
        Phase::Accepting => Step::Wait(scene.watch(scene.terms().windows.query, scene.phase_end())),
        Phase::Query(_) | Phase::Proof(_) | Phase::Quiet | Phase::Complaint => {
            watch::next_step(scene, record)
        }
    }
}

/// When the watcher begins to dispute. The first half of the complaint window is the client's.
pub(super) fn disputes_from(schedule: Schedule<'_>) -> Timestamp {
    let window = schedule.complaint();
    window.start.midpoint(window.end)
}

fn newly_earned(scene: &Scene<'_>, record: &Record) -> Vec<Cycle> {
    let queried = scene.posts.iter().filter(|(_, posts)| posts.has_query).map(|(&cycle, _)| cycle);
    queried
        .filter(|cycle| record.covers(scene.course, *cycle) && !record.earned_cycles.contains(cycle))
        .collect()
}

/// False for a watcher that was dismissed before its first cycle.
fn has_a_part(scene: &Scene<'_>, record: &Record) -> bool {
    let course = scene.course;
    record.standing_appointment(course).is_some()
        || course.all_cycles().any(|cycle| record.covers(course, cycle))
}
