//! Starting a deal, or resuming one whose start was cut short. Running it again never pays twice.

use super::{quote::Offer, record::Handover, Client, Order, Quote, Record};
use crate::{
    blocking::offload,
    deal::{side::Sight, track::Track},
    human,
    local::{secret::Secret, Contents, DaemonLock, Placement, Receipt},
    reconcile::follow,
    retry::patiently,
    service::{
        sealed::{binding, Sealed},
        Input, Progress, Setup, Size,
    },
    Error, Result,
};
use rcsp_protocol::{DealId, Phase, Sha2, Sha256, Status};
use std::{
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    sync::Arc,
};

/// A deal that is ready to start. Nothing has been paid for it, unless it is resumed.
pub struct Draft {
    pub(super) id: DealId,
    pub(super) record: Record,
    pub(super) setup: Option<Setup>,
    pub(super) quote: Option<Quote>,
    pub(super) size: Size,
    /// Keeps a second `store` of the same file from paying for it too.
    pub(super) _lock: Option<DaemonLock>,
}

debug_without_fields!(Draft);

impl Draft {
    /// The deal.
    pub fn id(&self) -> DealId {
        self.id
    }

    /// What it will cost; `None` if the deal was begun before, and agreed to then.
    pub fn quote(&self) -> Option<&Quote> {
        self.quote.as_ref()
    }

    /// Its receipt.
    pub fn receipt(&self) -> &Receipt {
        &self.record.receipt
    }

    /// The size of its input.
    pub fn size(&self) -> Size {
        self.size
    }
}

impl Client {
    /// Reads `source` and gets the server's quote. If this order of this very file was begun before, it finds that deal.
    pub async fn prepare(&self, order: &Order, source: &Path, progress: Progress) -> Result<Draft> {
        self.prepare_with(order, source, Secret::random(), progress).await
    }

    pub(crate) async fn prepare_with(
        &self,
        order: &Order,
        source: &Path,
        secret: Secret,
        progress: Progress,
    ) -> Result<Draft> {
        let env = &self.side.env;
        let path = source.canonicalize().map_err(Error::io(source))?;
        let name = hex::encode(&Sha2::hash(&[path.as_os_str().as_bytes()])[..16]);
        let lock = env.home.lock_file(&format!("locks/{name}"), "another process is storing this file")?;
        if let Some(draft) = self.resume(order, source, &name, progress.clone()).await? {
            return Ok(Draft { _lock: Some(lock), ..draft });
        }
        let client = env.signer.account();
        let offer = order.offer(&env.contracts, &env.network, &self.policy, client).await?;
        let setup = self.set_up(order, source, &secret, progress).await?;
        let (venue, deployment) = (env.venue(), env.contracts.deployment().clone());
        let (server, arbiter) = (order.server.clone(), order.arbiter.clone());
        let placement = Placement {
            genesis: venue.genesis,
            deployment,
            contract: venue.contract,
            client,
            server,
            arbiter,
        };
        let Setup { metadata, verification_key, input_len: bytes, .. } = &setup;
        let contents = Contents { service: &order.service, bytes: *bytes, metadata, verification_key };
        let receipt = Receipt::new(secret, source, contents, Some(placement));
        let draft = self.draft(offer, receipt, 0).await?;
        Ok(Draft {
            record: Record { source: Some(name), ..draft.record },
            setup: Some(setup),
            _lock: Some(lock),
            ..draft
        })
    }

    pub(super) async fn draft(&self, offer: Offer, receipt: Receipt, generation: u32) -> Result<Draft> {
        let env = &self.side.env;
        let size = Sealed::new(&env.services, &offer.terms, &receipt.audit_opening(generation))?.size()?;
        let quote = offer.quote(&env.contracts, &self.policy, size).await?;
        self.side.ensure_affordable(&quote.terms, 0, None).await?;
        let (id, track) = (receipt.deal_id(generation)?, Track::new(quote.terms.clone(), quote.rates, 0));
        Ok(Draft {
            id,
            record: Record::new(track, receipt, generation),
            setup: None,
            quote: Some(quote),
            size,
            _lock: None,
        })
    }

    async fn set_up(
        &self,
        order: &Order,
        source: &Path,
        secret: &Secret,
        progress: Progress,
    ) -> Result<Setup> {
        let env = &self.side.env;
        let (service, path, scratch) =
            (env.services.get(order.service.as_bytes())?, source.to_owned(), env.home.path().to_owned());
        let binding = binding(env.signer.account(), order.server.account(), &secret.deal(0).sealing_key());
        let key = service.generate_key(secret.service_seed());
        offload(move || service.setup(&Input { path: &path, key, binding, scratch: &scratch, progress }))
            .await?
            .checked()
    }

