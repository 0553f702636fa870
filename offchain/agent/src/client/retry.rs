//! Patience for the commands that a person waits for.

use crate::{Error, Result};
use std::{future::Future, time::Duration};

/// The pauses between tries: about a minute in all.
const PAUSES: [u64; 9] = [250, 500, 1000, 2000, 4000, 8000, 15_000, 15_000, 15_000];

/// Whether the same operation may well succeed a little later.
fn is_passing(error: &Error) -> bool {
    use rcsp_chain::Error::{Failed, Unavailable, Unconfirmed};
    matches!(
        error,
        Error::Chain(Failed(_) | Unavailable(_) | Unconfirmed(_))
            | Error::Unreachable { .. }
            | Error::PeerRefused { status: 408 | 425 | 429 | 502..=504, .. }
    )
}

/// Repeats `attempt` through passing failures. It starts afresh whenever `advance` has changed.
pub(super) async fn patiently<T, F: Future<Output = Result<T>>>(
    advance: impl Fn() -> u64,
    attempt: impl Fn() -> F,
) -> Result<T> {
    let (mut failures, mut reached) = (0, advance());
    loop {
        let error = match attempt().await {
            Err(error) if is_passing(&error) => error,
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
