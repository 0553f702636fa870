//! A daemon's health route and Prometheus metrics, on a port of their own. No label holds anything from a peer.
//!
//! It is public for `rcsp-dashboard`, which serves them beside its page. None of it is promised.
#![allow(missing_docs)]

use super::Listener;
use crate::{
    alert::{Alert, Kind, Level},
    Error, Result,
};
use async_trait::async_trait;
use axum::{
    extract::State,
    http::{header::CONTENT_TYPE, StatusCode},
    response::IntoResponse,
    routing::get,
    Json, Router,
};
use prometheus_client::{
    encoding::text::encode,
    metrics::{
        counter::Counter,
        family::Family,
        gauge::{ConstGauge, Gauge},
    },
    registry::Registry,
};
use rcsp_chain::{Chain, Head};
use rcsp_protocol::Balance;
use serde_json::{json, Value};

const OPEN_METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// A daemon that can say how it is.
#[async_trait]
pub trait Monitored: Send + Sync + 'static {
    /// What keeps it from any of its jobs, in words for the operator.
    async fn problems(&self) -> Vec<String>;

    async fn measure(&self) -> Result<Metrics>;
}

/// The metrics of one moment.
pub struct Metrics {
    registry: Registry,
    unit: f64,
}

impl Metrics {
    /// Those about the node, which has given this `head` or none.
    pub fn new(chain: &dyn Chain, head: Option<Head>) -> Metrics {
        let unit = chain.properties().token.unit() as f64;
        let mut metrics = Metrics { registry: Registry::with_prefix("rcsp"), unit };
        metrics.gauge("node_up", "Whether the node is following the chain", head.map_or(0.0, |_| 1.0));
        let block = head.map_or(0, |head| head.number);
        metrics.gauge("finalized_block", "The newest finalized block", block.into());
        metrics
    }

    pub(crate) fn counter(&mut self, name: &str, help: &str, counter: &Counter) {
        self.registry.register(name, help, counter.clone());
    }

    pub fn gauge(&mut self, name: &str, help: &str, value: f64) {
        self.registry.register(name, help, ConstGauge::new(value));
    }

    pub fn tokens(&mut self, name: &str, help: &str, amount: Balance) {
        self.gauge(name, help, amount as f64 / self.unit);
    }

    pub fn signed_tokens(&mut self, name: &str, help: &str, amount: i128) {
        self.gauge(name, help, amount as f64 / self.unit);
    }

    pub fn funds(&mut self, spendable: Balance, set_aside: Balance) {
        self.tokens("spendable_tokens", "What the account can spend", spendable);
        self.tokens("set_aside_tokens", "What running deals may still cost", set_aside);
    }

    /// Every kind has a series at every level, so that a query can tell none from unknown.
    pub fn alerts(&mut self, alerts: &[Alert]) {
        let counts = Family::<[(&str, &str); 2], Gauge>::default();
        let labels = |kind: Kind, level: Level| [("kind", kind.name()), ("level", level.name())];
        for &kind in Kind::ALL {
            for &level in Level::ALL {
                counts.get_or_create(&labels(kind, level)).set(0);
            }
        }
        for alert in alerts {
            counts.get_or_create(&labels(alert.kind, alert.level)).inc();
        }
        self.registry.register("alerts", "The conditions that hold", counts);
    }

    fn text(&self) -> Result<String> {
        let mut text = String::new();
        encode(&mut text, &self.registry).map_err(Error::internal)?;
        Ok(text)
    }
}

/// Serves `/health` and `/metrics` over plain HTTP until the future is dropped.
pub(crate) async fn serve<D: Monitored + Clone>(listener: Listener, daemon: D) -> Result<()> {
    serve_beside(listener, daemon, Router::new()).await
}

/// The same, with `others` on the same port.
pub async fn serve_beside<D: Monitored + Clone>(listener: Listener, daemon: D, others: Router) -> Result<()> {
    let routes = Router::new().route("/health", get(health::<D>)).route("/metrics", get(metrics::<D>));
    listener.accept(routes.with_state(daemon).merge(others), None).await
}

/// Answers every request as unhealthy for this reason, until the future is dropped.
pub(crate) async fn serve_unready(listener: Listener, problem: &str) -> Result<()> {
    let unhealthy = verdict(&[problem.into()]);
    listener.accept(Router::new().fallback(|| async { unhealthy }), None).await
}

fn verdict(problems: &[String]) -> (StatusCode, Json<Value>) {
    let status = if problems.is_empty() { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE };
    (status, Json(json!({ "healthy": problems.is_empty(), "problems": problems })))
}

async fn health<D: Monitored>(State(daemon): State<D>) -> impl IntoResponse {
    verdict(&daemon.problems().await)
}

async fn metrics<D: Monitored>(State(daemon): State<D>) -> impl IntoResponse {
    match daemon.measure().await.and_then(|metrics| metrics.text()) {
        Ok(text) => Ok(([(CONTENT_TYPE, OPEN_METRICS)], text)),
        Err(error) => Err((StatusCode::SERVICE_UNAVAILABLE, error.to_string())),
    }
}
