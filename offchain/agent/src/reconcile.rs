//! Running an agent: as a daemon, once, or in step with others.

use crate::{human, retry::persistently, Result};
use async_trait::async_trait;
use futures::{future::join_all, stream, StreamExt};
use rcsp_chain::{Chain, DealView};
use rcsp_protocol::{DealId, Millis, Timestamp};
use std::{
    collections::{BTreeMap, HashMap},
    future::Future,
    mem,
    sync::Arc,
    time::Duration,
};
use tokio::{
    sync::{broadcast, Notify},
    task::JoinSet,
    time::{interval, sleep, MissedTickBehavior},
};
use tracing::Instrument;

/// How soon a daemon notices a deal that another process has added to its home.
const RESCAN: Duration = Duration::from_secs(1);
/// How often a daemon checks what concerns all its deals, such as its balance.
const SURVEY: Duration = Duration::from_secs(300);
/// The deals that [`once`] works on at a time.
const DEALS_AT_ONCE: usize = 32;
/// A development chain's clock can run far ahead of the real one, in which a watch pauses.
const LONGEST_WATCH_PAUSE_IN_DEVELOPMENT: Millis = 1000;

/// When a deal needs its agent again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Next {
    /// At once: something was done.
    Again,
    /// At this time of the chain.
    At(Timestamp),
    /// When somebody else has acted.
    #[non_exhaustive]
    Watch {
        /// The block that was looked at.
        block: u32,
        /// The least time between two looks.
        every: Millis,
        /// When to look in any case.
        until: Option<Timestamp>,
    },
    /// Never.
    Done,
}

impl Next {
    /// Watches often enough to leave most of a window of this length for acting.
    pub(crate) fn watch(block: u32, window: Millis, until: Option<Timestamp>) -> Next {
        Next::Watch { block, every: (window / 20).clamp(200, 60_000), until }
    }

    /// Watches until time ends the deal's present phase.
    pub(crate) fn watch_phase(view: &DealView, window: Millis) -> Next {
        Next::watch(view.head.number, window, view.phase_end())
    }

    /// The time at which to step again even if nobody else acts.
    pub fn time(self) -> Option<Timestamp> {
        match self {
            Next::At(time) => Some(time),
            Next::Watch { until, .. } => until,
            Next::Again | Next::Done => None,
        }
    }

    /// Waits for it.
    pub async fn arrive(self, chain: &dyn Chain) {
        let deadline = async {
            match self.time() {
                Some(time) => chain.wait_until(time).await,
                None => std::future::pending().await,
            }
        };
        match self {
            Next::Again | Next::Done => {}
            Next::At(_) => deadline.await,
            Next::Watch { block, every, .. } => {
                let is_development = chain.properties().development;
                let pause =
                    if is_development { every.min(LONGEST_WATCH_PAUSE_IN_DEVELOPMENT) } else { every };
                let news = async {
                    sleep(Duration::from_millis(pause)).await;
                    chain.wait_for_block_after(block).await;
                };
                tokio::select! { () = news => {}, () = deadline => {} }
            }
        }
    }
}

/// A client, a server, an arbiter or a watcher. Only this crate implements it.
#[async_trait]
pub trait Agent: Send + Sync {
    /// Its chain.
    #[doc(hidden)]
    fn chain(&self) -> &dyn Chain;

    /// The deals in which it may still have to act.
    fn live_deals(&self) -> Result<Vec<DealId>>;

    /// Whether this is one of them.
    #[doc(hidden)]
    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.live_deals()?.contains(&id))
    }

    /// Does the next thing that the deal needs. It may be dropped at any point, and repeated after any failure.
    #[doc(hidden)]
    async fn step(&self, id: DealId) -> Result<Next>;

    /// The same, for an agent that will not be there when the deal next needs it.
    #[doc(hidden)]
    async fn step_in_one_run(&self, id: DealId) -> Result<Next> {
        self.step(id).await
    }

    /// Takes up the deals that its database has lost. It comes before any step.
    #[doc(hidden)]
    async fn recover(&self) -> Result<()> {
        Ok(())
    }

    /// Warns about whatever threatens its deals as a whole.
    #[doc(hidden)]
    async fn survey(&self) -> Result<()> {
        Ok(())
    }

    /// The deals that a peer's request, or a step in another deal, has added or changed.
    #[doc(hidden)]
    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        None
    }
}

/// At this level the span shows in warnings however quiet the log is.
fn span(id: DealId) -> tracing::Span {
    tracing::error_span!("deal", id = %human::short(id))
}

async fn step(agent: &dyn Agent, id: DealId) -> Result<Next> {
    agent.step(id).instrument(span(id)).await
}

/// Does all that the deal needs for now, and says when it needs more.
pub async fn catch_up(agent: &dyn Agent, id: DealId) -> Result<Next> {
    step_until_idle(agent, id).instrument(span(id)).await
}

async fn step_until_idle(agent: &dyn Agent, id: DealId) -> Result<Next> {
    repeat_until_idle(|| agent.step(id)).await
}

async fn repeat_until_idle<F: Future<Output = Result<Next>>>(step: impl Fn() -> F) -> Result<Next> {
    loop {
        match step().await? {
            Next::Again => {}
            next => return Ok(next),
        }
    }
}

