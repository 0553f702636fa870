//! Following the finalized head, from one node to the next.

use super::{
    connection::{Connection, Known},
    rpc::Endpoint,
    timing::Pace,
    transaction::{Admission, Mortality},
};
use crate::{Error, Head, Properties, Result};
use futures::FutureExt;
use rcsp_protocol::Timestamp;
use std::{
    convert::Infallible,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};
use tokio::{
    sync::watch,
    time::{sleep, timeout, Instant},
};

/// How often a quiet node is asked for its head, to see that it is still there.
const POLL_EVERY: Duration = Duration::from_secs(2);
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
    pub pace: Pace,
    status: watch::Sender<Status>,
    /// The head when a transaction was first sent on top of it, and when that was.
    block_owed: Mutex<Option<(u32, Instant)>>,
}

impl Follower {
    pub async fn connect(endpoints: &[Endpoint]) -> Result<Follower> {
        let (connection, head) = Connection::open_any(endpoints, 0, None).await?;
        let (properties, pace) = connection.describe(&head).await?;
        let status = watch::Sender::new(Status { head, connection: Ok(Arc::new(connection)) });
        Ok(Follower { properties, pace, status, block_owed: Mutex::default() })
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
            blocks: self.pace.era(deadline.map(|deadline| deadline.saturating_sub(birth.time))),
        }
    }

    /// Hands a transaction to the node, which then owes a block.
    pub async fn submit(&self, connection: &Connection, transaction: &[u8]) -> Admission {
        let number = self.last_head().number;
        let admission = Admission::of(connection.rpc.submit(transaction).await);
        let mut owed = self.block_owed.lock().unwrap_or_else(PoisonError::into_inner);
        if admission == Admission::Pooled && owed.is_none_or(|(after, _)| after < number) {
            *owed = Some((number, Instant::now()));
        }
        admission
    }

    /// Keeps the head up to date for as long as it is polled.
    pub async fn run(&self, endpoints: &[Endpoint]) {
        let Ok((mut connection, _)) = self.current() else { return };
        loop {
            let Err(error) = self.follow(&connection).await;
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

    async fn reconnect(&self, endpoints: &[Endpoint], first: usize) -> Arc<Connection> {
        let known = Known { genesis: self.properties.genesis, head: self.last_head() };
        let mut pause = FIRST_RETRY;
        loop {
            sleep(pause).await;
            pause = SLOWEST_RETRY.min(pause * 2);
            match Connection::open_any(endpoints, first, Some(known)).await {
                Ok((connection, head)) => {
                    tracing::info!("connected to the node {}", endpoints[connection.index]);
                    let connection = Arc::new(connection);
                    *self.block_owed.lock().unwrap_or_else(PoisonError::into_inner) = None;
                    // A live chain's node is trusted again only with a new block. A development chain makes none
                    // until it is used.
                    if self.properties.development || head.number > known.head.number {
                        self.publish(&connection, head);
                    }
                    return connection;
                }
                Err(error) => self.status.send_modify(|status| status.connection = Err(error)),
            }
        }
    }

    fn publish(&self, connection: &Arc<Connection>, head: Head) {
        self.status.send_replace(Status { head, connection: Ok(connection.clone()) });
    }

    async fn follow(&self, connection: &Arc<Connection>) -> Result<Infallible> {
        // Notices only say when to look, so one that is missed does no harm.
        let mut notices = connection.rpc.finalized_heads().await?;
        let mut last_block = Instant::now();
        loop {
            let (seen, hash) = (self.last_head(), connection.rpc.finalized_hash().await?);
            let head = if hash == seen.hash { seen } else { connection.head_at(hash).await? };
            if head.number > seen.number {
                self.publish(connection, head);
                last_block = Instant::now();
            } else if self
                .block_due_since(last_block)
                .is_some_and(|due| due.elapsed() > self.pace.stall_after())
            {
                return Err(Error::Unavailable(format!("it has finalized no block after {}", seen.number)));
            }
            tokio::select! {
                why = connection.rpc.given_up() => return Err(Error::Unavailable(why)),
                notice = timeout(POLL_EVERY, notices.next()) => if let Ok(None) = notice {
                    return Err(Error::Unavailable("the connection was closed".into()));
                },
            }
            while let Some(Some(_)) = notices.next().now_or_never() {}
        }
    }

    fn block_due_since(&self, last_block: Instant) -> Option<Instant> {
        if !self.properties.development {
            return Some(last_block);
        }
        let owed = *self.block_owed.lock().unwrap_or_else(PoisonError::into_inner);
        owed.filter(|(after, _)| *after == self.last_head().number).map(|(_, since)| since)
    }
}
