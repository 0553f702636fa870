//! The steps of the upkeep that are due, from the most pressing on.

use super::view::{ShareState, ShareView, View, VolumeView};
use crate::{
    format::{records::VolumeId, secret::Salt},
    local::spool::Backlog,
    settings::DAY,
};
use rcsp_protocol::{DealId, Millis, Timestamp};
use std::{collections::BTreeSet, fmt};

const HOUR: Millis = DAY / 24;
const QUIET_FOR: Millis = 600_000;
/// Writes that never pause are placed all the same.
const LONGEST_WAIT: Millis = 12 * HOUR;
/// A deal that the map names may be opened late, by a machine that has since been fenced off.
const MAY_OPEN_WITHIN: Millis = 7 * DAY;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// Take over the deals of these shares from the chain.
    Search(Vec<Salt>),
    Index,
    /// Remove what this machine keeps of a volume that is no longer pending.
    Tidy(VolumeId),
    Complete(VolumeId),
    /// Give up a pending volume that is not on this machine.
    Abandon(VolumeId),
    Place(VolumeId, Reason, Vec<u8>),
    Renew(VolumeId, Vec<Salt>),
    Probe(Vec<VolumeId>),
    MarkLost(VolumeId, Vec<Salt>),
    Dismiss(VolumeId, Vec<(Salt, Dismissal)>),
    Seal,
    Watch(VolumeId, Vec<(Salt, DealId)>),
    Merge(Vec<VolumeId>),
    /// Take shares out of the map, and a retired volume with its last.
    Forget(VolumeId, Vec<Salt>),
}

/// Why shares are placed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    Repair,
    Move,
    NewData,
    Merge,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dismissal {
    /// Of this deal and of those after it.
    Notice(DealId),
    /// Of a renewal that has not begun. The deal before it runs on.
    Renewal(DealId),
    /// Of a first deal that is not accepted.
    CallOff(DealId),
}

/// Also what tells a step's trouble from the others.
impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (task, volume) = match self {
            Step::Search(_) => return f.write_str("taking over deals"),
            Step::Index => return f.write_str("reading indexes"),
            Step::Probe(_) => return f.write_str("probing shares"),
            Step::Seal => return f.write_str("sealing the spool"),
            Step::Merge(_) => return f.write_str("merging volumes"),
            Step::Tidy(volume) => ("clearing away", volume),
            Step::Complete(volume) => ("completing", volume),
            Step::Abandon(volume) => ("giving up", volume),
            Step::Place(volume, Reason::Repair, _) => ("repairing", volume),
            Step::Place(volume, Reason::Move, _) => ("moving shares of", volume),
            Step::Place(volume, Reason::NewData | Reason::Merge, _) => ("placing", volume),
            Step::Renew(volume, _) => ("renewing", volume),
            Step::MarkLost(volume, _) => ("noting the losses of", volume),
            Step::Dismiss(volume, _) => ("ending deals of", volume),
            Step::Watch(volume, _) => ("changing the watcher of", volume),
            Step::Forget(volume, _) => ("forgetting ended deals of", volume),
        };
        write!(f, "{task} volume {volume}")
    }
}

impl Step {
    /// Whether data are at risk while it fails.
    pub fn is_urgent(&self) -> bool {
        match self {
            Step::Place(_, reason, _) => *reason != Reason::Merge,
            _ => matches!(self, Step::Search(_) | Step::Index | Step::Renew(..) | Step::Seal),
        }
    }

    /// Whether it lies on the way from the spool to accepted deals.
    pub fn places_new_data(&self) -> bool {
        matches!(
            self,
            Step::Seal | Step::Place(_, Reason::NewData, _) | Step::Complete(_) | Step::Index | Step::Tidy(_)
        )
    }
}

