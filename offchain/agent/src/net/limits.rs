//! The limits that a server or an arbiter puts on its peers, and a client on them.
//!
//! A peer is one IPv4 address, or one IPv6 /64.

use std::time::Duration;

/// Open connections. When all are taken, the peer that has the most gives up its oldest.
pub const CONNECTIONS: usize = 512;
/// Open connections from one peer.
pub const CONNECTIONS_PER_PEER: usize = 128;
/// Requests a second from one peer, and as many new connections.
pub const REQUESTS_PER_SECOND: u32 = 500;
/// For the TLS handshake, and again for each request's headers.
pub const GREETING_TIME: Duration = Duration::from_secs(10);
/// A connection on which nothing moves for this long is dropped, by either side.
pub const IDLE_TIME: Duration = Duration::from_secs(30);
/// The bytes a second that a body must reach: a segment then takes ten minutes.
const SLOWEST_PACE: f64 = 28_000.0;
/// How far a body may fall behind that pace and keep memory that another is waiting for.
pub const LAG_TIME: Duration = Duration::from_secs(3);
/// A connection takes no new request after this long.
pub const TRANSFER_TIME: Duration = Duration::from_secs(600);
/// How long a closing connection goes on reading, so that a refusal is not lost to a reset.
pub const LINGER_TIME: Duration = Duration::from_secs(5);
/// The buffer of one connection, which bounds its headers too.
pub const CONNECTION_BUFFER: usize = 64 << 10;
/// A signed price list, a status or an error.
pub const SMALL_BODY: usize = 64 << 10;
/// A body up to this size, such as a file's proposal or a demand, never waits for memory.
pub const FREE_BODY: usize = 16 << 10;
/// A proposal: mostly the service's metadata, in hexadecimal.
pub const PROPOSAL_BODY: usize = 2 << 20;
/// A plea to an arbiter: a response, a statement and a verification key.
pub const PLEA_BODY: usize = 19 << 20;
/// The segments in memory at once, up and down together: six of them.
pub const SEGMENT_MEMORY: usize = 100 << 20;
/// The proposals, or the pleas, in memory at once.
pub const MESSAGE_MEMORY: usize = 40 << 20;
/// The blocks in one reply to a range request: those of two mebibytes of a file, however they lie.
pub const BLOCKS_AT_ONCE: u64 = 2049;
/// The segments, or the ranges, in flight for one deal.
pub const TRANSFERS_PER_DEAL: usize = 2;
/// The requests that read the database at once, and those that read the chain. Proofs never queue behind more.
pub const LOOKUPS: usize = 8;
/// The requests that a daemon has yet to hear of. If there are more, it looks at all its deals.
pub const NEWS: usize = 1024;
/// How long a request waits for its turn before it is told to come back.
pub const QUEUE_TIME: Duration = Duration::from_secs(5);

/// What this many bytes take at the slowest pace.
pub fn time_at_slowest(bytes: usize) -> Duration {
    Duration::from_secs_f64(bytes as f64 / SLOWEST_PACE)
}

/// The longest that a body of this many bytes may take.
pub fn transfer_time(bytes: usize) -> Duration {
    IDLE_TIME + time_at_slowest(bytes)
}

/// The longest that a segment may take, to or from a peer or a bucket.
pub fn segment_time() -> Duration {
    transfer_time(rcsp_por::SEGMENT_BYTES as usize)
}
