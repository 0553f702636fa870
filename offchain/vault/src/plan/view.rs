//! The map, with what the home knows of each share.

use crate::{
    format::{
        map::Map,
        records::{ShareRecord, Stage, VolumeId, VolumeRecord},
    },
    local::notes::{Note, ShareNote},
    plan::budget::per_month,
    Result, Settings, Vault,
};
use rcsp_agent::{
    client::{Audit, DealStatus, Risk},
    Address,
};
use rcsp_protocol::{Balance, DealId, Millis, Status, Timestamp};
use serde::Serialize;
use std::{collections::BTreeMap, sync::Arc};

/// An upload that fails this often goes to another server.
const FAILED_UPLOADS: u32 = 4;
/// Pieces that are withheld for this many cycles lose a share.
const UNDELIVERED_CYCLES: u32 = 2;

/// How a share stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ShareState {
    /// Its server has not yet accepted it.
    Placing,
    /// It is accepted, and nothing speaks against it.
    Healthy,
    /// It could not be read of late, but has not been found lost.
    Silent,
    /// It has failed an audit or a check, or has been withheld for two cycles.
    Lost,
    /// Its last deal is over.
    Ended,
    /// Its deal never started.
    Failed,
    /// This home has not taken over its deals.
    Unknown,
}

/// What the upkeep needs to know of a deal.
#[derive(Clone, Debug)]
pub struct Deal {
    pub id: DealId,
    /// It waits to be opened or accepted.
    pub is_starting: bool,
    /// Once it is accepted, and until the server may delete the share.
    pub term: Option<Term>,
    pub was_accepted: bool,
    /// Its deposit is back.
    pub is_finished: bool,
    pub cycle: Millis,
    /// For 30 days.
    pub price: Balance,
    pub locked: Balance,
    pub has_notice: bool,
    pub has_failed_an_audit: bool,
    /// Of its newest audit with a result.
    pub is_failing: Option<bool>,
    pub undelivered: u32,
    pub is_unattended: bool,
    pub watcher: Option<Address>,
    /// Why its watcher is not at work.
    pub unwatched: Option<String>,
}

#[derive(Clone, Copy, Debug)]
pub struct Term {
    pub start: Timestamp,
    /// When its last cycle ends.
    pub end: Timestamp,
}

impl Deal {
    fn of(status: &DealStatus, now: Timestamp) -> Deal {
        let summary = &status.summary;
        let cycle = summary.terms.windows.cycle().max(1);
        let cycles = summary.cycles_after_notice.unwrap_or(summary.terms.cycles);
        let holds = summary.status == Some(Status::Active) && summary.ends_at.is_some_and(|end| now < end);
        let term =
            |start: Timestamp| Term { start, end: start.saturating_add(cycle.saturating_mul(cycles.into())) };
        let has_result = |audit: &&Audit| **audit == Audit::Passed || audit.is_failure();
        let mut deal = Deal {
            id: summary.id,
            is_starting: matches!(summary.status, None | Some(Status::Open))
                && summary.next_deadline.is_some(),
            term: summary.starts_at.filter(|_| holds).map(term),
            was_accepted: summary.starts_at.is_some(),
            is_finished: summary.finished,
            cycle,
            price: per_month(summary.rates.price, cycle),
            locked: summary.locked,
            has_notice: summary.cycles_after_notice.is_some() || status.cancelled,
            has_failed_an_audit: status.audits.values().any(|audit| audit.is_failure()),
            is_failing: status.audits.values().rfind(has_result).map(|audit| audit.is_failure()),
            undelivered: 0,
            is_unattended: false,
            watcher: status.watcher.as_ref().map(|watcher| watcher.address.clone()),
            unwatched: None,
        };
        for risk in &status.risks {
            match risk {
                Risk::Undelivered { cycles, .. } => deal.undelivered = *cycles,
                Risk::Unattended { .. } => deal.is_unattended = true,
                Risk::Unwatched { reason, .. } => deal.unwatched = Some(reason.clone()),
                _ => {}
            }
        }
        deal
    }
}

#[derive(Clone, Debug)]
pub struct ShareView {
    pub record: ShareRecord,
    pub note: ShareNote,
    /// From the oldest on.
    pub deals: Vec<Deal>,
    pub state: ShareState,
}

