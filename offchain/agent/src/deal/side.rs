//! One party's hold on its deals: reading them from the chain, and sending calls about them.

use super::track::Track;
use crate::{
    human,
    local::db::{Db, Record},
    net::wire::{Plea, SignedPlea, Venue},
    Environment, Error, Result,
};
use rcsp_chain::{Call, Contracts, Costs, DealView, Head};
use rcsp_protocol::{Balance, Cycle, DealId, Party, Timestamp};
use std::collections::BTreeSet;

/// A client's or a server's record.
pub(crate) trait Tracked: Record {
    const PARTY: Party;

    fn track(&self) -> &Track;
    fn track_mut(&mut self) -> &mut Track;
    /// The cycles whose dispute needs nothing more from this party.
    fn disputed_mut(&mut self) -> &mut BTreeSet<Cycle>;

    /// Refuses a chain or a deployment that the record knows not to be the deal's.
    fn ensure_venue(&self, _: Venue) -> Result<()> {
        Ok(())
    }

    /// What disputes that can be foreseen at `now` will take from the account, beside transaction fees.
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

/// The present record of a deal that must be on chain.
pub(crate) async fn view_now(contracts: &Contracts, id: DealId) -> Result<DealView> {
    let absent = || {
        Error::Invalid(format!("deal {} is not on this chain: never opened, or cleared", human::short(id)))
    };
    contracts.view(&contracts.chain().present().await?, id).await?.ok_or_else(absent)
}

pub(crate) struct Side<R> {
    pub env: Environment,
    pub db: Db<R>,
}

impl<R: Tracked> Side<R> {
    pub fn open(env: Environment) -> Result<Self> {
        Ok(Side { db: Db::open(&env.home)?, env })
    }

    /// The local record, brought up to date with what the chain shows.
    pub async fn observe(&self, id: DealId) -> Result<(R, Sight)> {
        let mut record = self.db.get(id)?;
        record.ensure_venue(self.env.venue())?;
        let track = record.track_mut();
        let (ours, theirs) = (self.env.signer.account(), track.terms.account(R::PARTY));
        if ours != theirs {
            return Err(Error::Invalid(format!(
                "this deal is of account {theirs}, not {ours}; choose its key with --key"
            )));
        }
        let sight = Sight::of(&self.env.contracts, id, track.status.map(|_| track.seen_in_block)).await?;
        if let Sight::Deal(view) = &sight {
            if track.status != Some(view.deal.status) {
                track.note(view);
                self.db.update(id, |record| record.track_mut().note(view))?;
                tracing::info!("the deal is {:?}", view.deal.status);
            }
        }
        Ok((record, sight))
    }

    /// Sends calls of one message, and books what they cost to the deal.
    pub async fn send(&self, id: DealId, calls: &[Call], deadline: Option<Timestamp>) -> Result<()> {
        let mut costs = Costs::default();
        let sent = self.env.contracts.send_counting(&self.env.signer, calls, deadline, &mut costs).await;
        if costs != Costs::default() {
            self.db.update(id, |record| {
                let track = record.track_mut();
                track.fees = track.fees.saturating_add(costs.fees);
                track.storage_deposit = track.storage_deposit.saturating_add(costs.storage_deposit);
            })?;
        }
        Ok(sent?)
    }

    pub fn sign(&self, id: DealId, plea: Plea) -> SignedPlea {
        SignedPlea::new(self.env.venue(), id, R::PARTY, plea, &self.env.signer)
    }

    pub fn finish(&self, id: DealId) -> Result<()> {
        self.db.update(id, |record| record.track_mut().finished = true)
    }
}
