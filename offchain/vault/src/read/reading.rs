//! One read, with what it fetches ahead.

use super::{spooled::SpooledRun, Reader, Shares};
use crate::{
    format::{
        entry::Run,
        geometry::{take_slice, CHUNK},
        records::VolumeId,
    },
    local::{catalogue, db::Sql, indexes},
    tasks::Background,
    Error, Result,
};
use bytes::Bytes;
use futures::Stream;
use std::{collections::VecDeque, ops::Range, sync::Arc};
use tokio::sync::OwnedSemaphorePermit;

const SLICES_AHEAD: usize = 8;
/// Runs that lie end to end are fetched as one, up to this many.
const RUNS_JOINED: usize = 256;

/// The bytes of one read, in order. From servers it never gives a wrong byte. From the spool it fails before the end of
/// any whole extent that the disk has damaged.
pub struct Reading {
    reader: Reader,
    runs: VecDeque<Run>,
    stretch: Option<Stretch>,
    pending: VecDeque<Pending>,
    ready: std::vec::IntoIter<Bytes>,
    /// After an error, what would follow is not what comes next.
    has_failed: bool,
}

debug_without_fields!(Reading);

/// Consecutive bytes of a volume that are yet to be asked for.
struct Stretch {
    shares: Arc<Shares>,
    bytes: Range<u64>,
    uses_cache: bool,
}

enum Pending {
    Slice {
        task: Background<Vec<Bytes>>,
        _memory: Option<OwnedSemaphorePermit>,
    },
    Spooled(Box<SpooledRun>),
    /// It is told when its turn comes, after the bytes before it.
    Failed(Error),
}

impl Reading {
    pub(super) fn of_runs(reader: Reader, runs: Vec<Run>) -> Reading {
        let ready = Vec::new().into_iter();
        Reading {
            reader,
            runs: runs.into(),
            stretch: None,
            pending: VecDeque::new(),
            ready,
            has_failed: false,
        }
    }

    pub(crate) fn of_volume(reader: &Reader, volume: VolumeId, bytes: Range<u64>) -> Result<Reading> {
        let stretch = Stretch { shares: reader.shares(volume)?, bytes, uses_cache: false };
        Ok(Reading { stretch: Some(stretch), ..Reading::of_runs(reader.clone(), Vec::new()) })
    }

    /// For one of many reads that are near each other.
    pub(crate) fn cached(mut self) -> Reading {
        self.stretch.iter_mut().for_each(|stretch| stretch.uses_cache = true);
        self
    }

    /// The next bytes, up to 1 MiB of them, or `None` at the end.
    pub async fn next_bytes(&mut self) -> Result<Option<Bytes>> {
        if self.has_failed {
            return Err(Error::Invalid("an earlier part of this read has failed".into()));
        }
        let next = self.advance().await;
        self.has_failed = next.is_err();
        next
    }

    /// The same bytes as a stream, which ends after an error.
    pub fn into_stream(self) -> impl Stream<Item = Result<Bytes>> + Send + 'static {
        futures::stream::try_unfold(self, |mut reading| async {
            Ok(reading.next_bytes().await?.map(|bytes| (bytes, reading)))
        })
    }

    /// Begins to fetch, as far as there is memory to spare.
    pub(crate) fn read_ahead(&mut self) {
        while self.pending.len() < SLICES_AHEAD && self.ask_for_more(false) {}
    }

    async fn advance(&mut self) -> Result<Option<Bytes>> {
        loop {
            if let Some(bytes) = self.ready.next() {
                return Ok(Some(bytes));
            }
            while self.pending.is_empty() && self.ask_for_more(true) {}
            self.read_ahead();
            match self.pending.front_mut() {
                None => return Ok(None),
                Some(Pending::Slice { task, .. }) => self.ready = task.join().await?.into_iter(),
                Some(Pending::Spooled(run)) => {
                    // Nothing else here would let other work, or a signal, have its turn.
                    tokio::task::yield_now().await;
                    if let Some(bytes) = run.next_bytes()? {
                        return Ok(Some(bytes));
                    }
                }
                Some(Pending::Failed(_)) => {}
            }
            if let Some(Pending::Failed(error)) = self.pending.pop_front() {
                return Err(error);
            }
        }
    }

    /// Says whether it has got any further. What `is_needed` now waits for no memory.
    fn ask_for_more(&mut self, is_needed: bool) -> bool {
        if let Some(stretch) = self.stretch.as_mut().filter(|stretch| !stretch.bytes.is_empty()) {
            let mut rest = stretch.bytes.clone();
            let Some(slice) = take_slice(&mut rest, stretch.shares.volume.need) else { return false };
            let bytes = slice.len() as u32 * slice.shares.len() as u32;
            let memory = self.reader.shared.ahead.clone().try_acquire_many_owned(bytes).ok();
            if memory.is_none() && !is_needed {
                return false;
            }
            stretch.bytes = rest;
            let (reader, shares) = (self.reader.clone(), stretch.shares.clone());
            let is_cached = stretch.uses_cache && slice.len() < CHUNK;
            let task = Background::spawn(async move {
                match is_cached {
                    true => Ok(vec![reader.shared.cache.part_of_chunk(&shares, &slice).await?]),
                    false => shares.fetch(&slice).await,
                }
            });
            self.pending.push_back(Pending::Slice { task, _memory: memory });
            return true;
        }
        if matches!(self.pending.back(), Some(Pending::Spooled(_) | Pending::Failed(_))) {
            return false;
        }
        let Some(run) = self.runs.pop_front() else { return false };
        if let Err(error) = self.locate(&run) {
            self.pending.push_back(Pending::Failed(error));
        }
        true
    }

    fn locate(&mut self, run: &Run) -> Result<()> {
        let vault = self.reader.vault().clone();
        // The spool lets go of an extent only once a volume has it.
        if let Some(spooled) = vault.db().read(|sql| catalogue::spooled(sql, &run.extent))? {
            if let Some(run) = SpooledRun::open(&vault, &spooled, run)? {
                self.pending.push_back(Pending::Spooled(run.into()));
                return Ok(());
            }
        }
        let (volume, bytes) = vault.db().read(|sql| self.locate_in_volume(sql, run))?;
        let shares = self.reader.shares(volume)?;
        if bytes.end > shares.volume.bytes {
            return Err(Error::Damaged("a volume's index"));
        }
        let uses_cache = self.reader.shared.cache.touch(&shares, &bytes);
        self.stretch = Some(Stretch { shares, bytes, uses_cache });
        Ok(())
    }

    /// Takes the runs that follow this one in its volume with it.
    fn locate_in_volume(&mut self, sql: Sql, run: &Run) -> Result<(VolumeId, Range<u64>)> {
        let mut places = catalogue::placed(sql, &run.extent)?;
        if places.len() > 1 {
            let (map, lost) = (self.reader.vault().map()?, indexes::lost(sql)?);
            places.sort_by_key(|(id, _)| (lost.contains(id), !map.is_complete(*id)));
        }
        let &(volume, offset) = places.first().ok_or(Error::Misplaced)?;
        let start = offset + u64::from(run.offset);
        let mut end = start + u64::from(run.len);
        for _ in 1..RUNS_JOINED {
            match self.runs.front() {
                Some(next)
                    if next.offset == 0 && catalogue::placed(sql, &next.extent)?.contains(&(volume, end)) =>
                {
                    end += u64::from(next.len);
                }
                _ => break,
            }
            self.runs.pop_front();
        }
        Ok((volume, start..end))
    }
}