impl ShareView {
    pub fn new(record: ShareRecord, note: ShareNote, mut deals: Vec<Deal>) -> ShareView {
        deals.sort_by_key(|deal| deal.term.map_or(Timestamp::MAX, |term| term.start));
        let mut share = ShareView { record, note, deals, state: ShareState::Unknown };
        share.state = share.state_by_itself();
        share
    }

    fn state_by_itself(&self) -> ShareState {
        let Some((deal, _)) = self.newest() else {
            return match self.offered() {
                _ if self.record.is_lost => ShareState::Lost,
                None if !self.was_searched_for() => ShareState::Unknown,
                Some(deal) if deal.is_starting && self.is_in_its_first_deal() => ShareState::Placing,
                _ if self.is_in_its_first_deal() && !self.deals.iter().any(|deal| deal.was_accepted) => {
                    ShareState::Failed
                }
                _ => ShareState::Ended,
            };
        };
        // Probes come once in each cycle, at any time within it.
        let is_withheld =
            self.note.silence.is_some_and(|(first, last)| last.saturating_sub(first) >= deal.cycle / 2);
        let has_failed = self.note.is_damaged || self.running().any(|(deal, _)| deal.has_failed_an_audit);
        if self.record.is_lost || has_failed || is_withheld {
            ShareState::Lost
        } else if self.note.is_unreachable || self.undelivered() > 0 {
            ShareState::Silent
        } else {
            ShareState::Healthy
        }
    }

    /// The accepted deals under which the server keeps it, from the oldest on.
    pub fn running(&self) -> impl DoubleEndedIterator<Item = (&Deal, Term)> {
        self.deals.iter().filter_map(|deal| Some((deal, deal.term?)))
    }

    pub fn newest(&self) -> Option<(&Deal, Term)> {
        self.running().next_back()
    }

    /// The deal that the map names.
    pub fn offered(&self) -> Option<&Deal> {
        self.deals.iter().find(|deal| deal.id == self.record.deal)
    }

    pub fn starting(&self) -> Option<&Deal> {
        self.deals.iter().find(|deal| deal.is_starting)
    }

    pub fn was_searched_for(&self) -> bool {
        self.note.searched_at.is_some_and(|time| time >= self.record.offered_at)
    }

    fn is_in_its_first_deal(&self) -> bool {
        self.record.offered_at == self.record.since
    }

    fn undelivered(&self) -> u32 {
        self.running().map(|(deal, _)| deal.undelivered).sum()
    }

    pub fn is_held(&self) -> bool {
        matches!(self.state, ShareState::Healthy | ShareState::Silent)
    }

    pub fn is_failing(&self) -> Option<bool> {
        self.running().rev().find_map(|(deal, _)| deal.is_failing)
    }

    pub fn has_notice(&self) -> bool {
        self.note.has_notice || self.newest().is_some_and(|(deal, _)| deal.has_notice)
    }

    /// Its server has all that it needs for a deal, and may yet accept it in good time.
    pub fn is_awaited(&self, now: Timestamp) -> bool {
        self.starting().is_some() && self.note.accept_by.is_some_and(|time| now < time)
    }

    /// The start of a deal was cut short, and can go on.
    pub fn is_resumable(&self) -> bool {
        let is_given_up = self.note.is_called_off || self.note.failed_uploads >= FAILED_UPLOADS;
        self.starting().is_some() && self.note.accept_by.is_none() && !is_given_up
    }

    /// When its newest deal is to be renewed.
    pub fn renew_at(&self) -> Option<Timestamp> {
        self.newest().map(|(_, term)| term.end.saturating_sub(self.record.lead).max(term.start))
    }

    /// Whether no more than this many eighths of the time for its renewal are left.
    pub fn is_within(&self, now: Timestamp, eighths: u64) -> bool {
        self.newest().is_some_and(|(_, term)| now >= term.end.saturating_sub(self.record.lead / 8 * eighths))
    }

    /// A renewal of its newest deal has been offered, and has not been accepted in good time.
    pub fn was_renewal_ignored(&self, now: Timestamp) -> bool {
        self.offered().is_some_and(|deal| !deal.was_accepted) && !self.is_awaited(now) && !self.is_resumable()
    }
}

#[derive(Clone, Debug)]
pub struct VolumeView {
    pub record: VolumeRecord,
    /// From the oldest on.
    pub shares: Vec<ShareView>,
}

