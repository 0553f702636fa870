//! Keeps slow synchronous work off the threads that watch deadlines.

use crate::{Error, Result};
use std::{io, path::Path, time::Duration};
use tokio::{
    runtime::{Handle, RuntimeFlavor},
    sync::Semaphore,
};

/// Work on a disk that hangs cannot be called off. No more than this many threads are lost to [`offload_within`].
static WAITS_FOR_A_DISK: Semaphore = Semaphore::const_new(32);

/// Runs hashing, coding or a service's own code on a thread of its own.
pub(crate) async fn offload<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let span = tracing::Span::current();
    let done = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    done.map_err(|error| Error::Internal(format!("a worker stopped: {error}")))?
}

/// Runs work on the disk of `path` on a thread of its own, and waits for it no longer than `limit`.
pub(crate) async fn offload_within<T: Send + 'static>(
    limit: Duration,
    path: &Path,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = async {
        let turn = WAITS_FOR_A_DISK.acquire().await.map_err(Error::internal)?;
        offload(move || {
            let _turn = turn;
            work()
        })
        .await
    };
    tokio::time::timeout(limit, done).await.map_err(|_| Error::io(path)(io::ErrorKind::TimedOut.into()))?
}

/// Runs a short wait for the disk here, while the runtime hands this thread's other tasks on.
pub(crate) fn in_place<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|handle| handle.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}
