//! The registry of a deployment: announcements and maps.

use crate::{Call, Contracts, Error, Head, Result};
use futures::{stream, StreamExt, TryStreamExt};
use rcsp_protocol::{
    registry::{Announcement, MapHead, Role, Totals, ANNOUNCEMENTS_KEY, ITEMS_KEY, MAPS_KEY, POSITIONS_KEY},
    AccountId,
};
use scale::{Decode, Encode};
use std::ops::Range;

const READS_AT_ONCE: usize = 32;
/// Where ink! keeps a contract's plain fields.
const ROOT_KEY: u32 = 0;

/// The registry of one deployment. [`Contracts::send`] sends its calls.
#[derive(Clone, Debug)]
pub struct Registry {
    contracts: Contracts,
    address: AccountId,
}

impl Contracts {
    /// The deployment's registry. Version 1 has none.
    pub fn registry(&self) -> Result<Registry> {
        let address = self.deployment().registry().ok_or(Error::NeedsVersion2("the registry"))?;
        Ok(Registry { contracts: self.clone(), address })
    }
}

impl Registry {
    /// The contract's address.
    pub fn address(&self) -> AccountId {
        self.address
    }

    /// Says that the sender has this role, and listens at `HOST:PORT`.
    pub fn announce(&self, role: Role, host: &str) -> Call {
        Call::new(self.address, "announce", (role, host))
    }

    /// Takes that back.
    pub fn retire(&self, role: Role) -> Call {
        Call::new(self.address, "retire", role)
    }

    /// Sets these items of the sender's map, by rising index, and leaves it `length` items long, provided that its
    /// sequence number is the `expected` one.
    pub fn write_map(&self, expected: u64, length: u32, items: &[(u32, Vec<u8>)]) -> Call {
        Call::new(self.address, "write_map", (expected, length, items))
    }

    async fn read<T: Decode>(&self, at: &Head, key: Vec<u8>) -> Result<Option<T>> {
        self.contracts.read(at, self.address, key).await
    }

    /// The values under these keys, where there are any.
    async fn read_all<T: Decode + Send>(&self, at: &Head, keys: Vec<Vec<u8>>) -> Result<Vec<T>> {
        let reads = stream::iter(keys).map(|key| self.read(at, key)).buffered(READS_AT_ONCE);
        Ok(reads.try_collect::<Vec<Option<T>>>().await?.into_iter().flatten().collect())
    }

    /// The number of announcements in this role.
    pub async fn count(&self, at: &Head, role: Role) -> Result<u32> {
        let mut totals: Totals = self.read(at, ROOT_KEY.encode()).await?.unwrap_or_default();
        Ok(*totals.count(role))
    }

    /// The announcements in this role that have these positions, which count from 0. Each is a stranger's word.
    pub async fn announcements(
        &self,
        at: &Head,
        role: Role,
        positions: Range<u32>,
    ) -> Result<Vec<Announcement>> {
        let positions = positions.start..positions.end.min(self.count(at, role).await?);
        self.read_all(at, positions.map(|position| (ANNOUNCEMENTS_KEY, role, position).encode()).collect())
            .await
    }

    /// The announcement of `account` in this role.
    pub async fn announcement(
        &self,
        at: &Head,
        role: Role,
        account: AccountId,
    ) -> Result<Option<Announcement>> {
        match self.read::<u32>(at, (POSITIONS_KEY, role, account).encode()).await? {
            Some(position) => self.read(at, (ANNOUNCEMENTS_KEY, role, position).encode()).await,
            None => Ok(None),
        }
    }

    /// The head of the map of `account`.
    pub async fn map(&self, at: &Head, account: AccountId) -> Result<MapHead> {
        Ok(self.read(at, (MAPS_KEY, account).encode()).await?.unwrap_or_default())
    }

    /// The items of that map, in order.
    pub async fn map_items(&self, at: &Head, account: AccountId) -> Result<Vec<Vec<u8>>> {
        let indices = 0..self.map(at, account).await?.items;
        self.read_all(at, indices.map(|index| (ITEMS_KEY, account, index).encode()).collect()).await
    }
}