impl VolumeView {
    pub fn new(record: VolumeRecord, mut shares: Vec<ShareView>) -> VolumeView {
        // It may be this machine's own link that fails, unless enough others deliver.
        if shares.iter().filter(|share| share.state == ShareState::Healthy).count() >= record.need.into() {
            let withheld = shares.iter_mut().filter(|share| share.undelivered() >= UNDELIVERED_CYCLES);
            withheld.for_each(|share| share.state = ShareState::Lost);
        }
        VolumeView { record, shares }
    }

    pub fn id(&self) -> VolumeId {
        self.record.id
    }

    pub fn is_complete(&self) -> bool {
        self.record.stage == Stage::Complete
    }

    pub fn is_retired(&self) -> bool {
        self.record.stage == Stage::Retired
    }

    /// The shares with this index, from the oldest on.
    pub fn slot(&self, index: u8) -> impl DoubleEndedIterator<Item = &ShareView> {
        self.shares.iter().filter(move |share| share.record.index == index)
    }

    /// The share that the volume relies on for this index.
    pub fn holder(&self, index: u8) -> Option<&ShareView> {
        self.slot(index).filter(|share| share.is_held()).max_by_key(|share| !share.has_notice())
    }

    pub fn holders(&self) -> impl Iterator<Item = &ShareView> {
        (0..self.record.shares).filter_map(|index| self.holder(index))
    }

    /// Another share does its work.
    pub fn is_replaced(&self, share: &ShareView) -> bool {
        self.holder(share.record.index).is_some_and(|holder| holder.record.salt != share.record.salt)
    }

    /// The shares that are to be renewed. A lost one is among them until it is replaced, as it may be all there is.
    pub fn kept(&self) -> impl Iterator<Item = &ShareView> {
        let is_kept = |share: &&ShareView| {
            share.newest().is_some() && !share.record.is_lost && !self.is_replaced(share)
        };
        self.shares.iter().filter(is_kept).filter(|share| !self.is_retired() && !share.has_notice())
    }

    /// This home has looked for the deals of all its shares.
    pub fn is_known(&self) -> bool {
        self.shares.iter().all(|share| share.state != ShareState::Unknown)
    }

    pub fn has_enough(&self) -> bool {
        self.holders().count() >= self.record.need.into()
    }
}

pub struct View {
    pub now: Timestamp,
    pub map: Arc<Map>,
    pub volumes: Vec<VolumeView>,
}

impl View {
    /// `deals` may hold any others of the home too.
    pub fn of(vault: &Vault, map: Arc<Map>, deals: &[DealStatus], now: Timestamp) -> Result<View> {
        let mut notes = vault.db().read(ShareNote::all)?;
        let mut by_name: BTreeMap<&str, Vec<Deal>> = BTreeMap::new();
        for deal in deals {
            by_name.entry(&deal.name).or_default().push(Deal::of(deal, now));
        }
        let mut share = |record: &ShareRecord| {
            let name = record.name();
            let deals = by_name.remove(name.as_str()).unwrap_or_default();
            ShareView::new(record.clone(), notes.remove(&name).unwrap_or_default(), deals)
        };
        let volume = |record: &VolumeRecord| {
            VolumeView::new(record.clone(), map.shares_of(record.id).iter().map(&mut share).collect())
        };
        Ok(View { now, volumes: map.volumes().map(volume).collect(), map })
    }

    pub fn settings(&self) -> &Settings {
        &self.map.settings
    }

    pub fn volume(&self, id: VolumeId) -> Option<&VolumeView> {
        self.volumes.iter().find(|volume| volume.id() == id)
    }

    pub fn shares(&self) -> impl Iterator<Item = &ShareView> {
        self.volumes.iter().flat_map(|volume| &volume.shares)
    }

    pub fn complete(&self) -> impl Iterator<Item = &VolumeView> {
        self.volumes.iter().filter(|volume| volume.is_complete())
    }

    /// Later than every volume's, so that their times give their order.
    pub fn next_sealing_time(&self) -> Timestamp {
        self.volumes.iter().map(|volume| volume.record.sealed_at.saturating_add(1)).fold(self.now, u64::max)
    }

    pub fn has_pending(&self) -> bool {
        self.volumes.iter().any(|volume| volume.record.is_pending())
    }
}
