//! `/health` and `/metrics`. A server and a watcher have their own, to which the alerts are added.

use crate::{
    monitor::{Shared, Snapshot, NO_NODE_YET},
    source::{Source, Status},
};
use async_trait::async_trait;
use rcsp_agent::{
    alert::Level,
    client::{Audit, DealStatus},
    deal::Books,
    net::monitor::{Metrics, Monitored},
    Error, Result,
};
use std::{sync::Arc, time::Duration};

/// The most problems that `/health` spells out.
const PROBLEMS_NAMED: usize = 10;
/// A probe would rather wait a little than get an old answer.
const PROBES_PATIENCE: Duration = Duration::from_secs(2);

#[derive(Clone)]
pub struct Probes(pub Arc<Shared>);

#[async_trait]
impl Monitored for Probes {
    async fn problems(&self) -> Vec<String> {
        let Probes(shared) = self;
        match shared.source.get() {
            None => vec![NO_NODE_YET.into()],
            Some(Source::Server(server)) => server.problems().await,
            Some(Source::Watcher(watcher)) => watcher.problems().await,
            Some(_) => critical_conditions(shared.snapshot_within(PROBES_PATIENCE).await.as_deref()),
        }
    }

    async fn measure(&self) -> Result<Metrics> {
        let Probes(shared) = self;
        let snapshot = shared.snapshot_within(PROBES_PATIENCE).await;
        let mut metrics = match (shared.source.get(), &snapshot) {
            (Some(Source::Server(server)), _) => server.measure().await?,
            (Some(Source::Watcher(watcher)), _) => watcher.measure().await?,
            (_, Some(snapshot)) => measure_client(snapshot),
            (_, None) => return Err(Error::invalid(NO_NODE_YET)),
        };
        if let Some(snapshot) = snapshot {
            metrics.alerts(&snapshot.alerts);
            let age = snapshot.begun.elapsed().as_secs_f64();
            metrics.gauge("alerts_age_seconds", "The time since the conditions were looked for", age);
        }
        let waiting = shared.alarm.backlog().waiting;
        metrics.gauge("alert_messages_waiting", "Messages that a hook has yet to take", waiting as f64);
        Ok(metrics)
    }
}

fn critical_conditions(snapshot: Option<&Snapshot>) -> Vec<String> {
    let Some(snapshot) = snapshot.filter(|snapshot| !snapshot.is_overdue()) else {
        return vec!["the daemon has not checked itself lately".into()];
    };
    let mut critical = snapshot.alerts.iter().filter(|alert| alert.level == Level::Critical);
    let mut problems: Vec<String> =
        critical.by_ref().take(PROBLEMS_NAMED).map(|alert| alert.summary.clone()).collect();
    match critical.count() {
        0 => {}
        more => problems.push(format!("{more} more conditions are critical")),
    }
    problems
}

fn measure_client(snapshot: &Snapshot) -> Metrics {
    let look = &snapshot.look;
    let mut metrics = Metrics::new(&**look.contracts.chain(), look.head);
    if let Some(funds) = look.funds {
        metrics.funds(funds.spendable, funds.set_aside);
    }
    match &look.status {
        Some(Status::Client(deals)) => measure_deals(&mut metrics, deals),
        Some(Status::Vault(seen)) => {
            measure_deals(&mut metrics, &seen.deals);
            measure_vault(&mut metrics, &seen.status);
        }
        _ => {}
    }
    metrics
}

/// A figure that is not known has no series.
fn measure_vault(metrics: &mut Metrics, status: &rcsp_vault::Status) {
    if let Some(spare) = status.may_fail {
        metrics.gauge("vault_spare_servers", "How many more servers may fail", spare.into());
    }
    if let Some(end) = status.paid_until {
        metrics.gauge(
            "vault_paid_until_seconds",
            "When the first share runs out, since 1970",
            end as f64 / 1000.0,
        );
    }
    metrics.gauge("vault_objects", "Files, links and empty folders", status.objects as f64);
    metrics.gauge("vault_bytes", "Their bytes", status.bytes as f64);
    metrics.gauge("vault_unplaced_bytes", "The bytes on this machine alone", status.unplaced_bytes as f64);
    metrics.tokens("vault_cost_tokens", "What all shares cost in 30 days", status.cost);
    metrics.tokens("vault_budget_tokens", "The most that they may", status.settings.budget);
}

fn measure_deals(metrics: &mut Metrics, deals: &[DealStatus]) {
    let live = || deals.iter().filter(|deal| !deal.summary.finished);
    let audits = || live().flat_map(|deal| deal.audits.values());
    let passed = audits().filter(|audit| **audit == Audit::Passed).count();
    let failed = audits().filter(|audit| audit.is_failure()).count();
    let at_risk = deals.iter().filter(|deal| deal.alerts().next().is_some()).count();
    let next_deadline = live().filter_map(|deal| Some(deal.summary.next_deadline.as_ref()?.until)).min();
    let books: Books = deals.iter().map(|deal| &deal.summary.books).sum();

    metrics.gauge("live_deals", "Deals in which the client has yet to act", live().count() as f64);
    metrics.gauge("deals_at_risk", "Deals with a reason to fear for their file", at_risk as f64);
    metrics.gauge("passed_cycles", "Cycles of live deals that the server passed", passed as f64);
    metrics.gauge("failed_cycles", "Cycles of live deals that the server failed", failed as f64);
    metrics.signed_tokens("locked_tokens", "Deposits in running deals", books.locked.saturating_neg());
    metrics.signed_tokens("paid_tokens", "The prices of ended deals", books.price.saturating_neg());
    metrics.signed_tokens("fee_tokens", "Transaction fees paid", books.fees.saturating_neg());
    let seconds = next_deadline.unwrap_or(0) as f64 / 1000.0;
    metrics.gauge("next_deadline_seconds", "The next deadline, since 1970", seconds);
}
