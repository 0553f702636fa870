//! More deals from one receipt: renewing it, and finding its deals again on another machine.

use super::{record::Handover, Client, Draft, Order, Record};
use crate::{
    deal::{side::Sight, track::Track},
    human,
    local::Receipt,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{Balance, DealId, FileStatement, Phase, Timestamp};

/// An attempt to renew that never reached the chain leaves a gap among a receipt's generations. This many in a row
/// are not made, so a search may stop after them.
const LONGEST_GAP: u32 = 16;

impl Client {
    /// A new deal over the data of `old`, with no upload. If one was begun and still stands, it finds that.
    pub async fn prepare_renewal(&self, old: DealId, cycles: Option<u32>) -> Result<Draft> {
        let (env, now) = (&self.side.env, self.chain_now().await?);
        let (record, _) = self.side.observe(old).await?;
        // A renewal is stored before the old deal's record points to it.
        let begun = self.side.db.all()?.into_iter().rfind(|(_, other)| other.renews == Some(old));
        if let Some(id) = record.renewed_by.or(begun.map(|(id, _)| id)) {
            let (record, sight) = self.side.observe(id).await?;
            let stands = record.track.started_at.is_some()
                || record.handover != Handover::Abandoned
                    && match sight {
                        Sight::Unopened(head) => head.time < record.start_by(),
                        Sight::Deal(view) => view.deal.phase(view.head.time).0 == Phase::Accepting,
                        Sight::Gone => false,
                    };
            if stands {
                let size = record.sealed(&env.services)?.size()?;
                return Ok(Draft { id, record, setup: None, quote: None, size, _lock: None });
            }
        }
        if record.receipt.service != FileStatement::SERVICE {
            return Err(Error::invalid(
                "only storage can be renewed: another service's metadata are bound to one deal",
            ));
        }
        if record.track.started_at.is_none() || !record.track.is_running() {
            return Err(Error::Invalid(format!(
                "deal {} is not running, so its data may be gone; store the file again",
                human::short(old)
            )));
        }
        let (placement, terms) = (record.receipt.placement()?, &record.track.terms);
        let order = Order {
            arbiter: placement.arbiter.clone(),
            delivery: terms.delivery,
            ..Order::new(placement.server.clone(), cycles.unwrap_or(terms.cycles))
        };
        let offer = order.offer(&env.contracts, &env.network, &self.policy, env.signer.account()).await?;
        let (mut generation, mut gap) = (record.generation, 0);
        loop {
            generation += 1;
            let id = record.receipt.deal_id(generation)?;
            match (env.contracts.agreement(&now, id.into()).await?, self.side.db.find(id)?) {
                (Some(_), _) => gap = 0,
                (None, Some(_)) if gap + 1 < LONGEST_GAP => gap += 1,
                (None, Some(_)) => {
                    return Err(Error::invalid(
                        "too many renewals never reached the chain; store the file again",
                    ))
                }
                (None, None) => break,
            }
        }
        let draft = self.draft(offer, record.receipt, generation).await?;
        Ok(Draft { record: Record { renews: Some(old), ..draft.record }, ..draft })
    }

    /// Records a renewal, if the spending limit allows it. Its own steps then open it and hand it over.
    pub(super) async fn renew_by_itself(&self, view: &DealView) -> Result<()> {
        let _alone = self.renewing.lock().await;
        let renew = async {
            let mut draft = self.prepare_renewal(view.id, None).await?;
            if draft.quote.is_none() {
                return self.begin(&draft).await.map(|()| draft.id);
            }
            let cost = |track: &Track| track.rates.price.saturating_mul(track.terms.cycles.into());
            let counts = |record: &Record| {
                record.automatic && (record.track.is_running() || record.track.started_at.is_some())
            };
            let records = self.side.db.all()?;
            let earlier =
                records.iter().filter(|(_, record)| counts(record)).map(|(_, record)| cost(&record.track));
            let (total, limit) = (
                earlier.fold(cost(&draft.record.track), Balance::saturating_add),
                self.renewal_limit.unwrap_or(0),
            );
            if total > limit {
                let [total, limit] = [total, limit]
                    .map(|amount| self.side.env.contracts.chain().properties().token.format(amount));
                return Err(Error::Invalid(format!(
                    "renewals would then have cost {total}, and the limit is {limit}"
                )));
            }
            draft.record.automatic = true;
            self.begin(&draft).await.map(|()| draft.id)
        };
        // The server must not be able to use up the complaint window by stalling.
        let patience = std::time::Duration::from_millis(view.deal.terms.windows.complaint / 4);
        match tokio::time::timeout(patience, renew)
            .await
            .unwrap_or_else(|_| Err(Error::invalid("the server is too slow")))
        {
            Ok(id) => tracing::info!("renewing as deal {}", human::short(id)),
            Err(error) => {
                let end = human::time(view.deal.schedule().complaint().end);
                tracing::error!("not renewed: {error}. The server may delete the file from {end}");
                self.side.db.update(view.id, |record| record.renewal_failed_at = Some(view.head.time))?;
            }
        }
        Ok(())
    }

    /// If `record` is of a renewal that will never start, takes it off the old deal, and says so.
    pub(super) fn note_failed_renewal(&self, id: DealId, record: &Record, sight: &Sight) -> Result<()> {
        let has_failed = record.track.started_at.is_none()
            && match sight {
                Sight::Unopened(head) => head.time >= record.start_by(),
                Sight::Deal(view) => view.deal.phase(view.head.time).0 != Phase::Accepting,
                Sight::Gone => true,
            };
        let Some(old) = record.renews.filter(|_| has_failed) else { return Ok(()) };
        self.side.db.update(old, |old| {
            if old.renewed_by == Some(id) {
                (old.renewed_by, old.renewal_failed_at) = (None, Some(Timestamp::MAX));
                let (name, end) = (old.receipt.name(), human::time(old.track.schedule(0).complaint().end));
                tracing::error!("not renewed: the renewal did not start. The server may delete {name} from {end}; fetch it, or renew by hand");
            }
        })
    }

    /// Adds every deal of `receipt` that is still on chain to this home, renewals too, and returns them.
    pub async fn import(&self, receipt: &Receipt) -> Result<Vec<DealId>> {
        let (env, placement, head) = (&self.side.env, receipt.placement()?, self.chain_now().await?);
        placement.ensure_at(env.venue())?;
        if placement.client != env.signer.account() {
            return Err(Error::Invalid(format!(
                "the receipt's deals are of account {}; import its key and choose it with --key",
                placement.client
            )));
        }
        let (mut found, mut gap, mut last_started) = (Vec::new(), 0, None);
        for generation in 0.. {
            let id = receipt.deal_id(generation)?;
            let Some(view) = env.contracts.view(&head, id).await? else {
                gap = if env.contracts.agreement(&head, id.into()).await?.is_some() { 0 } else { gap + 1 };
                if gap > LONGEST_GAP {
                    break;
                }
                continue;
            };
            let rates = receipt.secret.deal(generation).unseal_memo(&view.deal.memo);
            let rates = rates
                .ok_or_else(|| Error::Invalid(format!("deal {} was not opened by rcsp", human::short(id))))?;
            let mut record = Record::new(
                Track::new(view.deal.terms.clone(), rates, head.time),
                receipt.clone(),
                generation,
            );
            record.track.note(&view);
            record.renews = last_started;
            let started = record.track.started_at.is_some();
            if started {
                record.handover = Handover::Complete;
            }
            if let (Some(old), true) = (last_started, started || record.track.is_running()) {
                self.side.db.update(old, |old| old.renewed_by = Some(id))?;
            }
            self.side.db.upsert(id, Some(record), |record| record.receipt = receipt.clone())?;
            (gap, last_started) = (0, if started { Some(id) } else { last_started });
            found.push(id);
        }
        Ok(found)
    }
}
