//! Reading everything back from the servers, and keeping nothing.

use super::{
    rebuild,
    shares::{Got, Share},
    Reader, Shares,
};
use crate::{
    format::{
        entry::{Extent, ExtentId},
        geometry::{Slice, CHUNK},
        Sha256,
    },
    local::{
        catalogue, indexes,
        notes::{Note, ShareNote},
        spool,
    },
    plan::{
        steps::probed,
        view::{ShareView, View, VolumeView},
    },
    tasks::lock,
    Error, Problem, Result, ShareState,
};
use bytes::Bytes;
use futures::{future::join_all, stream, StreamExt};
use rcsp_agent::{client, service::Progress, Address};
use serde::Serialize;
use std::{
    collections::{BTreeMap, VecDeque},
    mem,
    sync::{Arc, Mutex},
};

const CHUNKS_AT_ONCE: usize = 48;

/// What a check has found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// The volumes that were read.
    pub volumes: u64,
    /// The bytes of all their shares.
    pub bytes: u64,
    /// The bytes that are on this machine alone, and so were not checked.
    pub unplaced_bytes: u64,
    /// The shares that could not be read in full.
    pub bad_shares: Vec<BadShare>,
    /// The objects that cannot be read from the servers.
    pub lost: Vec<Problem>,
}

/// A share that could not be read in full.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct BadShare {
    /// Its volume.
    pub volume: String,
    /// Which of the volume's shares it is.
    pub index: u8,
    /// Its server. With none, the share is not placed.
    pub server: Option<Address>,
    /// What went wrong.
    pub reason: String,
}

/// Follows a volume's bytes, and hashes the extents among them.
struct Hashing {
    extents: VecDeque<(u64, Extent)>,
    hasher: Sha256,
    position: u64,
    bad: Vec<(ExtentId, String)>,
}

impl Hashing {
    fn take(&mut self, bytes: &[u8]) {
        let (start, end) = (self.position, self.position + bytes.len() as u64);
        self.position = end;
        while let Some(&(offset, extent)) = self.extents.front().filter(|(offset, _)| *offset < end) {
            let extent_end = offset + u64::from(extent.len);
            self.hasher
                .update(&bytes[(offset.max(start) - start) as usize..(extent_end.min(end) - start) as usize]);
            if extent_end > end {
                return;
            }
            self.extents.pop_front();
            if mem::take(&mut self.hasher).finish() != extent.sha256 {
                self.bad.push((extent.id, "its bytes are not those that were put".into()));
            }
        }
    }

    fn skip(&mut self, len: u64, why: &Error) {
        self.position += len;
        self.hasher = Sha256::default();
        let count = self.extents.partition_point(|(offset, _)| *offset < self.position);
        self.bad.extend(self.extents.drain(..count).map(|(_, extent)| (extent.id, why.to_string())));
    }
}

/// The shares that a volume relies on, or may for all that this home knows.
fn in_force(volume: &VolumeView) -> impl Iterator<Item = &ShareView> {
    probed(volume).chain(volume.shares.iter().filter(|share| share.state == ShareState::Unknown))
}

struct VolumeCheck<'a> {
    shares: Arc<Shares>,
    in_force: Vec<Arc<Share>>,
    /// By the place in `in_force`.
    failures: Mutex<BTreeMap<usize, Error>>,
    progress: &'a Progress,
}

impl VolumeCheck<'_> {
    async fn chunk(&self, place: usize, slice: &Slice) -> Option<(u8, Bytes)> {
        let share = &self.in_force[place];
        let is_silent = lock(&self.failures).get(&place).is_some_and(Error::is_passing);
        let outcome = if is_silent { None } else { Some(share.insist(slice.span.clone()).await) };
        (self.progress)(CHUNK);
        let bytes = outcome?.map_err(|error| lock(&self.failures).insert(place, error)).ok()?;
        Some((share.record.index, bytes))
    }

    /// The data of one row, once every share has been asked for its part.
    async fn row(&self, row: u64) -> Result<Vec<Bytes>> {
        let volume = &self.shares.volume;
        let slice = Slice::of_row(row, (0..volume.need).collect());
        let chunks = join_all((0..self.in_force.len()).map(|place| self.chunk(place, &slice))).await;
        let got: Got = chunks.iter().flatten().cloned().collect();
        if got.len() < volume.need.into() {
            return self.shares.fetch(&slice).await;
        }
        let data = rebuild(volume, &got, &slice.shares)?;
        let sources: Got = (0..).zip(data.iter().cloned()).collect();
        for (place, chunk) in chunks.into_iter().enumerate() {
            let Some((index, bytes)) = chunk else { continue };
            if rebuild(volume, &sources, &[index])? != [bytes] {
                lock(&self.failures).insert(place, Error::Damaged("the share's parity"));
            }
        }
        Ok(data)
    }
}

