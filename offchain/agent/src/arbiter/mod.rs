//! The arbiter: it hears signed complaints, takes demanded pieces from the server, and posts one report.

mod case;
mod hearing;

use crate::{
    deal::side::Sight,
    local::{db::Db, Blob},
    net::{budget::Budget, limits, reply::ChainLookups},
    reconcile::{Agent, Next},
    Environment, Result,
};
use async_trait::async_trait;
use case::{Case, Step};
use rcsp_chain::Chain;
use rcsp_protocol::DealId;
use std::sync::Arc;
use tokio::sync::broadcast;

/// An arbiter, with all the cases of its home. Clones are the same arbiter.
///
/// To run one, both [serve](crate::net::Listener::serve) it and [reconcile](crate::reconcile::forever) it.
#[derive(Clone)]
pub struct Arbiter(Arc<Inner>);

struct Inner {
    env: Environment,
    db: Db<Case>,
    memory: Budget,
    chain_lookups: ChainLookups,
    news: broadcast::Sender<DealId>,
}

debug_without_fields!(Arbiter);

impl Arbiter {
    /// Opens the arbiter of a home.
    pub fn open(env: Environment) -> Result<Arbiter> {
        let (db, memory) = (Db::open(&env.home)?, Budget::new(limits::MESSAGE_MEMORY));
        Ok(Arbiter(Arc::new(Inner {
            env,
            db,
            memory,
            chain_lookups: ChainLookups::default(),
            news: broadcast::channel(1024).0,
        })))
    }
}

#[async_trait]
impl Agent for Arbiter {
    fn chain(&self) -> &dyn Chain {
        &**self.0.env.contracts.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.0.db.live_ids()
    }

    fn is_live(&self, id: DealId) -> Result<bool> {
        Ok(self.0.db.find(id)?.is_some_and(|case| !case.finished))
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let Inner { env: Environment { contracts, signer, .. }, db, .. } = &*self.0;
        let case = db.get(id)?;
        let view = match Sight::of(contracts, id, Some(case.seen_in_block)).await? {
            Sight::Deal(view) => Some(view),
            Sight::Unopened(_) | Sight::Gone => None,
        };
        match view.map_or(Step::Finish, |view| case.next_step(&view, signer.account())) {
            Step::Wait(next) => return Ok(next),
            Step::CloseComplaints => db.update(id, |case| case.complaints_closed = true)?,
            Step::Attend(part) => db.update(id, |case| case.attended.extend([part]))?,
            Step::Conclude => {
                if let dropped @ 1.. = db.update(id, Case::conclude)? {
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
                db.drop_blobs(id, Blob::Demand)?;
                db.drop_blobs(id, Blob::Response)?;
                return db.update(id, |case| case.finished = true).map(|()| Next::Done);
            }
        }
        Ok(Next::Again)
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.0.news.subscribe())
    }
}
