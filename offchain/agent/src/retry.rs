//! Trying again, with pauses that grow.

use crate::Result;
use backon::{ExponentialBuilder, Retryable};
use std::{fmt::Display, future::Future, time::Duration};

const FIRST_PAUSE: Duration = Duration::from_millis(250);
/// Short beside any real window.
const LONGEST_PAUSE: Duration = Duration::from_secs(8);
/// With these pauses, this many repeats take about a minute.
const REPEATS_WHILE_A_PERSON_WAITS: usize = 12;
/// A peer's node is often a block behind ours, which is not worth telling a person.
const QUIET_FAILURES_WHILE_A_PERSON_WAITS: usize = 2;

fn pauses() -> ExponentialBuilder {
    ExponentialBuilder::new().with_min_delay(FIRST_PAUSE).with_max_delay(LONGEST_PAUSE)
}

async fn repeat<T, E: Display, F: Future<Output = Result<T, E>>>(
    pauses: ExponentialBuilder,
    quiet_failures: usize,
    is_worth_repeating: impl Fn(&E) -> bool,
    attempt: impl FnMut() -> F,
) -> Result<T, E> {
    let mut failures = 0;
    let mut last_warning = String::new();
    let log = |error: &E, _pause| {
        failures += 1;
        let message = error.to_string();
        if failures <= quiet_failures || message == last_warning {
            tracing::debug!("{message}; trying again");
        } else {
            tracing::warn!("{message}; trying again");
            last_warning = message;
        }
    };
    attempt.retry(pauses).sleep(tokio::time::sleep).when(|error| is_worth_repeating(error)).notify(log).await
}

/// For a daemon: repeats `attempt` for as long as its errors are worth it. The same error is logged once.
pub async fn persistently<T, E: Display, F: Future<Output = Result<T, E>>>(
    is_worth_repeating: impl Fn(&E) -> bool,
    attempt: impl FnMut() -> F,
) -> Result<T, E> {
    repeat(pauses().without_max_times(), 0, is_worth_repeating, attempt).await
}

/// For work that a person waits for: repeats `attempt` through about a minute of passing failures. The minute starts
/// afresh whenever `advance` has changed.
pub(crate) async fn patiently<T, F: Future<Output = Result<T>>>(
    advance: impl Fn() -> u64,
    attempt: impl Fn() -> F,
) -> Result<T> {
    loop {
        let reached = advance();
        let outcome = repeat(
            pauses().with_max_times(REPEATS_WHILE_A_PERSON_WAITS),
            QUIET_FAILURES_WHILE_A_PERSON_WAITS,
            |error: &crate::Error| error.is_passing() && advance() == reached,
            &attempt,
        );
        match outcome.await {
            Err(error) if error.is_passing() && advance() != reached => tokio::time::sleep(FIRST_PAUSE).await,
            outcome => return outcome,
        }
    }
}

/// Like [`patiently`], for work that does not advance, and whose caller knows best which errors are worth repeating.
pub(crate) async fn patiently_when<T, F: Future<Output = Result<T>>>(
    is_worth_repeating: impl Fn(&crate::Error) -> bool,
    attempt: impl FnMut() -> F,
) -> Result<T> {
    let pauses = pauses().with_max_times(REPEATS_WHILE_A_PERSON_WAITS);
    repeat(pauses, QUIET_FAILURES_WHILE_A_PERSON_WAITS, is_worth_repeating, attempt).await
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;
    use std::cell::Cell;

    fn unreachable() -> Error {
        Error::Unreachable { peer: "server.invalid:1".into(), reason: "it is off".into() }
    }

    /// The tries that `patiently` makes at something that always fails, and advances in its first `advancing` tries.
    async fn tries_until_given_up(advancing: u64, error: fn() -> Error) -> u64 {
        let tries = Cell::new(0);
        let attempt = || async {
            tries.set(tries.get() + 1);
            Err::<(), _>(error())
        };
        patiently(|| tries.get().min(advancing), attempt).await.unwrap_err();
        tries.get()
    }

    #[tokio::test(start_paused = true)]
    async fn a_passing_failure_is_borne_for_about_a_minute() {
        let start = tokio::time::Instant::now();
        assert_eq!(tries_until_given_up(0, unreachable).await, 13);
        assert_eq!(start.elapsed().as_secs(), 63);
    }

    #[tokio::test(start_paused = true)]
    async fn work_that_advances_gets_its_minute_again() {
        assert_eq!(tries_until_given_up(40, unreachable).await, 40 + 13);
    }

    #[tokio::test(start_paused = true)]
    async fn a_lasting_failure_is_not_repeated() {
        assert_eq!(tries_until_given_up(40, || Error::invalid("no")).await, 1);
    }

    #[tokio::test(start_paused = true)]
    async fn a_daemon_outlasts_any_number_of_failures() {
        let tries = Cell::new(0);
        let attempt = || async {
            tries.set(tries.get() + 1);
            if tries.get() < 1000 {
                return Err(unreachable());
            }
            Ok(tries.get())
        };
        assert_eq!(persistently(Error::is_passing, attempt).await.unwrap(), 1000);
    }
}
