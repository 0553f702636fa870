//! Getting a file back, from its receipt alone: no key and no node.

use crate::{
    blocking::offload,
    error::LocalError,
    local::{files, Receipt},
    net::{
        peer::{Access, Peer},
        Network,
    },
    retry::patiently,
    service::Progress,
    Address, Error, Result,
};
use http::StatusCode;
use rcsp_por::{Restored, Source};
use rcsp_protocol::Digest;
use std::{
    io::{self, Write},
    path::Path,
    sync::{
        atomic::{AtomicBool, Ordering::Relaxed},
        Arc,
    },
};
use tokio::{runtime::Handle, sync::Mutex};

/// Downloads the file of `receipt` to the new file `out`, repairing what is damaged.
///
/// After [`rcsp_por::Error::Interrupted`], another call resumes. [`LocalError::FileDeleted`] leaves no working files.
pub async fn get(network: &Network, receipt: &Receipt, out: &Path, progress: Progress) -> Result<Restored> {
    let (key, info) = receipt.file()?;
    files::ensure_creatable(out)?;
    let download = Download::connect(network, receipt).await?;
    let out = out.to_owned();
    offload(move || {
        let restored = rcsp_por::restore(&download, &key, &info, &out, &*progress);
        restored
            .map_err(|error| if is_worth_resuming(&error) { error.into() } else { download.cause_of(error) })
    })
    .await
}

/// Downloads the file of `receipt` into `out`, as [`rcsp_por::restore_to`] does: in order, and never a wrong byte.
///
/// `out` is written from a thread that may block. Only a repair uses the folder `scratch`.
pub async fn get_to(
    network: &Network,
    receipt: &Receipt,
    mut out: impl Write + Send + 'static,
    scratch: &Path,
    progress: Progress,
) -> Result<Restored> {
    let (key, info) = receipt.file()?;
    let download = Download::connect(network, receipt).await?;
    let scratch = scratch.to_owned();
    offload(move || {
        let restored = rcsp_por::restore_to(&download, &key, &info, &mut out, &scratch, &*progress);
        restored.map_err(|error| download.cause_of(error))
    })
    .await
}

fn is_worth_resuming(error: &rcsp_por::Error) -> bool {
    let rcsp_por::Error::Interrupted { cause, .. } = error else { return false };
    cause.get_ref().and_then(|cause| cause.downcast_ref()).is_some_and(Error::is_passing)
}

struct Download {
    network: Network,
    server: Address,
    genesis: Digest,
    access: Access,
    /// Dropped after a failure: a server that restarts has a new certificate.
    peer: Mutex<Option<Arc<Peer>>>,
    /// The server has said that it deleted the file.
    deleted: AtomicBool,
    runtime: Handle,
}

impl Download {
    async fn connect(network: &Network, receipt: &Receipt) -> Result<Download> {
        let placement = receipt.placement()?;
        let download = Download {
            network: network.clone(),
            server: placement.server.clone(),
            genesis: placement.genesis,
            access: Access { deal: receipt.deal_id(0)?, token: receipt.first_access_token() },
            peer: Mutex::default(),
            deleted: AtomicBool::new(false),
            runtime: Handle::current(),
        };
        download.peer().await?;
        Ok(download)
    }

    async fn peer(&self) -> Result<Arc<Peer>> {
        let mut known = self.peer.lock().await;
        if let Some(peer) = &*known {
            return Ok(peer.clone());
        }
        let peer = Peer::connect_on_chain(&self.network, &self.server, self.genesis).await?;
        Ok(known.insert(peer.into()).clone())
    }

    async fn fetch(&self, number: u32) -> Result<Vec<u8>> {
        let segment = self.peer().await?.download(&self.access, number).await;
        if matches!(segment, Err(Error::Unreachable { .. })) {
            self.peer.lock().await.take();
        }
        segment
    }

    /// What really ended a restore that is not to be resumed.
    fn cause_of(&self, error: rcsp_por::Error) -> Error {
        match error {
            rcsp_por::Error::BeyondRepair { .. } if self.deleted.load(Relaxed) => {
                LocalError::FileDeleted { server: self.server.host().into() }.into()
            }
            rcsp_por::Error::Interrupted { segment, cause } => cause
                .downcast()
                .unwrap_or_else(|cause| rcsp_por::Error::Interrupted { segment, cause }.into()),
            other => other.into(),
        }
    }
}

impl Source for Download {
    /// A deleted segment counts as lost, since what has arrived before may still be enough.
    fn segment(&self, number: u32) -> io::Result<Vec<u8>> {
        let lost = || Err(io::ErrorKind::NotFound.into());
        if self.deleted.load(Relaxed) {
            return lost();
        }
        match self.runtime.block_on(patiently(|| 0, || self.fetch(number))) {
            Err(Error::PeerRefused { status, .. }) if status == StatusCode::GONE => {
                self.deleted.store(true, Relaxed);
                lost()
            }
            Err(Error::PeerRefused { status, .. }) if means_lost(status) => lost(),
            fetched => fetched.map_err(io::Error::other),
        }
    }
}

/// The server does not have the segment, or cannot read it.
fn means_lost(status: u16) -> bool {
    status == StatusCode::NOT_FOUND || status == StatusCode::INTERNAL_SERVER_ERROR
}
