//! The limits that a server or an arbiter puts on its peers, and a client on them.

use std::time::Duration;

/// Open connections.
pub const CONNECTIONS: usize = 512;
/// Open connections from one IP address, or one IPv6 /64.
pub const CONNECTIONS_PER_PEER: usize = 128;
/// Requests a second from one such peer.
pub const REQUESTS_PER_SECOND: u32 = 500;
/// For the TLS handshake, and again for each request's headers.
pub const GREETING_TIME: Duration = Duration::from_secs(10);
/// A connection on which nothing moves for this long is dropped, by either side.
pub const IDLE_TIME: Duration = Duration::from_secs(30);
/// For one request with its reply: a segment needs 28 kB/s.
pub const TRANSFER_TIME: Duration = Duration::from_secs(600);
/// The buffer of one connection, which bounds its headers too.
pub const CONNECTION_BUFFER: usize = 64 << 10;
/// A signed price list, a status or an error.
pub const SMALL_BODY: usize = 64 << 10;
/// A proposal: mostly the service's metadata, in hexadecimal.
pub const PROPOSAL_BODY: usize = 2 << 20;
/// A plea to an arbiter: a response, a statement and a verification key.
pub const PLEA_BODY: usize = 19 << 20;
/// The segments in memory at once, up and down together: six of them.
pub const SEGMENT_MEMORY: usize = 100 << 20;
/// The other bodies in memory at once. It is apart, so that uploads and downloads never hold up an audit.
pub const MESSAGE_MEMORY: usize = 40 << 20;
/// The bodies in flight for one deal, of each of those two kinds, so that one slow peer cannot take all the memory.
pub const TRANSFERS_PER_DEAL: usize = 2;
/// How long a request waits for its turn before it is told to come back.
pub const QUEUE_TIME: Duration = Duration::from_secs(5);
