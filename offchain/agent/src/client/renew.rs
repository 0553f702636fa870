//! A new deal over data that the server holds.

use super::{import::LONGEST_GAP, Client, Draft, Order, Policy, Record};
use crate::{error::ClientError, Result};
use rcsp_chain::Head;
use rcsp_protocol::DealId;

impl Client {
    /// A new deal over the data of `old`, with no upload. If one was begun and still stands, it finds that.
    pub async fn prepare_renewal(&self, old: DealId, cycles: Option<u32>) -> Result<Draft> {
        self.prepare_renewal_under(&self.policy, old, cycles).await
    }

    pub(super) async fn prepare_renewal_under(
        &self,
        policy: &Policy,
        old: DealId,
        cycles: Option<u32>,
    ) -> Result<Draft> {
        let env = &self.side.env;
        let head = self.chain_now().await?;
        self.take_up_strays().await?;
        let (record, _) = self.side.observe(old).await?;
        if let Some(draft) = self.standing_renewal(old, &head).await? {
            return Ok(draft);
        }
        if !record.is_storage() {
            return Err(ClientError::NotRenewable.into());
        }
        if !record.is_active() {
            return Err(ClientError::NotRunning(old).into());
        }
        let placement = record.receipt.placement()?;
        let terms = &record.track.terms;
        let order = Order {
            arbiter: placement.arbiter.clone(),
            delivery: terms.delivery,
            ..Order::new(placement.server.clone(), cycles.unwrap_or(terms.cycles))
        };
        let offer = order.offer(&env.contracts, &env.network, policy, env.signer.account()).await?;
        let generation = self.unused_generation(&record, &head).await?;
        let mut draft = self.draft(policy, offer, record.receipt, generation).await?;
        draft.record.renews = Some(old);
        Ok(draft)
    }

    /// The renewal of `old` that runs or may still start. One is stored before the old record points to it, so this
    /// goes by the renewals' own records.
    async fn standing_renewal(&self, old: DealId, head: &Head) -> Result<Option<Draft>> {
        let mut renewals = self.side.db.live()?;
        renewals.retain(|(_, record)| record.renews == Some(old));
        for (id, _) in renewals.into_iter().rev() {
            let (record, _) = self.side.observe(id).await?;
            if record.stands(head.time) {
                return self.resumed_draft(id, record).map(Some);
            }
        }
        Ok(None)
    }

    /// The first generation after that of `record` which neither the chain nor this home knows.
    async fn unused_generation(&self, record: &Record, head: &Head) -> Result<u32> {
        let mut generation = record.generation;
        let mut gap = 0;
        while gap < LONGEST_GAP {
            generation = generation.checked_add(1).ok_or(ClientError::TooManyLostRenewals)?;
            let id = record.receipt.deal_id(generation)?;
            if self.side.env.contracts.agreement(head, id.into()).await?.is_some() {
                gap = 0;
            } else if self.side.db.find(id)?.is_some() {
                gap += 1;
            } else {
                return Ok(generation);
            }
        }
        Err(ClientError::TooManyLostRenewals.into())
    }
}
