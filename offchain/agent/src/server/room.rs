//! Whether a deal fits beside the others: in the capacity, and in the time for answering demands.
//!
//! A proposal costs its maker next to nothing until it starts. So proposals count against new uploads, which can go
//! elsewhere, but never against a renewal, on which a file's life depends.

use super::{record::Declined, space::Usage, Inner, Record};
use crate::{deal::track::Track, net::Decline, Error, Result};
use rcsp_protocol::{DealId, Judge, Timestamp, Window};

/// When a deal could owe answers to the contract. One that is not accepted yet is taken to be accepted at `now`.
/// Notice leaves the deadline for answers where it was, so it takes no time from other deals.
fn answering_time(track: &Track, now: Timestamp) -> Option<Window> {
    let may_owe = track.terms.judge == Judge::Contract && track.is_running();
    may_owe.then(|| track.schedule(now).without_notice().answer(track.terms.cycles))
}

fn overlap(one: Window, other: Window) -> bool {
    one.start < other.end && other.start < one.end
}

fn short_of_space(error: &Error) -> Declined {
    tracing::warn!("{error}");
    Declined::saying(Decline::Full, Decline::SHORT_OF_SPACE)
}

impl Inner {
    /// Why there is no room for a deal that brings new data, if there is none.
    pub(super) fn room_for_upload(
        &self,
        id: DealId,
        record: &Record,
        now: Timestamp,
    ) -> Result<Option<Declined>> {
        let usage = self.usage_with(id, record, |_| true)?;
        if usage.promised > self.business.capacity {
            return Ok(Some(Decline::Full.into()));
        }
        if let Err(error) = self.ensure_space(&usage) {
            return Ok(Some(short_of_space(&error)));
        }
        self.time_for_answers(id, record, now, |other| other.declined.is_none())
    }

    /// Why there is no room for a renewal, if there is none.
    pub(super) fn room_for_renewal(
        &self,
        id: DealId,
        record: &Record,
        now: Timestamp,
    ) -> Result<Option<Declined>> {
        let usage = self.usage_with(id, record, Record::is_committed)?;
        let cycles_to_take_over = self.cycles_of_predecessor(id, record, now)?.unwrap_or(0);
        if usage.promised > self.business.capacity && record.track.terms.cycles > cycles_to_take_over {
            return Ok(Some(Decline::Full.into()));
        }
        if let Err(error) = self.ensure_room_in_home(&usage, 0) {
            return Ok(Some(short_of_space(&error)));
        }
        self.time_for_answers(id, record, now, Record::is_committed)
    }

    /// Looks again just before acceptance. A late go-ahead moves the deal's end, and other deals have started since.
    pub(super) fn room_to_start(
        &self,
        id: DealId,
        record: &Record,
        now: Timestamp,
    ) -> Result<Option<Declined>> {
        match record.is_renewal(id) {
            true => self.room_for_renewal(id, record, now),
            false => self.time_for_answers(id, record, now, Record::is_committed),
        }
    }

    /// The length of the deal that a renewal follows. `None` if that deal has been renewed already, and is not over.
    pub(super) fn cycles_of_predecessor(
        &self,
        id: DealId,
        renewal: &Record,
        now: Timestamp,
    ) -> Result<Option<u32>> {
        self.side.db.scan_live(|live| {
            let mut longest = 0;
            let mut with_cycles_left = 0;
            for (other_id, other) in live {
                if *other_id != id && other.data == renewal.data && other.is_committed() {
                    longest = longest.max(other.track.terms.cycles);
                    with_cycles_left +=
                        u32::from(other.track.is_running() && other.track.cycles_left(now) > 0);
                }
            }
            (with_cycles_left <= 1).then_some(longest)
        })
    }

    /// What this deal takes together with the others that `counts` selects.
    fn usage_with(&self, id: DealId, record: &Record, counts: impl Fn(&Record) -> bool) -> Result<Usage> {
        self.side.db.scan_live(|live| {
            let others = live.filter(|(other_id, other)| *other_id != id && counts(other));
            Usage::of(others.map(|(_, other)| other).chain([record]))
        })
    }

    /// Declines if the deals that `counts` selects leave no time for this one's answers, should it start at `now`.
    fn time_for_answers(
        &self,
        id: DealId,
        record: &Record,
        now: Timestamp,
        counts: impl Fn(&Record) -> bool,
    ) -> Result<Option<Declined>> {
        let Some(ours) = answering_time(&record.track, now) else { return Ok(None) };
        let together = self.side.db.scan_live(|live| {
            live.filter(|(other_id, other)| *other_id != id && counts(other))
                .filter_map(|(_, other)| answering_time(&other.track, now))
                .filter(|&theirs| overlap(ours, theirs))
                .count()
        })?;
        Ok((together >= self.business.ending_together).then(|| Decline::Crowded.into()))
    }
}
