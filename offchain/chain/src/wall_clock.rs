//! This machine's clock. Only development chains, whose blocks it stamps, have a use for it.

use rcsp_protocol::Millis;
use std::time::Duration;

/// A long sleep is cut into parts, in case the machine is suspended or its clock is set.
const LONGEST_SLEEP: Millis = 10_000;

#[cfg(all(test, feature = "embedded"))]
pub(crate) use crate::node::tests::stage::wall_time;

#[cfg(not(all(test, feature = "embedded")))]
pub(crate) fn wall_time() -> rcsp_protocol::Timestamp {
    let since_1970 = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    since_1970.as_millis().try_into().unwrap_or(u64::MAX)
}

/// Sleeps for `left`, or for a part of it, after which the caller looks at the clock again.
pub(crate) async fn doze(left: Millis) {
    tokio::time::sleep(Duration::from_millis(left.min(LONGEST_SLEEP))).await;
}
