//! What the map says of a volume and of a share.

use super::{geometry::share_len, head::Head, secret::Salt, sha256};
use rcsp_agent::Address;
use rcsp_protocol::{AccountId, Balance, DealId, Digest, Millis, Timestamp};
use scale::{Decode, Encode, Input, Output};
use std::fmt;

/// The most volumes that one merge replaces. With it they fit one write of the map.
pub const MOST_MERGED: usize = 24;

/// Names a volume. It is random, and never 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Encode, Decode)]
pub struct VolumeId(pub u64);

impl VolumeId {
    pub fn random() -> VolumeId {
        VolumeId(rand::random::<u64>().max(1))
    }
}

impl fmt::Display for VolumeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Stage {
    /// Not all its shares have been accepted yet, and its index does not count. It is to replace these volumes.
    Pending(Vec<VolumeId>),
    Complete,
    /// It was replaced or given up, and stays only until its deals are settled.
    Retired,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct VolumeRecord {
    pub id: VolumeId,
    pub need: u8,
    pub shares: u8,
    pub bytes: u64,
    pub head_bytes: u64,
    pub head_sha256: Digest,
    pub sealed_at: Timestamp,
    pub stage: Stage,
}

impl VolumeRecord {
    /// That of a volume that has just been sealed, to replace these others.
    pub fn new(
        id: VolumeId,
        head: &Head,
        (need, shares): (u8, u8),
        now: Timestamp,
        replaces: Vec<VolumeId>,
    ) -> Self {
        VolumeRecord {
            id,
            need,
            shares,
            bytes: head.volume_bytes(),
            head_bytes: head.as_bytes().len() as u64,
            head_sha256: sha256(head.as_bytes()),
            sealed_at: now,
            stage: Stage::Pending(replaces),
        }
    }

    pub fn share_len(&self) -> u64 {
        share_len(self.bytes, self.need)
    }

    pub fn is_pending(&self) -> bool {
        matches!(self.stage, Stage::Pending(_))
    }

    /// The volumes that it is yet to replace.
    pub fn replaces(&self) -> &[VolumeId] {
        match &self.stage {
            Stage::Pending(replaces) => replaces,
            _ => &[],
        }
    }

    pub fn at(&self, stage: Stage) -> VolumeRecord {
        VolumeRecord { stage, ..self.clone() }
    }
}

/// What a share costs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Encode, Decode)]
pub struct Cost {
    /// The server's price for 30 days.
    #[codec(compact)]
    pub price: Balance,
    /// The chain's fees for 30 days.
    #[codec(compact)]
    pub fees: Balance,
    /// The watcher's fee for 30 days.
    #[codec(compact)]
    pub watcher: Balance,
    /// What the account must hold to open one of its deals.
    #[codec(compact)]
    pub outlay: Balance,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct ShareRecord {
    pub volume: VolumeId,
    /// Which of the volume's shares it is. The data shares come first.
    pub index: u8,
    pub salt: Salt,
    pub root: Digest,
    pub server: Peer,
    /// The newest deal that was to be paid for.
    pub deal: DealId,
    pub cost: Cost,
    /// How long before its deal's last cycle ends it is renewed.
    pub lead: Millis,
    /// Of two shares with the same index, the later replaces the earlier.
    pub since: Timestamp,
    /// When `deal` was last written here.
    pub offered_at: Timestamp,
    /// It was found lost, and another has been placed for it.
    pub is_lost: bool,
}

impl ShareRecord {
    /// What its receipt calls it, which tells its deals from all others of the home.
    pub fn name(&self) -> String {
        format!("vault-{}-{}-{}", self.volume, self.index, hex::encode(&sha256(&self.salt)[..4]))
    }

    pub fn account(&self) -> AccountId {
        self.server.0.account()
    }
}

/// An address, stored as its account and its `HOST:PORT`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Peer(pub Address);

impl Encode for Peer {
    fn encode_to<T: Output + ?Sized>(&self, output: &mut T) {
        (self.0.account(), self.0.host()).encode_to(output);
    }
}

impl Decode for Peer {
    fn decode<I: Input>(input: &mut I) -> Result<Peer, scale::Error> {
        let (account, host) = <(AccountId, String)>::decode(input)?;
        Address::new(account, &host).map(Peer).map_err(|_| "not an address".into())
    }
}
