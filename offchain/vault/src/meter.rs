//! Showing how long work advances.

use rcsp_agent::service::{no_progress, Progress};
use std::sync::Arc;

/// Is told of each piece of long work, by a word for it and its bytes, and returns what counts them as they are done.
/// The work is over when that is dropped.
pub type Meter = Arc<dyn Fn(&'static str, u64) -> Progress + Send + Sync>;

/// A [`Meter`] that nobody watches.
pub fn no_meter() -> Meter {
    Arc::new(|_, _| no_progress())
}
