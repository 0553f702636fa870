//! Where segments are kept: a local folder, or any object store.

mod objects;

pub(crate) use objects::{Objects, PATIENCE};

use crate::{blocking::offload, error::unavailable, local::document::Document, sync::PerDeal, Error, Result};
use futures::{StreamExt, TryStreamExt};
use object_store::{
    limit::LimitStore, local::LocalFileSystem, path::Path as Key, ObjectStore, ObjectStoreExt,
};
use rcsp_protocol::{AccountId, DealId};
use serde::{Deserialize, Serialize};
use std::{
    io,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};
use tokio::{sync::Semaphore, time::timeout};

/// Tells the server's own storage from a mount point with nothing mounted on it.
const MARKER: &str = "rcsp-store.json";
const MARKER_TIME: Duration = Duration::from_secs(20);
/// One deal's reads in flight. A read that hangs keeps its turn, so a sick disk cannot take every thread.
const LOCAL_READS: usize = 8;
const REMOTE_READS: usize = 64;
/// All deals' requests to a remote store. Each takes a descriptor, and a process often has only 1,024.
const REMOTE_REQUESTS: usize = 256;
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

#[derive(Clone)]
enum Backend {
    Folder(PathBuf),
    Objects(Arc<dyn ObjectStore>),
}

/// Where one server keeps its clients' data. Before its first use, [`create`](Self::create) it.
#[derive(Clone)]
pub struct Store {
    backend: Backend,
    owner: AccountId,
    reads: Arc<PerDeal>,
    marker_reads: Arc<Semaphore>,
}

debug_without_fields!(Store);

impl Store {
    fn new(backend: Backend, owner: AccountId) -> Store {
        Store { backend, owner, reads: Arc::default(), marker_reads: Semaphore::new(MARKER_READS).into() }
    }

    /// A local folder. Whatever is written there is flushed to disk before it counts.
    pub fn folder(path: impl Into<PathBuf>, owner: AccountId) -> Store {
        Store::new(Backend::Folder(path.into()), owner)
    }

    /// Any object store.
    #[doc(hidden)]
    pub fn objects(objects: Arc<dyn ObjectStore>, owner: AccountId) -> Store {
        Store::new(Backend::Objects(Arc::new(LimitStore::new(objects, REMOTE_REQUESTS))), owner)
    }

    pub(crate) fn local_path(&self) -> Option<&Path> {
        match &self.backend {
            Backend::Folder(path) => Some(path),
            Backend::Objects(_) => None,
        }
    }

    /// A folder is looked up anew each time, since a volume can come and go.
    fn locate(&self) -> Result<Arc<dyn ObjectStore>> {
        match &self.backend {
            Backend::Objects(objects) => Ok(objects.clone()),
            Backend::Folder(path) => match LocalFileSystem::new_with_prefix(path) {
                Ok(folder) => Ok(Arc::new(folder.with_fsync(true))),
                Err(_) => Err(self.not_mounted()),
            },
        }
    }

    fn not_mounted(&self) -> Error {
        let place = self.local_path().map_or("the bucket".into(), |path| path.display().to_string());
        Error::StorageUnavailable(format!(
            "{place} has no {MARKER}; mount the volume, or run `rcsp server init` if it is new"
        ))
    }

    fn read_turns(&self, data: DealId) -> (Arc<Semaphore>, usize) {
        let turns = if self.local_path().is_some() { LOCAL_READS } else { REMOTE_READS };
        (self.reads.get(data, turns), turns)
    }

    /// The objects, and their marker if they have one.
    async fn look(&self) -> Result<(Arc<dyn ObjectStore>, Option<Marker>)> {
        let look = async {
            let (turn, store) = (self.marker_reads.clone().acquire_owned().await, self.clone());
            let read = tokio::spawn(async move {
                let (_turn, objects) = (turn, offload(move || store.locate()).await?);
                match async { objects.get(&Key::from(MARKER)).await?.bytes().await }.await {
                    Ok(bytes) => {
                        Ok((objects, Some(Marker::parse(&String::from_utf8_lossy(&bytes), MARKER)?)))
                    }
                    Err(object_store::Error::NotFound { .. }) => Ok((objects, None)),
                    Err(error) => Err(unavailable(error)),
                }
            });
            read.await.map_err(unavailable)?
        };
        timeout(MARKER_TIME, look).await.map_err(|_| unavailable("it does not answer"))?
    }

    /// The objects, once the marker has shown that they are this server's.
    async fn open(&self) -> Result<Arc<dyn ObjectStore>> {
        match self.look().await? {
            (objects, Some(Marker { server })) if server == self.owner => Ok(objects),
            (_, Some(Marker { server })) => {
                Err(unavailable(format!("it belongs to the server {server}; give this one its own")))
            }
            (_, None) => Err(self.not_mounted()),
        }
    }

    /// Fails unless this is the server's own storage, and it answers.
    pub async fn ensure_present(&self) -> Result<()> {
        self.open().await.map(drop)
    }

    /// Marks new storage as this server's. Only a person should ask for this: it would mark a bare mount point too.
    pub async fn create(&self) -> Result<()> {
        self.local_path().map(crate::local::files::create_private_folder).transpose()?;
        if let (objects, None) = self.look().await? {
            let marker = Marker { server: self.owner }.to_json()?;
            objects.put(&Key::from(MARKER), marker.into()).await.map_err(unavailable)?;
        }
        self.ensure_present().await
    }

    pub(crate) async fn delete(&self, data: DealId) -> Result<()> {
        let objects = self.open().await?;
        if let Some(folder) = self.local_path().map(|path| path.join(data.to_string())) {
            // This also takes the half-written files of a crash, which a listing hides.
            return offload(move || match std::fs::remove_dir_all(&folder) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                    Err(Error::Io { path: folder, cause })
                }
                _ => Ok(()),
            })
            .await;
        }
        let keys = objects.list(Some(&Key::from(data.to_string()))).map_ok(|object| object.location).boxed();
        objects.delete_stream(keys).try_for_each(|_| async { Ok(()) }).await.map_err(unavailable)
    }
}
