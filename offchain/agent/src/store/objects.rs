//! One deal's objects: blocking calls over the server's store, each with a time limit.

use super::{Clients, Store};
use crate::{net::limits, sync::lock, Result};
use bytes::Bytes;
use futures::{
    stream::{self, BoxStream},
    StreamExt, TryStreamExt,
};
use object_store::{path::Path as Key, ObjectStore, ObjectStoreExt};
use rcsp_por::{Object, Read};
use rcsp_protocol::DealId;
use std::{future::Future, io, ops::Range, sync::Arc, time::Duration};
use tokio::{runtime::Handle, sync::Semaphore, time::timeout};

/// The longest that one read waits for the store, unless a deadline is nearer.
pub(crate) const PATIENCE: Duration = Duration::from_secs(120);

/// What the server holds for one deal. Its reads block, so use it only on the thread that it was given to.
pub(crate) struct Objects {
    store: Store,
    clients: Clients,
    id: DealId,
    patience: Duration,
    turns: Arc<Semaphore>,
    runtime: Handle,
}

/// An object on its way from the store.
pub(crate) struct Arriving {
    pub len: u64,
    pub parts: BoxStream<'static, io::Result<Bytes>>,
}

/// Reads an object, or a range of it. An object that is too short for the range has lost data; it is not unavailable.
async fn fetch(objects: Arc<dyn ObjectStore>, key: Key, range: Option<Range<u64>>) -> io::Result<Vec<u8>> {
    let read = match range.clone() {
        Some(range) => objects.get_range(&key, range).await,
        None => async { objects.get(&key).await?.bytes().await }.await,
    };
    match (read, range) {
        (Ok(bytes), _) => Ok(bytes.into()),
        (Err(object_store::Error::NotFound { .. }), _) => Err(io::ErrorKind::NotFound.into()),
        (Err(_), Some(range)) if objects.head(&key).await.is_ok_and(|object| object.size < range.end) => {
            Err(io::ErrorKind::UnexpectedEof.into())
        }
        (Err(error), _) => Err(io::Error::other(error)),
    }
}

impl Objects {
    /// What deal `id` uploaded, once the store has shown that it is there.
    pub(crate) async fn open(store: &Store, id: DealId, patience: Duration) -> Result<Objects> {
        let clients = store.open().await?;
        store.ensure_mounted(vec![id]).await?;
        Ok(Objects {
            store: store.clone(),
            clients,
            id,
            patience,
            turns: store.reads.get(id, store.reads_at_once()),
            runtime: Handle::current(),
        })
    }

    fn key(&self, object: Object) -> Key {
        Key::from(format!("{}/{}", self.id, object.name()))
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> io::Result<T> {
        self.wait_for(self.patience, work)
    }

    fn wait_for<T>(&self, patience: Duration, work: impl Future<Output = T>) -> io::Result<T> {
        self.runtime
            .block_on(async { timeout(patience, work).await })
            .map_err(|_| io::ErrorKind::TimedOut.into())
    }

    /// The read is a task of its own, which keeps its turn until it really ends, even if nobody waits any more.
    async fn read_in_turn(&self, object: Object, range: Option<Range<u64>>) -> io::Result<Vec<u8>> {
        let turn = self.turns.clone().acquire_owned().await.map_err(io::Error::other)?;
        let client = if range.is_some() { &self.clients.quick } else { &self.clients.patient };
        let read = fetch(client.clone(), self.key(object), range);
        let read_in_turn = tokio::spawn(async move {
            let _turn = turn;
            read.await
        });
        read_in_turn.await?
    }

    /// What looks lost is only unavailable if the volume has gone meanwhile.
    fn confirm_present(&self) -> io::Result<()> {
        self.wait(self.store.ensure_present())?.map_err(io::Error::other)?;
        self.wait(self.store.ensure_mounted(vec![self.id]))?.map_err(io::Error::other)
    }

    /// An object. The outer error is the store's as a whole, the inner one this object's own.
    pub(crate) fn read_whole(&self, object: Object) -> io::Result<io::Result<Vec<u8>>> {
        let patience = match self.store.local_path() {
            Some(_) => self.patience,
            None => limits::segment_time(),
        };
        let read = self.wait_for(patience, self.read_in_turn(object, None))?;
        if read.is_err() {
            self.confirm_present()?;
        }
        Ok(read)
    }

    /// An object as it arrives, unless it is lost. This does not block.
    pub(crate) async fn stream(self, object: Object) -> io::Result<Option<Arriving>> {
        match self.clients.patient.get(&self.key(object)).await {
            Ok(found) => {
                let len = found.meta.size;
                Ok(Some(Arriving { len, parts: found.into_stream().map_err(io::Error::other).boxed() }))
            }
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(io::Error::other(error)),
        }
    }

    /// Creates or replaces an object, atomically and durably.
    pub(crate) fn put(&self, object: Object, bytes: Bytes) -> io::Result<()> {
        self.confirm_present()?;
        // A write that was given up could land later, over another's, so this one is seen through.
        let written = self.runtime.block_on(self.clients.patient.put(&self.key(object), bytes.into()));
        if written.is_err() {
            *lock(&self.store.probed_at) = None;
        }
        written.map(drop).map_err(io::Error::other)
    }

    fn read_all(&self, reads: &[Read]) -> io::Result<Vec<io::Result<Vec<u8>>>> {
        let all = stream::iter(reads).map(|read| self.read_in_turn(read.object, Some(read.range.clone())));
        let mut all = std::pin::pin!(all.buffered(self.store.reads_at_once()));
        let mut results = Vec::with_capacity(reads.len());
        // The patience is for each read: a large file's check has a great many.
        while let Some(result) = self.wait(all.next())? {
            results.push(result);
        }
        if results.iter().any(Result::is_err) {
            self.confirm_present()?;
        }
        Ok(results)
    }
}

impl rcsp_por::Store for Objects {
    fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
        let all_fail =
            |error: io::Error| reads.iter().map(|_| Err(io::Error::other(error.to_string()))).collect();
        self.read_all(reads).unwrap_or_else(all_fail)
    }

    fn read(&self, object: Object) -> io::Result<Vec<u8>> {
        self.read_whole(object)?
    }

    fn write(&self, object: Object, bytes: Vec<u8>) -> io::Result<()> {
        self.put(object, bytes.into())
    }
}
