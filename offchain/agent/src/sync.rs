//! Locks and turns.

use rcsp_protocol::DealId;
use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
};
use tokio::sync::Semaphore;

/// Locks even after a panic under the lock: one deal's panic must not stop the others.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// One semaphore for each deal that somebody is using.
#[derive(Default)]
pub(crate) struct PerDeal(Mutex<HashMap<DealId, Weak<Semaphore>>>);

impl PerDeal {
    pub fn get(&self, id: DealId, permits: usize) -> Arc<Semaphore> {
        let mut all = lock(&self.0);
        all.retain(|_, semaphore| semaphore.strong_count() > 0);
        let semaphore =
            all.get(&id).and_then(Weak::upgrade).unwrap_or_else(|| Arc::new(Semaphore::new(permits)));
        all.insert(id, Arc::downgrade(&semaphore));
        semaphore
    }
}