/// Does all that every deal needs for now, also the deals that this adds, such as renewals. One deal's failure does
/// not hold up the others.
pub async fn once(agent: &dyn Agent) -> Result<Vec<(DealId, Result<Next>)>> {
    agent.chain().present().await?;
    warn_of(agent.recover().await);
    let visit = |id| async move {
        let next = repeat_until_idle(|| agent.step_in_one_run(id)).instrument(span(id)).await;
        (id, next)
    };
    let mut results = BTreeMap::new();
    loop {
        let mut unvisited = agent.live_deals()?;
        unvisited.retain(|id| !results.contains_key(id));
        if unvisited.is_empty() {
            break;
        }
        let visits = stream::iter(unvisited).map(visit).buffer_unordered(DEALS_AT_ONCE);
        results.extend(visits.collect::<Vec<_>>().await);
    }
    warn_of(agent.survey().await);
    Ok(results.into_iter().collect())
}

/// For work that must not keep any deal from its steps.
fn warn_of(outcome: Result<()>) {
    if let Err(error) = outcome {
        tracing::warn!("{error}");
    }
}

/// Follows one deal until the agent is done with it or `enough` says so, trying again after every failure.
pub(crate) async fn follow(agent: &dyn Agent, id: DealId, wake: &Notify, enough: impl Fn() -> bool) {
    loop {
        let next = catch_up_persistently(agent, id).instrument(span(id)).await;
        if next == Next::Done || enough() {
            return;
        }
        tokio::select! { () = next.arrive(agent.chain()) => {}, () = wake.notified() => {} }
    }
}

async fn catch_up_persistently(agent: &dyn Agent, id: DealId) -> Next {
    let mut has_tried = false;
    let attempt = || {
        let is_repeat = mem::replace(&mut has_tried, true);
        async move {
            // A step that keeps failing must still see its window end.
            if is_repeat {
                let _ = agent.chain().present().await;
            }
            step_until_idle(agent, id).await
        }
    };
    persistently(|_| true, attempt).await.unwrap_or(Next::Again)
}

/// Runs the agent until the future is dropped. Each deal has a task of its own, which sleeps until it is due.
pub async fn forever(agent: Arc<dyn Agent>) {
    warn_of(agent.recover().await);
    let surveys = async {
        loop {
            warn_of(agent.survey().await);
            sleep(SURVEY).await;
            warn_of(agent.recover().await);
        }
    };
    tokio::join!(supervise(agent.clone()), surveys);
}

/// The tasks that follow deals, each with the means to wake it.
struct Followers {
    agent: Arc<dyn Agent>,
    tasks: JoinSet<()>,
    wakers: HashMap<DealId, Arc<Notify>>,
}

impl Followers {
    /// A task holds its waker until it ends, even by a panic.
    fn is_running(waker: &Arc<Notify>) -> bool {
        Arc::strong_count(waker) > 1
    }

    fn start(&mut self, id: DealId) {
        let agent = self.agent.clone();
        let waker = Arc::new(Notify::new());
        self.wakers.insert(id, waker.clone());
        self.tasks.spawn(async move { follow(&*agent, id, &waker, || false).await });
    }

    fn hear_of(&mut self, id: DealId) {
        match self.wakers.get(&id) {
            Some(waker) if Self::is_running(waker) => waker.notify_one(),
            _ if self.agent.is_live(id).unwrap_or(false) => self.start(id),
            // If the database failed, the next rescan says so.
            _ => {}
        }
    }

    /// Starts a task for each live deal that has none.
    fn rescan(&mut self) {
        while self.tasks.try_join_next().is_some() {}
        self.wakers.retain(|_, waker| Self::is_running(waker));
        let live = self.agent.live_deals().inspect_err(|error| tracing::error!("{error}"));
        for id in live.unwrap_or_default() {
            if !self.wakers.contains_key(&id) {
                self.start(id);
            }
        }
    }
}

async fn supervise(agent: Arc<dyn Agent>) {
    let mut news = agent.news();
    let mut followers = Followers { agent, tasks: JoinSet::new(), wakers: HashMap::new() };
    let mut rescan = interval(RESCAN);
    rescan.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = rescan.tick() => followers.rescan(),
            Some(changed) = async { Some(news.as_mut()?.recv().await) } => match changed {
                Ok(id) => followers.hear_of(id),
                Err(_missed_some) => followers.wakers.values().for_each(|waker| waker.notify_one()),
            },
        }
    }
}

/// Lets agents of one process take turns until none has anything to do, and returns when one next needs the clock.
pub(crate) async fn take_turns(agents: &[&dyn Agent]) -> Result<Option<Timestamp>> {
    loop {
        let mut nexts = Vec::new();
        for &agent in agents {
            nexts.extend(join_all(agent.live_deals()?.into_iter().map(|id| step(agent, id))).await);
        }
        let nexts = nexts.into_iter().collect::<Result<Vec<_>>>()?;
        if !nexts.contains(&Next::Again) {
            return Ok(nexts.into_iter().filter_map(Next::time).min());
        }
    }
}

/// Lets agents of one process see all their deals through, moving a development chain's clock as they need it.
/// It is for tests, and stops at the first failure.
pub async fn together(agents: &[&dyn Agent]) -> Result<()> {
    while let (Some(time), Some(agent)) = (take_turns(agents).await?, agents.first()) {
        agent.chain().wait_until(time).await;
    }
    Ok(())
}
