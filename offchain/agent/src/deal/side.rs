//! One party's hold on its deals: its records, and what the chain shows of them.

use super::{refresh::refresh, track::Track};
use crate::{
    error::DealError,
    human,
    local::db::{Db, Record},
    net::wire::{Plea, SignedPlea, Venue},
    Environment, Error, Result,
};
use rcsp_chain::{Contracts, DealView, Deployment, Head};
use rcsp_protocol::{Balance, Course, Cycle, DealId, Digest, Party, Status, Timestamp};
use std::{collections::BTreeSet, sync::Arc};

/// A client's or a server's record.
pub(crate) trait Tracked: Record + Send + Sync + 'static {
    const PARTY: Party;

    fn track(&self) -> &Track;
    fn track_mut(&mut self) -> &mut Track;
    /// The cycles whose dispute needs nothing more from this party.
    fn disputed_mut(&mut self) -> &mut BTreeSet<Cycle>;

    /// The deal's deployment. A server's record from before there was a version 2 names none.
    fn deployment(&self) -> Option<&Deployment>;

    /// Gives such a record its deployment.
    fn set_deployment(&mut self, _: &Deployment) {}

    /// Refuses a chain that the record knows not to be the deal's.
    fn ensure_chain(&self, _genesis: Digest) -> Result<()> {
        Ok(())
    }

    /// The demand fees that the cycles which are over at `now` may still take.
    fn dispute_fees(&self, _now: Timestamp) -> Balance {
        0
    }
}

/// What the chain shows of a deal.
pub(crate) enum Sight {
    /// It has never been seen there.
    Unopened(Head),
    Deal(Box<DealView>),
    /// It has ended, and its record is cleared.
    Gone,
}

impl Sight {
    /// Reads a deal that was last seen in this block, if ever. A chain that shows less than that is refused.
    pub async fn of(contracts: &Contracts, id: DealId, seen_in_block: Option<u32>) -> Result<Sight> {
        let head = contracts.chain().head().await?;
        let mismatch = |what: String| {
            let advice = "the node is still syncing, is of another chain, or its chain was reset";
            Err(Error::ChainMismatch(format!("{what}: {advice}. Nothing in this home was changed")))
        };
        if let Some(seen) = seen_in_block.filter(|&seen| head.number < seen) {
            return mismatch(format!(
                "the node is at block {}, but this deal was seen in block {seen}",
                head.number
            ));
        }
        match (contracts.view(&head, id).await?, seen_in_block) {
            (Some(view), _) => Ok(Sight::Deal(view.into())),
            (None, None) => Ok(Sight::Unopened(head)),
            // Agreements are never removed, so they tell a cleared deal from a reset chain with the same genesis.
            (None, Some(_)) if contracts.agreement(&head, id.into()).await?.is_some() => Ok(Sight::Gone),
            (None, Some(_)) => mismatch(format!("the chain has no trace of deal {}", human::short(id))),
        }
    }
}

/// When to look at a deal again with nothing to do: as its phase ends. One that waits for a later start can be called
/// off at any time, so it gets a look in every cycle.
pub(crate) fn next_look(course: Course<'_>, now: Timestamp) -> Option<Timestamp> {
    let end = course.phase_end(now)?;
    let is_waiting = course.deal.status == Status::Active && !course.is_under_way(now);
    Some(if is_waiting { end.min(now.saturating_add(course.deal.terms.windows.cycle())) } else { end })
}

/// The present record of a deal that must be on chain.
pub(crate) async fn view_now(contracts: &Contracts, id: DealId) -> Result<DealView> {
    let head = contracts.chain().present().await?;
    Ok(contracts.view(&head, id).await?.ok_or(DealError::NoRecord(id))?)
}

pub(crate) struct Side<R> {
    pub env: Environment,
    pub db: Arc<Db<R>>,
}

impl<R: Tracked> Side<R> {
    pub fn open(env: Environment) -> Result<Self> {
        Ok(Side { db: Arc::new(Db::open(&env.home)?), env })
    }

    /// The local record, brought up to date with what the chain shows, if the deal is of this party's account.
    pub async fn observe(&self, id: DealId) -> Result<(R, Sight)> {
        let mut record = self.db.get(id)?;
        record.ensure_chain(self.env.venue().genesis)?;
        DealError::ensure_account(record.track().terms.account(R::PARTY), self.env.signer.account())?;
        let contracts = self.contracts_of(id, &mut record).await?;
        refresh(&contracts, &self.db, id, record).await
    }

    /// The contracts of the deal's own deployment.
    pub async fn contracts(&self, id: DealId) -> Result<Contracts> {
        self.contracts_of(id, &mut self.db.get(id)?).await
    }

    async fn contracts_of(&self, id: DealId, record: &mut R) -> Result<Contracts> {
        if let Some(deployment) = record.deployment() {
            return Ok(self.env.contracts.beside(deployment));
        }
        let Some(found) = self.env.find_in_version_1(id).await? else {
            return Ok(self.env.contracts.clone());
        };
        record.set_deployment(found.deployment());
        // It is found again next time, so a database that cannot be written does not stop the deal.
        if let Err(error) = self.db.update(id, |record| record.set_deployment(found.deployment())) {
            tracing::debug!("could not store the deal's deployment: {error}");
        }
        Ok(found)
    }

    pub fn sign(&self, view: &DealView, plea: Plea) -> SignedPlea {
        SignedPlea::new(Venue::of(view.contracts()), view.id, R::PARTY, plea, &self.env.signer)
    }

    pub fn finish(&self, id: DealId) -> Result<()> {
        self.db.update(id, |record| record.track_mut().finished = true)
    }
}
