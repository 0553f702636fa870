//! One party's hold on its deals: its records, and what the chain shows of them.

use super::{refresh::refresh, track::Track};
use crate::{
    error::DealError,
    human,
    local::db::{Db, Record},
    net::wire::{Plea, SignedPlea, Venue},
    Environment, Error, Result,
};
use rcsp_chain::{Contracts, DealView, Head};
use rcsp_protocol::{Balance, Cycle, DealId, Party, Phase, Timestamp};
use std::{collections::BTreeSet, sync::Arc};

/// A client's or a server's record.
pub(crate) trait Tracked: Record + Send + Sync + 'static {
    const PARTY: Party;

    fn track(&self) -> &Track;
    fn track_mut(&mut self) -> &mut Track;
    /// The cycles whose dispute needs nothing more from this party.
    fn disputed_mut(&mut self) -> &mut BTreeSet<Cycle>;

    /// Refuses a chain or a deployment that the record knows not to be the deal's.
    fn ensure_venue(&self, _: Venue) -> Result<()> {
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

/// The deal's phase in the block of `view`.
pub(crate) fn phase_of(view: &DealView) -> Phase {
    let (phase, _end) = view.deal.phase(view.head.time);
    phase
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
        let record = self.db.get(id)?;
        record.ensure_venue(self.env.venue())?;
        DealError::ensure_account(record.track().terms.account(R::PARTY), self.env.signer.account())?;
        refresh(&self.env.contracts, &self.db, id, record).await
    }

    pub fn sign(&self, id: DealId, plea: Plea) -> SignedPlea {
        SignedPlea::new(self.env.venue(), id, R::PARTY, plea, &self.env.signer)
    }

    pub fn finish(&self, id: DealId) -> Result<()> {
        self.db.update(id, |record| record.track_mut().finished = true)
    }
}
