//! The server's health route and metrics.

use super::{reserve, Server, ServerStatus};
use crate::{
    net::{
        monitor::{self, Metrics, Monitored},
        Listener,
    },
    reconcile::Agent,
    Result,
};
use async_trait::async_trait;
use prometheus_client::metrics::counter::Counter;

#[derive(Default)]
pub(super) struct Counters {
    pub roots_posted: Counter,
    pub failed_proofs: Counter,
    pub missed_windows: Counter,
    pub demands_answered: Counter,
    pub failed_steps: Counter,
}

impl Counters {
    fn register(&self, metrics: &mut Metrics) {
        metrics.counter("roots_posted", "Response roots posted", &self.roots_posted);
        metrics.counter("failed_proofs", "Valid queries that could not be proved", &self.failed_proofs);
        metrics.counter("missed_windows", "Proof windows that ended with no root", &self.missed_windows);
        metrics.counter("demands_answered", "Demands answered", &self.demands_answered);
        metrics.counter("failed_steps", "Steps that failed and were tried again", &self.failed_steps);
    }
}

impl Server {
    /// Serves `/health` and `/metrics` over plain HTTP until the future is dropped. They tell what the bubble
    /// hides, so keep the port private.
    pub async fn monitor(&self, listener: Listener) -> Result<()> {
        monitor::serve(listener, self.clone()).await
    }
}

#[async_trait]
impl Monitored for Server {
    async fn problems(&self) -> Vec<String> {
        self.check_up().await.problems
    }

    async fn measure(&self) -> Result<Metrics> {
        let server = &self.inner;
        let head = self.chain().head().await.ok();
        let funds = if head.is_some() { server.side.funds().await.ok() } else { None };
        let status = ServerStatus::read(&server.side.db, head.map_or(0, |head| head.time))?;
        let live = || status.deals.iter().filter(|deal| !deal.summary.finished);
        let damaged_segments: usize = live().map(|deal| deal.damaged_segments.len()).sum();
        let recovered_deals = live().filter(|deal| deal.recovered).count();
        let unclaimed_uploads = server.stock.unclaimed().len();
        let reserve = reserve::held(&server.side.env.home);
        let next_deadline = status.next_deadline.as_ref().map_or(0, |due| due.until);
        let penalties = status.books.penalties.saturating_add(status.books.arbiter).saturating_neg();

        let mut metrics = Metrics::new(self.chain(), head);
        server.counters.register(&mut metrics);
        metrics.gauge("live_deals", "Deals in which the server has yet to act", live().count() as f64);
        metrics.gauge(
            "recovered_deals",
            "Live deals in which the database was behind",
            recovered_deals as f64,
        );
        metrics.gauge("unclaimed_uploads", "Uploads that no known deal needs", unclaimed_uploads as f64);
        metrics.gauge("damaged_segments", "Segments known to be damaged", damaged_segments as f64);
        metrics.gauge("held_bytes", "Data held", status.held_bytes as f64);
        metrics.gauge("promised_bytes", "Capacity that live deals take", status.promised_bytes as f64);
        metrics.gauge("capacity_bytes", "Capacity", server.business.capacity as f64);
        metrics.gauge("reserve_bytes", "Space held back for a full disk", reserve as f64);
        metrics.tokens("locked_tokens", "Deposits in running deals", status.locked);
        metrics.tokens("earned_tokens", "Paid by ended deals beyond their deposits", status.earned);
        metrics.tokens("lost_tokens", "Taken out of the deposits of ended deals", status.lost);
        metrics.signed_tokens("penalty_tokens", "Penalties paid, less those received", penalties);
        metrics.tokens("fee_tokens", "Transaction fees paid", status.fees);
        metrics.gauge(
            "next_deadline_seconds",
            "The next deadline, since 1970",
            next_deadline as f64 / 1000.0,
        );
        if let Some(funds) = funds {
            metrics.funds(funds.spendable, funds.set_aside);
        }
        Ok(metrics)
    }
}

/// Stands in for the health route of a server or a watcher that cannot be opened yet: it answers every request as
/// unhealthy for this reason, until the future is dropped.
pub async fn report_unready(listener: Listener, problem: &str) -> Result<()> {
    monitor::serve_unready(listener, problem).await
}
