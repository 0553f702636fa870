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
        records::{Stage, VolumeRecord},
        Sha256,
    },
    local::{
        catalogue, indexes,
        notes::{Note, ShareNote},
        spool,
    },
    tasks::lock,
    Error, Problem, Result,
};
use bytes::Bytes;
use futures::{future::join_all, stream, StreamExt};
use rcsp_agent::{service::Progress, Address};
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
        let map = self.vault().map()?;
        let volumes: Vec<_> = map.volumes().filter(|volume| volume.stage == Stage::Complete).collect();
        let in_force =
            |volume: &VolumeRecord| map.shares_of(volume.id).iter().filter(|share| !share.is_lost).count();
        let bytes = volumes.iter().map(|volume| volume.share_len() * in_force(volume) as u64).sum();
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
        volume: &VolumeRecord,
        progress: &Progress,
        bad_shares: &mut Vec<BadShare>,
    ) -> Result<Vec<(ExtentId, String)>> {
        let shares = self.shares(volume.id)?;
        let in_force: Vec<_> = shares.all.iter().filter(|share| !share.record.is_lost).cloned().collect();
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
        for (&place, error) in lock(&check.failures).iter() {
            let record = &check.in_force[place].record;
            bad_shares.push(bad(record.index, Some(record.server.0.clone()), error.to_string()));
            if error.shows_damage() {
                self.vault()
                    .db()
                    .write(|sql| ShareNote::update(sql, &record.name(), |note| note.is_damaged = true))?;
            }
        }
        let is_unplaced = |index: &u8| check.in_force.iter().all(|share| share.record.index != *index);
        bad_shares.extend(
            (0..volume.shares).filter(is_unplaced).map(|index| bad(index, None, "it is lost".into())),
        );
        Ok(hashing.bad)
    }
}
