//! Fetching a slice of a volume from whichever shares give it soonest.

use super::{servers::Standing, Link};
use crate::{
    format::{
        code,
        geometry::Slice,
        records::{ShareRecord, VolumeRecord},
    },
    tasks::{offload, Background},
    Error, Result,
};
use bytes::Bytes;
use futures::{stream::FuturesUnordered, StreamExt};
use rcsp_agent::{client, local::Receipt, service::no_progress, Error as AgentError};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs::File,
    ops::Range,
    os::unix::fs::FileExt,
    sync::Arc,
    time::Duration,
};
use tokio::time::{sleep, timeout_at, Instant};

const PAUSE: Duration = Duration::from_secs(1);
/// A server that says it is busy is there, so it is asked more often than one that is silent.
const TRIES_WHILE_BUSY: u32 = 30;
const TRIES_WHILE_SILENT: u32 = 2;
const WHOLE_RETRIED_AFTER: Duration = Duration::from_secs(600);

/// The same bytes of some shares, by their index.
pub type Got = BTreeMap<u8, Bytes>;

/// A volume with its shares. Those that were found lost are among them, as a server may come back.
pub struct Shares {
    link: Arc<Link>,
    pub volume: VolumeRecord,
    pub all: Vec<Arc<Share>>,
}

pub struct Share {
    link: Arc<Link>,
    pub record: ShareRecord,
    receipt: Receipt,
    whole: tokio::sync::Mutex<Whole>,
}

/// A share as its own parity restores it.
enum Whole {
    Untried,
    Failed(Instant),
    Restored(Arc<File>),
}

type Failure = (Arc<Share>, Error);

fn is_busy(error: &Error) -> bool {
    error.is_passing() && matches!(error, Error::Agent(AgentError::PeerRefused { .. }))
}

impl Share {
    /// Asks its server once.
    pub async fn ask(self: &Arc<Share>, span: Range<u64>) -> Result<Bytes> {
        let share = self.clone();
        // A task of its own, so that shares are decrypted side by side.
        let read = async move { Ok(share.link.ranges.read(&share.receipt, span).await?.into()) };
        Background::spawn(read).join().await
    }

    /// Asks its server until it is clear that it will not answer.
    pub async fn insist(self: &Arc<Share>, span: Range<u64>) -> Result<Bytes> {
        let mut tries = 1;
        loop {
            match self.ask(span.clone()).await {
                Err(error) if is_worth_another_try(&error, tries) => sleep(PAUSE).await,
                outcome => return outcome,
            }
            tries += 1;
        }
    }

    fn standing(&self) -> Standing {
        let least = if self.record.is_lost { Standing::Failing } else { Standing::Good };
        self.link.servers.standing(self.record.account()).max(least)
    }

    fn shun(&self, standing: Standing) {
        self.link.servers.shun(self.record.account(), standing);
    }

    async fn read_of_whole(&self, span: Range<u64>) -> Option<Bytes> {
        let mut whole = self.whole.lock().await;
        let file = match &*whole {
            Whole::Restored(file) => file.clone(),
            Whole::Failed(at) if at.elapsed() < WHOLE_RETRIED_AFTER => return None,
            _ => {
                let restored = self.restore().await;
                let restored =
                    restored.inspect_err(|error| tracing::warn!("{}: {error}", self.record.name())).ok();
                *whole = restored.clone().map_or(Whole::Failed(Instant::now()), Whole::Restored);
                restored?
            }
        };
        let mut bytes = vec![0; (span.end - span.start) as usize];
        offload(move || Ok(file.read_exact_at(&mut bytes, span.start).map(|()| bytes.into())))
            .await
            .ok()?
            .ok()
    }

    async fn restore(&self) -> Result<Arc<File>> {
        let vault = &self.link.vault;
        vault.ensure_disk(self.receipt.bytes())?;
        let file = Arc::new(vault.scratch_file()?);
        client::get_to(&self.link.network, &self.receipt, file.clone(), &vault.folder(), no_progress())
            .await?;
        Ok(file)
    }
}

fn is_worth_another_try(error: &Error, tries: u32) -> bool {
    error.is_passing() && tries < if is_busy(error) { TRIES_WHILE_BUSY } else { TRIES_WHILE_SILENT }
}

impl Shares {
    pub(super) fn new(link: Arc<Link>, volume: &VolumeRecord, records: &[ShareRecord]) -> Result<Shares> {
        let share = |record: &ShareRecord| {
            let receipt = link.vault.part(record, volume.share_len()).receipt(&record.root)?;
            Ok(Arc::new(Share {
                link: link.clone(),
                record: record.clone(),
                receipt,
                whole: Whole::Untried.into(),
            }))
        };
        // Of two with one index, the newer is asked first.
        let all = records.iter().rev().map(share).collect::<Result<_>>()?;
        Ok(Shares { link, volume: volume.clone(), all })
    }

