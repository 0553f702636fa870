//! A new deal over data that the server holds.

use super::{
    import::{proposed_in, LONGEST_GAP},
    offer::{Offer, Predecessor},
    watching::Watching,
    Client, Draft, Order, Policy, Record, WatchQuote,
};
use crate::{deal::side::Sight, error::ClientError, net::peer::Peer, Result};
use rcsp_chain::{Contracts, DealView, Head};
use rcsp_protocol::{DealId, Succession, Window};

/// Where the renewal of the deal in `view` stands to it. It starts as late as the contract and the server allow.
fn predecessor(view: &DealView, offer: &Offer) -> Predecessor {
    let now = view.head.time;
    let end = view.schedule().end_of_cycles();
    let starts_at = end.min(now.saturating_add(offer.list.time_ahead()));
    let can_wait_behind =
        view.annex.is_some() && offer.contracts.deployment() == view.contracts().deployment();
    let succession = (can_wait_behind && starts_at > now).then_some(Succession { deal: view.id, starts_at });
    Predecessor { paid_for: Window { start: now, end }, succession }
}

impl Client {
    /// A new deal over the data of `old`, with no upload. If one was begun and still stands, it finds that.
    ///
    /// In version 2 of the contracts it starts as the last cycle of `old` ends, if the server renews that far ahead. In
    /// version 1 it starts at once. It moves into the client's own deployment if that is newer and the server serves it.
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
        let (record, sight) = self.side.observe(old).await?;
        if let Some(draft) = self.standing_renewal(old, &head).await? {
            return Ok(draft);
        }
        if !record.is_storage() {
            return Err(ClientError::NotRenewable.into());
        }
        let view = match sight {
            Sight::Deal(view) if record.is_active() => view,
            _ => return Err(ClientError::NotRunning(old).into()),
        };
        if record.track.waits_for_its_start(view.head.time) {
            return Err(ClientError::NotBegun { deal: old, starts_at: view.deal.started_at }.into());
        }
        let placement = record.receipt.placement()?;
        let terms = &record.track.terms;
        let server = self.greet(old, &placement.server).await?;
        let contracts = self.contracts_to_renew_in(&view, &server);
        let list = server.greeting.price_list;
        let billed = record.sealed(&env.services)?.size()?.billed;
        let order = Order {
            arbiter: placement.arbiter.clone(),
            delivery: terms.delivery,
            // An imported deal knows its ceiling only by its deposits.
            ceiling: record.ceiling.or_else(|| list.as_ref()?.ceiling_of(terms, billed)),
            ..Order::new(placement.server.clone(), cycles.unwrap_or(terms.cycles))
        };
        let mut offer = order.offer_from(list, contracts, &env.network, policy, env.signer.account()).await?;
        offer.predecessor = Some(predecessor(&view, &offer));
        // The watcher is not asked, since one that is down must not cost the file.
        let watcher = |it: &Watching| WatchQuote::new(&it.address, it.fee, &offer.terms, order.cycles);
        offer.watcher = record.watching.as_ref().map(watcher);
        let generation = self.unused_generation(&record, &head).await?;
        let mut draft = self.draft(policy, offer, record.receipt, generation).await?;
        draft.record.renews = Some(old);
        Ok(draft)
    }

    fn contracts_to_renew_in<'a>(&'a self, old: &'a DealView, server: &Peer) -> &'a Contracts {
        let main = &self.side.env.contracts;
        let is_newer = main.deployment().version() > old.contracts().deployment().version();
        if is_newer && server.greeting.serves(main.address()) {
            main
        } else {
            old.contracts()
        }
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
        let deployments = self.deployments_to_search(record.receipt.placement()?);
        let mut generation = record.generation;
        let mut gap = 0;
        while gap < LONGEST_GAP {
            generation = generation.checked_add(1).ok_or(ClientError::TooManyLostRenewals)?;
            let id = record.receipt.deal_id(generation)?;
            if proposed_in(&deployments, head, id).await?.is_some() {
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
