//! Putting shares under deals, whether they are new, rebuilt or moved.

use super::{
    market::{Forgiven, Market, Offer, Record, Timing},
    Keeper,
};
use crate::{
    format::records::{Cost, Peer, ShareRecord, VolumeRecord},
    local::{
        notes::{Experience, Note, ShareNote, VaultNote},
        sealed::Sealed,
    },
    plan::{
        budget::{sum, Purpose},
        steps::Reason,
        view::{View, VolumeView},
    },
    tasks::offload,
    Error, Result, ShareState,
};
use futures::{stream, StreamExt};
use rcsp_agent::{
    client::{Draft, Order},
    deal::Funds,
    human,
    service::{no_progress, Progress, Storage},
    Error as AgentError,
};
use rcsp_por::Contents;
use rcsp_protocol::{Balance, DealId};
use std::{
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        Arc,
    },
    time::Duration,
};
use tokio::time::{sleep, Instant};

/// Each upload holds a few segments in memory, which only small shares do not fill.
const LARGE_UPLOADS_AT_ONCE: usize = 2;
const SMALL_UPLOADS_AT_ONCE: usize = 8;
const SMALL_SHARE: u64 = 8 << 20;
/// Less than this says more about round trips than about the uplink.
const MEASURED_FROM: u64 = 32 << 20;
const PACE_JUDGED_EVERY: Duration = Duration::from_secs(600);

struct Job {
    record: ShareRecord,
    order: Order,
    timing: Timing,
    /// It is in the map already.
    is_resumed: bool,
}

/// Whether another server might do better.
fn is_the_servers_fault(error: &Error) -> bool {
    use AgentError::*;
    matches!(
        error,
        Error::Agent(
            Unreachable { .. }
                | PeerRefused { .. }
                | PeerMisbehaved { .. }
                | Untrusted { .. }
                | Unacceptable(_)
                | NotStarted(_)
                | Deal(_)
        )
    )
}

impl Keeper {
    pub(super) async fn market<'a>(&'a self, view: &'a View) -> Result<Market<'a>> {
        Market::fetch(&self.env, &self.policy, view.settings()).await
    }

