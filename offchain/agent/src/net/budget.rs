//! The memory that bodies in flight may take, shared so that no peer can keep it from the others.

use super::{
    callers::Caller,
    limits,
    reply::{Reject, Reply},
};
use crate::{
    human,
    sync::{lock, PerDeal},
};
use axum::{
    body::{Body, HttpBody},
    http::StatusCode,
};
use bytes::Bytes;
use futures::{stream::BoxStream, StreamExt};
use http_body_util::BodyExt;
use rcsp_por::Buffers;
use rcsp_protocol::DealId;
use std::{
    collections::HashMap,
    io,
    sync::{Arc, Mutex, Weak},
    time::Duration,
};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{sleep, timeout, Instant},
};

/// How often a waiting request looks for memory, or for a holder that has fallen behind.
const LOOK_EVERY: Duration = Duration::from_millis(100);
/// How long a whole segment's memory is kept for the next.
const NEXT_SEGMENT_WITHIN: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
enum Stage {
    /// It lags unless more bytes come by then.
    Arriving(Instant),
    /// The wait is ours, so hanging up would free nothing.
    InUse,
    Leaving,
}

struct Holding {
    caller: Caller,
    deal: DealId,
    bytes: usize,
    stage: Mutex<Stage>,
}

/// Why a holding should give way. The greater goes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Blame {
    lags: bool,
    held_by_its_peer: usize,
    /// Of equals the newest goes, which wastes the least.
    position: usize,
}

/// The position of the holding that should make room for `new`, if any should.
fn most_to_blame(holdings: &[Arc<Holding>], new: &Holding) -> Option<usize> {
    let now = Instant::now();
    let mut held_by_peer = HashMap::from([(new.caller.peer, new.bytes)]);
    for holding in holdings {
        *held_by_peer.entry(holding.caller.peer).or_default() += holding.bytes;
    }
    let blame = |(position, holding): (usize, &Arc<Holding>)| {
        let lags = match *lock(&holding.stage) {
            Stage::Arriving(due) => due < now,
            Stage::InUse => return None,
            Stage::Leaving => false,
        };
        // A caller within this process has no connection to hang up on.
        let peer = holding.caller.peer?;
        let held_by_its_peer = held_by_peer[&Some(peer)];
        let is_greedier = held_by_its_peer > held_by_peer[&new.caller.peer];
        (lags || is_greedier).then_some(Blame { lags, held_by_its_peer, position })
    };
    holdings.iter().enumerate().filter_map(blame).max().map(|blame| blame.position)
}

/// The memory for one kind of body. When it is short, a body that lags loses its connection, and so does one of a
/// peer that holds more than the newcomer's would.
pub(crate) struct Budget {
    bytes: usize,
    holdings: Mutex<Vec<Weak<Holding>>>,
    deals: PerDeal,
}

/// A share of a [`Budget`], until it is dropped.
pub(crate) struct Share {
    holding: Arc<Holding>,
    _turn: Option<OwnedSemaphorePermit>,
}

impl Budget {
    pub fn new(bytes: usize) -> Budget {
        Budget { bytes, holdings: Mutex::default(), deals: PerDeal::default() }
    }

    /// Takes the memory for `new`, if there is enough once those who must give way are gone.
    fn try_hold(&self, new: &Arc<Holding>) -> bool {
        let mut holdings = lock(&self.holdings);
        holdings.retain(|holding| holding.strong_count() > 0);
        let mut staying: Vec<_> = holdings.iter().filter_map(Weak::upgrade).collect();
        let mut leaving = Vec::new();
        while staying.iter().map(|holding| holding.bytes).sum::<usize>() + new.bytes > self.bytes {
            match most_to_blame(&staying, new) {
                Some(position) => leaving.push(staying.remove(position)),
                None => return false,
            }
        }
        for holding in leaving {
            tracing::debug!(deal = %human::short(holding.deal), "hanging up on a slow or greedy peer");
            holding.caller.line.cancel();
        }
        *holdings = staying.iter().chain([new]).map(Arc::downgrade).collect();
        true
    }