/// What is on this machine.
#[derive(Clone, Debug, Default)]
pub struct Local {
    /// The volumes that have a file here.
    pub sealed: BTreeSet<VolumeId>,
    /// The complete volumes whose index is not in the catalogue.
    pub unloaded: BTreeSet<VolumeId>,
    pub has_outdated_indexes: bool,
    pub backlog: Backlog,
    /// The spool holds a volume, or as much as its disk allows.
    pub is_brimming: bool,
    pub to_merge: Vec<VolumeId>,
}

impl Local {
    pub fn is_ripe(&self, now: Timestamp) -> bool {
        let Backlog { oldest, last_write_at, flush_through, .. } = self.backlog;
        let has_waited = |(_, since): (u64, Timestamp)| {
            now >= last_write_at.saturating_add(QUIET_FOR) || now >= since.saturating_add(LONGEST_WAIT)
        };
        self.is_brimming || self.backlog.reaches(flush_through) || oldest.is_some_and(has_waited)
    }
}

fn some<T>(items: impl Iterator<Item = T>) -> Option<Vec<T>> {
    Some(items.collect::<Vec<_>>()).filter(|items| !items.is_empty())
}

fn salts<'a>(shares: impl Iterator<Item = &'a ShareView>) -> Option<Vec<Salt>> {
    some(shares.map(|share| share.record.salt))
}

pub fn due(view: &View, local: &Local) -> Vec<Step> {
    let now = view.now;
    let is_here = |volume: &VolumeView| local.sealed.contains(&volume.id());
    let pending = || view.volumes.iter().filter(|volume| volume.record.is_pending());
    let own_pending = || pending().filter(|volume| is_here(volume));
    let mut steps = Vec::new();

    steps.extend(salts(view.shares().filter(|share| is_to_be_searched_for(share, now))).map(Step::Search));
    steps.extend((!local.unloaded.is_empty() || local.has_outdated_indexes).then_some(Step::Index));
    let is_needed = |id: &VolumeId| local.unloaded.contains(id) || pending().any(|volume| volume.id() == *id);
    steps.extend(local.sealed.iter().filter(|id| !is_needed(id)).map(|&id| Step::Tidy(id)));
    steps.extend(pending().filter_map(|volume| conclude(volume, is_here(volume))));

    let mut weakest_first: Vec<_> = view.complete().collect();
    weakest_first
        .sort_by_cached_key(|volume| volume.holders().count().saturating_sub(volume.record.need.into()));
    steps.extend(weakest_first.iter().filter_map(|volume| fill(volume, Reason::Repair, now)));
    steps.extend(view.complete().chain(own_pending()).filter_map(|volume| renew(volume, now)));
    steps.extend(view.complete().filter_map(|volume| relocate(view, volume)));
    steps.extend(
        some(view.complete().filter(|volume| is_to_be_probed(volume, now)).map(VolumeView::id))
            .map(Step::Probe),
    );

    let is_merge = |volume: &VolumeView| !volume.record.replaces().is_empty();
    steps.extend(
        own_pending().filter(|it| !is_merge(it)).filter_map(|volume| fill(volume, Reason::NewData, now)),
    );
    steps.extend(view.volumes.iter().filter_map(mark_lost));
    let (is_budget_tight, is_repair_held_up) = (view.is_budget_tight(), view.is_repair_held_up());
    let is_in_the_way =
        |lost: &ShareView| is_repair_held_up || (is_budget_tight && lost.is_failing() != Some(true));
    steps.extend(view.volumes.iter().filter_map(|volume| dismiss(volume, is_in_the_way, now)));
    // Until its index is in, the spool still holds what the last volume has taken.
    let is_sealing = local.sealed.iter().any(|&id| view.volume(id).is_none_or(|volume| !is_merge(volume)));
    steps.extend((local.is_ripe(now) && !is_sealing).then_some(Step::Seal));

    steps.extend(view.complete().filter_map(|volume| watch(view, volume)));
    steps.extend(
        own_pending().filter(|it| is_merge(it)).filter_map(|volume| fill(volume, Reason::Merge, now)),
    );
    steps.extend(
        (may_merge(view, local) && !local.to_merge.is_empty()).then(|| Step::Merge(local.to_merge.clone())),
    );
    steps.extend(view.volumes.iter().filter_map(|volume| forget(volume, now)));
    steps
}

