//! The client's next step in one deal. No I/O, and no clock but the chain's.

mod demands;
mod posts;
mod renewals;
#[cfg(test)]
pub(super) mod tests;

pub(super) use posts::load_posts;
pub(super) use renewals::{NOTICE, PAID_TRIES};

use super::{
    record::{Audit, Handover, Record},
    watching::Stage,
};
use crate::{
    deal::{dispute::CYCLES_AT_ONCE, side::next_look, time_to_take_back},
    reconcile::Next,
};
use posts::Posted;
use rcsp_protocol::{Course, Cycle, Judge, Millis, Party, Phase, Terms, Timestamp};
use std::collections::BTreeMap;

/// A server that failed is asked this many times in a short window.
const TRIES_IN_A_WINDOW: u64 = 4;
/// In a long window it is asked this often.
const LONGEST_RETRY_PAUSE: Millis = 600_000;

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    HandOver,
    /// Appoints the owner's watcher, and briefs it.
    EngageWatcher,
    Refund,
    Query(Cycle),
    Audit(Vec<Cycle>),
    /// One of the last tries before a demand.
    AuditAgain(Vec<Cycle>),
    /// Cycles that somebody else has brought before the contract.
    AuditDisputed(Vec<Cycle>),
    /// Cycles that all failed in the same way, so that their calls weigh the same.
    Complain(Vec<Cycle>),
    Demand(Vec<Cycle>),
    CollectRelayed(Vec<Cycle>),
    /// Finds out, with nothing public and nothing paid, whether a renewal would go through.
    RehearseRenewal,
    Renew,
    /// Takes back the deposit for the cycles that notice took away.
    TakeBackUnused,
    End,
    Wait(Next),
}

/// Whether the agent will be there when it asks to be woken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Presence {
    /// It will, as a daemon is.
    Staying,
    /// It exits when nothing is due, and does not know when it is run again.
    OneRun,
}

/// All that a decision depends on.
pub(super) struct Situation<'a> {
    pub course: Course<'a>,
    pub block: u32,
    pub now: Timestamp,
    /// Of the cycles that have failed or have no result.
    pub posts: BTreeMap<Cycle, Posted>,
    pub record: &'a Record,
    pub presence: Presence,
    /// Whether the agent is to renew this deal by itself.
    pub renews: bool,
    /// How long before the last cycle ends it is to do so, if at all before.
    pub renews_ahead: Option<Millis>,
    /// Whether a renewal has been begun that has neither started nor failed.
    pub is_being_renewed: bool,
}

/// How long to leave a server alone that has failed.
pub(super) fn retry_pause(terms: &Terms) -> Millis {
    let window = terms.windows.proof.min(terms.windows.complaint);
    (window / TRIES_IN_A_WINDOW).clamp(1, LONGEST_RETRY_PAUSE)
}

fn earliest(times: impl IntoIterator<Item = Option<Timestamp>>) -> Option<Timestamp> {
    times.into_iter().flatten().min()
}

