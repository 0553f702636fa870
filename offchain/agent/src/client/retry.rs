//! Patience for the commands that a person waits for.

use crate::Result;
use std::{future::Future, time::Duration};

/// The pauses between tries: about a minute in all.
const PAUSES: [u64; 9] = [250, 500, 1000, 2000, 4000, 8000, 15_000, 15_000, 15_000];

/// Repeats `attempt` through passing failures. It starts afresh whenever `advance` has changed.
pub(super) async fn patiently<T, F: Future<Output = Result<T>>>(
    advance: impl Fn() -> u64,
    attempt: impl Fn() -> F,
) -> Result<T> {
    let (mut failures, mut reached) = (0, advance());
    loop {
        let error = match attempt().await {
            Err(error) if error.is_passing() => error,
            done => return done,
        };
        if std::mem::replace(&mut reached, advance()) != reached {
            failures = 0;
        }
        let Some(&pause) = PAUSES.get(failures) else { return Err(error) };
        // A peer's node is often a block behind ours, which is not worth a warning.
        match failures {
            0 | 1 => tracing::debug!("{error}; trying again"),
            _ => tracing::warn!("{error}; trying again"),
        }
        tokio::time::sleep(Duration::from_millis(pause)).await;
        failures += 1;
    }
}
