//! The loop of the upkeep: look, take the most pressing step, and look again.

use super::{market::Forgiven, merge::fillings, Keeper};
use crate::{
    local::{
        notes::{Experience, Note},
        packs::try_lock,
        spool, state,
    },
    plan::{
        merge::Filling,
        steps::{self, Reason, Step},
        view::{View, VolumeView},
    },
    tasks::{in_place, lock},
    Error, Result, Trouble,
};
use rcsp_agent::human;
use rcsp_protocol::{Millis, Timestamp};
use std::{collections::BTreeMap, fs::File, mem, time::Duration};
use tokio::time::{sleep, Instant};

const SHORTEST_POLL: Duration = Duration::from_millis(25);
const LONGEST_POLL: Duration = Duration::from_secs(3);
const AUDITS_EVERY: Duration = Duration::from_secs(15);
const TICK: Duration = Duration::from_millis(500);
const LONGEST_REST: Millis = 60_000;
const FIRST_PAUSE: Millis = 15_000;
const LONGEST_PAUSE: Millis = 600_000;
/// More than a default server and its grace take to accept. The next run goes on from there.
const LONGEST_WAIT_OF_ONE_RUN: Duration = Duration::from_secs(30 * 60);
/// While a person waits, what may pass is tried this often.
const TRIES_WHILE_A_PERSON_WAITS: u32 = 4;
/// A step that succeeds this often, and changes nothing, has failed.
const IDLE_REPEATS: u32 = 12;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    /// All writes up to this version are placed.
    Flush(u64),
    Room,
    Recovery,
    Upkeep,
    /// As `Upkeep`, but a step that has failed comes round again.
    Daemon,
}

struct Failure {
    error: Error,
    count: u32,
    retry_at: Timestamp,
    places_new_data: bool,
}

pub(super) struct Pass {
    goal: Goal,
    failures: BTreeMap<String, Failure>,
    forgiven: Forgiven,
    /// By the map with this sequence number.
    fillings: Option<(u64, Vec<Filling>)>,
    /// The last step, the map that it saw, and how often in a row.
    last: Option<(Step, u64, u32)>,
    rest: Millis,
    began: Instant,
    has_told_of_waiting: bool,
}

enum Outcome {
    Stepped,
    /// For servers to accept.
    Waiting,
    Idle,
}

impl Pass {
    pub fn new(goal: Goal) -> Pass {
        Pass {
            goal,
            failures: BTreeMap::new(),
            forgiven: Forgiven::new(),
            fillings: None,
            last: None,
            rest: LONGEST_REST,
            began: Instant::now(),
            has_told_of_waiting: false,
        }
    }

    fn is_whole(&self) -> bool {
        matches!(self.goal, Goal::Upkeep | Goal::Daemon)
    }

    fn covers(&self, step: &Step) -> bool {
        match self.goal {
            Goal::Upkeep | Goal::Daemon => true,
            Goal::Recovery => matches!(
                step,
                Step::Search(_)
                    | Step::Index
                    | Step::Tidy(_)
                    | Step::Complete(_)
                    | Step::Abandon(_)
                    | Step::Dismiss(..)
            ),
            Goal::Flush(_) | Goal::Room => match step {
                Step::Place(_, Reason::Merge, _) => self.awaits_a_merge(),
                _ => !matches!(step, Step::Probe(_) | Step::Merge(_) | Step::Watch(..)),
            },
        }
    }

    /// With no room in the budget for a volume, deletions are placed by a merge.
    fn awaits_a_merge(&self) -> bool {
        self.failures.get(&Step::Seal.to_string()).is_some_and(|failure| failure.error.needed_budget() > 0)
    }

    fn may_try(&self, step: &Step, now: Timestamp) -> bool {
        self.covers(step)
            && self.failures.get(&step.to_string()).is_none_or(|failure| match self.goal {
                Goal::Daemon => now >= failure.retry_at,
                _ => failure.error.is_passing() && failure.count < TRIES_WHILE_A_PERSON_WAITS,
            })
    }

