//! Getting a file back, from its receipt alone: no key and no node.

use crate::{
    blocking::offload,
    local::Receipt,
    net::{
        peer::{Access, Peer},
        wire::Venue,
        Network,
    },
    retry::patiently,
    service::Progress,
    Address, Error, Result,
};
use rcsp_por::{Restored, Source};
use std::{io, path::Path, sync::Arc};
use tokio::{runtime::Handle, sync::Mutex};

struct Download {
    network: Network,
    server: Address,
    venue: Venue,
    access: Access,
    /// Dropped after a failure: a server that restarts has a new certificate.
    peer: Mutex<Option<Arc<Peer>>>,
    runtime: Handle,
}

impl Download {
    async fn fetch(&self, number: u32) -> Result<Vec<u8>> {
        let peer = {
            let mut known = self.peer.lock().await;
            match &*known {
                Some(peer) => peer.clone(),
                None => {
                    known.insert(Peer::connect(&self.network, &self.server, self.venue).await?.into()).clone()
                }
            }
        };
        let segment = peer.download(&self.access, number).await;
        if matches!(segment, Err(Error::Unreachable { .. })) {
            self.peer.lock().await.take();
        }
        segment
    }
}

impl Source for Download {
    fn segment(&self, number: u32) -> io::Result<Vec<u8>> {
        match self.runtime.block_on(patiently(|| 0, || self.fetch(number))) {
            Err(Error::PeerRefused { status: 404 | 500, .. }) => Err(io::ErrorKind::NotFound.into()),
            fetched => fetched.map_err(io::Error::other),
        }
    }
}

/// Downloads the file of `receipt` to the new file `out`, repairing what is damaged. Called again, it resumes.
pub async fn get(network: &Network, receipt: &Receipt, out: &Path, progress: Progress) -> Result<Restored> {
    let ((key, info), placement) = (receipt.file()?, receipt.placement()?);
    crate::local::files::ensure_creatable(out)?;
    let (server, venue) =
        (placement.server.clone(), Venue { genesis: placement.genesis, contract: placement.contract });
    // The first deal's token reads the data for as long as any renewal keeps them.
    let access = Access { deal: receipt.deal_id(0)?, token: receipt.secret.deal(0).access_token() };
    let peer = Mutex::new(Some(Peer::connect(network, &server, venue).await?.into()));
    let download =
        Download { network: network.clone(), server, venue, access, peer, runtime: Handle::current() };
    let out = out.to_owned();
    offload(move || Ok(rcsp_por::restore(&download, &key, &info, &out, &*progress)?)).await
}
