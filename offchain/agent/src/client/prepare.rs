//! From an input and an order to a draft of a deal. Nothing is paid or stored yet.

use super::{offer::Offer, source::Source, watching::Watching, Client, Order, Policy, Quote, Record};
use crate::{
    blocking::offload,
    deal::track::Track,
    local::{secret::Secret, Contents, DaemonLock, Placement, Receipt},
    service::{
        sealed::{binding, Sealed},
        Input, Progress, Setup, Size,
    },
    Result,
};
use rcsp_protocol::DealId;
use std::{io::Read, path::Path};

/// A deal that is ready to start. Nothing has been paid for it, unless it is resumed.
pub struct Draft {
    pub(super) id: DealId,
    pub(super) record: Record,
    pub(super) setup: Option<Setup>,
    quote: Option<Quote>,
    size: Size,
    _source: Option<HeldSource>,
}

/// Keeps a source readable, and keeps a second process from paying for it too.
struct HeldSource {
    _source: Source,
    _lock: DaemonLock,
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

    pub(super) fn is_resumed(&self) -> bool {
        self.quote.is_none()
    }
}

impl Client {
    /// Reads `source` and gets the server's quote. If this order of this very file was begun before, it finds that
    /// deal, or the renewal of it that holds the file now.
    pub async fn prepare(&self, order: &Order, source: &Path, progress: Progress) -> Result<Draft> {
        self.prepare_with(order, source, Secret::random(), progress).await
    }

    /// Like [`prepare`](Self::prepare), for the bytes of `reader` under the file name `name`. The home's disk holds a
    /// copy of them until the draft is started or dropped. The same name and bytes find the same deal again.
    pub async fn prepare_from_reader(
        &self,
        order: &Order,
        name: &str,
        reader: impl Read + Send + 'static,
        progress: Progress,
    ) -> Result<Draft> {
        let source = Source::spool(&self.side.env.home, name, reader).await?;
        self.prepare_source(order, source, Secret::random(), progress).await
    }

    pub(crate) async fn prepare_with(
        &self,
        order: &Order,
        source: &Path,
        secret: Secret,
        progress: Progress,
    ) -> Result<Draft> {
        self.prepare_source(order, Source::file(source)?, secret, progress).await
    }

    async fn prepare_source(
        &self,
        order: &Order,
        source: Source,
        secret: Secret,
        progress: Progress,
    ) -> Result<Draft> {
        let lock = self.lock_source(&source.key)?;
        self.take_up_strays().await?;
        let draft = match self.resume(order, &source, &progress).await? {
            Some(draft) => draft,
            None => self.first_draft(order, &source, secret, progress).await?,
        };
        Ok(Draft { _source: Some(HeldSource { _source: source, _lock: lock }), ..draft })
    }

    async fn first_draft(
        &self,
        order: &Order,
        source: &Source,
        secret: Secret,
        progress: Progress,
    ) -> Result<Draft> {
        let env = &self.side.env;
        let client = env.signer.account();
        let offer = order.offer(&env.contracts, &env.network, &self.policy, client).await?;
        let setup = self.set_up(order, source, &secret, progress).await?;
        let placement = Placement {
            arbiter: order.arbiter.clone(),
            ..Placement::new(env.venue().genesis, env.contracts.deployment(), client, &order.server)
        };
        let contents = Contents {
            service: &order.service,
            bytes: setup.input_len,
            metadata: &setup.metadata,
            verification_key: &setup.verification_key,
        };
        let receipt = Receipt::new(secret, &source.name, contents, Some(placement));
        let mut draft = self.draft(&self.policy, offer, receipt, 0).await?;
        draft.record.source = Some(source.key.clone());
        draft.setup = Some(setup);
        Ok(draft)
    }

    /// A new deal of `receipt`, if the policy and the account allow it.
    pub(super) async fn draft(
        &self,
        policy: &Policy,
        offer: Offer,
        receipt: Receipt,
        generation: u32,
    ) -> Result<Draft> {
        let env = &self.side.env;
        let size = Sealed::new(&env.services, &offer.terms, &receipt.audit_opening(generation))?.size()?;
        let ceiling = offer.ceiling;
        let quote = offer.quote(policy, size)?;
        self.side.ensure_can_pay(quote.budget, 0, None).await?;
        let id = receipt.deal_id(generation)?;
        let mut track = Track::new(quote.terms.clone(), quote.rates, 0);
        track.provisions = quote.provisions;
        let mut record = Record::new(track, receipt.placed_in(&quote.deployment), generation);
        record.ceiling = ceiling;
        record.watching = quote.watcher.as_ref().map(Watching::wanted);
        Ok(Draft { id, record, setup: None, quote: Some(quote), size, _source: None })
    }

    /// The draft of a deal that was begun before.
    pub(super) fn resumed_draft(&self, id: DealId, record: Record) -> Result<Draft> {
        let size = record.sealed(&self.side.env.services)?.size()?;
        Ok(Draft { id, record, setup: None, quote: None, size, _source: None })
    }

    pub(super) async fn set_up(
        &self,
        order: &Order,
        source: &Source,
        secret: &Secret,
        progress: Progress,
    ) -> Result<Setup> {
        let env = &self.side.env;
        let service = env.services.get(order.service.as_bytes())?;
        let path = source.path.clone();
        let scratch = env.home.path().to_owned();
        let binding = binding(env.signer.account(), order.server.account(), &secret.deal(0).sealing_key());
        let key = service.generate_key(secret.service_seed());
        let set_up = move || service.setup(&Input { path: &path, key, binding, scratch: &scratch, progress });
        offload(set_up).await?.checked()
    }
}