    fn is_going_round(&mut self, step: &Step, sequence: u64) -> bool {
        let before = self.last.take().filter(|(last, seen, _)| last == step && *seen == sequence);
        let repeats = before.map_or(0, |(.., repeats)| repeats + 1);
        self.last = (repeats < IDLE_REPEATS).then(|| (step.clone(), sequence, repeats));
        self.last.is_none()
    }

    /// Servers let minutes pass before they accept, and a person should not take that for a hang.
    fn tell_of_waiting(&mut self, shares: usize) {
        if self.goal == Goal::Daemon || mem::replace(&mut self.has_told_of_waiting, true) {
            return;
        }
        tracing::info!(
            "waiting for servers to accept {}, which can take minutes",
            human::count(shares, "share")
        );
    }

    fn waits_for(&self, volume: &VolumeView) -> bool {
        match self.goal {
            Goal::Recovery => false,
            Goal::Upkeep if self.began.elapsed() >= LONGEST_WAIT_OF_ONE_RUN => false,
            Goal::Upkeep | Goal::Daemon => !volume.is_retired(),
            Goal::Flush(_) | Goal::Room => {
                volume.record.is_pending() && (volume.record.replaces().is_empty() || self.awaits_a_merge())
            }
        }
    }

    fn awaited_shares(&self, view: &View) -> usize {
        let volumes = view.volumes.iter().filter(|volume| self.waits_for(volume));
        volumes.flat_map(|volume| &volume.shares).filter(|share| share.is_awaited(view.now)).count()
    }
}

/// Pauses that grow.
struct Polls(Duration);

impl Polls {
    fn new() -> Polls {
        Polls(SHORTEST_POLL)
    }

    async fn pause(&mut self) {
        sleep(self.0).await;
        self.0 = (self.0 * 5 / 4).min(LONGEST_POLL);
    }
}

impl Keeper {
    /// Waits until no other keeper of this home takes a step, or `is_needless`.
    pub(super) async fn await_turn(&self, is_needless: impl Fn() -> Result<bool>) -> Result<Option<File>> {
        let mut polls = Polls::new();
        loop {
            let turn = try_lock(&self.vault().folder().join("keeper.lock"))?;
            if turn.is_some() || is_needless()? {
                return Ok(turn);
            }
            polls.pause().await;
        }
    }

    fn is_reached(&self, goal: Goal) -> Result<bool> {
        Ok(match goal {
            Goal::Flush(version) => !self.vault().db().read(spool::backlog)?.reaches(version),
            Goal::Room => !self.vault().is_full()?,
            Goal::Recovery | Goal::Upkeep | Goal::Daemon => false,
        })
    }

    /// Works until new data are placed as `goal` asks, or fails with what stands in the way.
    pub(super) async fn reach(&self, goal: Goal) -> Result<()> {
        let mut pass = Pass::new(goal);
        // Whoever asks again may have mended something.
        pass.forgiven = self.vault().db().read(Experience::all)?;
        self.work(&mut pass).await?;
        if self.is_reached(goal)? {
            return Ok(());
        }
        let mut failures: Vec<Failure> = pass.failures.into_values().collect();
        failures.sort_by_key(|failure| {
            (failure.places_new_data, !matches!(failure.error, Error::MissingIndexes { .. }))
        });
        match failures.pop().filter(|failure| failure.places_new_data || goal != Goal::Room) {
            Some(failure) => Err(failure.error),
            None => self.vault().ensure_room().and(Err(Error::internal("the spool cannot be sealed"))),
        }
    }

    pub(super) async fn work(&self, pass: &mut Pass) -> Result<()> {
        if pass.goal != Goal::Daemon {
            lock(&self.due_at).clear();
        }
        self.vault().sweep()?;
        let (mut polls, mut lapses) = (Polls::new(), 0);
        loop {
            let Some(turn) = self.await_turn(|| self.is_reached(pass.goal)).await? else { return Ok(()) };
            let outcome = self.advance(pass).await;
            drop(turn);
            match outcome {
                Ok(Outcome::Stepped) => (polls, lapses) = (Polls::new(), 0),
                Ok(Outcome::Waiting) => {
                    lapses = 0;
                    polls.pause().await;
                }
                Ok(Outcome::Idle) => return Ok(()),
                Err(error) if error.is_passing() && lapses < TRIES_WHILE_A_PERSON_WAITS => {
                    lapses += 1;
                    sleep(LONGEST_POLL).await;
                }
                Err(error) => return Err(error),
            }
        }
    }

