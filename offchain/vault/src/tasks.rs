//! Small helpers for threads and tasks.

use crate::{Error, Result};
use std::{
    future::Future,
    sync::{Mutex, MutexGuard, PoisonError},
};
use tokio::{
    runtime::{Handle, RuntimeFlavor},
    task::JoinHandle,
};

/// Nothing under these locks is left half changed by a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs long work on a thread of its own, so that no deadline waits for it.
pub async fn offload<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::internal)?
}

/// Waits for the disk here, while the runtime hands this thread's other tasks on.
pub fn in_place<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|handle| handle.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// Work that goes on by itself until its handle is dropped.
pub struct Background<T>(JoinHandle<Result<T>>);

impl<T: Send + 'static> Background<T> {
    pub fn spawn(work: impl Future<Output = Result<T>> + Send + 'static) -> Background<T> {
        Background(tokio::spawn(work))
    }

    /// It may be dropped and called again, until it has returned.
    pub async fn join(&mut self) -> Result<T> {
        (&mut self.0).await.map_err(Error::internal)?
    }
}

impl<T> Drop for Background<T> {
    fn drop(&mut self) {
        self.0.abort();
    }
}
