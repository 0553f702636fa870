//! Getting a cycle's response to someone who may read it: from the chain's events, or from the server.

use crate::{
    net::{
        peer::{Access, Peer},
        Network,
    },
    service::sealed::Response,
    Address, Error, Result,
};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{Cycle, Delivery, Digest};
use tokio::sync::OnceCell;

pub(crate) struct Responses<'a> {
    network: &'a Network,
    server: &'a Address,
    access: Access,
    registries: Vec<Contracts>,
    peer: OnceCell<Peer>,
}

impl<'a> Responses<'a> {
    pub fn new(network: &'a Network, server: &'a Address, access: Access) -> Self {
        Responses { network, server, access, registries: Vec::new(), peer: OnceCell::new() }
    }

    /// Looks for a server that has moved in these deployments too, beside the deal's own.
    pub fn searching(self, registries: Vec<Contracts>) -> Self {
        Responses { registries, ..self }
    }

    /// The pieces under `root`. What the chain cannot give, because it is pruned or wrong, the server is asked for.
    pub async fn fetch(&self, view: &DealView, cycle: Cycle, root: Digest) -> Result<Response> {
        let terms = &view.deal.terms;
        if terms.delivery == Delivery::Chain {
            match view.contracts().published_response(view, cycle).await {
                Ok(bytes) => match bytes.and_then(|bytes| Response::under(root, terms, bytes)) {
                    Some(response) => return Ok(response),
                    None => tracing::warn!(
                        "the server has not published the pieces of cycle {cycle}; asking it directly"
                    ),
                },
                Err(error) => tracing::warn!("{error}; asking the server for the pieces of cycle {cycle}"),
            }
        }
        let connect = || Peer::reach_or_find(view.contracts(), &self.registries, self.network, self.server);
        let bytes = self
            .peer
            .get_or_try_init(connect)
            .await?
            .response(&self.access, cycle, terms.shape.response_len())
            .await?;
        Response::under(root, terms, bytes).ok_or_else(|| Error::PeerMisbehaved {
            peer: self.server.host().into(),
            what: "its pieces do not match its root",
        })
    }
}
