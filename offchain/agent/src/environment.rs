//! What every agent is built from.

use crate::{
    local::Home,
    net::{peer::Peer, wire::Venue, Network},
    service::Services,
    Address, Result, Service,
};
use rcsp_chain::{Contracts, Signer};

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

debug_without_fields!(Environment);

impl Environment {
    /// An environment with the built-in services.
    pub fn new(home: Home, contracts: Contracts, signer: Signer, network: impl Into<Network>) -> Environment {
        Environment { home, contracts, signer, network: network.into(), services: Services::default() }
    }

    /// The same, knowing `service` too, in place of any other of its name.
    pub fn with_service(self, service: impl Service + 'static) -> Environment {
        Environment { services: self.services.with(service), ..self }
    }

    pub(crate) fn venue(&self) -> Venue {
        Venue::of(&self.contracts)
    }

    pub(crate) async fn greet(&self, address: &Address) -> Result<Peer> {
        Peer::connect(&self.network, address, self.venue()).await
    }
}
