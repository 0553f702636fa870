//! A server, an arbiter or a watcher whose greeting has been checked. Nothing secret can be sent in any other way.

use super::{
    limits,
    wire::{self, Greeting, Problem, Proposal, Reception, SignedBrief, SignedGreeting, SignedPlea, Venue},
    Link, Network,
};
use crate::{human::printable, local::secret::Secret, Address, Error, Result};
use bytes::Bytes;
use http::{header::AUTHORIZATION, HeaderValue, Method, Request};
use rcsp_chain::Contracts;
use rcsp_por::BlockRange;
use rcsp_protocol::{Cycle, DealId, Digest, GoAhead, MAX_RESPONSE_BYTES};
use scale::Encode;
use serde::de::DeserializeOwned;

pub(crate) struct Peer {
    line: Line,
    pub greeting: Greeting,
}

struct Line {
    host: String,
    link: Box<dyn Link>,
}

/// A deal, and a token for it.
#[derive(Clone)]
pub(crate) struct Access {
    pub deal: DealId,
    pub token: Secret,
}

impl Line {
    async fn send(
        &self,
        method: Method,
        path: &str,
        token: Option<&Secret>,
        body: Bytes,
        limit: usize,
    ) -> Result<Vec<u8>> {
        let unreachable =
            |reason: &str| Error::Unreachable { peer: self.host.clone(), reason: printable(reason) };
        let limit = limit.max(limits::SMALL_BODY);
        let patience = limits::transfer_time(body.len()) + limits::transfer_time(limit);
        let mut request = Request::builder().method(method).uri(path).body(body).map_err(Error::internal)?;
        if let Some(token) = token {
            let mut bearer =
                HeaderValue::try_from(format!("Bearer {}", hex::encode(token.0))).map_err(Error::internal)?;
            bearer.set_sensitive(true);
            request.headers_mut().insert(AUTHORIZATION, bearer);
        }
        let reply = tokio::time::timeout(patience, self.link.send(request, limit));
        let reply = reply.await.map_err(|_| unreachable("it is too slow"))?;
        let (status, body) = reply.map_err(|reason| unreachable(&reason))?;
        if status.is_success() {
            return Ok(body);
        }
        let reason =
            serde_json::from_slice(&body).map_or(status.to_string(), |Problem { error }| printable(&error));
        Err(Error::PeerRefused { peer: self.host.clone(), status: status.as_u16(), reason })
    }

    fn parse<T: DeserializeOwned>(&self, json: &[u8]) -> Result<T> {
        let garbled = |error| printable(&format!("it does not speak this version of rcsp: {error}"));
        serde_json::from_slice(json)
            .map_err(|error| Error::Unreachable { peer: self.host.clone(), reason: garbled(error) })
    }
}

impl Peer {
    /// Greets `address`, whose account must vouch for the certificate shown, on this chain and contract.
    pub async fn connect(network: &Network, address: &Address, venue: Venue) -> Result<Peer> {
        let peer = Peer::connect_on_chain(network, address, venue.genesis).await?;
        if peer.greeting.serves(venue.contract) {
            return Ok(peer);
        }
        let theirs = peer.greeting.venue.contract;
        let named = match peer.greeting.deployments.join(", ") {
            names if names.is_empty() => String::new(),
            names => printable(&format!("; it serves {names}")),
        };
        let reason =
            format!("it uses the contract at {theirs}, and your deployment is at {}{named}", venue.contract);
        Err(Error::Untrusted { peer: peer.line.host, reason })
    }

    /// Greets a peer about a deal in `contracts`, whose registry is asked if the peer has moved.
    pub async fn reach(contracts: &Contracts, network: &Network, address: &Address) -> Result<Peer> {
        Peer::reach_or_find(contracts, &[], network, address).await
    }