impl Reader {
    /// Reads every share of every volume, and compares the objects' bytes with their hashes. A share that its server
    /// does not hold in full is noted for the upkeep to replace.
    pub async fn check(&self) -> Result<Checked> {
        let (vault, now) = (self.vault(), self.vault().time()?);
        let view = View::of(vault, vault.map()?, &client::status(vault.home(), now)?, now)?;
        let volumes: Vec<_> = view.complete().collect();
        let bytes =
            volumes.iter().map(|volume| volume.record.share_len() * in_force(volume).count() as u64).sum();
        let progress = self.meter()("checking", bytes);
        let unplaced_bytes = self.vault().db().read(spool::unplaced)?.1;
        let mut checked =
            Checked { volumes: volumes.len() as u64, bytes, unplaced_bytes, ..Checked::default() };
        let mut lost = BTreeMap::new();
        for volume in volumes {
            for (extent, why) in self.check_volume(volume, &progress, &mut checked.bad_shares).await? {
                let names = self.vault().db().read(|sql| catalogue::names_using(sql, &extent))?;
                lost.extend(names.into_iter().map(|name| (name, why.clone())));
            }
        }
        let misplaced = self.vault().db().read(catalogue::misplaced)?;
        lost.extend(misplaced.into_iter().map(|name| (name, Error::Misplaced.to_string())));
        checked.lost = lost.into_iter().map(|(name, why)| Problem::loss(&name, why)).collect();
        Ok(checked)
    }

    /// Returns the extents that cannot be had, each with the reason.
    async fn check_volume(
        &self,
        view: &VolumeView,
        progress: &Progress,
        bad_shares: &mut Vec<BadShare>,
    ) -> Result<Vec<(ExtentId, String)>> {
        let (volume, shares) = (&view.record, self.shares(view.id())?);
        let state_of =
            |share: &Share| Some(in_force(view).find(|it| it.record.salt == share.record.salt)?.state);
        let in_force: Vec<_> = shares.all.iter().filter(|share| state_of(share).is_some()).cloned().collect();
        let check = VolumeCheck { shares, in_force, failures: Mutex::default(), progress };
        let extents = self.vault().db().read(|sql| indexes::live_extents(sql, volume.id))?.into();
        let mut hashing = Hashing { extents, hasher: Sha256::default(), position: 0, bad: Vec::new() };
        let rows = stream::iter(0..volume.share_len() / CHUNK).map(|row| check.row(row));
        let mut rows = rows.buffered((CHUNKS_AT_ONCE / usize::from(volume.shares)).max(1));
        while let Some(row) = rows.next().await {
            match row {
                Ok(chunks) => chunks.iter().for_each(|chunk| hashing.take(chunk)),
                Err(error) => hashing.skip(CHUNK * u64::from(volume.need), &error),
            }
        }
        let bad = |index, server, reason| BadShare { volume: volume.id.to_string(), index, server, reason };
        let failures = lock(&check.failures);
        let good = check.in_force.iter().enumerate().filter(|(place, _)| !failures.contains_key(place));
        let good: Vec<u8> = good.map(|(_, share)| share.record.index).collect();
        for (&place, error) in failures.iter() {
            let record = &check.in_force[place].record;
            // One whose deal this home does not know may never have been accepted.
            let is_accepted = state_of(&check.in_force[place]) != Some(ShareState::Unknown);
            if is_accepted || !good.contains(&record.index) {
                bad_shares.push(bad(record.index, Some(record.server.0.clone()), error.to_string()));
            }
            if is_accepted && error.shows_damage() {
                self.vault()
                    .db()
                    .write(|sql| ShareNote::update(sql, &record.name(), |note| note.is_damaged = true))?;
            }
        }
        let is_unplaced = |index: &u8| check.in_force.iter().all(|share| share.record.index != *index);
        bad_shares.extend(
            (0..volume.shares)
                .filter(is_unplaced)
                .map(|index| bad(index, None, "no server has it under a deal".into())),
        );
        Ok(hashing.bad)
    }
}
