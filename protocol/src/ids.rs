//! Names and indices, each with a type of its own so that they cannot be mixed up.

use core::ops::{Index, IndexMut};

/// An amount in the chain's smallest unit.
pub type Balance = u128;

wire! {
    /// An account on the chain. Written as an SS58 address.
    #[derive(Copy, Hash, PartialOrd, Ord)]
    pub struct AccountId(pub [u8; 32]);

    /// A statement agreement: a hash of its proposer, counterparty and commitment.
    #[derive(Copy, Hash, PartialOrd, Ord)]
    pub struct AgreementId(pub [u8; 32]);

    /// A deal: the id of its audit agreement.
    #[derive(Copy, Hash, PartialOrd, Ord)]
    pub struct DealId(pub [u8; 32]);

    /// A billing cycle, counted from 1.
    #[derive(Copy, Debug, Hash, PartialOrd, Ord)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct Cycle(pub u32);

    /// A piece's position in its response, counted from 0.
    #[derive(Copy, Debug, Hash, PartialOrd, Ord)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct PieceIndex(pub u32);

    /// One side of a deal.
    #[derive(Copy, Debug, Hash, PartialOrd, Ord)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
    pub enum Party {
        /// The side that pays.
        Client,
        /// The side that serves.
        Server,
    }

    /// One value for each side of a deal.
    #[derive(Copy, Debug, Default)]
    #[cfg_attr(feature = "std", derive(serde::Serialize, serde::Deserialize))]
    pub struct PerParty<T> {
        /// The client's.
        pub client: T,
        /// The server's.
        pub server: T,
    }
}

/// A block's position in a stored file, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BlockIndex(pub u64);

impl From<DealId> for AgreementId {
    fn from(deal: DealId) -> Self {
        Self(deal.0)
    }
}

impl From<AgreementId> for DealId {
    fn from(audit_agreement: AgreementId) -> Self {
        Self(audit_agreement.0)
    }
}

impl Party {
    /// Both sides, the client first.
    pub const BOTH: [Party; 2] = [Party::Client, Party::Server];

    /// The other side.
    pub fn other(self) -> Party {
        match self {
            Party::Client => Party::Server,
            Party::Server => Party::Client,
        }
    }
}

impl<T> Index<Party> for PerParty<T> {
    type Output = T;

    fn index(&self, party: Party) -> &T {
        match party {
            Party::Client => &self.client,
            Party::Server => &self.server,
        }
    }
}

impl<T> IndexMut<Party> for PerParty<T> {
    fn index_mut(&mut self, party: Party) -> &mut T {
        match party {
            Party::Client => &mut self.client,
            Party::Server => &mut self.server,
        }
    }
}
