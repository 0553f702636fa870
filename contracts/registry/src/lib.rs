//! The registry: where servers, arbiters and watchers listen, and each account's sealed map.
//!
//! Storage deposits are its only defence against spam. An account pays for its own entries, and gets that back.
#![cfg_attr(not(feature = "std"), no_std, no_main)]
#![warn(clippy::arithmetic_side_effects, clippy::cast_possible_truncation)]
#![warn(clippy::cast_possible_wrap, clippy::cast_sign_loss)]
#![allow(clippy::type_complexity, reason = "ink! wraps the type of each stored field in two more")]

#[ink::contract]
mod registry {
    use contract_support::{account, Stored};
    use ink::{
        prelude::vec::Vec,
        storage::{traits::ManualKey, Mapping},
    };
    use rcsp_protocol::registry::{
        Announcement, MapHead, RegistryError, Role, Totals, ANNOUNCEMENTS_KEY, ANNOUNCEMENTS_ON_A_PAGE,
        ITEMS_KEY, MAPS_KEY, POSITIONS_KEY,
    };

    type Result<T> = core::result::Result<T, RegistryError>;

    /// There is no owner, upgrade or pause.
    #[ink(storage)]
    pub struct Registry {
        totals: Stored<Totals>,
        /// Those of one role have the positions from 0 on, with no gap.
        announcements: Mapping<(Role, u32), Stored<Announcement>, ManualKey<ANNOUNCEMENTS_KEY>>,
        positions: Mapping<(Role, AccountId), u32, ManualKey<POSITIONS_KEY>>,
        maps: Mapping<AccountId, Stored<MapHead>, ManualKey<MAPS_KEY>>,
        items: Mapping<(AccountId, u32), Vec<u8>, ManualKey<ITEMS_KEY>>,
    }

    /// An account said where it listens.
    #[ink(event)]
    pub struct Announced {
        #[ink(topic)]
        account: AccountId,
        role: Role,
        host: Vec<u8>,
    }

    /// An account took its announcement back.
    #[ink(event)]
    pub struct Retired {
        #[ink(topic)]
        account: AccountId,
        role: Role,
    }

    /// An account changed its map.
    #[ink(event)]
    pub struct MapWritten {
        #[ink(topic)]
        account: AccountId,
        head: MapHead,
    }

    impl Registry {
        /// Deploys the contract.
        #[ink(constructor)]
        #[allow(clippy::new_without_default, reason = "only the chain makes one")]
        pub fn new() -> Self {
            Self {
                totals: Stored(Totals::default()),
                announcements: Mapping::new(),
                positions: Mapping::new(),
                maps: Mapping::new(),
                items: Mapping::new(),
            }
        }

        /// Says that the caller has this role, and listens at `host`: `HOST:PORT`. It replaces what it said before.
        #[ink(message)]
        pub fn announce(&mut self, role: Role, host: Vec<u8>) -> Result<()> {
            let caller = self.env().caller();
            let announcement = Announcement::new(account(caller), host.clone())?;
            let position = match self.positions.get((role, caller)) {
                Some(position) => position,
                None => {
                    let count = self.totals.0.count(role);
                    core::mem::replace(count, count.checked_add(1).ok_or(RegistryError::Full)?)
                }
            };
            self.place(role, position, announcement);
            self.env().emit_event(Announced { account: caller, role, host });
            Ok(())
        }

        /// Removes the caller's announcement in this role. The last one of the role moves into its position.
        #[ink(message)]
        pub fn retire(&mut self, role: Role) -> Result<()> {
            let caller = self.env().caller();
            let position = self.positions.get((role, caller)).ok_or(RegistryError::NotAnnounced)?;
            let count = self.totals.0.count(role);
            *count = count.saturating_sub(1);
            let last = *count;
            if let Some(Stored(moved)) = self.announcements.get((role, last)) {
                self.place(role, position, moved);
            }
            self.announcements.remove((role, last));
            self.positions.remove((role, caller));
            self.env().emit_event(Retired { account: caller, role });
            Ok(())
        }

        /// Sets these items of the caller's map, given by rising index, and leaves it `length` items long. It is
        /// refused unless the map's sequence number is `expected`, which is 0 if there is no map.
        ///
        /// A map of no items is removed.
        #[ink(message)]
        pub fn write_map(
            &mut self,
            expected: u64,
            length: u32,
            items: Vec<(u32, Vec<u8>)>,
        ) -> Result<MapHead> {
            let caller = self.env().caller();
            let (before, retired) = (self.map(caller), self.totals.0.retired_sequence);
            let head = before.after_write(expected, length, &items, retired)?;
            for (index, bytes) in &items {
                self.items.insert((caller, *index), bytes);
            }
            (length..before.items).for_each(|index| self.items.remove((caller, index)));
            if length == 0 {
                self.maps.remove(caller);
                self.totals.0.retired_sequence = retired.max(before.sequence);
            } else {
                self.maps.insert(caller, &Stored(head));
            }
            self.env().emit_event(MapWritten { account: caller, head });
            Ok(head)
        }

        /// The number of announcements in this role.
        #[ink(message)]
        pub fn count(&self, role: Role) -> u32 {
            let mut totals = self.totals.0;
            *totals.count(role)
        }

        /// Up to 48 announcements in this role, from position `first` on. Read all pages in one block: `retire` moves one.
        #[ink(message)]
        pub fn announcements(&self, role: Role, first: u32) -> Vec<Announcement> {
            let positions = first..first.saturating_add(ANNOUNCEMENTS_ON_A_PAGE);
            positions.map_while(|position| Some(self.announcements.get((role, position))?.0)).collect()
        }

        /// The announcement of `account` in this role.
        #[ink(message)]
        pub fn announcement(&self, role: Role, account: AccountId) -> Option<Announcement> {
            Some(self.announcements.get((role, self.positions.get((role, account))?))?.0)
        }

        /// The head of the map of `account`.
        #[ink(message)]
        pub fn map(&self, account: AccountId) -> MapHead {
            self.maps.get(account).map(|stored| stored.0).unwrap_or_default()
        }

        /// One item of the map of `account`.
        #[ink(message)]
        pub fn map_item(&self, account: AccountId, index: u32) -> Option<Vec<u8>> {
            self.items.get((account, index))
        }

        fn place(&mut self, role: Role, position: u32, announcement: Announcement) {
            self.positions.insert((role, AccountId::from(announcement.account.0)), &position);
            self.announcements.insert((role, position), &Stored(announcement));
        }
    }
}