/// A merge drops what nothing refers to, so every index must be known.
pub fn may_merge(view: &View, local: &Local) -> bool {
    !view.has_pending() && local.unloaded.is_empty() && !local.has_outdated_indexes
}

fn may_yet_open(share: &ShareView, now: Timestamp) -> bool {
    share.offered().is_none() && now < share.record.offered_at.saturating_add(MAY_OPEN_WITHIN)
}

fn is_to_be_searched_for(share: &ShareView, now: Timestamp) -> bool {
    let is_stale = share.note.searched_at.is_some_and(|time| now >= time.saturating_add(HOUR));
    share.offered().is_none() && (!share.was_searched_for() || (is_stale && may_yet_open(share, now)))
}

fn conclude(volume: &VolumeView, is_here: bool) -> Option<Step> {
    // The volumes that a merge replaces are whole, so one that is not is of no use.
    let enough = if is_here || !volume.record.replaces().is_empty() {
        volume.record.shares
    } else {
        volume.record.need
    };
    if volume.holders().count() >= enough.into() {
        return Some(Step::Complete(volume.id()));
    }
    (!is_here && volume.is_known()).then_some(Step::Abandon(volume.id()))
}

fn is_under_way(volume: &VolumeView, index: u8, now: Timestamp) -> bool {
    let is_placing = |share: &ShareView| share.state == ShareState::Placing && share.is_awaited(now);
    volume.slot(index).any(|share| is_placing(share) || share.state == ShareState::Unknown)
}

fn fill(volume: &VolumeView, reason: Reason, now: Timestamp) -> Option<Step> {
    let is_empty = |&index: &u8| volume.holder(index).is_none() && !is_under_way(volume, index, now);
    some((0..volume.record.shares).filter(is_empty)).map(|indexes| Step::Place(volume.id(), reason, indexes))
}

fn is_renewal_due(share: &ShareView, now: Timestamp) -> bool {
    share.renew_at().is_some_and(|time| now >= time)
}

fn renew(volume: &VolumeView, now: Timestamp) -> Option<Step> {
    let is_due = |share: &&ShareView| {
        let is_past = |time: Option<Timestamp>, pause: Millis| {
            time.is_none_or(|time| now >= time.saturating_add(pause))
        };
        let (note, lead) = (&share.note, share.record.lead);
        let ignored_at = share.was_renewal_ignored(now).then_some(share.record.offered_at);
        let left = share.newest().map_or(0, |(_, term)| term.end.saturating_sub(now));
        let has_paused =
            is_past(note.refused_at.max(ignored_at), (left / 4).clamp(lead / 64, lead / 8).max(1))
                && is_past(note.unanswered_at, HOUR.min(lead / 64));
        let is_known = share.offered().is_some() || share.was_searched_for();
        is_renewal_due(share, now)
            && is_known
            && has_paused
            && !is_under_way(volume, share.record.index, now)
            && (share.starting().is_none() || share.is_resumable())
    };
    salts(volume.kept().filter(is_due)).map(|salts| Step::Renew(volume.id(), salts))
}

fn relocate(view: &View, volume: &VolumeView) -> Option<Step> {
    let now = view.now;
    let must_move = |share: &&ShareView| {
        let is_unanswered = share.note.unanswered_at.is_some() && share.is_within(now, 6);
        let is_refused = share.note.refused_at.is_some() || share.was_renewal_ignored(now) || is_unanswered;
        let ends = share.has_notice() || (is_renewal_due(share, now) && is_refused && !share.is_awaited(now));
        (ends || !view.settings().admits(share.record.account()))
            && !is_under_way(volume, share.record.index, now)
    };
    let indexes = some(volume.holders().filter(must_move).map(|share| share.record.index))?;
    Some(Step::Place(volume.id(), Reason::Move, indexes))
}

