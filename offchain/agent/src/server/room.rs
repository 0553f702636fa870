//! Whether a deal fits beside the others: in the capacity, and in the time for answering demands.
//!
//! A proposal costs its maker next to nothing until it starts. So proposals count against new uploads, which can go
//! elsewhere, but never against a renewal, on which a file's life depends.

use super::{record::Declined, space::Usage, Inner, Record};
use crate::{deal::track::Track, net::Decline, Error, Result};
use rcsp_protocol::{DealId, Judge, Timestamp, Window};

/// When a deal could be owed one answer in each answer window: from the last moment for demands, until the deadline
/// that a demand in every cycle would set. An earlier demand has the same deadline, and gives way to nearer ones.
///
/// A deal that is not accepted yet is taken to be accepted at `now`. Notice leaves the deadline where it was.
fn answering_time(track: &Track, now: Timestamp) -> Option<Window> {
    let may_owe = track.terms.judge == Judge::Contract && track.is_running();
    let deadline = |demands| track.schedule(now).answer(demands).end;
    may_owe.then(|| Window { start: deadline(0), end: deadline(track.terms.cycles) })
}

/// The most of `others` that hold one and the same moment of `ours`.
fn most_at_once(ours: Window, others: impl Iterator<Item = Window>) -> usize {
    let overlapping = others.filter(|other| ours.start < other.end && other.start < ours.end);
    // An end sorts before a start at the same time.
    let mut edges: Vec<_> = overlapping.flat_map(|other| [(other.start, true), (other.end, false)]).collect();
    edges.sort_unstable();
    let counts = edges.iter().scan(0usize, |count, &(_, is_start)| {
        *count = if is_start { *count + 1 } else { count.saturating_sub(1) };
        Some(*count)
    });
    counts.max().unwrap_or(0)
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
            let others = live.filter(|(other_id, other)| *other_id != id && counts(other));
            most_at_once(ours, others.filter_map(|(_, other)| answering_time(&other.track, now)))
        })?;
        Ok((together >= self.business.ending_together).then(|| Decline::Crowded.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{local::Home, server::Template};
    use rcsp_chain::Token;

    const DAY: u64 = 86_400_000;

    #[test]
    fn deals_that_follow_each_other_do_not_add_up() {
        let window = |start, end| Window { start, end };
        let most = |others: &[Window]| most_at_once(window(10, 20), others.iter().copied());
        assert_eq!(most(&[window(0, 10), window(20, 30)]), 0);
        assert_eq!(most(&[window(5, 15), window(15, 25)]), 1);
        assert_eq!(most(&[window(5, 16), window(15, 25), window(0, 40), window(0, 9)]), 3);
    }

    #[test]
    fn default_settings_have_time_for_10_000_live_deals_and_for_every_answer_that_they_could_demand() {
        let (folder, token) = (tempfile::tempdir().unwrap(), Token::default());
        let config = Template::default().write(&Home::new(folder.path()), &token).unwrap();
        let business = config.business(&token).unwrap();
        let answer = business.price_list.windows.answer;
        // They are offered twice as fast as is needed, and end as they came.
        let mut taken: Vec<Window> = Vec::new();
        for offer in 0..20_000 {
            let ours = Window::lasting(offer * 60 * DAY / 20_000, 60 * answer);
            if most_at_once(ours, taken.iter().rev().take(1000).copied()) < business.ending_together {
                taken.push(ours);
            }
        }
        assert!((10_000..11_000).contains(&taken.len()), "{}", taken.len());
        // Each demands all its 60 responses at the last moment, and the earliest deadline goes first.
        let mut free_at = 0;
        for deal in taken {
            free_at = deal.start.max(free_at) + 60 * (answer / business.ending_together as u64);
            assert!(free_at <= deal.end);
        }
    }
}
