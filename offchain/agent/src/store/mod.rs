//! Where segments are kept: a local folder, or any object store.

mod deal_files;
mod delete;
mod objects;

pub(crate) use deal_files::deal_file_name;
pub(crate) use objects::{Objects, PATIENCE};

use crate::{
    blocking::offload,
    error::unavailable,
    local::document::Document,
    sync::{lock, PerDeal},
    Error, Result,
};
use object_store::{
    limit::LimitStore, local::LocalFileSystem, path::Path as Key, ObjectStore, ObjectStoreExt,
};
use rcsp_protocol::{AccountId, DealId};
use serde::{Deserialize, Serialize};
use std::{
    future::Future,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};
use tokio::{sync::Semaphore, time::timeout};

/// Tells the server's own storage from a mount point with nothing mounted on it.
const MARKER: &str = "rcsp-store.json";
/// Written and deleted again, to see whether that works.
const PROBE: &str = "rcsp-probe.json";
/// Each write to a bucket costs money, and may be kept as a version, so one that worked is believed for this long.
const BUCKET_PROBE_LASTS: Duration = Duration::from_secs(600);
/// The wait for the marker, or for another small file.
const SMALL_FILE_TIME: Duration = Duration::from_secs(20);
/// One deal's reads in flight. A read that hangs keeps its turn, so a sick disk cannot take every thread.
const LOCAL_READS: usize = 8;
const REMOTE_READS: usize = 64;
/// All deals' small requests to a remote store, and their transfers of whole objects. Each takes a descriptor, and a
/// process often has only 1,024.
const REMOTE_REQUESTS: usize = 256;
const REMOTE_TRANSFERS: usize = 64;
/// The looks at the marker in flight. These keep their turns too.
const MARKER_READS: usize = 16;

#[derive(Serialize, Deserialize)]
struct Marker {
    server: AccountId,
}

impl Document for Marker {
    const FORMAT: &'static str = "rcsp-store";
    const VERSION: u64 = 1;
}

/// Two ways to the same objects, which differ in how long a request may take.
#[derive(Clone)]
struct Clients {
    /// For ranges, listings and small files.
    quick: Arc<dyn ObjectStore>,
    /// For whole segments and trees.
    patient: Arc<dyn ObjectStore>,
}

#[derive(Clone)]
enum Backend {
    Folder(PathBuf),
    Bucket(Clients),
}

async fn promptly<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    timeout(SMALL_FILE_TIME, work).await.map_err(|_| unavailable("it does not answer"))?
}

/// Where one server keeps its clients' data. Before its first use, [`create`](Self::create) it.
#[derive(Clone)]
pub struct Store {
    backend: Backend,
    owner: AccountId,
    reads: Arc<PerDeal>,
    marker_reads: Arc<Semaphore>,
    /// When a probe was last written, unless a write has failed since.
    probed_at: Arc<Mutex<Option<Instant>>>,
}

debug_without_fields!(Store);

impl Store {
    fn new(backend: Backend, owner: AccountId) -> Store {
        let marker_reads = Semaphore::new(MARKER_READS).into();
        Store { backend, owner, reads: Arc::default(), marker_reads, probed_at: Arc::default() }
    }

    /// A local folder. Whatever is written there is flushed to disk before it counts.
    pub fn folder(path: impl Into<PathBuf>, owner: AccountId) -> Store {
        Store::new(Backend::Folder(path.into()), owner)
    }

    /// A bucket, through a client with a short time limit and one with a long one.
    pub(crate) fn bucket(quick: impl ObjectStore, patient: impl ObjectStore, owner: AccountId) -> Store {
        let clients = Clients {
            quick: Arc::new(LimitStore::new(quick, REMOTE_REQUESTS)),
            patient: Arc::new(LimitStore::new(patient, REMOTE_TRANSFERS)),
        };
        Store::new(Backend::Bucket(clients), owner)
    }

    pub(crate) fn local_path(&self) -> Option<&Path> {
        match &self.backend {
            Backend::Folder(path) => Some(path),
            Backend::Bucket(_) => None,
        }
    }

    /// Where the data that deal `data` uploaded are, in words for the operator.
    pub(crate) fn place_of(&self, data: DealId) -> String {
        match self.local_path() {
            Some(path) => path.join(data.to_string()).display().to_string(),
            None => format!("{data}/ in the bucket"),
        }
    }

