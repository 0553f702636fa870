//! The routes, and the messages that travel on them.

use super::Decline;
use crate::{
    local::{secret::Secret, Webhook},
    Address, PriceList, WatchOffer,
};
use rcsp_chain::{verify_signature, Contracts, Deployment, Signature, Signer, Version};
use rcsp_protocol::{text, AccountId, Cycle, DealId, Digest, Opening, Party, Sha2, Sha256};
use scale::{Decode, DecodeAll, Encode};
use serde::{Deserialize, Serialize};

pub const GREETING: &str = "/v1/greeting";
pub const DEAL: &str = "/v1/deals/{deal}";
pub const SEGMENT: &str = "/v1/deals/{deal}/segments/{number}";
pub const BLOCKS: &str = "/v1/deals/{deal}/blocks/{number}/{count}";
pub const GO_AHEAD: &str = "/v1/deals/{deal}/go-ahead";
pub const RESPONSE: &str = "/v1/deals/{deal}/responses/{number}";
pub const PLEAS: &str = "/v1/deals/{deal}/pleas";
pub const BRIEF: &str = "/v1/deals/{deal}/brief";

/// A route with its deal and its number filled in.
pub fn path(route: &str, deal: DealId, number: u32) -> String {
    route.replace("{deal}", &deal.to_string()).replace("{number}", &number.to_string())
}

/// One escrow contract on one chain. Everything that an account signs names it.
#[derive(Clone, Copy, Debug, PartialEq, Encode, Serialize, Deserialize)]
pub struct Venue {
    #[serde(with = "text::bytes")]
    pub genesis: Digest,
    pub contract: AccountId,
}

impl Venue {
    pub fn of(contracts: &Contracts) -> Venue {
        Venue { genesis: contracts.chain().properties().genesis, contract: contracts.address() }
    }
}

/// What an account says about the host that answers for it.
#[derive(Serialize, Deserialize)]
pub struct Greeting {
    /// Of a version 1 deployment if the host serves any, since a client that knows no other reads only this.
    pub venue: Venue,
    /// The names of all that it serves on that chain. They are text, as some may be of a version not known here.
    #[serde(default)]
    pub deployments: Vec<String>,
    #[serde(with = "text::bytes")]
    pub certificate: Digest,
    /// A server's offer.
    pub price_list: Option<PriceList>,
    /// The services that an arbiter can judge.
    pub judges: Vec<String>,
    /// A watcher's offer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub watch: Option<WatchOffer>,
}

impl Greeting {
    /// That of a host which serves `main` and the `others`, and so far offers nothing.
    pub fn new(main: &Contracts, others: &[Deployment], certificate: Digest) -> Greeting {
        let mut all = vec![main.deployment()];
        all.extend(others.iter().filter(|other| *other != main.deployment()));
        let oldest = all.iter().find(|deployment| deployment.version() == Version::V1);
        Greeting {
            venue: Venue::of(&oldest.map_or(main.clone(), |deployment| main.beside(deployment))),
            deployments: all.iter().map(ToString::to_string).collect(),
            certificate,
            price_list: None,
            judges: Vec::new(),
            watch: None,
        }
    }

    /// Whether the host serves the escrow at this address.
    pub fn serves(&self, contract: AccountId) -> bool {
        let is_it = |name: &String| name.parse().is_ok_and(|named: Deployment| named.rcporp() == contract);
        self.venue.contract == contract || self.deployments.iter().any(is_it)
    }
}

/// A [`Greeting`] as the very JSON text that was signed.
#[derive(Clone, Serialize, Deserialize)]
pub struct SignedGreeting {
    pub greeting: String,
    #[serde(with = "text::bytes")]
    pub signature: Signature,
}

impl SignedGreeting {
    fn message(greeting: &str) -> Vec<u8> {
        [b"rcsp/1/greeting", greeting.as_bytes()].concat()
    }

    pub fn new(greeting: &Greeting, signer: &Signer) -> SignedGreeting {
        let greeting = serde_json::json!(greeting).to_string();
        SignedGreeting { signature: signer.sign(&Self::message(&greeting)), greeting }
    }

    pub fn is_signed_by(&self, account: AccountId) -> bool {
        verify_signature(account, &Self::message(&self.greeting), &self.signature)
    }
}

/// The body of every refusal.
#[derive(Serialize, Deserialize)]
pub struct Problem {
    pub error: String,
}

