//! The client, the server and the arbiter of recurring contingent service payment.
//!
//! Each is a reconciler. A pure function takes a deal as finalized on chain, the local record and the chain's time,
//! and names the next step; a driver performs it. None depends on having seen an event or on the wall clock, so a
//! restart is the ordinary case. [`reconcile`] runs them, and [`Service`] is what they buy and sell.
//!
//! ```
//! use rcsp_agent::demo::{self, Cheat, Plan};
//!
//! # #[tokio::main]
//! # async fn main() -> rcsp_agent::Result<()> {
//! let plan = Plan { cycles: 2, cheat: Cheat::SilentServer, ..Plan::default() };
//! let report = demo::run(std::sync::Arc::new(rcsp_chain::Embedded::new()), &plan, &|_| ()).await?;
//! assert_eq!(report.faults.server, 1);
//! # Ok(())
//! # }
//! ```
#![warn(missing_docs)]

pub mod arbiter;
mod blocking;
pub mod client;
pub mod deal;
#[doc(hidden)]
pub mod demo;
mod error;
#[doc(hidden)]
pub mod human;
pub mod local;
pub mod net;
mod price_list;
pub mod reconcile;
pub mod server;
pub mod service;

pub use arbiter::Arbiter;
pub use client::Client;
pub use error::{Error, Result};
pub use net::Address;
pub use price_list::{PriceList, Tier};
pub use server::Server;
pub use service::Service;

use local::Home;
use net::Network;
use rcsp_chain::{Contracts, Signer};
use service::Services;

/// What every agent is built from.
#[derive(Clone)]
#[non_exhaustive]
pub struct Environment {
    /// Where it keeps its state.
    pub home: Home,
    /// The deployment that it trusts.
    pub contracts: Contracts,
    /// Its account.
    pub signer: Signer,
    /// How it reaches its peers.
    pub network: Network,
    /// The services that it knows.
    pub services: Services,
}

impl Environment {
    /// An environment with the built-in services.
    pub fn new(home: Home, contracts: Contracts, signer: Signer, network: impl Into<Network>) -> Environment {
        Environment { home, contracts, signer, network: network.into(), services: Services::default() }
    }

    /// The same, knowing `service` too.
    pub fn with_service(self, service: impl Service + 'static) -> Environment {
        Environment { services: self.services.with(service), ..self }
    }

    pub(crate) fn venue(&self) -> net::wire::Venue {
        net::wire::Venue::of(&self.contracts)
    }

    pub(crate) async fn greet(&self, address: &Address) -> Result<net::peer::Peer> {
        net::peer::Peer::connect(&self.network, address, self.venue()).await
    }
}
