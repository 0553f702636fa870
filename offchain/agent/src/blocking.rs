//! Keeps slow synchronous work off the threads that watch deadlines.

use crate::{Error, Result};
use tokio::runtime::{Handle, RuntimeFlavor};

/// Runs hashing, coding or a service's own code on a thread of its own.
pub(crate) async fn offload<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let span = tracing::Span::current();
    let done = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    done.map_err(|error| Error::Internal(format!("a worker stopped: {error}")))?
}

/// Runs a short wait for the disk here, while the runtime hands this thread's other tasks on.
pub(crate) fn in_place<T>(work: impl FnOnce() -> T) -> T {
    match Handle::try_current().map(|handle| handle.runtime_flavor()) {
        Ok(RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}