    async fn share(&self, deal: DealId, bytes: usize, turns: Option<Arc<Semaphore>>) -> Reply<Share> {
        let holding =
            Arc::new(Holding { caller: Caller::current(), deal, bytes, stage: Stage::InUse.into() });
        let wait = async {
            let turn = match turns {
                Some(turns) => turns.acquire_owned().await.ok(),
                None => None,
            };
            while bytes > limits::FREE_BODY && !self.try_hold(&holding) {
                sleep(LOOK_EVERY).await;
            }
            Share { holding, _turn: turn }
        };
        timeout(limits::QUEUE_TIME, wait).await.map_err(|_| Reject::busy())
    }

    fn turns(&self, id: DealId) -> Option<Arc<Semaphore>> {
        Some(self.deals.get(id, limits::TRANSFERS_PER_DEAL))
    }

    /// Memory, and one of the deal's turns, for a peer that has shown its right to the deal.
    pub async fn take(&self, id: DealId, bytes: usize) -> Reply<Share> {
        self.share(id, bytes, self.turns(id)).await
    }

    /// Reads a body that anybody may have sent, so it takes none of the deal's turns. One that declares no length, or
    /// one over `limit`, is refused unread.
    pub async fn receive(&self, id: DealId, body: Body, limit: usize) -> Reply<(Vec<u8>, Share)> {
        let share = self.share(id, declared_len(&body, limit)?, None).await?;
        let mut bytes = Vec::with_capacity(share.holding.bytes);
        share.read(body, &mut bytes).await?;
        Ok((bytes, share))
    }

    /// Like [`receive`](Self::receive), for a segment, in one of the deal's turns.
    pub async fn receive_in_turn(&self, id: DealId, body: Body, limit: usize) -> Reply<(Bytes, Share)> {
        let share = self.take(id, declared_len(&body, limit)?).await?;
        let mut buffer = Buffers::shared().get(share.holding.bytes).map_err(|_| Reject::busy())?;
        let mut unfilled = &mut buffer[..];
        share.read(body, &mut unfilled).await?;
        let len = share.holding.bytes - unfilled.len();
        if let Some(keeper) = buffer.keeper() {
            tokio::spawn(async move {
                let _held = keeper;
                sleep(NEXT_SEGMENT_WITHIN).await;
            });
        }
        Ok((Bytes::from_owner(buffer).slice(..len), share))
    }
}

fn declared_len(body: &Body, limit: usize) -> Reply<usize> {
    match body.size_hint().exact() {
        Some(len) if len <= limit as u64 => Ok(len as usize),
        Some(_) => Err(Reject::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!("the body may have {limit} bytes at most"),
        )),
        None => Err(Reject::new(StatusCode::LENGTH_REQUIRED, "the body needs a Content-Length")),
    }
}

impl Share {
    fn enter(&self, stage: Stage) {
        *lock(&self.holding.stage) = stage;
    }

    async fn read(&self, mut body: Body, into: &mut impl io::Write) -> Reply<()> {
        let read = async {
            let mut due = Instant::now() + limits::LAG_TIME;
            self.enter(Stage::Arriving(due));
            while let Some(frame) = timeout(limits::IDLE_TIME, body.frame()).await.ok()? {
                let data = frame.ok()?.into_data().unwrap_or_default();
                into.write_all(&data).ok()?;
                // A fast start buys no long pause.
                due = (due + limits::time_at_slowest(data.len())).min(Instant::now() + limits::LAG_TIME);
                self.enter(Stage::Arriving(due));
            }
            Some(())
        };
        let done = timeout(limits::transfer_time(self.holding.bytes), read).await.ok().flatten();
        done.ok_or_else(|| Reject::new(StatusCode::REQUEST_TIMEOUT, "the body stalled or was cut short"))?;
        self.enter(Stage::InUse);
        Ok(())
    }

    /// A reply's body that is sent as it comes, and keeps the share until its last byte is sent.
    pub fn streaming(self, parts: BoxStream<'static, io::Result<Bytes>>) -> Body {
        self.enter(Stage::Leaving);
        Body::from_stream(parts.inspect(move |_| {
            let _share = &self;
        }))
    }

    /// A reply's body that keeps the share until its last byte is sent.
    pub fn holding(self, bytes: Vec<u8>) -> Bytes {
        struct Held {
            bytes: Vec<u8>,
            _share: Share,
        }
        impl AsRef<[u8]> for Held {
            fn as_ref(&self) -> &[u8] {
                &self.bytes
            }
        }
        self.enter(Stage::Leaving);
        Bytes::from_owner(Held { bytes, _share: self })
    }
}