    /// Like [`connect`](Self::connect), whichever deployments it serves. Data outlive the deployment of their first deal.
    pub async fn connect_on_chain(network: &Network, address: &Address, genesis: Digest) -> Result<Peer> {
        let host = address.host().to_owned();
        let link = network.dial(&host).map_err(|reason| Error::Unreachable { peer: host.clone(), reason })?;
        let line = Line { host, link };
        let signed: SignedGreeting =
            line.parse(&line.send(Method::GET, wire::GREETING, None, Bytes::new(), 0).await?)?;
        let untrusted = |reason: String| Err(Error::Untrusted { peer: line.host.clone(), reason });
        if !signed.is_signed_by(address.account()) {
            return untrusted(format!(
                "its greeting is not signed by account {}; check the address",
                address.account()
            ));
        }
        let greeting: Greeting = line.parse(signed.greeting.as_bytes())?;
        if line.link.certificate() != Some(greeting.certificate) {
            return untrusted(
                "its certificate is not the one that its account signed; someone may be in between".into(),
            );
        }
        if greeting.venue.genesis != genesis {
            return untrusted(format!(
                "it is on another chain, with genesis hash 0x{}",
                hex::encode(greeting.venue.genesis)
            ));
        }
        Ok(Peer { line, greeting })
    }

    async fn call(
        &self,
        method: Method,
        route: &str,
        access: &Access,
        number: u32,
        body: Bytes,
    ) -> Result<Vec<u8>> {
        let is_download = route == wire::SEGMENT && method == Method::GET;
        let limit = if is_download { rcsp_por::SEGMENT_BYTES } else { 0 };
        self.line
            .send(method, &wire::path(route, access.deal, number), Some(&access.token), body, limit as usize)
            .await
    }

    pub async fn propose(&self, access: &Access, proposal: &Proposal) -> Result<Reception> {
        let body = serde_json::to_vec(proposal).map_err(Error::internal)?;
        self.line.parse(&self.call(Method::PUT, wire::DEAL, access, 0, body.into()).await?)
    }

    pub async fn reception(&self, access: &Access) -> Result<Reception> {
        self.line.parse(&self.call(Method::GET, wire::DEAL, access, 0, Bytes::new()).await?)
    }

    /// Asks the server to decline, so that the deposit comes back at once.
    pub async fn call_off(&self, access: &Access) -> Result<()> {
        self.call(Method::DELETE, wire::DEAL, access, 0, Bytes::new()).await.map(drop)
    }

    pub async fn upload(&self, access: &Access, number: u32, segment: Bytes) -> Result<()> {
        self.call(Method::PUT, wire::SEGMENT, access, number, segment).await.map(drop)
    }

    pub async fn go_ahead(&self, access: &Access, go_ahead: &GoAhead) -> Result<()> {
        self.call(Method::PUT, wire::GO_AHEAD, access, 0, go_ahead.0.to_vec().into()).await.map(drop)
    }

    pub async fn download(&self, access: &Access, number: u32) -> Result<Vec<u8>> {
        self.call(Method::GET, wire::SEGMENT, access, number, Bytes::new()).await
    }

    pub async fn blocks(&self, access: &Access, blocks: &BlockRange) -> Result<Vec<u8>> {
        let first = u32::try_from(blocks.first()).map_err(Error::internal)?;
        let path =
            wire::path(wire::BLOCKS, access.deal, first).replace("{count}", &blocks.count().to_string());
        self.line.send(Method::GET, &path, Some(&access.token), Bytes::new(), blocks.stored_len()).await
    }

    /// It reads no more than the `len` bytes that the deal's responses have.
    pub async fn response(&self, access: &Access, cycle: Cycle, len: u64) -> Result<Vec<u8>> {
        let path = wire::path(wire::RESPONSE, access.deal, cycle.0);
        self.line.send(Method::GET, &path, Some(&access.token), Bytes::new(), len as usize).await
    }

    /// Sends an arbiter a plea, and returns its answer.
    pub async fn plead(&self, deal: DealId, plea: &SignedPlea) -> Result<Vec<u8>> {
        let path = wire::path(wire::PLEAS, deal, 0);
        self.line.send(Method::POST, &path, None, plea.encode().into(), MAX_RESPONSE_BYTES as usize).await
    }

    /// Tells a watcher what it needs for a deal in which it is appointed.
    pub async fn brief(&self, deal: DealId, brief: &SignedBrief) -> Result<()> {
        let body = serde_json::to_vec(brief).map_err(Error::internal)?;
        self.line.send(Method::PUT, &wire::path(wire::BRIEF, deal, 0), None, body.into(), 0).await.map(drop)
    }

    pub fn parse<T: DeserializeOwned>(&self, json: &[u8]) -> Result<T> {
        self.line.parse(json)
    }
}