    /// The bytes of each share of the slice, in its order.
    pub async fn fetch(&self, slice: &Slice) -> Result<Vec<Bytes>> {
        let mut got = Got::new();
        let mut failures: Vec<Failure> = Vec::new();
        let mut to_ask: Vec<_> =
            self.all.iter().filter(|share| share.standing() != Standing::Down).cloned().collect();
        for tries in 1.. {
            let failed = self.race(slice, to_ask, &mut got).await;
            if self.suffices(slice, &got) {
                return rebuild(&self.volume, &got, &slice.shares);
            }
            let (again, given_up): (Vec<_>, Vec<_>) =
                failed.into_iter().partition(|(_, error)| is_worth_another_try(error, tries));
            let silent = given_up.iter().filter(|(_, error)| error.is_passing());
            silent.for_each(|(share, _)| share.shun(Standing::Down));
            failures.extend(given_up);
            to_ask = again.into_iter().map(|(share, _)| share).collect();
            if to_ask.is_empty() {
                break;
            }
            sleep(PAUSE).await;
        }
        self.restore_from_parity(slice, &failures, &mut got).await;
        if self.suffices(slice, &got) {
            return rebuild(&self.volume, &got, &slice.shares);
        }
        let why =
            failures.last().map_or("the other servers do not answer".into(), |(_, error)| error.to_string());
        Err(Error::Unreadable { readable: got.len(), need: self.volume.need.into(), why })
    }

    fn suffices(&self, slice: &Slice, got: &Got) -> bool {
        got.len() >= self.volume.need.into() || slice.shares.iter().all(|index| got.contains_key(index))
    }

    /// Asks the best of `waiting`, and more of them as those fail or are late, until enough have answered or all have.
    async fn race(&self, slice: &Slice, mut waiting: Vec<Arc<Share>>, got: &mut Got) -> Vec<Failure> {
        let is_wanted = |share: &Share| slice.shares.contains(&share.record.index);
        waiting.sort_by_cached_key(|share| (share.standing(), !is_wanted(share), share.record.index));
        let good = waiting.iter().filter(|share| share.standing() == Standing::Good && is_wanted(share));
        let good: BTreeSet<u8> = good.map(|share| share.record.index).collect();
        let need = usize::from(self.volume.need);
        let mut aim = if good.len() == slice.shares.len() && got.is_empty() { good.len() } else { need };

        let mut running = FuturesUnordered::new();
        let (mut in_time, mut late): (Vec<Arc<Share>>, Vec<Arc<Share>>) = Default::default();
        let mut failures = Vec::new();
        let mut deadline = Instant::now();
        while !self.suffices(slice, got) {
            loop {
                let expected: BTreeSet<u8> =
                    got.keys().copied().chain(in_time.iter().map(|share| share.record.index)).collect();
                let next = waiting.iter().position(|share| !expected.contains(&share.record.index));
                let Some(place) = next.filter(|_| expected.len() < aim) else { break };
                let (share, began) = (waiting.remove(place), Instant::now());
                in_time.push(share.clone());
                deadline = began + self.link.servers.patience(slice.len());
                running.push(async move { (share.ask(slice.span.clone()).await, share, began) });
            }
            let answer = match waiting.is_empty() || in_time.is_empty() {
                true => Ok(running.next().await),
                false => timeout_at(deadline, running.next()).await,
            };
            let Ok(answer) = answer else {
                late.append(&mut in_time);
                aim = need;
                continue;
            };
            let Some((outcome, share, began)) = answer else { break };
            in_time.retain(|other| !Arc::ptr_eq(other, &share));
            late.retain(|other| !Arc::ptr_eq(other, &share));
            match outcome {
                Ok(bytes) => {
                    self.link.servers.note_answer(slice.len(), began.elapsed());
                    got.insert(share.record.index, bytes);
                }
                Err(error) => {
                    // A server that has let go of an old share may hold others well.
                    if !share.record.is_lost || error.is_passing() {
                        share.shun(Standing::Failing);
                    }
                    failures.push((share, error));
                    aim = need;
                }
            }
        }
        late.iter().for_each(|share| share.shun(Standing::Slow));
        failures
    }

    /// The last resort: a server that answers, and lacks these very blocks, may hold enough of the others.
    async fn restore_from_parity(&self, slice: &Slice, failures: &[Failure], got: &mut Got) {
        let damaged = || failures.iter().filter(|(_, error)| !error.is_passing()).map(|(share, _)| share);
        let mut hoped_for = got.clone();
        hoped_for.extend(damaged().map(|share| (share.record.index, Bytes::new())));
        if !self.suffices(slice, &hoped_for) {
            return;
        }
        for share in damaged() {
            if !self.suffices(slice, got) && !got.contains_key(&share.record.index) {
                got.extend(
                    share.read_of_whole(slice.span.clone()).await.map(|bytes| (share.record.index, bytes)),
                );
            }
        }
    }
}

/// The `wanted` shares. Any that `got` lacks is made from `k` of those.
pub fn rebuild(volume: &VolumeRecord, got: &Got, wanted: &[u8]) -> Result<Vec<Bytes>> {
    if let Some(all) = wanted.iter().map(|index| got.get(index).cloned()).collect() {
        return Ok(all);
    }
    let (indexes, sources): (Vec<u8>, Vec<&Bytes>) = got.iter().take(volume.need.into()).unzip();
    let weights = code::weights(&indexes, volume.shares)?;
    let make = |index: u8| code::combine(&weights[usize::from(index)], &sources).into();
    Ok(wanted.iter().map(|&index| got.get(&index).cloned().unwrap_or_else(|| make(index))).collect())
}