    /// A folder is looked up anew each time, since a volume can come and go.
    fn locate(&self) -> Option<Clients> {
        match &self.backend {
            Backend::Bucket(clients) => Some(clients.clone()),
            Backend::Folder(path) => {
                let folder = Arc::new(LocalFileSystem::new_with_prefix(path).ok()?.with_fsync(true));
                Some(Clients { quick: folder.clone(), patient: folder })
            }
        }
    }

    fn not_mounted(&self) -> Error {
        let place = self.local_path().map_or("the bucket".into(), |path| path.display().to_string());
        Error::StorageUnavailable(format!(
            "{place} has no {MARKER}; mount the volume, or mark the storage if it is new"
        ))
    }

    /// How many of one deal's reads may be in flight.
    fn reads_at_once(&self) -> usize {
        match self.backend {
            Backend::Folder(_) => LOCAL_READS,
            Backend::Bucket(_) => REMOTE_READS,
        }
    }

    /// The clients, if there is a marker. One of another server is an error.
    async fn open_if_marked(&self) -> Result<Option<Clients>> {
        let store = self.clone();
        let owner = self.owner;
        let read = async move {
            let Some(clients) = offload(move || Ok(store.locate())).await? else { return Ok(None) };
            let bytes = match async { clients.quick.get(&Key::from(MARKER)).await?.bytes().await }.await {
                Err(object_store::Error::NotFound { .. }) => return Ok(None),
                read => read.map_err(unavailable)?,
            };
            let Marker { server } = Marker::parse(&String::from_utf8_lossy(&bytes), MARKER)?;
            if server != owner {
                return Err(unavailable(format!("it belongs to the server {server}; give this one its own")));
            }
            Ok(Some(clients))
        };
        promptly(async {
            let turn = self.marker_reads.clone().acquire_owned().await;
            let read_in_turn = tokio::spawn(async move {
                let _turn = turn;
                read.await
            });
            read_in_turn.await.map_err(Error::internal)?
        })
        .await
    }

    /// The clients, once the marker has shown that the objects are this server's.
    async fn open(&self) -> Result<Clients> {
        self.open_if_marked().await?.ok_or_else(|| self.not_mounted())
    }

    /// Whether it has this server's marker. New storage has none, and nor has a volume that is not mounted.
    pub async fn is_marked(&self) -> Result<bool> {
        Ok(self.open_if_marked().await?.is_some())
    }

    /// Fails unless this is the server's own storage, and it answers.
    pub async fn ensure_present(&self) -> Result<()> {
        self.open().await.map(drop)
    }

    /// Fails unless the storage also takes new data.
    pub(crate) async fn ensure_writable(&self) -> Result<()> {
        let objects = self.open().await?.quick;
        let refused = |error: &dyn std::fmt::Display| unavailable(format!("it cannot be written: {error}"));
        if let Some(folder) = self.local_path().map(Path::to_owned) {
            let probe = move || tempfile::tempfile_in(folder).map(drop).map_err(|error| refused(&error));
            return promptly(offload(probe)).await;
        }
        if lock(&self.probed_at).is_some_and(|time| time.elapsed() < BUCKET_PROBE_LASTS) {
            return Ok(());
        }
        let key = Key::from(PROBE);
        promptly(async {
            objects.put(&key, "{}".into()).await.map_err(|error| refused(&error))?;
            objects.delete(&key).await.map_err(|error| refused(&error))
        })
        .await?;
        *lock(&self.probed_at) = Some(Instant::now());
        Ok(())
    }

    /// Marks new storage as this server's. Only a person should ask for this: it would mark a bare mount point too.
    pub async fn create(&self) -> Result<()> {
        if let Some(folder) = self.local_path() {
            crate::local::files::create_private_folder(folder)?;
        }
        if !self.is_marked().await? {
            let objects = self.locate().ok_or_else(|| self.not_mounted())?.quick;
            let marker = Marker { server: self.owner }.to_json()?;
            objects.put(&Key::from(MARKER), marker.into()).await.map_err(unavailable)?;
        }
        self.ensure_present().await
    }
}
