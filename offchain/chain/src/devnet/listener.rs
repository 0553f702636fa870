//! The connection on which a client hears of blocks and skips, and says what it is doing.

use super::{
    wire::{Frames, News, Request, HEARTBEAT},
    Shared,
};
use futures::{SinkExt, StreamExt};
use scale::{DecodeAll, Encode};
use std::time::Duration;
use tokio::{
    sync::watch,
    time::{sleep, timeout},
};
use tokio_util::bytes::Bytes;

const SILENCE_LIMIT: Duration = HEARTBEAT.saturating_mul(5);
const RECONNECT_PAUSE: Duration = Duration::from_millis(500);

impl Shared {
    /// Listens for as long as it is polled, on a new connection whenever one breaks.
    pub(super) async fn listen(&self) {
        let mut last_trouble = None;
        loop {
            match self.link.open().await {
                Ok(frames) => {
                    if last_trouble.take().is_some() {
                        tracing::info!("connected to the devnet {}", self.link.url());
                    }
                    self.listen_on(frames).await;
                }
                Err(trouble) if last_trouble.as_ref() == Some(&trouble) => {}
                Err(trouble) => {
                    tracing::warn!("lost the devnet: {trouble}");
                    last_trouble = Some(trouble);
                }
            }
            sleep(RECONNECT_PAUSE).await;
        }
    }

    /// Returns when the connection is broken.
    async fn listen_on(&self, frames: Frames) -> Option<()> {
        let (mut to_host, mut from_host) = frames.split();
        let tell = async {
            to_host.send(Bytes::from(Request::Listen.encode())).await.ok()?;
            let mut tasks = self.activity.subscribe();
            loop {
                let report = tasks.borrow_and_update().report();
                to_host.send(Bytes::from(report.encode())).await.ok()?;
                tasks.changed().await.ok()?;
            }
        };
        let hear = async {
            loop {
                let frame = timeout(SILENCE_LIMIT, from_host.next()).await.ok()??.ok()?;
                let news = News::decode_all(&mut &frame[..]).ok()?;
                raise(&self.skipped, news.skipped);
                raise(&self.height, news.height);
            }
        };
        tokio::select! {
            broken = tell => broken,
            broken = hear => broken,
        }
    }
}

/// Wakes whoever watches only if the value has grown.
fn raise<T: Ord>(watched: &watch::Sender<T>, new: T) {
    watched.send_if_modified(|value| {
        let has_grown = new > *value;
        if has_grown {
            *value = new;
        }
        has_grown
    });
}
