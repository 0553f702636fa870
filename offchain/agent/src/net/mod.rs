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
#[cfg(feature = "server")]
#[doc(hidden)]
pub mod monitor;
pub(crate) mod moved;
pub(crate) mod peer;
pub(crate) mod public;
#[cfg(feature = "server")]
pub(crate) mod reply;
mod resolver;
mod webhook;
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
use public::{Target, NOT_PUBLIC};
use rcsp_protocol::Digest;
use std::sync::Arc;

/// A way to reach peers. Make one from [`Https`].
#[derive(Clone)]
pub struct Network {
    dialler: Arc<dyn Dial>,
    scope: Scope,
    /// What the user lets a stranger's address be.
    scope_of_strangers: Scope,
}

debug_without_fields!(Network);

/// The addresses that a network dials.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Any,
    Public,
}

impl Network {
    fn new(dialler: impl Dial + 'static) -> Network {
        Network { dialler: Arc::new(dialler), scope: Scope::Any, scope_of_strangers: Scope::Public }
    }

    /// The network for addresses that a stranger has named, such as those in the registry.
    ///
    /// Off a `development` chain it dials only public addresses: none that is, or resolves to, a loopback, private,
    /// link-local or other special one. [`allowing_private_addresses`](Self::allowing_private_addresses) lifts that.
    pub fn for_strangers(&self, development: bool) -> Network {
        let scope = if development { self.scope } else { self.scope_of_strangers };
        Network { scope, ..self.clone() }
    }

    /// The same network, dialling any address even if a stranger has named it.
    pub fn allowing_private_addresses(self) -> Network {
        Network { scope: Scope::Any, scope_of_strangers: Scope::Any, ..self }
    }

    /// Whether the spelling of a `HOST:PORT` lets this network dial it.
    pub(crate) fn may_dial(&self, host: &str) -> bool {
        self.scope == Scope::Any || Target::of(host).is_some_and(|target| target.may_be_public())
    }

    fn dial(&self, host: &str) -> Result<Box<dyn Link>, String> {
        // An IP address never passes through a resolver.
        if !self.may_dial(host) {
            return Err(NOT_PUBLIC.into());
        }
        self.dialler.dial(host, self.scope)
    }
}

trait Dial: Send + Sync {
    /// A name must lead only to addresses in `scope`.
    fn dial(&self, host: &str, scope: Scope) -> Result<Box<dyn Link>, String>;
}

/// Requests to one host, which must show the same certificate every time.
#[async_trait]
trait Link: Send + Sync {
    /// The reply's status, and its body up to `limit` bytes.
    async fn send(&self, request: Request<Bytes>, limit: usize) -> Result<(StatusCode, Vec<u8>), String>;

    /// The hash of that certificate, once a request has been answered.
    fn certificate(&self) -> Option<Digest>;
}