    /// The running deal, if any, that an earlier call began for this order and these contents.
    async fn resume(
        &self,
        order: &Order,
        source: &Path,
        name: &str,
        progress: Progress,
    ) -> Result<Option<Draft>> {
        let wanted = (
            self.side.env.signer.account(),
            order.server.account(),
            order.judge(),
            order.delivery,
            order.cycles,
        );
        for (id, record) in self.side.db.live()?.into_iter().rev() {
            let terms = &record.track.terms;
            let is_same = (terms.client, terms.server, terms.judge, terms.delivery, terms.cycles) == wanted;
            if !is_same || record.source.as_deref() != Some(name) || record.handover == Handover::Abandoned {
                continue;
            }
            self.chain_now().await?;
            let (mut record, sight) = self.side.observe(id).await?;
            let can_go_on = match sight {
                Sight::Unopened(head) => head.time < record.start_by(),
                Sight::Deal(view) => matches!(
                    view.deal.phase(view.head.time).0,
                    Phase::Accepting | Phase::Query(_) | Phase::Proof(_)
                ),
                Sight::Gone => false,
            };
            if !can_go_on {
                continue;
            }
            let setup = self.set_up(order, source, &record.receipt.secret, progress.clone()).await?;
            if setup.metadata == record.receipt.metadata && setup.input_len == record.receipt.bytes {
                record.receipt.relocate(&order.server)?;
                let size = record.sealed(&self.side.env.services)?.size()?;
                return Ok(Some(Draft { id, record, setup: Some(setup), quote: None, size, _lock: None }));
            }
            if record.handover == Handover::Pending && record.track.started_at.is_none() {
                return Err(self
                    .abandon(id, format!("{} has changed since its upload began", source.display()))
                    .await);
            }
        }
        Ok(None)
    }

    pub(super) async fn chain_now(&self) -> Result<rcsp_chain::Head> {
        Ok(self.side.env.contracts.chain().present().await?)
    }

    /// Where the home keeps the receipt of a deal that it began.
    pub fn receipt_path(&self, id: DealId) -> PathBuf {
        self.side.env.home.path().join("receipts").join(format!("{id}.json"))
    }

    /// Stores the record and the receipt, so that nothing is paid for that could be forgotten.
    pub(super) async fn begin(&self, draft: &Draft) -> Result<()> {
        let mut record = draft.record.clone();
        record.track.opened_at = self.chain_now().await?.time;
        let path = self.side.env.home.prepare(Path::new("receipts").join(format!("{}.json", draft.id)))?;
        if !path.exists() {
            record.receipt.save(&path)?;
        }
        self.side
            .db
            .upsert(draft.id, Some(record), |record| record.receipt = draft.record.receipt.clone())?;
        match draft.record.renews {
            Some(old) => self.side.db.update(old, |old| old.renewed_by = Some(draft.id)),
            None => Ok(()),
        }
    }

    /// Pays the deposit, uploads, and gives the server the go-ahead. `progress` counts the stored bytes.
    pub async fn start(&self, draft: Draft, progress: Progress) -> Result<DealId> {
        self.begin(&draft).await?;
        let (id, sent) = (draft.id, Arc::new(AtomicU64::new(0)));
        patiently(|| 0, || self.open_on_chain(id)).await?;
        // Each try reports how much the server holds by then.
        let held: Progress = Arc::new({
            let sent = sent.clone();
            move |held| progress(held.saturating_sub(sent.fetch_max(held, Relaxed)))
        });
        let handed =
            patiently(|| sent.load(Relaxed), || self.hand_over(id, draft.setup.as_ref(), &held)).await;
        // The server may have the go-ahead whatever it says, so the deal must be followed as one that can start.
        if let (Err(error), Handover::Uploaded) = (&handed, self.side.db.get(id)?.handover) {
            tracing::warn!("the server has not acknowledged the go-ahead, but may accept: {error}");
            return Ok(id);
        }
        handed.map(|()| id).map_err(|error| match error {
            Error::NotStarted(_) => error,
            _ => Error::NotStarted(format!(
                "{error}. Run the same command again to resume deal {}; if it is too late, `rcsp client run` takes the refund",
                human::short(id)
            )),
        })
    }

    /// Waits until the server has accepted and the first query is posted; fails if it declines or stays silent.
    pub async fn await_acceptance(&self, id: DealId) -> Result<()> {
        let is_decided = || {
            self.side
                .db
                .get(id)
                .is_ok_and(|record| record.track.status.is_some_and(|status| status != Status::Open))
        };
        follow(self, id, &tokio::sync::Notify::new(), is_decided).await;
        let record = self.side.db.get(id)?;
        if record.track.started_at.is_some() {
            return Ok(());
        }
        let why = match record.track.status {
            Some(Status::Declined) => {
                format!("the server declined ({})", self.reason_for_declining(id, &record).await)
            }
            _ => "the server did not accept in time".into(),
        };
        Err(Error::NotStarted(format!("{why}, and the deposit is back")))
    }

    async fn reason_for_declining(&self, id: DealId, record: &Record) -> String {
        let ask = async {
            self.side
                .env
                .greet(&record.receipt.placement()?.server)
                .await?
                .reception(&record.access(id))
                .await
        };
        ask.await
            .ok()
            .and_then(|reception| reception.declined)
            .map_or("it gave no reason".into(), |why| human::printable(&why))
    }
}
