//! Following the finalized head, from one node to the next.

use super::{
    connection::{Connection, Known},
    pulse::{Pulse, Verdict},
    rhythm,
    rpc::Endpoint,
    timing::Pace,
    transaction::{Admission, Mortality},
};
use crate::{Error, Finality, Head, Properties, Result};
use futures::{FutureExt, StreamExt};
use rcsp_protocol::Timestamp;
use std::{
    convert::Infallible,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::{
    sync::watch,
    time::{sleep, timeout, Instant},
};

/// How often a quiet node is asked for its head, to see that it is still there.
const POLL_EVERY: Duration = Duration::from_secs(2);
/// How often a development chain is looked at, to see whether it seals by itself.
const RHYTHM_EVERY: Duration = Duration::from_secs(4);
const FIRST_RETRY: Duration = Duration::from_millis(250);
const SLOWEST_RETRY: Duration = Duration::from_secs(4);

struct Status {
    /// The newest finalized block ever seen.
    head: Head,
    connection: Result<Arc<Connection>>,
}

/// The chain as last seen, and the way to it.
pub(super) struct Follower {
    pub properties: Properties,
    pace: watch::Sender<Pace>,
    status: watch::Sender<Status>,
    pulse: Mutex<Pulse>,
}

impl Follower {
    pub async fn connect(endpoints: &[Endpoint]) -> Result<Follower> {
        let (connection, head) = Connection::open_any(endpoints, 0, None).await?;
        let (properties, pace) = connection.describe(&head).await?;
        let status = watch::Sender::new(Status { head, connection: Ok(Arc::new(connection)) });
        Ok(Follower { properties, pace: watch::Sender::new(pace), status, pulse: Mutex::new(Pulse::new()) })
    }

    pub fn pace(&self) -> Pace {
        *self.pace.borrow()
    }

    fn pulse(&self) -> MutexGuard<'_, Pulse> {
        self.pulse.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn finality(&self) -> Finality {
        self.pulse().finality(self.pace())
    }

    /// The connection and its finalized head, or why there is none.
    pub fn current(&self) -> Result<(Arc<Connection>, Head)> {
        let status = self.status.borrow();
        Ok((status.connection.clone()?, status.head))
    }

    pub fn last_head(&self) -> Head {
        self.status.borrow().head
    }

    pub async fn wait_for(&self, is_reached: impl Fn(&Head) -> bool) {
        // The sender lives as long as `self`.
        let _ = self.status.subscribe().wait_for(|status| is_reached(&status.head)).await;
    }

    /// From the newest finalized block until about `deadline`.
    pub fn mortality(&self, deadline: Option<Timestamp>) -> Mortality {
        let birth = self.last_head();
        Mortality {
            birth,
            blocks: self.pace().era(deadline.map(|deadline| deadline.saturating_sub(birth.time))),
        }
    }

    /// Hands a transaction to the node, which then owes a block.
    pub async fn submit(&self, connection: &Connection, transaction: &[u8]) -> Admission {
        let number = self.last_head().number;
        let admission = Admission::of(connection.rpc.submit(transaction).await);
        if admission == Admission::Pooled && self.last_head().number == number {
            self.pulse().note_transaction();
        }
        admission
    }

    /// Keeps the head up to date for as long as it is polled.
    pub async fn run(&self, endpoints: &[Endpoint]) {
        let Ok((mut connection, _)) = self.current() else { return };
        loop {
            let error = tokio::select! {
                Err(error) = self.follow(&connection) => error,
                better = self.find_better(endpoints, &connection) => {
                    tracing::info!("going on with the node {}, which is further", endpoints[better.index]);
                    connection = better;
                    continue;
                }
            };
            let why = match error {
                Error::Unavailable(why) => why,
                error => error.to_string(),
            };
            let why = format!("{}: {why}", endpoints[connection.index]);
            tracing::warn!("lost the node {why}");
            connection.rpc.give_up(why.clone());
            self.status.send_modify(|status| status.connection = Err(Error::Unavailable(why)));
            connection = self.reconnect(endpoints, connection.index + 1).await;
        }
    }

    fn known(&self) -> Known {
        Known { genesis: self.properties.genesis, head: self.last_head() }
    }

    /// Returns another node if it has finalized more while this one is late or throttled: the fault may be its own.
    async fn find_better(&self, endpoints: &[Endpoint], present: &Connection) -> Arc<Connection> {
        loop {
            sleep(self.pace().late_after()).await;
            if self.finality() == Finality::OnTime && !present.rpc.throttle.is_limiting() {
                continue;
            }
            for (index, endpoint) in endpoints.iter().enumerate().filter(|(index, _)| *index != present.index)
            {
                let Ok((other, head)) = Connection::open(endpoint, index, Some(self.known())).await else {
                    continue;
                };
                if head.number > self.last_head().number {
                    let other = Arc::new(other);
                    self.publish(&other, head);
                    return other;
                }
            }
        }
    }

    async fn reconnect(&self, endpoints: &[Endpoint], first: usize) -> Arc<Connection> {
        let known = self.known();
        let mut pause = FIRST_RETRY;
        loop {
            sleep(pause).await;
            pause = SLOWEST_RETRY.min(pause * 2);
            match Connection::open_any(endpoints, first, Some(known)).await {
                Ok((connection, head)) => {
                    tracing::info!("connected to the node {}", endpoints[connection.index]);
                    let connection = Arc::new(connection);
                    self.pulse().note_connection();
                    // A node is trusted again only with a new block, unless it makes none until it is used.
                    if self.pace().seals_on_demand() || head.number > known.head.number {
                        self.publish(&connection, head);
                    }
                    return connection;
                }
                Err(error) => self.status.send_modify(|status| status.connection = Err(error)),
            }
        }
    }

    fn publish(&self, connection: &Arc<Connection>, head: Head) {
        if head.number > self.last_head().number {
            self.pulse().note_finalized();
        }
        self.status.send_replace(Status { head, connection: Ok(connection.clone()) });
    }

    async fn follow(&self, connection: &Arc<Connection>) -> Result<Infallible> {
        tokio::select! {
            why = connection.rpc.given_up() => Err(Error::Unavailable(why)),
            lost = self.follow_heads(connection) => lost,
            never = self.follow_rhythm(connection), if self.properties.development => Ok(never),
        }
    }

    async fn follow_heads(&self, connection: &Arc<Connection>) -> Result<Infallible> {
        // Notices only say when to look, so one that is missed does no harm.
        let mut notices = connection.rpc.finality_notices().await?.fuse();
        let mut last_look = Instant::now();
        loop {
            match self.look(connection).await {
                Ok(Verdict::Lost) => {
                    return Err(Error::Unavailable(format!(
                        "it has made no block after {}",
                        self.last_head().number
                    )));
                }
                Ok(Verdict::Alive | Verdict::Undecided) => last_look = Instant::now(),
                Err(_)
                    if connection.rpc.throttle.is_limiting()
                        && last_look.elapsed() < self.pace().stalled_after() => {}
                Err(error) => return Err(error),
            }
            if let Ok(None) = timeout(POLL_EVERY, notices.next()).await {
                return Err(Error::Unavailable("the connection was closed".into()));
            }
            while let Some(Some(())) = notices.next().now_or_never() {}
        }
    }

    /// Publishes the finalized head if it is new. If one is overdue, finds out whether the node still gets blocks.
    async fn look(&self, connection: &Arc<Connection>) -> Result<Verdict> {
        let seen = self.last_head();
        let hash = connection.rpc.finalized_hash().await?;
        let head = if hash == seen.hash { seen } else { connection.head_at(hash).await? };
        if head.number > seen.number {
            self.publish(connection, head);
            return Ok(Verdict::Alive);
        }
        if !self.pulse().is_overdue(self.pace()) {
            return Ok(Verdict::Undecided);
        }
        let best = connection.rpc.best_number().await?;
        let verdict = self.pulse().judge(self.pace(), seen.number, best);
        if verdict == Verdict::Alive && self.current().is_err() {
            self.publish(connection, seen);
        }
        Ok(verdict)
    }

    async fn follow_rhythm(&self, connection: &Arc<Connection>) -> Infallible {
        loop {
            let seen = self.last_head().number;
            sleep(RHYTHM_EVERY).await;
            let before = self.pace().block_time;
            let has_stood_still = self.last_head().number == seen && self.finality() == Finality::OnTime;
            if before.is_none() && has_stood_still {
                continue;
            }
            let block_time = rhythm::observe(connection, before).await;
            self.pace.send_modify(|pace| pace.block_time = block_time);
        }
    }
}
