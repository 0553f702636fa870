//! The arbiter: it hears signed complaints, takes demanded pieces from the server, and posts one report.

mod case;
mod hearing;
mod minutes;

use crate::{
    deal::side::Sight,
    local::{db::Db, Blob},
    net::{budget::Budget, limits, reply::ChainLookups},
    reconcile::{Agent, Next},
    served::Served,
    Environment, Result,
};
use async_trait::async_trait;
use case::{Case, Step};
use rcsp_chain::{Chain, Contracts};
use rcsp_protocol::DealId;
use std::sync::{Arc, Mutex};
use tokio::sync::broadcast;

/// An arbiter, with all the cases of its home. Clones are the same arbiter.
///
/// To run one, both [serve](crate::net::Listener::serve) it and [reconcile](crate::reconcile::forever) it.
#[derive(Clone)]
pub struct Arbiter {
    inner: Arc<Inner>,
}

struct Inner {
    env: Environment,
    served: Arc<Served>,
    db: Db<Case>,
    memory: Budget,
    chain_lookups: ChainLookups,
    news: broadcast::Sender<DealId>,
    /// Held while minutes are written, so that older ones never replace newer.
    minuting: Mutex<()>,
}

debug_without_fields!(Arbiter);

impl Arbiter {
    /// Opens the arbiter of a home.
    pub fn open(env: Environment) -> Result<Arbiter> {
        let inner = Inner {
            db: Db::open(&env.home)?,
            served: Served::new(&env),
            env,
            memory: Budget::new(limits::MESSAGE_MEMORY),
            chain_lookups: ChainLookups::default(),
            news: broadcast::Sender::new(limits::NEWS),
            minuting: Mutex::default(),
        };
        inner.take_up_minutes()?;
        // A damaged record is reported by its own steps.
        for (_, case) in inner.db.live().unwrap_or_default() {
            case.deployment.iter().for_each(|deployment| inner.served.add(deployment));
        }
        Ok(Arbiter { inner: Arc::new(inner) })
    }
}

impl Inner {
    async fn contracts_of(&self, id: DealId, case: &Case) -> Result<Contracts> {
        if let Some(deployment) = &case.deployment {
            return Ok(self.env.contracts.beside(deployment));
        }
        let Some(found) = self.env.find_in_version_1(id).await? else {
            return Ok(self.env.contracts.clone());
        };
        self.db.update(id, |case| case.deployment = Some(found.deployment().clone()))?;
        self.served.add(found.deployment());
        Ok(found)
    }
}

#[async_trait]
impl Agent for Arbiter {
    fn chain(&self) -> &dyn Chain {
        &**self.inner.env.contracts.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.inner.db.live_ids()
    }

    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.inner.db.find(id)?.is_some_and(|case| !case.finished))
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let Inner { env: Environment { signer, .. }, db, .. } = &*self.inner;
        let case = db.get(id)?;
        let contracts = &self.inner.contracts_of(id, &case).await?;
        let step = match Sight::of(contracts, id, Some(case.seen_in_block)).await? {
            Sight::Deal(view) => {
                case.next_step(view.course(), view.head.number, view.head.time, signer.account())
            }
            Sight::Unopened(_) | Sight::Gone => Step::Finish,
        };
        match step {
            Step::Wait(next) => return Ok(next),
            Step::CloseComplaints => db.update(id, |case| case.complaints_closed = true)?,
            Step::Attend(part) => db.update(id, |case| case.attended.extend([part]))?,
            Step::Conclude => {
                let dropped = db.update(id, Case::conclude)?;
                if dropped > 0 {
                    tracing::warn!("{dropped} unanswered demand(s) fine nobody: the arbiter was away for too much of the time to answer them");
                }
            }
            Step::Report(faults, deadline) => {
                contracts.send(signer, &[contracts.report(id, faults)], Some(deadline)).await?;
                tracing::info!("reported {faults:?}");
            }
            Step::Withdraw => {
                contracts.send(signer, &[contracts.withdraw(id, signer.account())], None).await?
            }
            Step::Finish => {
                self.inner.remove_minutes(id)?;
                db.drop_blobs(id, Blob::Demand)?;
                db.drop_blobs(id, Blob::Response)?;
                return db.update(id, |case| case.finished = true).map(|()| Next::Done);
            }
        }
        Ok(Next::Again)
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.inner.news.subscribe())
    }
}
