//! All that the watcher's next step depends on, beside its record.

use crate::{
    reconcile::Next,
    service::sealed::Sealed,
    watcher::record::{Audit, Record},
};
use rcsp_chain::DealView;
use rcsp_protocol::{
    board::Dispute, verdict::Standing, Course, Cycle, Delivery, Millis, Phase, Status, Terms, Timestamp,
};
use std::collections::BTreeMap;

pub(in crate::watcher) struct Scene<'a> {
    pub course: Course<'a>,
    pub block: u32,
    pub now: Timestamp,
    /// Of the [`cycles_of_interest`].
    pub posts: BTreeMap<Cycle, Posts>,
    /// The numbers of the watcher's pages, once it [may clear them](super::may_clear_pages).
    pub pages: Vec<u32>,
}

/// What the chain shows of one cycle.
#[derive(Clone, Copy)]
pub(in crate::watcher) struct Posts {
    /// Valid or not, and whoever posted it.
    pub has_query: bool,
    pub response: Response,
    pub dispute: Dispute,
}

#[derive(Clone, Copy, PartialEq)]
pub(in crate::watcher) enum Response {
    /// There is no valid query.
    NotOwed,
    NoRoot,
    /// The root is posted, and the pieces are still on their way into the chain's events.
    BeingPublished,
    Ready,
}

/// The cycles whose posts the next step may depend on.
pub(in crate::watcher) fn cycles_of_interest(
    course: Course<'_>,
    now: Timestamp,
    record: &Record,
) -> Vec<Cycle> {
    if course.deal.status == Status::Open {
        return Vec::new();
    }
    let may_dispute = record.standing_appointment(course).is_some();
    let is_time_to_complain = course.phase(now) == Phase::Complaint;
    let is_open = |cycle: &Cycle| match record.audits.get(cycle) {
        None | Some(Audit::Undelivered { .. }) => true,
        Some(audit) => is_time_to_complain && audit.proves_a_fault(),
    };
    let begun = course.all_cycles().take_while(|&cycle| course.schedule().query(cycle).start <= now);
    begun.filter(|&cycle| may_dispute || record.covers(course, cycle)).filter(is_open).collect()
}

impl Posts {
    fn of(view: &DealView, sealed: &Sealed, cycle: Cycle) -> Posts {
        let terms = &view.deal.terms;
        let is_published = view.response(cycle).is_some_and(|slot| slot.published == terms.shape.pieces);
        let response = match sealed.standing(view, cycle) {
            Standing::NoQuery | Standing::BadQuery => Response::NotOwed,
            Standing::NoRoot => Response::NoRoot,
            Standing::Responded(..) if terms.delivery == Delivery::Chain && !is_published => {
                Response::BeingPublished
            }
            Standing::Responded(..) => Response::Ready,
        };
        let query = view.query(cycle);
        Posts {
            has_query: query.is_some(),
            response,
            dispute: query.map_or(Dispute::None, |slot| slot.dispute),
        }
    }
}

impl<'a> Scene<'a> {
    /// `view` must have these `cycles` loaded.
    pub fn new(view: &'a DealView, sealed: &Sealed, cycles: &[Cycle], pages: Vec<u32>) -> Scene<'a> {
        let posts = cycles.iter().map(|&cycle| (cycle, Posts::of(view, sealed, cycle))).collect();
        Scene { course: view.course(), block: view.head.number, now: view.head.time, posts, pages }
    }

    pub(super) fn terms(&self) -> &Terms {
        &self.course.deal.terms
    }

    pub(super) fn phase(&self) -> Phase {
        self.course.phase(self.now)
    }

    pub(super) fn phase_end(&self) -> Option<Timestamp> {
        self.course.phase_end(self.now)
    }

    pub(super) fn watch(&self, window: Millis, until: Option<Timestamp>) -> Next {
        Next::watch(self.block, window, until)
    }

    /// `time`, unless that is more than a cycle away: a deal can be closed or called off at any moment.
    pub(super) fn within_a_cycle(&self, time: Option<Timestamp>) -> Timestamp {
        let a_cycle_on = self.now.saturating_add(self.terms().windows.cycle());
        time.map_or(a_cycle_on, |time| time.min(a_cycle_on))
    }
}
