//! Storing one part of something larger, for a program that keeps the whole.

use super::{Client, Draft, Order};
use crate::{
    blocking::offload,
    local::{secret::Secret, Contents, Placement, Receipt},
    service::{Progress, Storage},
    Address, Error, Result,
};
use rcsp_chain::Deployment;
use rcsp_por::{FileKey, Layout, Prepared};
use rcsp_protocol::{AccountId, DealId, Digest, FileStatement};
use std::{path::Path, sync::Arc};

/// A file that is one part of something larger, such as a share of a vault's volume.
///
/// Its keeper chooses its secret, and so can rebuild its receipt. The keeper also renews or replaces it: no client
/// renews it by itself, or warns when it goes. Its server is dialled as one that a stranger has named.
#[derive(Clone)]
pub struct Part {
    name: String,
    secret: Secret,
    bytes: u64,
    placement: Placement,
}

debug_without_fields!(Part);

impl Part {
    /// A part of this many `bytes`, for which `client` pays `server` in a deployment on the chain with this `genesis`.
    ///
    /// `secret` must be uniformly random, and never be used for other contents or another server.
    pub fn new(
        name: &str,
        secret: [u8; 32],
        bytes: u64,
        (genesis, deployment): (Digest, &Deployment),
        client: AccountId,
        server: &Address,
    ) -> Part {
        let placement = Placement { is_part: true, ..Placement::new(genesis, deployment, client, server) };
        Part { name: name.into(), secret: Secret(secret), bytes, placement }
    }

    /// Its receipt, given the `root` that [`Client::prepare_part`] found.
    pub fn receipt(&self, root: &Digest) -> Result<Receipt> {
        let metadata = FileStatement::metadata(root, Layout::for_file(self.bytes)?.blocks());
        let contents = Contents {
            service: Storage::NAME,
            bytes: self.bytes,
            metadata: &metadata,
            verification_key: &[],
        };
        Ok(Receipt::new(self.secret.clone(), Path::new(&self.name), contents, Some(self.placement.clone())))
    }
}

impl Draft {
    /// The root of the stored file, if the deal is of one.
    pub fn root(&self) -> Option<Digest> {
        self.receipt().file().ok().map(|(_, info)| info.root)
    }
}

impl Client {
    /// Like [`prepare`](Self::prepare), for a part with these `contents`. If its first deal was begun in this home, it
    /// finds that.
    pub async fn prepare_part(
        &self,
        order: &Order,
        part: &Part,
        contents: Arc<dyn rcsp_por::Contents>,
        progress: Progress,
    ) -> Result<Draft> {
        let env = &self.side.env;
        let client = env.signer.account();
        let expected = Placement::new(env.venue().genesis, env.contracts.deployment(), client, &order.server);
        let is_as_ordered = part.placement == Placement { is_part: true, ..expected }
            && order.arbiter.is_none()
            && order.service == Storage::NAME;
        if !is_as_ordered || contents.size() != part.bytes {
            return Err(Error::invalid("the part does not fit its order, its contents or this client"));
        }
        let begun = self.side.db.scan_live(|live| {
            let mut firsts = live.filter(|(_, record)| record.generation == 0);
            firsts.find(|(_, record)| record.receipt.secret == part.secret).cloned()
        })?;
        // The server is asked first, since encoding may take minutes.
        let offer = match begun {
            None => Some(order.offer(&env.contracts, &env.network, &self.policy, client).await?),
            Some(_) => None,
        };
        let key = FileKey::new(part.secret.service_seed());
        let name = part.name.clone();
        let scratch = env.home.path().to_owned();
        let encode = move || Ok(Prepared::of_contents(contents, &name, &key, &scratch, &*progress)?);
        let prepared = offload(encode).await?;
        let receipt = part.receipt(&prepared.info().root)?;
        let mut draft = match (offer, begun) {
            (Some(offer), _) => self.draft(&self.policy, offer, receipt, 0).await?,
            (None, Some((id, record))) if record.receipt.is_of_same_file(&receipt) => {
                self.resumed_draft(id, record)?
            }
            (None, _) => return Err(rcsp_por::Error::SourceChanged { path: part.name.clone().into() }.into()),
        };
        draft.setup = Some(Storage::setup_of(prepared));
        Ok(draft)
    }

    /// Asks the server to decline a deal that it has no go-ahead for, so that the deposit comes back at once. If it
    /// does not, a running client takes the deposit back after the accept window.
    pub async fn call_off(&self, id: DealId) -> Result<()> {
        let record = self.side.db.get(id)?;
        self.greet(id, &record.receipt.placement()?.server).await?.call_off(&record.access(id)).await
    }
}
