//! Asking many strangers within one time limit, with few sockets.

use futures::{stream, StreamExt};
use std::{
    future::Future,
    sync::atomic::{AtomicUsize, Ordering::Relaxed},
    time::Duration,
};
use tokio::time::{timeout_at, Instant};

/// Runs the `questions`, at most `at_once` together, and returns their answers in order. `None` is one that was late.
///
/// Each `at_once` of them are a wave, which has an equal share of `limit`. When a wave's share is up and questions are
/// still waiting, it gives way. So each question has at least one share, however many before it stall.
pub(super) async fn ask_all<T>(
    questions: Vec<impl Future<Output = T>>,
    at_once: usize,
    limit: Duration,
) -> Vec<Option<T>> {
    let start = Instant::now();
    let share = limit / questions.len().div_ceil(at_once).max(1) as u32;
    let waiting = AtomicUsize::new(questions.len());
    let mut turns = Vec::new();
    for (index, question) in questions.into_iter().enumerate() {
        let end_of_wave = start + share * (index / at_once + 1) as u32;
        let waiting = &waiting;
        turns.push(async move {
            waiting.fetch_sub(1, Relaxed);
            let mut question = std::pin::pin!(question);
            let mut answer = timeout_at(end_of_wave, &mut question).await;
            if answer.is_err() && waiting.load(Relaxed) == 0 {
                answer = timeout_at(start + limit, question).await;
            }
            (index, answer.ok())
        });
    }
    let mut answers: Vec<_> = stream::iter(turns).buffer_unordered(at_once).collect().await;
    answers.sort_by_key(|(index, _)| *index);
    answers.into_iter().map(|(_, answer)| answer).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use tokio::{sync::Semaphore, time::sleep};

    const LIMIT: Duration = Duration::from_secs(8);
    const NEVER: u64 = 1_000_000;

    /// Which of the questions that take these milliseconds are answered, if there are ten sockets.
    async fn answered(times: Vec<u64>) -> Vec<usize> {
        let sockets = &Semaphore::new(10);
        let question = |(index, time)| async move {
            let _socket = sockets.try_acquire().unwrap();
            sleep(Duration::from_millis(time)).await;
            index
        };
        ask_all(times.into_iter().enumerate().map(question).collect(), 10, LIMIT)
            .await
            .into_iter()
            .flatten()
            .collect()
    }

    #[tokio::test(start_paused = true)]
    async fn those_that_stall_take_one_limit_in_all_and_hide_nobody() {
        let mut times = vec![NEVER; 40];
        for honest in [0, 15, 29, 39] {
            times[honest] = 1900;
        }
        let start = Instant::now();
        assert_eq!(answered(times).await, [0, 15, 29, 39]);
        assert_eq!(start.elapsed(), LIMIT);
    }

    #[tokio::test(start_paused = true)]
    async fn a_slow_one_has_the_whole_limit_if_nobody_waits() {
        let mut times = vec![10; 40];
        times[0] = 7900;
        assert_eq!(answered(times).await.len(), 40);
        assert_eq!(answered(Vec::new()).await.len(), 0);
    }
}
