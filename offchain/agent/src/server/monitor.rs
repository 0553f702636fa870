//! The health route and Prometheus metrics, on a port of their own. No label holds anything from a peer.

use super::{reserve, Server, ServerStatus};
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
use rcsp_protocol::Balance;
use serde_json::{json, Value};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

#[derive(Default)]
pub(super) struct Counters {
    pub roots_posted: Counter,
    pub failed_proofs: Counter,
    pub missed_windows: Counter,
    pub demands_answered: Counter,
    pub failed_steps: Counter,
}

impl Counters {
    fn register(&self, registry: &mut Registry) {
        for (name, help, counter) in [
            ("roots_posted", "Response roots posted", &self.roots_posted),
            ("failed_proofs", "Valid queries that could not be proved", &self.failed_proofs),
            ("missed_windows", "Proof windows that ended with no root", &self.missed_windows),
            ("demands_answered", "Demands answered", &self.demands_answered),
            ("failed_steps", "Steps that failed and were tried again", &self.failed_steps),
        ] {
            registry.register(name, help, counter.clone());
        }
    }
}

impl Server {
    /// Serves `/health` and `/metrics` over plain HTTP until the future is dropped. They tell what the bubble
    /// hides, so keep the port private.
    pub async fn monitor(&self, listener: Listener) -> Result<()> {
        let routes = Router::new().route("/health", get(health)).route("/metrics", get(metrics));
        listener.accept(routes.with_state(self.clone()), None).await
    }

    async fn measure(&self) -> Result<String> {
        let server = &self.inner;
        let head = self.chain().head().await.ok();
        let funds = if head.is_some() { server.side.funds().await.ok() } else { None };
        let status = ServerStatus::read(&server.side.db, head.map_or(0, |head| head.time))?;
        let live = || status.deals.iter().filter(|deal| !deal.summary.finished);
        let damaged_segments: usize = live().map(|deal| deal.damaged_segments.len()).sum();
        let recovered_deals = live().filter(|deal| deal.recovered).count();
        let next_deadline = status.next_deadline.as_ref().map_or(0, |due| due.until);
        let penalties = status.books.penalties.saturating_add(status.books.arbiter);
        let unit = self.chain().properties().token.unit() as f64;
        let tokens = |amount: Balance| amount as f64 / unit;

        let mut registry = Registry::with_prefix("rcsp");
        server.counters.register(&mut registry);
        let mut gauge =
            |name: &str, help: &str, value: f64| registry.register(name, help, ConstGauge::new(value));
        gauge("node_up", "Whether the node is following the chain", head.map_or(0.0, |_| 1.0));
        gauge("finalized_block", "The newest finalized block", head.map_or(0.0, |head| head.number.into()));
        gauge("live_deals", "Deals in which the server has yet to act", live().count() as f64);
        gauge("recovered_deals", "Live deals in which the database was behind", recovered_deals as f64);
        gauge("unclaimed_uploads", "Uploads that no known deal needs", server.stock.unclaimed().len() as f64);
        gauge("damaged_segments", "Segments known to be damaged", damaged_segments as f64);
        gauge("held_bytes", "Data held", status.held_bytes as f64);
        gauge("promised_bytes", "Capacity that live deals take", status.promised_bytes as f64);
        gauge("capacity_bytes", "Capacity", server.business.capacity as f64);
        gauge(
            "reserve_bytes",
            "Space held back for a full disk",
            reserve::held(&server.side.env.home) as f64,
        );
        gauge("locked_tokens", "Deposits in running deals", tokens(status.locked));
        gauge("earned_tokens", "Paid by ended deals beyond their deposits", tokens(status.earned));
        gauge("lost_tokens", "Taken out of the deposits of ended deals", tokens(status.lost));
        gauge("penalty_tokens", "Penalties paid, less those received", -(penalties as f64) / unit);
        gauge("fee_tokens", "Transaction fees paid", tokens(status.fees));
        gauge("next_deadline_seconds", "The next deadline, since 1970", next_deadline as f64 / 1000.0);
        if let Some(funds) = funds {
            gauge("spendable_tokens", "What the account can spend", tokens(funds.spendable));
            gauge("set_aside_tokens", "What running deals may still cost", tokens(funds.set_aside));
        }
        let mut text = String::new();
        encode(&mut text, &registry).map_err(Error::internal)?;
        Ok(text)
    }
}

fn verdict(problems: &[String]) -> (StatusCode, Json<Value>) {
    let status = if problems.is_empty() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(json!({ "healthy": problems.is_empty(), "problems": problems })))
}

async fn health(State(server): State<Server>) -> impl IntoResponse {
    verdict(&server.check_up().await.problems)
}

async fn metrics(State(server): State<Server>) -> impl IntoResponse {
    match server.measure().await {
        Ok(text) => Ok(([(CONTENT_TYPE, OPEN_METRICS)], text)),
        Err(error) => Err((StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
    }
}

/// Stands in for the health route of a server that cannot be opened yet: it answers every request as unhealthy for
/// this reason, until the future is dropped.
pub async fn report_unready(listener: Listener, problem: &str) -> Result<()> {
    let unhealthy = verdict(&[problem.into()]);
    listener.accept(Router::new().fallback(|| async { unhealthy }), None).await
}
