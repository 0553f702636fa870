//! What the routes of a server and of an arbiter share: refusals, the greeting, and reading the chain for a peer.

use super::{
    limits,
    wire::{Greeting, Problem, SignedGreeting, GREETING},
};
use crate::Error;
use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
    Json, Router,
};
use rcsp_chain::{Contracts, DealView, Signer};
use rcsp_protocol::DealId;
use tokio::{sync::Semaphore, time::timeout};

pub(crate) type Reply<T> = Result<T, Reject>;

/// A refusal, as the peer gets it.
#[derive(Debug)]
pub(crate) struct Reject {
    status: StatusCode,
    reason: String,
}

impl Reject {
    pub fn new(status: StatusCode, reason: impl ToString) -> Reject {
        Reject { status, reason: reason.to_string() }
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

    /// It has waited too long for its turn.
    pub fn busy() -> Reject {
        Reject::later("it is busy; try again")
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
        (self.status, Json(Problem { error: self.reason })).into_response()
    }
}

/// The route on which an account vouches for its certificate, and says what it offers.
pub(crate) fn greeting_route(greeting: &Greeting, signer: &Signer) -> Router {
    let signed = SignedGreeting::new(greeting, signer);
    Router::new().route(GREETING, axum::routing::get(|| async { Json(signed) }))
}

/// The reads of the chain that peers cause. They take turns, so that the agent's own never queue behind many.
pub(crate) struct ChainLookups {
    turns: Semaphore,
}

impl Default for ChainLookups {
    fn default() -> ChainLookups {
        ChainLookups { turns: Semaphore::new(limits::LOOKUPS) }
    }
}

impl ChainLookups {
    pub async fn deal(&self, contracts: &Contracts, id: DealId) -> Reply<DealView> {
        self.deal_in_any(std::slice::from_ref(contracts), id, |_| true).await
    }

    /// The deal in whichever of these deployments has it. A client can open one id in several, so one that is `meant`
    /// comes first.
    pub async fn deal_in_any(
        &self,
        deployments: &[Contracts],
        id: DealId,
        is_meant: impl Fn(&DealView) -> bool,
    ) -> Reply<DealView> {
        let _turn = timeout(limits::QUEUE_TIME, self.turns.acquire()).await.map_err(|_| Reject::busy())?;
        let mut other = None;
        for (place, contracts) in deployments.iter().enumerate() {
            match contracts.view(&contracts.chain().head().await?, id).await {
                Ok(Some(view)) if is_meant(&view) => return Ok(view),
                Ok(view) => other = other.or(view),
                // One that is left from before a chain's reset must not stop the main one.
                Err(rcsp_chain::Error::NoContract(_)) if place > 0 => {}
                Err(error) => return Err(error.into()),
            }
        }
        other.ok_or_else(|| Reject::too_early("it sees no such deal on chain"))
    }
}
