//! Finding a receipt's deals again, on another machine.

use super::{record::Handover, renewal::Renewal, Client, Record};
use crate::{deal::track::Track, error::ClientError, local::Receipt, Result};
use rcsp_chain::DealView;
use rcsp_protocol::DealId;

/// An attempt to renew that never reached the chain leaves a gap among a receipt's generations. This many in a row
/// are not made, so a search may stop after them.
pub(super) const LONGEST_GAP: u32 = 16;

impl Client {
    /// Adds every deal of `receipt` that is still on chain to this home, renewals too, and returns them.
    pub async fn import(&self, receipt: &Receipt) -> Result<Vec<DealId>> {
        let env = &self.side.env;
        let placement = receipt.placement()?;
        let head = self.chain_now().await?;
        placement.ensure_at(env.venue())?;
        if placement.client != env.signer.account() {
            return Err(ClientError::OtherAccount(placement.client).into());
        }
        let mut found = Vec::new();
        let mut gap = 0;
        let mut last_started = None;
        for generation in 0.. {
            let id = receipt.deal_id(generation)?;
            if let Some(view) = env.contracts.view(&head, id).await? {
                let mut record = recover_record(receipt, generation, &view)?;
                record.renews = last_started;
                if record.track.started_at.is_some() {
                    last_started = Some(id);
                }
                self.adopt(id, record)?;
                found.push(id);
                gap = 0;
            } else if env.contracts.agreement(&head, id.into()).await?.is_some() {
                gap = 0;
            } else if gap < LONGEST_GAP {
                gap += 1;
            } else {
                break;
            }
        }
        Ok(found)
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

pub(super) fn recover_record(receipt: &Receipt, generation: u32, view: &DealView) -> Result<Record> {
    let secrets = receipt.secret.deal(generation);
    let rates = secrets.unseal_memo(&view.deal.memo).ok_or(ClientError::ForeignDeal(view.id))?;
    let track = Track::new(view.deal.terms.clone(), rates, view.head.time);
    let mut record = Record::new(track, receipt.clone(), generation);
    record.track.note(view);
    record.attended_at = Some(view.head.time);
    if record.track.started_at.is_some() {
        record.handover = Handover::Complete;
    }
    Ok(record)
}
