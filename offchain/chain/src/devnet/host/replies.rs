//! The replies to recent changes, so that a client whose connection broke can ask again without paying twice.

use crate::devnet::wire::ChangeId;
use std::{
    collections::{HashMap, VecDeque},
    future::Future,
    sync::{Arc, Mutex, PoisonError},
};
use tokio::sync::OnceCell;
use tokio_util::bytes::Bytes;

/// A client asks again within seconds, in which the chain runs far fewer transactions.
const KEPT: usize = 8192;

#[derive(Default)]
struct Recent {
    replies: HashMap<ChangeId, Arc<OnceCell<Bytes>>>,
    oldest_first: VecDeque<ChangeId>,
}

#[derive(Default)]
pub(super) struct Replies {
    recent: Mutex<Recent>,
}

impl Replies {
    /// The reply to the change `id`. Only the first to ask has its `change` run.
    pub async fn once(&self, id: ChangeId, change: impl Future<Output = Bytes>) -> Bytes {
        self.place_of(id).get_or_init(|| change).await.clone()
    }

    fn place_of(&self, id: ChangeId) -> Arc<OnceCell<Bytes>> {
        let mut recent = self.recent.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(place) = recent.replies.get(&id) {
            return place.clone();
        }
        if recent.oldest_first.len() >= KEPT {
            if let Some(oldest) = recent.oldest_first.pop_front() {
                recent.replies.remove(&oldest);
            }
        }
        recent.oldest_first.push_back(id);
        recent.replies.entry(id).or_default().clone()
    }
}