/// The shares of a volume that are probed.
pub fn probed(volume: &VolumeView) -> impl Iterator<Item = &ShareView> {
    volume
        .shares
        .iter()
        .filter(|share| share.newest().is_some() && !share.record.is_lost && !volume.is_replaced(share))
}

fn is_to_be_probed(volume: &VolumeView, now: Timestamp) -> bool {
    probed(volume).any(|share| {
        let cycle = share.newest().map_or(DAY, |(deal, _)| deal.cycle);
        // No server knows the volume's id, so none can tell a probe by its time.
        let period = |time: Timestamp| time.saturating_add(volume.id().0 % cycle) / cycle;
        share.note.probed_at.is_none_or(|time| period(time) < period(now))
    })
}

fn mark_lost(volume: &VolumeView) -> Option<Step> {
    let is_due = |share: &&ShareView| {
        share.state == ShareState::Lost && !share.record.is_lost && volume.is_replaced(share)
    };
    salts(volume.shares.iter().filter(is_due)).map(|salts| Step::MarkLost(volume.id(), salts))
}

/// A lost share's deal runs on, to collect its penalties, unless it `is_in_the_way` in the budget.
fn dismiss(volume: &VolumeView, is_in_the_way: impl Fn(&ShareView) -> bool, now: Timestamp) -> Option<Step> {
    let dismissal = |share: &ShareView| {
        if share.state == ShareState::Placing {
            // One that is newer than the holder is to take over from it.
            let is_overtaken =
                volume.holder(share.record.index).is_some_and(|it| it.record.since > share.record.since);
            let is_due = (volume.is_retired() || is_overtaken) && !share.note.is_called_off;
            return is_due.then_some(Dismissal::CallOff(share.record.deal));
        }
        if share.note.has_notice || !(volume.is_retired() || volume.is_replaced(share)) {
            return None;
        }
        if volume.is_retired() || share.state != ShareState::Lost || is_in_the_way(share) {
            return share.running().next().map(|(deal, _)| Dismissal::Notice(deal.id));
        }
        let waiting = share.newest().filter(|(deal, term)| now < term.start && !deal.has_notice);
        waiting.map(|(deal, _)| Dismissal::Renewal(deal.id))
    };
    let dismissals = volume.shares.iter().filter_map(|share| Some((share.record.salt, dismissal(share)?)));
    some(dismissals).map(|dismissals| Step::Dismiss(volume.id(), dismissals))
}

fn watch(view: &View, volume: &VolumeView) -> Option<Step> {
    let wanted = view.settings().watcher.as_ref().map(|watcher| watcher.account());
    let change = |share: &ShareView| {
        // The present cycle may be beyond a new watcher's reach.
        let mut to_come =
            share.running().filter(|(deal, term)| view.now.saturating_add(deal.cycle) < term.end);
        let (deal, _) =
            to_come.find(|(deal, _)| deal.watcher.as_ref().map(|watcher| watcher.account()) != wanted)?;
        // One that the owner has appointed by hand stays.
        (wanted.is_some() || share.record.cost.watcher > 0).then_some((share.record.salt, deal.id))
    };
    some(volume.kept().filter(|share| share.is_held()).filter_map(change))
        .map(|changes| Step::Watch(volume.id(), changes))
}

fn forget(volume: &VolumeView, now: Timestamp) -> Option<Step> {
    let is_settled = |share: &&ShareView| {
        share.state != ShareState::Unknown
            && !may_yet_open(share, now)
            && share.deals.iter().all(|deal| deal.is_finished)
    };
    // The server of a share that nothing has replaced may come back, and still have it.
    let is_needless = |share: &&ShareView| {
        volume.is_retired() || volume.is_replaced(share) || share.state == ShareState::Failed
    };
    let salts = salts(volume.shares.iter().filter(is_settled).filter(is_needless));
    let is_empty = volume.is_retired() && volume.shares.is_empty();
    salts.or(is_empty.then(Vec::new)).map(|salts| Step::Forget(volume.id(), salts))
}
