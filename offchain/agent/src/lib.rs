//! The client, the server, the arbiter and the watcher of recurring contingent service payment.
//!
//! Each is a reconciler. A pure function takes a deal as finalized on chain, the local record and the chain's time,
//! and names the next step; a driver performs it. None depends on having seen an event or on the wall clock, so a
//! restart is the ordinary case. [`reconcile`] runs them, and [`Service`] is what they buy and sell.
//!
//! This stores a file for 30 cycles, and then audits, disputes and settles:
//!
//! ```
//! use rcsp_agent::{
//!     client::{Order, Policy},
//!     local::Home,
//!     net::Https,
//!     reconcile,
//!     service::no_progress,
//!     Address, Client, Environment, Result,
//! };
//! use rcsp_chain::{Contracts, Signer};
//! use std::{path::Path, sync::Arc};
//!
//! async fn store(contracts: Contracts, key: Signer, server: Address, file: &Path) -> Result<()> {
//!     let policy = Policy::for_chain(contracts.chain().properties());
//!     let client = Client::open(Environment::new(Home::new("home"), contracts, key, Https), policy)?;
//!     let draft = client.prepare(&Order::new(server, 30), file, no_progress()).await?;
//!     let id = client.start(draft, no_progress()).await?;
//!     client.await_acceptance(id).await?;
//!     reconcile::forever(Arc::new(client)).await;
//!     Ok(())
//! }
//! ```
//!
//! # Features
//!
//! | Feature | Adds | Default |
//! |---|---|---|
//! | `server` | The server, the arbiter and the watcher, with S3, metrics and the HTTP listener | yes |
//! | `matvec` | The matrix-vector service | yes |
//! | `internals` | What this project's own tests reach into. None of it is promised | no |
#![warn(missing_docs)]
// Much of what both sides share has one half that only a server calls.
#![cfg_attr(not(feature = "server"), allow(dead_code))]

/// `Debug` for types that hold secrets.
macro_rules! debug_without_fields {
    ($($name:ident $(<$lifetime:lifetime>)?),+) => {$(
        impl std::fmt::Debug for $name $(<$lifetime>)? {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}

// A module imports only from the groups above its own.
pub mod error;
mod sync;

mod blocking;
pub mod human;
pub mod retry;

mod address;
pub mod reconcile;

pub mod local;
mod price_list;
mod watch_offer;

pub mod net;
pub mod service;

#[cfg(feature = "server")]
mod store;

mod chain_health;
mod environment;
#[cfg(feature = "server")]
mod served;

pub mod deal;

pub mod alert;
mod troubles;

#[cfg(feature = "server")]
mod arbiter;
pub mod client;
pub mod directory;
#[cfg(feature = "server")]
pub mod server;
#[cfg(feature = "server")]
pub mod watcher;

#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod internals;

pub use address::Address;
#[cfg(feature = "server")]
pub use arbiter::Arbiter;
pub use client::Client;
pub use environment::Environment;
pub use error::{Error, Result};
pub use price_list::{Mismatch, PriceList, Tier};
#[cfg(feature = "server")]
pub use server::Server;
pub use service::Service;
pub use watch_offer::{Unwatchable, WatchOffer};
#[cfg(feature = "server")]
pub use watcher::Watcher;