    pub(super) fn record<'a>(&self, view: &View, forgiven: &'a Forgiven) -> Result<Record<'a>> {
        Ok(Record { experiences: self.vault().db().read(Experience::all)?, forgiven, now: view.now })
    }

    /// Fails unless the budget and the account have room for all of these shares.
    pub(super) async fn ensure_affordable(
        &self,
        view: &View,
        purpose: Purpose,
        costs: &[Cost],
    ) -> Result<()> {
        self.ensure_within(view.settings().budget, view.budget_for(purpose, costs))?;
        self.ensure_funded(&self.client.funds().await?, sum(costs.iter().map(|cost| cost.outlay)))
    }

    pub(super) fn ensure_funded(&self, funds: &Funds, outlay: Balance) -> Result<()> {
        match funds.shortfall(outlay) {
            0 => Ok(()),
            missing => Err(Error::ShortOfMoney {
                missing,
                account: self.vault().account(),
                token: self.token().clone(),
            }),
        }
    }

    /// A share that fails at its server is not an error: the plan asks for it again, and another is chosen.
    pub(super) async fn place(
        &self,
        view: &View,
        volume: &VolumeView,
        reason: Reason,
        indexes: &[u8],
        forgiven: &Forgiven,
    ) -> Result<()> {
        let is_new = volume.record.is_pending();
        let jobs = self.jobs(view, volume, indexes, forgiven).await?;
        let indexes: Vec<u8> = jobs.iter().map(|job| job.record.index).collect();
        let contents = if is_new {
            let Some(sealed) = self.open_sealed(&volume.record).await? else {
                tracing::warn!(
                    "volume {} is damaged on this machine, and is sealed anew without what is lost",
                    volume.id()
                );
                return self.abandon(volume).await;
            };
            indexes.iter().map(|&index| sealed.share(index)).collect::<Result<_>>()?
        } else {
            self.rebuild(&volume.record, &indexes).await?
        };
        let share_len = volume.record.share_len();
        let bytes = Storage::size_of(share_len)?.stored * contents.len() as u64;
        let progress =
            self.reader.meter()(if reason == Reason::Repair { "repairing" } else { "uploading" }, bytes);
        let began = Instant::now();
        let uploads: Vec<_> = jobs
            .into_iter()
            .zip(contents)
            .map(|(job, contents)| self.place_one(job, contents, &progress))
            .collect();
        let at_once = if share_len <= SMALL_SHARE { SMALL_UPLOADS_AT_ONCE } else { LARGE_UPLOADS_AT_ONCE };
        let outcomes: Vec<Result<bool>> = stream::iter(uploads).buffer_unordered(at_once).collect().await;
        let all_went_well =
            outcomes.into_iter().collect::<Result<Vec<bool>>>()?.iter().all(|&went_well| went_well);
        if all_went_well && bytes >= MEASURED_FROM {
            let uplink = (bytes as f64 / began.elapsed().as_secs_f64().max(0.001)) as u64;
            self.vault().db().write(|sql| VaultNote::update(sql, "", |note| note.uplink = Some(uplink)))?;
        }
        Ok(())
    }

    pub(super) async fn open_sealed(&self, volume: &VolumeRecord) -> Result<Option<Arc<Sealed>>> {
        let (vault, volume) = (self.vault().clone(), volume.clone());
        let progress = self.reader.meter()("sealing", volume.bytes);
        offload(move || Sealed::open(&vault, &volume, &progress)).await
    }

    /// Uploads that were cut short come first. New data get all their shares or none, and a repair as many as it can.
    async fn jobs(
        &self,
        view: &View,
        volume: &VolumeView,
        indexes: &[u8],
        forgiven: &Forgiven,
    ) -> Result<Vec<Job>> {
        let market = self.market(view).await?;
        let (mut jobs, mut open) = (Vec::new(), Vec::new());
        for &index in indexes {
            let begun =
                volume.slot(index).rfind(|share| share.state == ShareState::Placing && share.is_resumable());
            match begun.and_then(|share| Some((&share.record, market.list_of(share.record.account())?))) {
                Some((record, list)) => {
                    let (order, timing) =
                        (market.order(&record.server.0, list)?, Timing::of(list, view.settings()));
                    jobs.push(Job { record: record.clone(), order, timing, is_resumed: true });
                }
                None => open.push(index),
            }
        }
        if !jobs.is_empty() {
            return Ok(jobs);
        }
        let record = self.record(view, forgiven)?;
        let mut choice = market.choose(Some(volume), &open, volume.record.share_len(), &record).await?;
        // Once some of a volume is paid for, to finish it is the way to keep that.
        let is_begun = volume.shares.iter().any(|share| share.state != ShareState::Failed);
        if !volume.record.is_pending() || is_begun {
            if choice.offers.is_empty() {
                choice.ensure_full()?;
            }
            let purpose = if volume.record.is_pending() { Purpose::Saving } else { Purpose::Keeping };
            while let Err(error) = self.ensure_affordable(view, purpose, &choice.costs()).await {
                if choice.offers.len() == 1 {
                    return Err(error);
                }
                choice.offers.pop();
            }
        } else {
            choice.ensure_full()?;
            self.ensure_affordable(view, Purpose::Saving, &choice.costs()).await?;
        }
        let job = |(index, offer): (u8, Offer)| {
            // Of two shares with one index, the later must be so by this time too.
            let since = volume.slot(index).map(|share| share.record.since + 1).fold(view.now, u64::max);
            let record = ShareRecord {
                volume: volume.id(),
                index,
                salt: rand::random(),
                root: Default::default(),
                server: Peer(offer.order.server.clone()),
                deal: DealId([0; 32]),
                cost: offer.cost,
                lead: offer.timing.lead,
                since,
                offered_at: since,
                is_lost: false,
            };
            Job { record, order: offer.order, timing: offer.timing, is_resumed: false }
        };
        Ok(choice.offers.into_iter().map(job).collect())
    }

    /// Says whether its server has it.
    async fn place_one(
        &self,
        mut job: Job,
        contents: Arc<dyn Contents>,
        progress: &Progress,
    ) -> Result<bool> {
        let (name, server) = (job.record.name(), job.record.server.0.clone());
        let share = format!("share {} of volume {}", job.record.index, job.record.volume);
        let mut is_in_the_map = job.is_resumed;
        let outcome = async {
            let draft = self.draft(&mut job, contents).await?;
            if !job.is_resumed {
                self.write_map(&[job.record.clone().into()]).await?;
                is_in_the_map = true;
            }
            self.upload(draft, job.timing, progress).await
        };
        let outcome = outcome.await;
        let now = self.now().await?;
        match outcome {
            Ok(()) => {
                tracing::info!("{share} is at {}", server.host());
                let accept_by = Some(now.saturating_add(job.timing.patience));
                self.vault()
                    .db()
                    .write(|sql| ShareNote::update(sql, &name, |note| note.accept_by = accept_by))?;
                Ok(true)
            }
            Err(error) if is_the_servers_fault(&error) => {
                tracing::warn!("{share} is not placed at {}: {error}", server.host());
                self.vault().db().write(|sql| {
                    if is_in_the_map {
                        ShareNote::update(sql, &name, |note| {
                            note.failed_uploads = note.failed_uploads.saturating_add(1)
                        })?;
                    }
                    Experience::update(sql, &server.account().to_string(), |experience| {
                        experience.note_setback(now, error.to_string())
                    })
                })?;
                Ok(false)
            }
            Err(error) => Err(error),
        }
    }

    async fn draft(&self, job: &mut Job, contents: Arc<dyn Contents>) -> Result<Draft> {
        let part = self.vault().part(&job.record, contents.size());
        let draft = self.client.prepare_part(&job.order, &part, contents, no_progress()).await?;
        if job.is_resumed {
            return match draft.id() == job.record.deal && draft.quote().is_none() {
                true => Ok(draft),
                false => Err(AgentError::NotStarted("its deal can no longer be resumed".into()).into()),
            };
        }
        let (cost, root) = draft
            .quote()
            .map(Cost::of)
            .zip(draft.root())
            .ok_or_else(|| Error::internal("a new deal has no quote"))?;
        // The chain's fees may have moved a little since.
        let is_as_quoted = cost.price <= job.record.cost.price
            && cost.total() <= job.record.cost.total().saturating_add(cost.fees / 16);
        if !is_as_quoted {
            return Err(AgentError::Unacceptable("it has raised its price since it was chosen".into()).into());
        }
        (job.record.root, job.record.deal, job.record.cost) = (root, draft.id(), cost);
        Ok(draft)
    }

    /// Gives up on an upload that would not end within the accept window.
    async fn upload(&self, draft: Draft, timing: Timing, progress: &Progress) -> Result<()> {
        let (bytes, sent) = (draft.size().stored, Arc::new(AtomicU64::new(0)));
        let counted: Progress = Arc::new({
            let (sent, progress) = (sent.clone(), progress.clone());
            move |more| {
                sent.fetch_add(more, Relaxed);
                progress(more);
            }
        });
        let is_too_slow = async {
            let (began, window) = (Instant::now(), Duration::from_millis(timing.accept_window));
            loop {
                sleep(PACE_JUDGED_EVERY.min(window)).await;
                // A large segment shows only once it is whole, and a slow start may mend.
                let part_of_window = began.elapsed().as_secs_f64() / window.as_secs_f64();
                if part_of_window >= 1.0
                    || part_of_window > 2.0 * (sent.load(Relaxed) + (32 << 20)) as f64 / bytes as f64
                {
                    return;
                }
            }
        };
        tokio::select! {
            biased;
            started = self.client.start(draft, counted) => Ok(started.map(drop)?),
            () = is_too_slow => {
                let why = format!("the upload would not end within {}", human::duration(timing.accept_window));
                Err(AgentError::NotStarted(why).into())
            }
        }
    }
}
