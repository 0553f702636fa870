//! Waiting for something to happen, or for a time.

use std::time::{Duration, Instant, SystemTime};

/// This only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(900);
const PAUSE: Duration = Duration::from_millis(400);

/// Polls until `found` gives something.
#[track_caller]
pub fn eventually<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        match found() {
            Some(value) => return value,
            None => assert!(start.elapsed() < PATIENCE, "never happened: {what}"),
        }
        std::thread::sleep(PAUSE);
    }
}

/// Polls until `holds`, and lets the runtime's other tasks run meanwhile.
pub async fn until(what: &str, holds: impl AsyncFn() -> bool) {
    let poll = async {
        while !holds().await {
            tokio::time::sleep(PAUSE).await;
        }
    };
    assert!(tokio::time::timeout(PATIENCE, poll).await.is_ok(), "never happened: {what}");
}

/// The time of a development chain's next block, which is this machine's.
pub fn wall_time() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64
}

pub fn sleep_until(time: u64) {
    std::thread::sleep(Duration::from_millis(time.saturating_sub(wall_time())));
}
