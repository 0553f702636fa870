//! What the routes of a server and of an arbiter share: refusals, and bodies within a memory budget.

use super::{
    limits,
    wire::{Greeting, Problem, SignedGreeting, GREETING},
};
use crate::{Environment, Error, PriceList};
use axum::{
    body::{Body, HttpBody},
    http::StatusCode,
    response::{IntoResponse, Response},
    Json, Router,
};
use bytes::Bytes;
use http_body_util::BodyExt;
use rcsp_protocol::{DealId, Digest};
use std::{
    collections::HashMap,
    sync::{Arc, Mutex, PoisonError, Weak},
};
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::timeout,
};

pub(crate) type Reply<T> = Result<T, Reject>;

/// A refusal, as the peer gets it.
#[derive(Debug)]
pub(crate) struct Reject(StatusCode, String);

impl Reject {
    pub fn new(status: StatusCode, reason: impl ToString) -> Reject {
        Reject(status, reason.to_string())
    }

    pub fn malformed(reason: impl ToString) -> Reject {
        Reject::new(StatusCode::BAD_REQUEST, reason)
    }

    pub fn forbidden(reason: impl ToString) -> Reject {
        Reject::new(StatusCode::FORBIDDEN, reason)
    }

    /// The request does not fit the deal's state.
    pub fn conflict(reason: impl ToString) -> Reject {
        Reject::new(StatusCode::CONFLICT, reason)
    }

    /// The peer's node may be ahead of ours.
    pub fn too_early(reason: impl ToString) -> Reject {
        Reject::new(StatusCode::TOO_EARLY, reason)
    }

    /// The same request may succeed later.
    pub fn later(reason: impl ToString) -> Reject {
        Reject::new(StatusCode::SERVICE_UNAVAILABLE, reason)
    }
}

impl From<Error> for Reject {
    /// The operator gets the cause. The peer does not: it may name a path.
    fn from(error: Error) -> Reject {
        tracing::warn!("a request failed: {error}");
        Reject::later("its node, database or storage failed; try again later")
    }
}

impl From<rcsp_chain::Error> for Reject {
    fn from(error: rcsp_chain::Error) -> Reject {
        Error::from(error).into()
    }
}

impl IntoResponse for Reject {
    fn into_response(self) -> Response {
        (self.0, Json(Problem { error: self.1 })).into_response()
    }
}

/// The route on which an account vouches for its certificate, and says what it offers.
pub(crate) fn greeting_route(
    env: &Environment,
    certificate: Digest,
    price_list: Option<PriceList>,
    judges: Vec<String>,
) -> Router {
    let signed =
        SignedGreeting::new(&Greeting { venue: env.venue(), certificate, price_list, judges }, &env.signer);
    Router::new().route(GREETING, axum::routing::get(|| async { Json(signed) }))
}

/// One semaphore for each deal that somebody is using.
#[derive(Default)]
pub(crate) struct PerDeal(Mutex<HashMap<DealId, Weak<Semaphore>>>);

impl PerDeal {
    pub fn get(&self, id: DealId, permits: usize) -> Arc<Semaphore> {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        all.retain(|_, semaphore| semaphore.strong_count() > 0);
        let semaphore =
            all.get(&id).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(Semaphore::new(permits)));
        all.insert(id, Arc::downgrade(&semaphore));
        semaphore
    }
}

/// The memory that bodies in flight may take.
pub(crate) struct Budget {
    bytes: Arc<Semaphore>,
    deals: PerDeal,
}

/// A share of a [`Budget`], until it is dropped.
pub(crate) struct Share {
    _permits: [OwnedSemaphorePermit; 2],
}

impl Budget {
    pub fn new(bytes: usize) -> Budget {
        Budget { bytes: Arc::new(Semaphore::new(bytes)), deals: PerDeal::default() }
    }

    pub async fn take(&self, id: DealId, bytes: usize) -> Reply<Share> {
        let take = async {
            let turn = self.deals.get(id, limits::TRANSFERS_PER_DEAL).acquire_owned().await.ok()?;
            let memory = self.bytes.clone().acquire_many_owned(bytes.try_into().ok()?).await.ok()?;
            Some(Share { _permits: [turn, memory] })
        };
        timeout(limits::QUEUE_TIME, take)
            .await
            .ok()
            .flatten()
            .ok_or_else(|| Reject::later("it is busy; try again"))
    }

    /// Reads a body that declares its length, and refuses one over `limit` before reading any of it.
    pub async fn receive(&self, id: DealId, mut body: Body, limit: usize) -> Reply<(Vec<u8>, Share)> {
        let declared = body.size_hint().exact();
        let len = declared
            .ok_or_else(|| Reject::new(StatusCode::LENGTH_REQUIRED, "the body needs a Content-Length"))?;
        if len > limit as u64 {
            return Err(Reject::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                format!("the body may have {limit} bytes at most"),
            ));
        }
        let share = self.take(id, len as usize).await?;
        let mut bytes = Vec::with_capacity(len as usize);
        let read = async {
            while let Some(frame) = timeout(limits::IDLE_TIME, body.frame()).await.ok()? {
                bytes.extend_from_slice(frame.ok()?.data_ref().map_or(&[], |data| data));
            }
            Some(())
        };
        let done = timeout(limits::TRANSFER_TIME, read).await.ok().flatten();
        done.ok_or_else(|| Reject::new(StatusCode::REQUEST_TIMEOUT, "the body stalled or was cut short"))?;
        Ok((bytes, share))
    }
}

impl Share {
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
        Bytes::from_owner(Held { bytes, _share: self })
    }
}