    async fn advance(&self, pass: &mut Pass) -> Result<Outcome> {
        let mut view = self.look().await?;
        if self.attend(&view, pass.goal == Goal::Recovery).await {
            view = self.look().await?;
        }
        self.keep_books(&view)?;
        if self.release_orphans(view.now)? {
            pass.fillings = None;
        }
        if self.is_reached(pass.goal)? {
            return Ok(Outcome::Idle);
        }
        let mut local = self.local()?;
        if pass.is_whole() && steps::may_merge(&view, &local) {
            let known = pass.fillings.take().filter(|(sequence, _)| *sequence == view.map.sequence);
            let measure = || in_place(|| self.vault().db().read(|sql| fillings(sql, &view)));
            let fillings = known.map_or_else(measure, |(_, fillings)| Ok(fillings))?;
            local.to_merge = self.choose_merge(&view, &fillings)?;
            pass.fillings = Some((view.map.sequence, fillings));
        }
        let due = steps::due(&view, &local);
        self.forget_troubles(pass, &due)?;
        if let Some(step) = due.iter().find(|step| pass.may_try(step, view.now)) {
            self.take(step, &view, pass).await?;
            return Ok(Outcome::Stepped);
        }
        if let shares @ 1.. = pass.awaited_shares(&view) {
            pass.tell_of_waiting(shares);
            return Ok(Outcome::Waiting);
        }
        let cycles = view.shares().flat_map(|share| &share.deals).map(|deal| deal.cycle / 16);
        pass.rest = cycles.fold(LONGEST_REST, Millis::min);
        pass.last = None;
        if pass.goal != Goal::Room {
            self.note_kept(view.now).await?;
        }
        Ok(Outcome::Idle)
    }

    fn forget_troubles(&self, pass: &mut Pass, due: &[Step]) -> Result<()> {
        let tasks: Vec<String> = due.iter().map(Step::to_string).collect();
        pass.failures.retain(|task, _| tasks.contains(task));
        // Only a whole pass looks for volumes to merge.
        let is_unseen = |task: &String| !pass.is_whole() && *task == Step::Merge(Vec::new()).to_string();
        for task in self.vault().db().read(Trouble::all)?.into_keys() {
            if !tasks.contains(&task) && !is_unseen(&task) {
                self.vault().db().write(|sql| Trouble::remove(sql, &task))?;
            }
        }
        Ok(())
    }

    async fn take(&self, step: &Step, view: &View, pass: &mut Pass) -> Result<()> {
        let task = step.to_string();
        if pass.goal != Goal::Daemon && pass.failures.contains_key(&task) {
            sleep(LONGEST_POLL).await;
        }
        let outcome = match pass.is_going_round(step, view.map.sequence) {
            true => Err(Error::internal("it gets no further")),
            false => tokio::select! {
                biased;
                outcome = Box::pin(self.carry_out(step, view, &pass.forgiven)) => outcome,
                () = Box::pin(self.attend_meanwhile(pass.goal)) => Ok(()),
            },
        };
        let error = match outcome {
            Ok(()) => {
                pass.failures.remove(&task);
                if matches!(step, Step::Complete(_)) {
                    pass.failures.remove(&Step::Seal.to_string());
                }
                return Ok(());
            }
            Err(error @ (Error::Superseded | Error::ReadOnly)) => return Err(error),
            Err(error) => error,
        };
        pass.last = None;
        let (reason, needed_budget) = (error.to_string(), error.needed_budget());
        let before = pass.failures.remove(&task);
        // A flush ends with this error, so it is not told twice.
        let is_returned = step.places_new_data() && matches!(pass.goal, Goal::Flush(_) | Goal::Room);
        if !is_returned && before.as_ref().is_none_or(|before| before.error.to_string() != reason) {
            tracing::warn!("{task} fails: {reason}");
        }
        let count = before.map_or(0, |before| before.count) + 1;
        let retry_at = view.now.saturating_add((FIRST_PAUSE << (count - 1).min(8)).min(LONGEST_PAUSE));
        pass.failures.insert(
            task.clone(),
            Failure { error, count, retry_at, places_new_data: step.places_new_data() },
        );
        self.vault().db().write(|sql| {
            Trouble::update(sql, &task, |trouble| {
                let since = if trouble.task.is_empty() { view.now } else { trouble.since };
                let (is_urgent, is_of_the_watcher) = (step.is_urgent(), matches!(step, Step::Watch(..)));
                *trouble = Trouble {
                    task: task.clone(),
                    reason,
                    since,
                    is_urgent,
                    is_of_the_watcher,
                    needed_budget,
                };
            })
        })
    }

