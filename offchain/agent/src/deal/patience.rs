//! How long a peer may take, so that one that stalls cannot use up a window.

use crate::{Address, Error, Result};
use rcsp_protocol::{Millis, Timestamp};
use std::{future::Future, time::Duration};

/// Less than this could fail an honest peer on a busy machine. Only a development chain has windows so short.
const LEAST: Millis = 3000;

/// Half of the time until `deadline`: a slow link gets far, and a stalled one leaves time for another try.
pub(crate) fn half_of_the_rest(now: Timestamp, deadline: Timestamp) -> Millis {
    deadline.saturating_sub(now) / 2
}

/// Gives up an exchange with `peer` that takes longer than `limit`.
pub(crate) async fn within<T>(
    limit: Millis,
    peer: &Address,
    exchange: impl Future<Output = Result<T>>,
) -> Result<T> {
    let too_slow = |_| Error::Unreachable { peer: peer.host().into(), reason: "it is too slow".into() };
    tokio::time::timeout(Duration::from_millis(limit.max(LEAST)), exchange).await.map_err(too_slow)?
}
