//! Turns to answer demands, given to the earliest deadline first.

use crate::sync::lock;
use rcsp_protocol::Timestamp;
use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex},
};
use tokio::sync::oneshot;

pub(super) struct Turns(Mutex<Queue>);

struct Queue {
    free: usize,
    /// By deadline, and then by arrival.
    waiting: BTreeMap<(Timestamp, u64), oneshot::Sender<Turn>>,
    arrivals: u64,
}

/// It passes to the next when it is dropped.
pub(super) struct Turn(Option<Arc<Turns>>);

impl Turns {
    pub fn new(at_once: usize) -> Arc<Turns> {
        Arc::new(Turns(Mutex::new(Queue { free: at_once, waiting: BTreeMap::new(), arrivals: 0 })))
    }

    pub async fn take(self: Arc<Turns>, deadline: Timestamp) -> Option<Turn> {
        let given = {
            let mut queue = lock(&self.0);
            if queue.free > 0 {
                queue.free -= 1;
                return Some(Turn(Some(self.clone())));
            }
            let (give, given) = oneshot::channel();
            queue.arrivals += 1;
            let place = (deadline, queue.arrivals);
            queue.waiting.insert(place, give);
            given
        };
        given.await.ok()
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let Some(turns) = self.0.take() else { return };
        let mut queue = lock(&turns.0);
        while let Some((_, next)) = queue.waiting.pop_first() {
            match next.send(Turn(Some(turns.clone()))) {
                Ok(()) => return,
                // It has stopped waiting.
                Err(mut turn) => turn.0 = None,
            }
        }
        queue.free += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use futures::{poll, FutureExt};

    #[tokio::test]
    async fn the_earliest_deadline_goes_first_and_no_turn_is_lost() {
        let turns = Turns::new(1);
        let first = turns.clone().take(9).await;
        let [mut late, mut gone, mut soon] = [7, 1, 3].map(|deadline| Box::pin(turns.clone().take(deadline)));
        assert!(
            poll!(&mut late).is_pending() && poll!(&mut gone).is_pending() && poll!(&mut soon).is_pending()
        );
        drop((gone, first));
        assert!(poll!(&mut late).is_pending());
        drop(soon.await.unwrap());
        // It is given the turn, and never takes it.
        drop(late);
        assert!(turns.take(0).now_or_never().is_some());
    }
}