impl Situation<'_> {
    pub fn next_step(&self) -> Step {
        let windows = &self.course.deal.terms.windows;
        match self.phase() {
            Phase::Accepting if self.is_watcher_due() => Step::EngageWatcher,
            Phase::Accepting if self.can_hand_over() => Step::HandOver,
            // Cycle 1 starts with the acceptance.
            Phase::Accepting => {
                self.watch(windows.query, earliest([self.phase_end(), self.next_watcher_try()]))
            }
            Phase::Refundable => Step::Refund,
            Phase::Query(cycle) if self.lacks_query(cycle) => Step::Query(cycle),
            Phase::Query(_) | Phase::Proof(_) | Phase::Quiet => self.in_bubble(),
            Phase::Complaint => self.in_complaint_window(),
            Phase::Resolution | Phase::Settleable if self.is_renewal_due() => Step::Renew,
            Phase::Resolution if self.take_back_at().is_some_and(|time| self.now >= time) => {
                Step::TakeBackUnused
            }
            Phase::Resolution => self.watch(windows.answer, self.wake_at(None)),
            // Settlement lets the server delete what the renewal is to take over.
            Phase::Settleable if self.is_being_renewed => self.watch(windows.answer, self.wake_at(None)),
            Phase::Settleable | Phase::Ended => match self.relayed() {
                cycles if cycles.is_empty() => Step::End,
                cycles => Step::CollectRelayed(cycles),
            },
        }
    }

    fn in_bubble(&self) -> Step {
        let decided = self.decided_by_the_chain();
        if !decided.is_empty() {
            return Step::Audit(decided);
        }
        let to_fetch = self.to_fetch();
        if to_fetch.is_empty() {
            return self.idle(None);
        }
        let retry_at =
            self.record.fetch_failures.map_or(self.now, |failures| self.after_a_pause(failures.last));
        if self.now >= retry_at {
            return Step::Audit(to_fetch);
        }
        self.idle(Some(retry_at))
    }

    fn in_complaint_window(&self) -> Step {
        let decided = self.decided_by_the_chain();
        if !decided.is_empty() {
            return Step::Audit(decided);
        }
        let without_root = self.to_complain_about(|audit| audit == Audit::NoRoot);
        if !without_root.is_empty() {
            return Step::Complain(without_root);
        }
        let wrong = self.to_complain_about(|audit| matches!(audit, Audit::Failed { .. }));
        if !wrong.is_empty() {
            return Step::Complain(wrong);
        }
        match self.to_fetch() {
            cycles if !cycles.is_empty() => self.fetch_or_demand(cycles),
            _ => match self.disputed_by_others() {
                cycles if cycles.is_empty() => self.idle(None),
                cycles => Step::AuditDisputed(cycles),
            },
        }
    }

    /// Sees to the watcher or the renewal if that is due, and otherwise waits for the earliest thing that will be.
    fn idle(&self, retry_at: Option<Timestamp>) -> Step {
        if self.is_watcher_due() {
            return Step::EngageWatcher;
        }
        if let Some(step) = self.renewal_step() {
            return step;
        }
        match self.wake_at(retry_at) {
            Some(time) if !self.awaits_root() => Step::Wait(Next::At(time)),
            until => self.watch(self.course.deal.terms.windows.proof, until),
        }
    }

    fn wake_at(&self, retry_at: Option<Timestamp>) -> Option<Timestamp> {
        let look_at_renewal = self.is_being_renewed.then(|| self.after_a_pause(self.now));
        let take_back_at = self.take_back_at().filter(|_| self.phase() == Phase::Resolution);
        earliest([
            self.phase_end(),
            retry_at,
            self.next_renewal_try(),
            look_at_renewal,
            self.next_watcher_try(),
            take_back_at,
        ])
    }

    fn take_back_at(&self) -> Option<Timestamp> {
        time_to_take_back(self.course, Party::Client)
    }

    fn is_watcher_due(&self) -> bool {
        self.next_watcher_try().is_some_and(|time| self.now >= time)
    }

    /// When to go on with a watcher that is not at work yet, while it can still be of use.
    fn next_watcher_try(&self) -> Option<Timestamp> {
        let watching = self.record.watching.as_ref().filter(|watching| watching.stage != Stage::Briefed)?;
        let is_of_use = match watching.stage {
            Stage::Wanted => self.course.first_cycle_to_watch(self.now).0 <= self.course.cycles(),
            _ => !matches!(self.phase(), Phase::Resolution | Phase::Settleable),
        };
        let time = watching.failure.as_ref().map_or(self.now, |failure| self.after_a_pause(failure.at));
        (is_of_use && self.record.start_failure.is_none()).then_some(time)
    }

    fn watch(&self, window: Millis, until: Option<Timestamp>) -> Step {
        Step::Wait(Next::watch(self.block, window, until))
    }

    fn phase(&self) -> Phase {
        self.course.phase(self.now)
    }

    fn phase_end(&self) -> Option<Timestamp> {
        next_look(self.course, self.now)
    }

    fn after_a_pause(&self, time: Timestamp) -> Timestamp {
        time.saturating_add(retry_pause(&self.course.deal.terms))
    }

    /// Whether the next run, if it comes about as long after this one as this one after the last, is too late.
    fn is_last_run_in_window(&self) -> bool {
        let gap = self.now.saturating_sub(self.record.last_attended());
        let next_run = self.now.saturating_add(gap).saturating_add(gap / 2);
        self.presence == Presence::OneRun && next_run >= self.course.schedule().complaint().end
    }

    fn can_hand_over(&self) -> bool {
        self.record.handover == Handover::Uploaded || self.record.opens_by_itself(self.now)
    }

    fn posted(&self, cycle: Cycle) -> Posted {
        self.posts.get(&cycle).copied().unwrap_or(Posted::Nothing)
    }

    fn lacks_query(&self, cycle: Cycle) -> bool {
        self.posted(cycle) == Posted::Nothing && !self.record.audits.contains_key(&cycle)
    }

    fn awaits_root(&self) -> bool {
        let Phase::Proof(cycle) = self.phase() else { return false };
        !self.record.audits.contains_key(&cycle) && !self.can_fetch(cycle)
    }

    /// The cycles without a result in which a party has let its window pass.
    fn decided_by_the_chain(&self) -> Vec<Cycle> {
        let schedule = self.course.schedule();
        let was_missed = |&cycle: &Cycle| match self.posted(cycle) {
            Posted::Nothing => self.now >= schedule.query(cycle).end,
            Posted::Query => self.now >= schedule.proof(cycle).end,
            Posted::Root | Posted::Response | Posted::Dispute => false,
        };
        self.record.open_cycles().filter(was_missed).collect()
    }

    /// The cycles without a result whose pieces should be there to fetch.
    fn to_fetch(&self) -> Vec<Cycle> {
        self.record.open_cycles().filter(|&cycle| self.can_fetch(cycle)).collect()
    }

    fn disputed_by_others(&self) -> Vec<Cycle> {
        let is_disputed = |&cycle: &Cycle| self.posted(cycle) == Posted::Dispute;
        self.record.open_cycles().filter(is_disputed).take(CYCLES_AT_ONCE).collect()
    }

    fn can_fetch(&self, cycle: Cycle) -> bool {
        match self.posted(cycle) {
            Posted::Response => true,
            Posted::Root => self.now >= self.course.schedule().proof(cycle).end,
            Posted::Nothing | Posted::Query | Posted::Dispute => false,
        }
    }

    fn to_complain_about(&self, is_of_the_kind: fn(Audit) -> bool) -> Vec<Cycle> {
        let is_unjudged = |cycle: &Cycle| {
            !matches!(self.posted(*cycle), Posted::Nothing | Posted::Dispute)
                && !self.record.disputed.contains(cycle)
        };
        let failed = self.record.audits.iter().filter(|(_, &audit)| is_of_the_kind(audit));
        failed.map(|(&cycle, _)| cycle).filter(is_unjudged).take(CYCLES_AT_ONCE).collect()
    }

    /// The cycles whose pieces were demanded before an arbiter, and may be waiting there.
    fn relayed(&self) -> Vec<Cycle> {
        if self.course.deal.terms.judge == Judge::Contract || self.record.collected_relayed {
            return Vec::new();
        }
        self.record.demanded_cycles().collect()
    }
}
