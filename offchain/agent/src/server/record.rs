//! What the server keeps about one deal.

use crate::{
    deal::{side::Tracked, track::Track},
    local::{
        db::{self, Role},
        secret::Secret,
    },
    net::Decline,
    service::{Data, Size},
    store::{Objects, Store},
    Address, Result,
};
use rcsp_chain::Deployment;
use rcsp_protocol::{Cycle, DealId, Opening, Party, Timestamp};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeSet, time::Duration};

/// The most ranges of missing segments in one reply.
const MAX_RANGES: usize = 1000;

/// A deal's hold on its data, which renewals share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Hold {
    Needed,
    /// No longer needed, and to be deleted unless another deal needs it.
    Releasing,
    /// The same, but the chain suggests that a newer copy of the database has been here before, and may have kept the
    /// data for a renewal. They are deleted only if the files beside them agree.
    Doubtful,
    Released,
}

/// Why the server declines a deal.
pub(crate) struct Declined {
    pub reason: Decline,
    /// For the client's user.
    pub words: String,
}

impl Declined {
    pub fn saying(reason: Decline, words: impl ToString) -> Declined {
        Declined { reason, words: words.to_string() }
    }
}

impl From<Decline> for Declined {
    fn from(reason: Decline) -> Declined {
        Declined::saying(reason, reason)
    }
}

/// The segments that are durably stored: all below `below`, and those in `beyond`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Received {
    below: u32,
    beyond: BTreeSet<u32>,
}

impl Received {
    pub fn all(segments: u32) -> Received {
        Received { below: segments, beyond: BTreeSet::new() }
    }

    pub fn count(&self) -> u64 {
        u64::from(self.below) + self.beyond.len() as u64
    }

    pub fn contains(&self, number: u32) -> bool {
        number < self.below || self.beyond.contains(&number)
    }

    pub fn insert(&mut self, number: u32) {
        if !self.contains(number) {
            self.beyond.insert(number);
        }
        while self.beyond.remove(&self.below) {
            self.below += 1;
        }
    }

