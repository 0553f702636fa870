//! What every agent is built from.

use crate::{
    local::Home,
    net::{peer::Peer, wire::Venue, Network},
    service::Services,
    Address, Result, Service,
};
use rcsp_chain::{Contracts, Deployment, Signer};

/// What every agent is built from.
#[derive(Clone)]
#[non_exhaustive]
pub struct Environment {
    /// Where it keeps its state.
    pub home: Home,
    /// The deployment that it trusts, in which its new deals are. Those that it has go on in their own.
    pub contracts: Contracts,
    /// Its account.
    pub signer: Signer,
    /// How it reaches its peers.
    pub network: Network,
    /// The services that it knows.
    pub services: Services,
    /// The deployments on the same chain that it trusts as well.
    pub other_deployments: Vec<Deployment>,
}

debug_without_fields!(Environment);

impl Environment {
    /// An environment with the built-in services.
    pub fn new(home: Home, contracts: Contracts, signer: Signer, network: impl Into<Network>) -> Environment {
        Environment {
            home,
            contracts,
            signer,
            network: network.into(),
            services: Services::default(),
            other_deployments: Vec::new(),
        }
    }

    /// The same, knowing `service` too, in place of any other of its name.
    pub fn with_service(self, service: impl Service + 'static) -> Environment {
        Environment { services: self.services.with(service), ..self }
    }

    pub(crate) fn venue(&self) -> Venue {
        Venue::of(&self.contracts)
    }

    /// The same, trusting these deployments too: a server, an arbiter or a watcher takes new deals in all of them.
    pub fn also_serving(mut self, deployments: impl IntoIterator<Item = Deployment>) -> Environment {
        self.other_deployments.extend(deployments);
        self
    }

    /// The contracts of each deployment that it trusts, the main one first.
    pub(crate) fn all_contracts(&self) -> Vec<Contracts> {
        let others = self.other_deployments.iter().filter(|other| *other != self.contracts.deployment());
        std::iter::once(self.contracts.clone())
            .chain(others.map(|other| self.contracts.beside(other)))
            .collect()
    }

    /// Greets a peer about a deal in `contracts`.
    pub(crate) async fn greet(&self, contracts: &Contracts, address: &Address) -> Result<Peer> {
        Peer::reach_or_find(contracts, &self.all_contracts(), &self.network, address).await
    }
}
