//! The watcher's health route and metrics.

use super::{Watcher, WatcherStatus};
use crate::{
    deal::{Funds, Prices},
    net::monitor::{Metrics, Monitored},
    Result,
};
use async_trait::async_trait;
use prometheus_client::metrics::counter::Counter;

#[derive(Default)]
pub(super) struct Counters {
    pub queries_posted: Counter,
    pub complaints: Counter,
    pub demands: Counter,
    pub failed_steps: Counter,
}

impl Watcher {
    async fn funds(&self) -> Result<Funds> {
        self.inner.funds(&Prices::of(self.inner.main_contracts()).await?).await
    }
}

#[async_trait]
impl Monitored for Watcher {
    async fn problems(&self) -> Vec<String> {
        self.inner.problems().await
    }

    async fn measure(&self) -> Result<Metrics> {
        let watcher = &self.inner;
        let head = watcher.chain().head().await.ok();
        let funds = if head.is_some() { self.funds().await.ok() } else { None };
        let status = WatcherStatus::read(&watcher.db, head.map_or(0, |head| head.time))?;
        let live = || status.deals.iter().filter(|deal| !deal.finished);
        let failed: usize = live().map(|deal| deal.failed.len()).sum();
        let undelivered: usize = live().map(|deal| deal.undelivered.len()).sum();
        let books = status.books;

        let mut metrics = Metrics::new(watcher.chain(), head);
        let counters = &watcher.counters;
        metrics.counter("queries_posted", "Queries posted for clients", &counters.queries_posted);
        metrics.counter("complaints", "Complaints made", &counters.complaints);
        metrics.counter("demands", "Demands made", &counters.demands);
        metrics.counter("failed_steps", "Steps that failed and were tried again", &counters.failed_steps);
        metrics.gauge("live_deals", "Deals in which the watcher has yet to act", live().count() as f64);
        metrics.gauge("max_deals", "The most deals that it takes", watcher.practice.max_deals as f64);
        metrics.gauge("failed_cycles", "Cycles of live deals that the server failed", failed as f64);
        metrics.gauge("undelivered_cycles", "Cycles of live deals whose pieces it lacks", undelivered as f64);
        metrics.tokens("earned_tokens", "Fees earned, paid or not", books.earned);
        metrics.tokens("fee_tokens", "Transaction fees paid", books.fees);
        metrics.tokens("storage_deposit_tokens", "Storage deposits not yet back", books.storage_deposit);
        if let Some(funds) = funds {
            metrics.funds(funds.spendable, funds.set_aside);
        }
        Ok(metrics)
    }
}
