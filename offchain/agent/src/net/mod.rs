//! How agents reach each other: HTTPS, with a certificate that the peer's account vouches for.

pub(crate) mod budget;
mod callers;
mod https;
mod identity;
pub(crate) mod limits;
mod listen;
mod local;
pub(crate) mod peer;
pub(crate) mod reply;
pub(crate) mod wire;

pub use https::Https;
pub(crate) use identity::provider;
use identity::Identity;
pub(crate) use listen::Routes;
pub use listen::{Host, Listener};
#[doc(hidden)]
pub use local::LocalNetwork;

use async_trait::async_trait;
use axum::http::{Request, StatusCode};
use bytes::Bytes;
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
