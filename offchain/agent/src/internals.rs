//! What the demonstration, the tests and the fuzzers reach into. None of it is promised.

pub use crate::net::{
    local::LocalNetwork,
    wire::{
        path, Brief, Greeting, Plea, Proposal, Reception, SignedBrief, SignedGreeting, SignedPlea, Venue,
        RESPONSE,
    },
};

use crate::{
    client::{Draft, Order},
    deal::{promise::Note, sap::Ticket},
    local::{document::Document, files, secret::Secret, Blob, KeyFile, Receipt, Settings},
    price_list::Choice,
    reconcile::Agent,
    server::ServerConfig,
    service::{no_progress, sealed::Response},
    watcher::WatcherConfig,
    Address, Client, Environment, PriceList, Result, Server, Service,
};
use rcsp_protocol::{
    piece::PieceProof, AccountId, Cycle, DealId, Delivery, Judge, Opening, PieceIndex, Terms, Timestamp,
};
use std::{
    path::Path,
    sync::{Arc, OnceLock},
};

/// Once it is set, this process takes every disk to have so many bytes free.
pub static PRETENDED_FREE_SPACE: OnceLock<u64> = OnceLock::new();

/// Lets agents of one process take turns until none has anything to do, and returns when one next needs the clock.
pub async fn take_turns(agents: &[&dyn Agent]) -> Result<Option<Timestamp>> {
    crate::reconcile::take_turns(agents).await
}

/// Prepares a deal whose master secret is `secret`, so that a run can be repeated.
pub async fn prepare_seeded(
    client: &Client,
    order: &Order,
    source: &Path,
    secret: [u8; 32],
) -> Result<Draft> {
    client.prepare_with(order, source, Secret(secret), no_progress()).await
}

/// What a client keeps secret about a deal.
pub struct ClientSecrets {
    pub audit: Opening,
    pub price: Opening,
    pub verification_key: Vec<u8>,
}

pub fn client_secrets(client: &Client, id: DealId) -> Result<ClientSecrets> {
    let record = client.side.db.get(id)?;
    Ok(ClientSecrets {
        audit: record.audit_opening(),
        price: record.price_opening(),
        verification_key: record.receipt.verification_key.clone(),
    })
}

/// The sealed response that the server has stored.
pub fn stored_response(server: &Server, id: DealId, cycle: Cycle) -> Result<Option<Vec<u8>>> {
    server.inner.side.db.blob(id, Blob::Response, cycle)
}

pub fn stored_bytes(server: &Server, id: DealId) -> Result<u64> {
    Ok(server.inner.side.db.get(id)?.stored_bytes)
}

pub fn reason_for_declining(server: &Server, id: DealId) -> Result<Option<String>> {
    Ok(server.inner.side.db.get(id)?.declined)
}

pub fn piece_proof(terms: &Terms, response: Vec<u8>, index: PieceIndex) -> PieceProof {
    Response::new(terms, response).proof(index)
}

pub async fn plead(env: &Environment, arbiter: &Address, id: DealId, plea: &SignedPlea) -> Result<()> {
    env.greet(&env.contracts, arbiter).await?.plead(id, plea).await.map(drop)
}

/// What `client` tells this watcher about a deal.
pub fn brief_for(client: &Client, id: DealId, watcher: AccountId) -> Result<Brief> {
    let record = client.side.db.get(id)?;
    let placement = record.receipt.placement()?;
    Ok(Brief {
        deployment: client.side.env.contracts.deployment().clone(),
        server: placement.server.clone(),
        audit: record.audit_opening(),
        viewing_token: record.secrets().access_token().viewing_token(),
        seeds: record.secrets().watcher_seeds(watcher),
        webhook: None,
    })
}

/// Signs a brief with the key of `env`, and sends it once.
pub async fn send_brief(env: &Environment, watcher: &Address, id: DealId, brief: &Brief) -> Result<()> {
    let venue = Venue::of(&env.contracts.beside(&brief.deployment));
    let signed = crate::net::wire::SignedBrief::new(brief, venue, id, watcher.account(), &env.signer);
    env.greet(&env.contracts, watcher).await?.brief(id, &signed).await
}

pub fn service(env: &Environment, name: &str) -> Result<Arc<dyn Service>> {
    env.services.get(name.as_bytes())
}

pub fn free_space(folder: &Path) -> Result<u64> {
    files::free_space(folder)
}

/// The readers of stored and mailed files, on bytes. Each says whether it took them.
pub mod reads {
    use super::*;

    fn as_text<T>(bytes: &[u8], parse: impl Fn(&str, &str) -> Result<T>) -> Option<T> {
        parse(&files::decode_text(bytes)?, "").ok()
    }

    /// The receipt, as it would be written again.
    pub fn receipt(bytes: &[u8]) -> Option<String> {
        let receipt = as_text(bytes, Receipt::parse)?;
        let _ = (receipt.file(), receipt.deal_id(0), receipt.clone().checked(""));
        receipt.to_json().ok()
    }

    pub fn key_file(bytes: &[u8]) -> bool {
        as_text(bytes, KeyFile::parse).is_some()
    }

    pub fn note(bytes: &[u8]) -> bool {
        as_text(bytes, Note::parse).is_some()
    }

    pub fn ticket(bytes: &[u8]) -> bool {
        as_text(bytes, Ticket::parse).is_some()
    }

    pub fn settings(bytes: &[u8]) -> bool {
        as_text(bytes, Settings::parse).is_some()
    }

    pub fn server_config(bytes: &[u8]) -> bool {
        as_text(bytes, ServerConfig::parse).is_some_and(|config| config.business(&Default::default()).is_ok())
    }

    pub fn watcher_config(bytes: &[u8]) -> bool {
        as_text(bytes, WatcherConfig::parse).is_some()
    }

    /// Whether the list is sound, and yields terms and rates.
    pub fn price_list(list: &PriceList) -> bool {
        let choice = Choice {
            client: AccountId([1; 32]),
            server: AccountId([2; 32]),
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: list.max_cycles,
            ceiling: None,
        };
        // Each is tried whatever the others say: none may panic on a peer's list.
        list.validate().is_ok() & list.terms(choice).is_ok() & list.rates(1, Judge::Contract).is_ok()
    }
}
