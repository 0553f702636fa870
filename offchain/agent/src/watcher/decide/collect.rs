//! After the complaint window: the watcher's pay, and the storage deposit of its pages.

use super::{Scene, Step, MOST_TRIES};
use crate::{reconcile::Next, watcher::record::Record};
use rcsp_protocol::{Millis, Phase};

/// The longest that it leaves the parties to settle, which pays it at no cost of its own.
const LONGEST_GRACE: Millis = 86_400_000;
/// The pages of the longest deal take two calls.
const MOST_CLEARINGS: u32 = MOST_TRIES + 1;

pub(in crate::watcher) fn may_clear_pages(phase: Phase) -> bool {
    matches!(phase, Phase::Settleable | Phase::Ended)
}

/// The step in a deal whose record is gone. The watcher's `pages` outlast it.
pub(in crate::watcher) fn after_the_end(pages: &[u32], record: &Record) -> Step {
    clear(pages, record).unwrap_or(Step::Finish)
}

pub(in crate::watcher) fn has_given_up_clearing(record: &Record) -> bool {
    record.sent.clearings >= MOST_CLEARINGS
}

fn clear(pages: &[u32], record: &Record) -> Option<Step> {
    (!pages.is_empty() && !has_given_up_clearing(record)).then(|| Step::ClearPages(pages.to_vec()))
}

pub(super) fn next_step(scene: &Scene<'_>, record: &Record) -> Step {
    // Clearing also pays the watchers, if that is still to do.
    if let Some(clear) = clear(&scene.pages, record) {
        return clear;
    }
    if scene.course.deal.credit(record.account) > 0 && record.sent.withdrawals < MOST_TRIES {
        return Step::Withdraw;
    }
    if is_owed_its_fees(scene, record) && record.sent.payouts < MOST_TRIES {
        let window = scene.terms().windows.complaint;
        let end_of_grace = scene.course.schedule().complaint().end.saturating_add(window.min(LONGEST_GRACE));
        if scene.now >= end_of_grace {
            return Step::PayWatchers;
        }
        return Step::Wait(scene.watch(window, Some(end_of_grace)));
    }
    let may_have_pages = !may_clear_pages(scene.phase()) && !record.earned_cycles.is_empty();
    if may_have_pages {
        return Step::Wait(Next::At(scene.within_a_cycle(scene.phase_end())));
    }
    Step::Finish
}

fn is_owed_its_fees(scene: &Scene<'_>, record: &Record) -> bool {
    record.books.earned > 0 && scene.course.annex.is_some_and(|annex| !annex.watch.is_paid_out)
}
