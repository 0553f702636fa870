//! How agents reach each other: HTTPS, with a certificate that the peer's account vouches for.

#[cfg(feature = "server")]
pub(crate) mod budget;
#[cfg(feature = "server")]
mod callers;
mod decline;
mod https;
#[cfg(feature = "server")]
mod identity;
pub(crate) mod limits;
#[cfg(feature = "server")]
mod listen;
#[cfg(feature = "internals")]
pub(crate) mod local;
pub(crate) mod peer;
#[cfg(feature = "server")]
pub(crate) mod reply;
#[allow(missing_docs, reason = "public only under `internals`")]
pub(crate) mod wire;

pub use decline::Decline;
pub use https::Https;
#[cfg(feature = "server")]
pub use listen::{Host, Listener};
#[cfg(feature = "server")]
pub(crate) use {https::provider, listen::Routes};

use async_trait::async_trait;
use bytes::Bytes;
use http::{Request, StatusCode};
use rcsp_protocol::Digest;
use std::sync::Arc;

/// A way to reach peers. Make one from [`Https`].
#[derive(Clone)]
pub struct Network(Arc<dyn Dial>);

debug_without_fields!(Network);

trait Dial: Send + Sync {
    fn dial(&self, host: &str) -> Result<Box<dyn Link>, String>;
}

/// Requests to one host, which must show the same certificate every time.
#[async_trait]
trait Link: Send + Sync {
    /// The reply's status, and its body up to `limit` bytes.
    async fn send(&self, request: Request<Bytes>, limit: usize) -> Result<(StatusCode, Vec<u8>), String>;

    /// The hash of that certificate, once a request has been answered.
    fn certificate(&self) -> Option<Digest>;
}