    pub fn missing(&self, segments: u32) -> Vec<(u32, u32)> {
        let firsts = std::iter::once(self.below).chain(self.beyond.iter().map(|number| number + 1));
        let ends = self.beyond.iter().copied().chain([segments]);
        firsts.zip(ends).filter(|(first, end)| first < end).take(MAX_RANGES).collect()
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Record {
    pub track: Track,
    /// A record from before there was a version 2 names none.
    #[serde(default)]
    pub deployment: Option<Deployment>,
    /// That of the deal which uploaded the data, if it is another. The first day's receipt names it.
    #[serde(default)]
    pub first_deployment: Option<Deployment>,
    pub audit: Opening,
    pub price: Opening,
    pub token: Secret,
    pub arbiter: Option<Address>,
    /// The deal that uploaded the data: this one, unless it is a renewal.
    pub data: DealId,
    pub stored_bytes: u64,
    pub hold: Hold,
    pub received: Received,
    pub go_ahead: Option<Secret>,
    pub setup_checked: bool,
    pub accept_from: Timestamp,
    /// Why it declines, in words.
    pub declined: Option<String>,
    /// The same for a program. Records of version 1 lack it.
    #[serde(default)]
    pub decline_reason: Option<Decline>,
    /// Whether money and room are set aside for it, ahead of its start.
    #[serde(default)]
    pub committed: bool,
    /// Whether its acceptance waits for the account to be funded.
    #[serde(default)]
    pub short_of_funds: bool,
    /// The newest cycle whose response is stored.
    pub proved: u32,
    /// The cycles with a valid query that the server could not prove.
    pub failed: BTreeSet<Cycle>,
    /// Those of them whose window ended with no root on chain.
    #[serde(default)]
    pub missed: BTreeSet<Cycle>,
    /// The cycles up to this one have been compared with the chain.
    #[serde(default)]
    pub reviewed: u32,
    /// Whether the database was found to be behind in this deal.
    #[serde(default)]
    pub recovered: bool,
    pub damaged_segments: BTreeSet<u32>,
    /// Why the newest proof or scrub could not read the data, if it could not.
    #[serde(default)]
    pub unreadable: Option<String>,
    /// The cycles that it has complained about, or whose demand it cannot answer.
    pub disputed: BTreeSet<Cycle>,
    /// Whether it has given the arbiter all that was demanded.
    pub relayed: bool,
}

impl Record {
    /// A deal over the upload of deal `data`, of which nothing has arrived.
    pub fn new(data: DealId, track: Track, audit: Opening, price: Opening, token: Secret) -> Record {
        Record {
            accept_from: track.opened_at,
            track,
            deployment: None,
            first_deployment: None,
            audit,
            price,
            token,
            arbiter: None,
            data,
            stored_bytes: 0,
            hold: Hold::Needed,
            received: Received::default(),
            go_ahead: None,
            setup_checked: false,
            declined: None,
            decline_reason: None,
            committed: false,
            short_of_funds: false,
            proved: 0,
            failed: BTreeSet::new(),
            missed: BTreeSet::new(),
            reviewed: 0,
            recovered: false,
            damaged_segments: BTreeSet::new(),
            unreadable: None,
            disputed: BTreeSet::new(),
            relayed: false,
        }
    }

    /// The first reason stands.
    pub fn decline(&mut self, declined: Declined) {
        if self.declined.is_none() {
            self.declined = Some(declined.words);
            self.decline_reason = Some(declined.reason);
        }
    }

    /// Why the deal will never start, if that is known.
    pub fn refusal(&self) -> Option<Declined> {
        if let Some(words) = &self.declined {
            let reason = self.decline_reason.unwrap_or_else(|| Decline::from_words(words));
            return Some(Declined::saying(reason, words));
        }
        let has_lapsed = self.hold != Hold::Needed && !self.has_started();
        let reason = if self.short_of_funds { Decline::ShortOfFunds } else { Decline::Lapsed };
        has_lapsed.then(|| reason.into())
    }

    pub fn has_started(&self) -> bool {
        self.track.started_at.is_some()
    }

    /// Whether it has started, or only the server's own transactions stand between it and its start.
    pub fn is_committed(&self) -> bool {
        self.hold == Hold::Needed && (self.has_started() || self.committed)
    }

    /// Whether this record's deal, `id`, takes over the upload of another.
    pub fn is_renewal(&self, id: DealId) -> bool {
        self.data != id
    }

    /// Whether it needs the data that deal `data` uploaded.
    pub fn holds(&self, data: DealId) -> bool {
        self.data == data && self.hold == Hold::Needed
    }

    /// The deployments that its client may greet the server in.
    pub fn deployments(&self) -> impl Iterator<Item = &Deployment> {
        self.deployment.iter().chain(&self.first_deployment)
    }

    /// Only what is stored matters once the tier is chosen.
    pub fn size(&self) -> Size {
        Size::new(self.stored_bytes)
    }

    /// The data of this record's deal, `id`.
    pub async fn open_data(&self, store: &Store, id: DealId, patience: Duration) -> Result<Data> {
        let objects = Objects::open(store, self.data, patience).await?;
        Ok(Data::new(objects, self.size().segments(), self.is_renewal(id)))
    }

    /// The bytes of data that have arrived.
    pub fn held_bytes(&self) -> u64 {
        self.stored_bytes.min(self.received.count().saturating_mul(crate::service::SEGMENT_BYTES))
    }

    /// The bytes that the responses of the cycles after `cycle` will take.
    pub fn response_bytes_after(&self, cycle: u32) -> u64 {
        let track = &self.track;
        track.terms.shape.response_len().saturating_mul(track.cycles().saturating_sub(cycle).into())
    }
}

impl db::Record for Record {
    const ROLE: Role = Role::Server;

    fn is_live(&self) -> bool {
        !self.track.finished
    }
}

impl Tracked for Record {
    const PARTY: Party = Party::Server;

    fn track(&self) -> &Track {
        &self.track
    }

    fn track_mut(&mut self) -> &mut Track {
        &mut self.track
    }

    fn deployment(&self) -> Option<&Deployment> {
        self.deployment.as_ref()
    }

    fn set_deployment(&mut self, deployment: &Deployment) {
        self.deployment = Some(deployment.clone());
    }

    fn disputed_mut(&mut self) -> &mut BTreeSet<Cycle> {
        &mut self.disputed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_that_arrive_out_of_order_leave_the_right_gaps() {
        let mut received = Received::default();
        [4, 0, 5, 1, 8, 4].into_iter().for_each(|number| received.insert(number));
        assert_eq!(received.missing(10), [(2, 4), (6, 8), (9, 10)]);
        [2, 3, 6, 7, 9].into_iter().for_each(|number| received.insert(number));
        assert_eq!(received.missing(10), []);
        assert_eq!(received.count(), 10);
    }
}
