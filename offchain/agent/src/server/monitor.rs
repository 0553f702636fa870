//! The health route and Prometheus metrics, on a port of their own. No label holds anything from a peer.

use super::{Server, ServerStatus};
use crate::{net::Listener, reconcile::Agent, Error, Result};
use axum::{
    extract::State,
    http::{header::CONTENT_TYPE, StatusCode},
    response::IntoResponse,
    routing::get,
    Json, Router,
};
use prometheus_client::{
    encoding::text::encode,
    metrics::{counter::Counter, gauge::ConstGauge},
    registry::Registry,
};
use serde_json::json;

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Default)]
pub(super) struct Counters {
    pub roots_posted: Counter,
    pub failed_proofs: Counter,
    pub demands_answered: Counter,
    pub failed_steps: Counter,
}

impl Server {
    /// Serves `/health` and `/metrics` over plain HTTP until the future is dropped. They tell what the bubble
    /// hides, so keep the port private.
    pub async fn monitor(&self, listener: Listener) -> Result<()> {
        listener
            .accept(
                Router::new()
                    .route("/health", get(health))
                    .route("/metrics", get(metrics))
                    .with_state(self.clone()),
                None,
            )
            .await
    }

    async fn measure(&self) -> Result<String> {
        let (head, counters) = (self.chain().head().await.ok(), &self.0.counters);
        let status = ServerStatus::new(self.0.side.db.all()?, head.map_or(0, |head| head.time));
        let live = || status.deals.iter().filter(|deal| !deal.summary.finished);
        let tokens = |amount| amount as f64 / self.chain().properties().token.unit() as f64;
        let mut registry = Registry::with_prefix("rcsp");
        for (name, help, counter) in [
            ("roots_posted", "Response roots posted", &counters.roots_posted),
            ("failed_proofs", "Valid queries that could not be proved", &counters.failed_proofs),
            ("demands_answered", "Demands answered", &counters.demands_answered),
            ("failed_steps", "Steps that failed and were tried again", &counters.failed_steps),
        ] {
            registry.register(name, help, counter.clone());
        }
        for (name, help, value) in [
            ("node_up", "Whether the node is following the chain", f64::from(u8::from(head.is_some()))),
            ("finalized_block", "The newest finalized block", head.map_or(0.0, |head| head.number.into())),
            ("live_deals", "Deals in which the server has yet to act", live().count() as f64),
            (
                "damaged_segments",
                "Segments known to be damaged",
                live().map(|deal| deal.damaged_segments.len() as f64).sum(),
            ),
            ("held_bytes", "Data held", status.held_bytes as f64),
            ("promised_bytes", "Capacity that live deals take", status.promised_bytes as f64),
            ("capacity_bytes", "Capacity", self.0.business.capacity as f64),
            ("locked_tokens", "Deposits in running deals", tokens(status.locked)),
            ("earned_tokens", "Paid by ended deals beyond their deposits", tokens(status.earned)),
            ("lost_tokens", "Taken out of the deposits of ended deals", tokens(status.lost)),
            ("fee_tokens", "Transaction fees paid", tokens(status.fees)),
            (
                "next_deadline_seconds",
                "The next deadline, since 1970",
                status.next_deadline.as_ref().map_or(0.0, |due| due.until as f64 / 1e3),
            ),
        ] {
            registry.register(name, help, ConstGauge::new(value));
        }
        let mut text = String::new();
        encode(&mut text, &registry).map_err(Error::internal)?;
        Ok(text)
    }
}

async fn health(State(server): State<Server>) -> impl IntoResponse {
    let (node, storage) = tokio::join!(server.chain().head(), server.0.store.ensure_present());
    let problems: Vec<String> =
        [node.err().map(Error::from), storage.err()].iter().flatten().map(Error::to_string).collect();
    let code = if problems.is_empty() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (code, Json(json!({ "healthy": problems.is_empty(), "problems": problems })))
}

async fn metrics(State(server): State<Server>) -> impl IntoResponse {
    match server.measure().await {
        Ok(text) => Ok(([(CONTENT_TYPE, OPEN_METRICS)], text)),
        Err(error) => Err((StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
    }
}
