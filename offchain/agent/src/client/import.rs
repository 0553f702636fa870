//! Finding a receipt's deals again, on another machine.

use super::{record::Handover, renewal::Renewal, Client, Record};
use crate::{
    deal::track::Track,
    error::ClientError,
    local::{Placement, Receipt},
    Result,
};
use rcsp_chain::{Contracts, DealView, Head};
use rcsp_protocol::DealId;

/// An attempt to renew that never reached the chain leaves a gap among a receipt's generations. This many in a row
/// are not made, so a search may stop after them.
pub(super) const LONGEST_GAP: u32 = 16;

impl Client {
    /// Adds every deal of `receipt` that is still on chain to this home, renewals too, and returns them. It looks in the
    /// deployments that the receipt names, and in those that the client trusts, into which the file may have been renewed.
    pub async fn import(&self, receipt: &Receipt) -> Result<Vec<DealId>> {
        let env = &self.side.env;
        let placement = receipt.placement()?;
        let head = self.chain_now().await?;
        placement.ensure_on(env.venue().genesis)?;
        if placement.client != env.signer.account() {
            return Err(ClientError::OtherAccount(placement.client).into());
        }
        let deployments = self.deployments_to_search(placement);
        let mut found = Vec::new();
        let mut gap = 0;
        let mut last_started = None;
        for generation in 0.. {
            let id = receipt.deal_id(generation)?;
            match proposed_in(&deployments, &head, id).await? {
                None if gap == LONGEST_GAP => break,
                None => gap += 1,
                Some(contracts) => {
                    gap = 0;
                    let Some(view) = contracts.view(&head, id).await? else { continue };
                    let mut record = recover_record(receipt, generation, &view)?;
                    record.renews = last_started;
                    if record.track.started_at.is_some() {
                        last_started = Some(id);
                    }
                    self.adopt(id, record)?;
                    found.push(id);
                }
            }
        }
        Ok(found)
    }

    pub(super) fn deployments_to_search(&self, placement: &Placement) -> Vec<Contracts> {
        let mut all = self.side.env.all_contracts();
        for named in placement.earlier.iter().chain([&placement.deployment]) {
            if all.iter().all(|contracts| contracts.deployment() != named) {
                all.push(self.side.env.contracts.beside(named));
            }
        }
        all.sort_by_key(|contracts| std::cmp::Reverse(contracts.deployment().version()));
        all
    }

    /// Stores a recovered record. Of one that the home has already, only the receipt is replaced.
    fn adopt(&self, id: DealId, record: Record) -> Result<()> {
        let receipt = record.receipt.clone();
        let took_over = record.track.started_at.is_some() || record.track.is_running();
        let old = record.renews.filter(|_| took_over);
        self.keep_receipt(id, &receipt)?;
        self.side.db.upsert(id, Some(record), |record| record.receipt = receipt)?;
        match old {
            Some(old) => self.side.db.update(old, |old| old.renewal = Renewal::Begun(id)),
            None => Ok(()),
        }
    }
}

/// The first of these deployments in which the deal was ever proposed.
pub(super) async fn proposed_in<'a>(
    deployments: &'a [Contracts],
    head: &Head,
    id: DealId,
) -> Result<Option<&'a Contracts>> {
    for contracts in deployments {
        if contracts.agreement(head, id.into()).await?.is_some() {
            return Ok(Some(contracts));
        }
    }
    Ok(None)
}

pub(super) fn recover_record(receipt: &Receipt, generation: u32, view: &DealView) -> Result<Record> {
    let secrets = receipt.secret.deal(generation);
    let rates = secrets.unseal_memo(&view.deal.memo).ok_or(ClientError::ForeignDeal(view.id))?;
    let receipt = receipt.clone().placed_in(view.contracts().deployment());
    let mut record = Record::new(Track::of(view, rates), receipt, generation);
    record.attended_at = Some(view.head.time);
    if record.track.started_at.is_some() {
        record.handover = Handover::Complete;
    }
    Ok(record)
}