/// The client's openings of a deal that it has funded. The bearer token becomes the deal's access token.
#[derive(Serialize, Deserialize)]
pub struct Proposal {
    pub audit: Opening,
    pub price: Opening,
    pub renews: Option<Renews>,
}

/// The deal whose data a renewal takes over.
#[derive(Serialize, Deserialize)]
pub struct Renews {
    pub deal: DealId,
    pub(crate) token: Secret,
}

/// How a proposal stands with the server.
#[derive(Serialize, Deserialize)]
pub struct Reception {
    /// The ranges `[first, end)` of the segments that it has yet to get; the first thousand of them.
    pub missing: Vec<(u32, u32)>,
    /// Why it declines, in words, if it does.
    pub declined: Option<String>,
    /// The same for a program. The first release does not send it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Decline>,
}

impl Reception {
    /// Why the server declines, if it does.
    pub fn decline(&self) -> Option<Decline> {
        let words = self.declined.as_deref()?;
        Some(self.reason.unwrap_or_else(|| Decline::from_words(words)))
    }
}

/// All that a client tells its watcher. None of it reads the file, or spends.
#[derive(Clone, Serialize, Deserialize)]
pub struct Brief {
    pub deployment: Deployment,
    pub server: Address,
    pub audit: Opening,
    /// It reads responses, and nothing else.
    pub(crate) viewing_token: Secret,
    /// The watcher's queries derive from this. The client's do not.
    pub(crate) seeds: Secret,
    /// Where the client wants to hear of faults.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub webhook: Option<Webhook>,
}

/// A [`Brief`] as the very JSON text that the client signed. The server knows the statement and the token too, and
/// must not be able to choose the watcher's seeds.
#[derive(Serialize, Deserialize)]
pub struct SignedBrief {
    brief: String,
    #[serde(with = "text::bytes")]
    signature: Signature,
}

impl SignedBrief {
    fn message(brief: &str, venue: Venue, deal: DealId, watcher: AccountId) -> Vec<u8> {
        (b"rcsp/2/brief", venue, deal, watcher, Sha2::hash(&[brief.as_bytes()])).encode()
    }

    pub fn new(
        brief: &Brief,
        venue: Venue,
        deal: DealId,
        watcher: AccountId,
        client: &Signer,
    ) -> SignedBrief {
        let brief = serde_json::json!(brief).to_string();
        SignedBrief { signature: client.sign(&Self::message(&brief, venue, deal, watcher)), brief }
    }

    /// What it says, whoever signed it.
    pub fn contents(&self) -> Option<Brief> {
        serde_json::from_str(&self.brief).ok()
    }

    pub fn is_signed_by(&self, client: AccountId, venue: Venue, deal: DealId, watcher: AccountId) -> bool {
        verify_signature(client, &Self::message(&self.brief, venue, deal, watcher), &self.signature)
    }
}

/// What a party asks of its arbiter.
#[derive(Clone, Encode, Decode)]
pub enum Plea {
    /// `response` is the client's evidence against a posted root; otherwise it is empty.
    Complaint { cycle: Cycle, audit: Opening, verification_key: Vec<u8>, response: Vec<u8> },
    /// The client never got pieces that match the root.
    Demand { cycle: Cycle, audit: Opening, verification_key: Vec<u8> },
    /// The server asks, once the complaint window has ended, what was demanded.
    ListDemands,
    /// The server answers a demand.
    Relay { cycle: Cycle, response: Vec<u8> },
    /// The client fetches what the server relayed.
    Collect { cycle: Cycle },
}

/// A [`Plea`] with its author's signature. Both parties know the audit statement, so that identifies neither.
#[derive(Encode, Decode)]
pub struct SignedPlea {
    pub by: Party,
    pub signature: Signature,
    pub plea: Plea,
}

impl SignedPlea {
    fn message(venue: Venue, deal: DealId, plea: &Plea) -> Vec<u8> {
        (b"rcsp/1/plea", venue, deal, Sha2::hash(&[&plea.encode()])).encode()
    }

    pub fn new(venue: Venue, deal: DealId, by: Party, plea: Plea, signer: &Signer) -> SignedPlea {
        SignedPlea { by, signature: signer.sign(&Self::message(venue, deal, &plea)), plea }
    }

    pub fn parse(mut bytes: &[u8]) -> Option<SignedPlea> {
        SignedPlea::decode_all(&mut bytes).ok()
    }

    pub fn is_signed_by(&self, account: AccountId, venue: Venue, deal: DealId) -> bool {
        verify_signature(account, &Self::message(venue, deal, &self.plea), &self.signature)
    }
}
