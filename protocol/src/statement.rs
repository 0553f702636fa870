//! The secrets that a deal's parties agree on, and their bytes.

use crate::{piece::MAX_BLOCKS, Balance, DealId, Digest, Opening, Rates, SealingKey, Sha256};
use alloc::vec::Vec;
use scale::{Decode, DecodeAll, Encode};

/// A secret with a fixed encoding: its tag, then its fields in SCALE.
pub trait Statement: Encode + Decode {
    /// Names the kind and version of the statement.
    const TAG: u8;

    /// The statement's bytes, hidden by `blinding`.
    fn to_opening(&self, blinding: [u8; 32]) -> Opening {
        Opening { statement: (Self::TAG, self).encode(), blinding }
    }

    /// The statement in `opening`, or `None` if it is of another kind or ill-formed.
    fn from_opening(opening: &Opening) -> Option<Self> {
        Self::decode_all(&mut opening.statement.strip_prefix(&[Self::TAG])?).ok()
    }
}

wire! {
    /// What a deal's audits are judged against, for any service.
    #[derive(Debug)]
    pub struct AuditStatement {
        /// Seals the deal's queries and pieces.
        pub key: SealingKey,
        /// The service's name.
        pub service: Vec<u8>,
        /// The service's description of the client's input.
        pub metadata: Vec<u8>,
    }

    /// The audit statement of a stored file: the only kind that the contract can judge by.
    #[derive(Debug, Default)]
    pub struct FileStatement {
        /// Seals the deal's queries and pieces.
        pub key: SealingKey,
        /// The root of the tree over the stored blocks.
        pub root: Digest,
        /// The number of stored blocks.
        pub blocks: u64,
    }

    /// An amount promised to a third party out of one deal's share.
    pub struct PromiseStatement {
        /// The deal, so that the agreement counts in no other.
        pub deal: DealId,
        /// The amount.
        pub amount: Balance,
    }

    /// The secret with which the client lets the server accept, once the upload is complete.
    pub struct GoAhead(pub [u8; 32]);
}

impl Statement for AuditStatement {
    const TAG: u8 = 1;
}

/// The price statement.
impl Statement for Rates {
    const TAG: u8 = 2;
}

impl Statement for PromiseStatement {
    const TAG: u8 = 3;
}

impl FileStatement {
    /// The name of the service that stores files.
    pub const SERVICE: &'static str = "storage";

    /// A file's [`AuditStatement::metadata`].
    pub fn metadata(root: &Digest, blocks: u64) -> Vec<u8> {
        (root, blocks).encode()
    }

    /// The root and the number of blocks in a file's metadata.
    pub fn parse_metadata(mut metadata: &[u8]) -> Option<(Digest, u64)> {
        DecodeAll::decode_all(&mut metadata).ok().filter(|(_, blocks)| (1..=MAX_BLOCKS).contains(blocks))
    }

    /// `None` unless `opening` holds a well-formed audit statement about a file.
    pub fn from_opening(opening: &Opening) -> Option<Self> {
        let statement = AuditStatement::from_opening(opening)?;
        let (root, blocks) = Self::parse_metadata(&statement.metadata)?;
        (statement.service == Self::SERVICE.as_bytes()).then_some(Self { key: statement.key, root, blocks })
    }
}

impl PromiseStatement {
    /// What `opening` promises out of `deal`: nothing if it is ill-formed or names another deal.
    pub fn amount_in(deal: DealId, opening: &Opening) -> Balance {
        Self::from_opening(opening).filter(|promise| promise.deal == deal).map_or(0, |promise| promise.amount)
    }
}

impl GoAhead {
    /// The hash that stands in the deal.
    pub fn hash<H: Sha256>(&self) -> Digest {
        H::hash(&[b"rcsp/1/go-ahead", &self.0])
    }
}
