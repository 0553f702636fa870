//! Parallel loops with a fixed number of workers, so that memory does not grow with the number of cores.

use crate::Result;
use std::sync::{Mutex, MutexGuard, PoisonError};

const MAX_WORKERS: usize = 16;
/// Each may take 17 MB.
const SEGMENTS_IN_FLIGHT: usize = 4;

/// How many workers to use on this many units of computation.
pub(crate) fn for_units(units: u64) -> usize {
    match units {
        0 | 1 => 1,
        _ => rayon::current_num_threads().min(units.min(MAX_WORKERS as u64) as usize),
    }
}

/// Runs `job` on every item, one worker for each of `states`, and stops at the first error.
pub(crate) fn compute<S: Send, T>(
    states: &mut [S],
    items: impl IntoIterator<Item = T, IntoIter: Send>,
    job: impl Fn(&mut S, T) -> Result<()> + Sync,
) -> Result<()> {
    let queue = Queue::new(items.into_iter());
    let work = |state: &mut S| queue.drain(|item| job(state, item));
    match states {
        [] => {}
        [only] => work(only),
        // The caller takes a share: putting it to sleep and waking it again would cost as much as a short job.
        [own, others @ ..] => rayon::in_place_scope(|scope| {
            others.iter_mut().for_each(|state| scope.spawn(|_| work(state)));
            work(own);
        }),
    }
    queue.outcome()
}

/// Maps segments to results, in order, a few at a time, and stops at the first error.
///
/// The job may wait for a store or a network, so it gets threads of its own: in the shared pool it could
/// starve the very work that it waits for.
pub(crate) fn map_segments<R: Send>(
    segments: impl IntoIterator<Item = u32, IntoIter: ExactSizeIterator + Send>,
    job: impl Fn(u32) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let segments = segments.into_iter();
    let workers = segments.len().min(SEGMENTS_IN_FLIGHT);
    let results = Mutex::new(Vec::new());
    let queue = Queue::new(segments.enumerate());
    let work = || queue.drain(|(at, segment)| job(segment).map(|result| lock(&results).push((at, result))));
    std::thread::scope(|scope| {
        for _ in 1..workers {
            // Without a thread to spare, the others do its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    queue.outcome()?;
    let mut results = std::mem::take(&mut *lock(&results));
    results.sort_by_key(|&(at, _)| at);
    Ok(results.into_iter().map(|(_, result)| result).collect())
}

/// The items that are left, or the first error.
struct Queue<I>(Mutex<Result<I>>);

impl<I: Iterator> Queue<I> {
    fn new(items: I) -> Self {
        Self(Mutex::new(Ok(items)))
    }

    fn next(&self) -> Option<I::Item> {
        lock(&self.0).as_mut().ok()?.next()
    }

    fn drain(&self, mut job: impl FnMut(I::Item) -> Result<()>) {
        while let Some(item) = self.next() {
            if let Err(error) = job(item) {
                let mut state = lock(&self.0);
                if state.is_ok() {
                    *state = Err(error);
                }
            }
        }
    }

    fn outcome(self) -> Result<()> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)
    }
}

/// A worker's panic reaches the caller through its scope, so poisoning adds nothing.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
