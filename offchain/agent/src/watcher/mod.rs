//! The watcher: it audits for clients who are away, and complains or demands in their place.
//!
//! [`Template`] writes a watcher's settings, and [`WatcherConfig`] reads them. [`Watcher::open`] opens the watcher,
//! and [`Watcher::run`] runs it. [`status`] works beside a watcher that is running.

mod admit;
mod alerts;
mod audit;
mod config;
mod decide;
mod funds;
mod health;
mod monitor;
mod practice;
mod record;
mod routes;
mod send;
mod status;
mod step;
mod template;

pub use config::WatcherConfig;
pub use practice::{default_offer, Practice};
pub use status::{status, Books, DealStatus, WatcherStatus};
pub use template::Template;

use crate::{
    alert::Alarm,
    local::db::Db,
    net::{self, budget::Budget, limits, reply::ChainLookups, Listener},
    reconcile::{self, Agent, Next},
    troubles::Troubles,
    Address, Environment, Result,
};
use async_trait::async_trait;
use rcsp_chain::{Chain, Contracts};
use rcsp_protocol::DealId;
use record::Record;
use std::sync::{Arc, Mutex};
use tokio::sync::broadcast;

/// What version 1 of the contracts lacks, in the words of an error.
const NEEDS_VERSION_2: &str = "a watcher";

/// A watcher, with all the deals of its home. Clones are the same watcher.
#[derive(Clone)]
pub struct Watcher {
    inner: Arc<Inner>,
}

struct Inner {
    env: Environment,
    db: Arc<Db<Record>>,
    /// The deployments in which it takes new deals. There is at least one.
    served: Vec<Contracts>,
    address: Address,
    practice: Practice,
    news: broadcast::Sender<DealId>,
    /// Held while a deal is weighed against the room and the account, so that no two count on the same.
    admission: Mutex<()>,
    chain_lookups: ChainLookups,
    message_memory: Budget,
    counters: monitor::Counters,
    troubles: Troubles,
    /// It tells clients of the faults in their deals.
    client_alarm: Alarm,
}

debug_without_fields!(Watcher);

impl Watcher {
    /// Opens the watcher of a home. One of the deployments that `env` trusts must be of version 2.
    pub fn open(env: Environment, practice: Practice) -> Result<Watcher> {
        let mut served = env.all_contracts();
        served.retain(|contracts| contracts.ensure_version_2(NEEDS_VERSION_2).is_ok());
        if served.is_empty() {
            return Err(rcsp_chain::Error::NeedsVersion2(NEEDS_VERSION_2).into());
        }
        let inner = Inner {
            address: Address::new(env.signer.account(), &practice.public)?,
            db: Arc::new(Db::open(&env.home)?),
            client_alarm: alerts::alarm_for_clients(&env)?,
            env,
            served,
            practice,
            news: broadcast::Sender::new(limits::NEWS),
            admission: Mutex::default(),
            chain_lookups: ChainLookups::default(),
            message_memory: Budget::new(limits::MESSAGE_MEMORY),
            counters: monitor::Counters::default(),
            troubles: Troubles::default(),
        };
        Ok(Watcher { inner: Arc::new(inner) })
    }

    /// Its address.
    pub fn address(&self) -> &Address {
        &self.inner.address
    }

    /// Takes briefs on `listener`, sees all deals through, and tells the clients' webhooks of faults, until the future
    /// is dropped. It returns only if it cannot start.
    ///
    /// On `monitor` it serves `/health` and `/metrics` over plain HTTP. They tell what the bubble hides, so keep that
    /// port private.
    pub async fn run(&self, listener: Listener, monitor: Option<Listener>) -> Result<()> {
        let monitoring = async {
            match monitor {
                Some(monitor) => net::monitor::serve(monitor, self.clone()).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            ended = listener.serve(self) => ended,
            ended = monitoring => ended,
            () = reconcile::forever(Arc::new(self.clone())) => Ok(()),
            () = self.inner.tell_clients() => Ok(()),
        }
    }
}

impl Inner {
    fn chain(&self) -> &dyn Chain {
        &**self.env.contracts.chain()
    }

    /// A deployment of version 2, by which to reckon what calls cost.
    fn main_contracts(&self) -> &Contracts {
        &self.served[0]
    }

    fn wake(&self, id: DealId) {
        // With no daemon listening, the next step finds the change anyway.
        let _ = self.news.send(id);
    }
}

#[async_trait]
impl Agent for Watcher {
    fn chain(&self) -> &dyn Chain {
        self.inner.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.inner.db.live_ids()
    }

    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.inner.db.find(id)?.is_some_and(|record| !record.is_finished()))
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let watcher = &self.inner;
        let outcome = watcher.step(id).await;
        if outcome.is_err() {
            watcher.counters.failed_steps.inc();
        }
        watcher.troubles.note_step(id, &outcome);
        watcher.note_for_client(id);
        outcome
    }

    async fn survey(&self) -> Result<()> {
        for problem in self.inner.problems().await {
            tracing::warn!("{problem}");
        }
        self.inner.warn_of_low_fee().await;
        Ok(())
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.inner.news.subscribe())
    }
}
