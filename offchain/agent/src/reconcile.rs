//! Running an agent: as a daemon, once, or in step with others.

use crate::{human, Result};
use async_trait::async_trait;
use futures::{future::join_all, stream, StreamExt};
use rcsp_chain::{Chain, DealView};
use rcsp_protocol::{DealId, Millis, Timestamp};
use std::{collections::HashMap, sync::Arc, time::Duration};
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
/// The pause after a failed step. It doubles up to [`LONGEST_PAUSE`], which is short beside any real window.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// The deals that [`once`] works on at a time.
const DEALS_AT_ONCE: usize = 32;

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
        Next::watch(view.head.number, window, view.deal.phase(view.head.time).1)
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
    #[doc(hidden)]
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
                let news = async {
                    sleep(Duration::from_millis(every)).await;
                    chain.wait_for_block_after(block).await;
                };
                tokio::select! { () = news => {}, () = deadline => {} }
            }
        }
    }
}

/// A client, a server or an arbiter. Only this crate implements it.
#[async_trait]
pub trait Agent: Send + Sync {
    /// Its chain.
    #[doc(hidden)]
    fn chain(&self) -> &dyn Chain;

    /// The deals in which it may still have to act.
    fn live_deals(&self) -> Result<Vec<DealId>>;

    /// Does the next thing that the deal needs. It may be dropped at any point, and repeated after any failure.
    #[doc(hidden)]
    async fn step(&self, id: DealId) -> Result<Next>;

    /// Warns about whatever threatens its deals as a whole.
    #[doc(hidden)]
    async fn survey(&self) -> Result<()> {
        Ok(())
    }

    /// The deals that a peer's request has changed.
    #[doc(hidden)]
    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        None
    }
}

async fn step(agent: &dyn Agent, id: DealId) -> Result<Next> {
    // At this level the span shows in warnings however quiet the log is.
    agent.step(id).instrument(tracing::error_span!("deal", id = %human::short(id))).await
}

/// Does all that the deal needs for now, and says when it needs more.
pub async fn catch_up(agent: &dyn Agent, id: DealId) -> Result<Next> {
    loop {
        match step(agent, id).await? {
            Next::Again => {}
            next => return Ok(next),
        }
    }
}

/// Does all that every deal needs for now. One deal's failure does not hold up the others.
pub async fn once(agent: &dyn Agent) -> Result<Vec<(DealId, Result<Next>)>> {
    agent.chain().present().await?;
    let deals = stream::iter(agent.live_deals()?).map(|id| async move { (id, catch_up(agent, id).await) });
    let mut results: Vec<_> = deals.buffer_unordered(DEALS_AT_ONCE).collect().await;
    results.sort_by_key(|(id, _)| *id);
    survey(agent).await;
    Ok(results)
}

async fn survey(agent: &dyn Agent) {
    if let Err(error) = agent.survey().await {
        tracing::warn!("{error}");
    }
}

/// Follows one deal until the agent is done with it or `enough` says so, trying again after every failure.
pub(crate) async fn follow(agent: &dyn Agent, id: DealId, wake: &Notify, enough: impl Fn() -> bool) {
    let (mut pause, mut last_failure) = (FIRST_PAUSE, String::new());
    loop {
        match catch_up(agent, id).await {
            Ok(Next::Done) => return,
            Ok(_) if enough() => return,
            Ok(next) => {
                (pause, last_failure) = (FIRST_PAUSE, String::new());
                tokio::select! { () = next.arrive(agent.chain()) => {}, () = wake.notified() => {} }
            }
            Err(error) => {
                if last_failure != error.to_string() {
                    last_failure = error.to_string();
                    tracing::warn!(deal = %human::short(id), "{error}; trying again");
                }
                sleep(pause).await;
                pause = LONGEST_PAUSE.min(pause * 2);
                // A step that keeps failing must still see its window end.
                let _ = agent.chain().present().await;
            }
        }
    }
}

/// Runs the agent until the future is dropped. Each deal has a task of its own, which sleeps until it is due.
pub async fn forever(agent: Arc<dyn Agent>) {
    let surveys = async {
        loop {
            survey(&*agent).await;
            sleep(SURVEY).await;
        }
    };
    tokio::join!(supervise(agent.clone()), surveys);
}

async fn supervise(agent: Arc<dyn Agent>) {
    let mut news = agent.news();
    let mut tasks = JoinSet::new();
    let mut followed: HashMap<DealId, Arc<Notify>> = HashMap::new();
    let mut rescan = interval(RESCAN);
    rescan.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        tokio::select! {
            _ = rescan.tick() => {}
            Some(changed) = async { Some(news.as_mut()?.recv().await) } => match changed {
                Ok(id) => followed.get(&id).into_iter().for_each(|wake| wake.notify_one()),
                Err(_missed_some) => followed.values().for_each(|wake| wake.notify_one()),
            },
        }
        // A task that has ended, even by a panic, has dropped its handle, and starts again if its deal is live.
        while tasks.try_join_next().is_some() {}
        followed.retain(|_, wake| Arc::strong_count(wake) > 1);
        for id in agent.live_deals().inspect_err(|error| tracing::error!("{error}")).unwrap_or_default() {
            followed.entry(id).or_insert_with(|| {
                let (agent, wake) = (agent.clone(), Arc::new(Notify::new()));
                let handle = wake.clone();
                tasks.spawn(async move { follow(&*agent, id, &handle, || false).await });
                wake
            });
        }
    }
}

/// Lets agents of one process take turns until none has anything to do, and returns when one next needs the clock.
#[doc(hidden)]
pub async fn take_turns(agents: &[&dyn Agent]) -> Result<Option<Timestamp>> {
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
