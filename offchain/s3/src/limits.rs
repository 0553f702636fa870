//! What an endpoint takes from its clients. Those on objects and parts are Amazon's.

use std::time::Duration;

/// The body of one put, or one part.
pub const BODY: u64 = 5 << 30;
/// Every part but the last has at least this many bytes.
pub const SMALLEST_PART: u64 = 5 << 20;
/// The parts of an upload.
pub const PARTS: u32 = 10_000;
/// The names and values of an object's user metadata, together.
pub const METADATA: usize = 2 << 10;
/// The entries in one page of a listing, and the keys in one deletion.
pub const PAGE: usize = 1000;
/// The buckets in one page of their list.
pub const BUCKETS_IN_A_PAGE: usize = 10_000;
/// How long a URL that is presigned with version 4 may last.
pub const PRESIGNED_SECONDS: u64 = 7 * 86_400;

/// A request's path, query and headers.
pub const HEAD: usize = 16 << 10;
/// The number of its headers.
pub const HEADERS: usize = 256;
/// A body of XML. Ten thousand parts with their checksums take half of it.
pub const XML: usize = 4 << 20;
/// A signed chunk of a body, which is held in memory until its signature is checked.
pub const SIGNED_CHUNK: u64 = 1 << 20;

/// The connections that are served.
pub const CONNECTIONS: usize = 256;
/// Further connections, which are told to slow down. Any more are closed.
pub const CONNECTIONS_TURNED_AWAY: usize = 64;
/// The buffer of one connection.
pub const CONNECTION_BUFFER: usize = 256 << 10;
/// How long a closing connection goes on reading, so that a refusal is not lost to a reset.
pub const LINGER_TIME: Duration = Duration::from_secs(5);
/// How long a client may leave a reply unread. A player or a pipe may pause for a while.
pub const UNREAD_TIME: Duration = Duration::from_secs(300);
