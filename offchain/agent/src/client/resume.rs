//! Finding the deal that holds an input already, or was about to, so that storing it again never pays twice.

use super::{record::Handover, source::Source, Client, Draft, Order, Record};
use crate::{deal::side::Sight, service::Progress, Result};
use rcsp_protocol::{Phase, Timestamp};

impl Client {
    /// The deal, if any, that an earlier call began for this order and these contents, or its newest renewal.
    pub(super) async fn resume(
        &self,
        order: &Order,
        source: &Source,
        progress: &Progress,
    ) -> Result<Option<Draft>> {
        // A deal and its renewals have the same contents, and a comparison reads the whole input.
        let mut other_contents = Vec::new();
        for (id, record) in self.side.db.live()?.into_iter().rev() {
            if other_contents.contains(&record.receipt.secret) || !self.is_of(order, source, &record)? {
                continue;
            }
            let now = self.chain_now().await?.time;
            let (mut record, sight) = self.side.observe(id).await?;
            if !can_go_on(&record, &sight, now) {
                continue;
            }
            let setup = self.set_up(order, source, &record.receipt.secret, progress.clone()).await?;
            if setup.metadata == record.receipt.metadata && setup.input_len == record.receipt.bytes {
                record.receipt.relocate(&order.server)?;
                if order.watcher.is_some() && record.watching.is_none() {
                    tracing::warn!("the deal was begun with no watcher, and resuming it appoints none");
                }
                let mut draft = self.resumed_draft(id, record)?;
                draft.setup = Some(setup);
                return Ok(Some(draft));
            }
            if is_half_uploaded(&record) {
                let why = format!("{} has changed since its upload began", source.name.display());
                return Err(self.abandon(id, why).await);
            }
            other_contents.push(record.receipt.secret);
        }
        Ok(None)
    }

    /// Whether the first deal of the record's receipt came of this order and this source.
    fn is_of(&self, order: &Order, source: &Source, record: &Record) -> Result<bool> {
        let terms = &record.track.terms;
        let is_between_the_same = terms.client == self.side.env.signer.account()
            && terms.server == order.server.account()
            && terms.judge == order.judge();
        if !is_between_the_same || terms.delivery != order.delivery || record.receipt.service != order.service
        {
            return Ok(false);
        }
        let first_id = record.receipt.deal_id(0)?;
        let first = self.side.db.find(first_id)?;
        let is_as_long = first.as_ref().is_none_or(|first| first.track.terms.cycles == order.cycles);
        let is_same_source = match first.and_then(|first| first.source) {
            Some(key) => key == source.key,
            // An imported deal knows only its file's name.
            None => source.name.file_name().is_some_and(|name| name.to_string_lossy() == record.receipt.name),
        };
        Ok(is_as_long && is_same_source)
    }
}

/// Whether the deal holds its data, or still may come to, and its owner has not given it up.
fn can_go_on(record: &Record, sight: &Sight, now: Timestamp) -> bool {
    let is_over = match sight {
        Sight::Unopened(_) => false,
        Sight::Deal(view) => view.phase() == Phase::Settleable,
        Sight::Gone => true,
    };
    record.stands(now) && !is_over && !record.is_cancelled()
}

fn is_half_uploaded(record: &Record) -> bool {
    record.source.is_some() && record.handover == Handover::Pending && record.track.started_at.is_none()
}
