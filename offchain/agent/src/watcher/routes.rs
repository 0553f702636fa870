//! What clients may ask of the watcher.

use super::{Inner, Watcher};
use crate::net::{
    limits,
    reply::{greeting_route, Reject, Reply},
    wire::{self, Greeting, SignedBrief},
    Host, Routes,
};
use axum::{
    body::Body,
    extract::{Path, State},
    routing::put,
    Router,
};
use rcsp_protocol::{DealId, Digest};
use std::sync::Arc;

impl Host for Watcher {
    fn routes(&self, certificate: Digest) -> Routes {
        let env = &self.inner.env;
        let mut greeting = Greeting::new(&env.contracts, &env.other_deployments, certificate);
        greeting.watch = Some(self.inner.practice.offer);
        Routes(
            Router::new()
                .route(wire::BRIEF, put(brief))
                .with_state(self.inner.clone())
                .merge(greeting_route(&greeting, &env.signer)),
        )
    }
}

/// Only the brief says in which deployment to look, so it is read first. A file's brief is about a kilobyte.
async fn brief(State(watcher): State<Arc<Inner>>, Path(id): Path<DealId>, body: Body) -> Reply<()> {
    let (body, _share) = watcher.message_memory.receive(id, body, limits::FREE_BODY).await?;
    let ill_formed = || Reject::malformed("the brief is ill-formed");
    let signed: SignedBrief = serde_json::from_slice(&body).map_err(|_| ill_formed())?;
    let brief = signed.contents().ok_or_else(ill_formed)?;
    watcher.admit(id, &signed, brief).await
}