    /// An upload may take days, and the audits do not wait for it.
    async fn attend_meanwhile(&self, goal: Goal) {
        loop {
            sleep(AUDITS_EVERY).await;
            if let Ok(view) = self.look().await {
                self.attend(&view, goal == Goal::Recovery).await;
            }
        }
    }

    async fn carry_out(&self, step: &Step, view: &View, forgiven: &Forgiven) -> Result<()> {
        let volume =
            |id| view.volume(id).ok_or_else(|| Error::internal("a step names a volume that the map lacks"));
        match step {
            Step::Search(salts) => self.search(view, salts).await,
            Step::Index => self.reader.load_indexes().await,
            Step::Tidy(id) => self.vault().unseal(*id),
            Step::Complete(id) => self.complete(view, volume(*id)?).await,
            Step::Abandon(id) => self.abandon(volume(*id)?).await,
            Step::Place(id, reason, indexes) => {
                self.place(view, volume(*id)?, *reason, indexes, forgiven).await
            }
            Step::Renew(id, salts) => self.renew(view, volume(*id)?, salts).await,
            Step::Probe(ids) => self.probe(view, ids).await,
            Step::MarkLost(id, salts) => self.mark_lost(volume(*id)?, salts).await,
            Step::Dismiss(id, dismissals) => self.dismiss(volume(*id)?, dismissals).await,
            Step::Seal => self.seal(view, forgiven).await,
            Step::Watch(id, deals) => self.change_watcher(view, volume(*id)?, deals).await,
            Step::Merge(ids) => self.merge(view, ids).await,
            Step::Forget(id, salts) => self.forget(volume(*id)?, salts).await,
        }
    }

    pub(super) async fn work_forever(&self) {
        let mut pass = Pass::new(Goal::Daemon);
        let mut last_warning = String::new();
        loop {
            let outcome = match self.is_keeper() {
                Ok(false) => {
                    self.reader.refresh().await.and_then(|()| self.vault().db().read(state::ensure_keeper))
                }
                _ => self.work(&mut pass).await,
            };
            let warning = outcome.err().map(|error| error.to_string()).unwrap_or_default();
            if !warning.is_empty() && warning != last_warning {
                tracing::error!("the vault is not kept: {warning}");
            }
            last_warning = warning;
            self.rest(pass.rest).await;
        }
    }

    /// Until this much `time` has passed by either clock, or the spool calls.
    async fn rest(&self, time: Millis) {
        let calls = || {
            let backlog = self.vault().db().read(spool::backlog).ok()?;
            Some((self.is_brimming(&backlog).ok()?, backlog.flush_through))
        };
        let (began, began_on_chain, before) = (Instant::now(), self.now().await.ok(), calls());
        loop {
            sleep(TICK).await;
            let is_over_on_chain = match (began_on_chain, self.now().await.ok()) {
                (Some(began), Some(now)) => now >= began.saturating_add(time),
                (began, now) => began.is_none() && now.is_some(),
            };
            if is_over_on_chain || began.elapsed() >= Duration::from_millis(time) || calls() != before {
                return;
            }
        }
    }
}
