//! The registry's records: where peers listen, and each account's map.

use crate::{AccountId, MAX_PAYLOAD};
use alloc::vec::Vec;

/// The longest `HOST:PORT`: a name of 253 bytes, as DNS allows, and a port.
pub const MAX_HOST_BYTES: usize = 259;
/// The most announcements on a page. That many of the longest fit in a contract's output.
pub const ANNOUNCEMENTS_ON_A_PAGE: u32 = 48;
/// The longest item of a map.
pub const MAX_ITEM_BYTES: usize = MAX_PAYLOAD as usize;
/// The most items that one write removes from a map, which bounds its weight.
pub const ITEMS_REMOVED_AT_ONCE: u32 = 32;

/// The first part of the storage key of an announcement. Its role and its position follow.
#[doc(hidden)]
pub const ANNOUNCEMENTS_KEY: u32 = 1;
/// The first part of the storage key of an announcement's position. Its role and its account follow.
#[doc(hidden)]
pub const POSITIONS_KEY: u32 = 2;
/// The first part of the storage key of a map's head. The account follows.
#[doc(hidden)]
pub const MAPS_KEY: u32 = 3;
/// The first part of the storage key of a map's item. The account and the item's index follow.
#[doc(hidden)]
pub const ITEMS_KEY: u32 = 4;

wire! {
    /// What an account says that it is.
    #[derive(Copy, Debug, Hash, PartialOrd, Ord)]
    #[cfg_attr(feature = "std", derive(serde::Serialize), serde(rename_all = "snake_case"))]
    pub enum Role {
        /// It stores files.
        Server,
        /// It judges disputes.
        Arbiter,
        /// It audits for clients who are away.
        Watcher,
    }

    /// Where an account says that it listens. It is a stranger's word.
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Announcement {
        /// The account.
        pub account: AccountId,
        /// `HOST:PORT`, in printable ASCII.
        pub host: Vec<u8>,
    }

    /// How far an account's map has got. An account with no map has zeros.
    #[derive(Copy, Debug, Default)]
    pub struct MapHead {
        /// It grows with every write, and never comes again, even after the map is removed.
        pub sequence: u64,
        /// The number of items. Their indices count from 0.
        pub items: u32,
    }

    /// The root of the registry's storage. It has one size, so nobody pays into it.
    #[derive(Copy, Debug, Default)]
    #[doc(hidden)]
    pub struct Totals {
        /// The announcements of each role.
        pub announcements: [u32; 3],
        /// The highest sequence number that a removed map has reached.
        pub retired_sequence: u64,
    }
}

reasons! {
    /// Why the registry refused a call. A refused call changes nothing.
    RegistryError {
        BadHost: "an address has 1 to 259 printable ASCII characters, and no space",
        NotAnnounced: "this account has no announcement in this role",
        Full: "the registry cannot count any further",
        StaleSequence: "the map has another sequence number than the write expects",
        BadItem: "an item has 1 to 15,600 bytes, and the indices rise and stay below the map's length",
        MissingItem: "the write makes the map longer without giving every new item",
        TooManyRemoved: "one write may remove 32 items",
    }
}

fn unless(condition: bool, error: RegistryError) -> Result<(), RegistryError> {
    condition.then_some(()).ok_or(error)
}

impl Announcement {
    /// Refuses what cannot be an address. Whether the rest is one is for the reader to find out.
    pub fn new(account: AccountId, host: Vec<u8>) -> Result<Announcement, RegistryError> {
        let is_plain = (1..=MAX_HOST_BYTES).contains(&host.len()) && host.iter().all(u8::is_ascii_graphic);
        unless(is_plain, RegistryError::BadHost).map(|()| Announcement { account, host })
    }
}

impl Totals {
    /// The number of announcements of `role`.
    pub fn count(&mut self, role: Role) -> &mut u32 {
        let [servers, arbiters, watchers] = &mut self.announcements;
        match role {
            Role::Server => servers,
            Role::Arbiter => arbiters,
            Role::Watcher => watchers,
        }
    }
}

impl MapHead {
    /// The head after a write that expects this sequence number, sets these `items`, and leaves `length` in all.
    ///
    /// A new map counts on from `retired_sequence`. Otherwise a writer that last saw a removed map could one day find
    /// its number again, and write over the new one.
    #[doc(hidden)]
    pub fn after_write(
        self,
        expected: u64,
        length: u32,
        items: &[(u32, Vec<u8>)],
        retired_sequence: u64,
    ) -> Result<MapHead, RegistryError> {
        unless(expected == self.sequence, RegistryError::StaleSequence)?;
        let (mut lowest, mut added) = (0, 0u32);
        for (index, bytes) in items {
            let fits = (lowest..length).contains(index) && (1..=MAX_ITEM_BYTES).contains(&bytes.len());
            unless(fits, RegistryError::BadItem)?;
            lowest = index.saturating_add(1);
            added = added.saturating_add((*index >= self.items).into());
        }
        unless(added == length.saturating_sub(self.items), RegistryError::MissingItem)?;
        unless(self.items.saturating_sub(length) <= ITEMS_REMOVED_AT_ONCE, RegistryError::TooManyRemoved)?;
        if length == 0 {
            return Ok(MapHead::default());
        }
        let last = if self.items == 0 { retired_sequence } else { self.sequence };
        Ok(MapHead { sequence: last.checked_add(1).ok_or(RegistryError::Full)?, items: length })
    }
}
