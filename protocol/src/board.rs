//! The bulletin board: what each party posts in each cycle, packed into pages.
//!
//! A storage item costs as much as 20,000 bytes, and its deposit goes back to whoever clears it. So each party's
//! cycles share pages of its own, and a slot never changes size once it is written.

use crate::{AccountId, Cycle, Digest, Party, Purpose, Shape};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// The most cycles on a page.
const MAX_SLOTS: usize = 64;
/// Every call copies the page that it writes, so a page of long queries holds fewer of them.
const PAGE_BYTES: usize = 4096;
/// The encoded length of a [`RootSlot`].
const ROOT_SLOT_LEN: usize = 48;

/// The first part of the storage key of a deal's record. The deal's id follows.
#[doc(hidden)]
pub const DEALS_KEY: u32 = 1;
/// The first part of the storage key of a page. The deal's id, the party and the page's number follow.
#[doc(hidden)]
pub const PAGES_KEY: u32 = 2;
/// The first part of the storage key of a party's promises. The deal's id and the party follow.
#[doc(hidden)]
pub const PROMISES_KEY: u32 = 3;
/// The first part of the storage key of a deal's annex. The deal's id follows.
#[doc(hidden)]
pub const ANNEXES_KEY: u32 = 4;
/// The first part of the storage key of a watcher's page. The deal's id, the watcher and the page's number follow.
#[doc(hidden)]
pub const WATCHER_PAGES_KEY: u32 = 5;
/// The first part of the storage key of an agreement, in the SAP contract. Its id follows.
#[doc(hidden)]
pub const AGREEMENTS_KEY: u32 = 1;

wire! {
    /// How far a dispute about one cycle has got before the contract.
    #[derive(Copy, Debug)]
    #[cfg_attr(feature = "std", derive(serde::Serialize), serde(rename_all = "snake_case"))]
    pub enum Dispute {
        /// Nobody has complained.
        None,
        /// The client has demanded the pieces.
        Demanded,
        /// The server has answered the demand in full.
        Cleared,
        /// The client is at fault.
        ClientFault,
        /// The server is at fault.
        ServerFault,
    }

    /// The client's or a watcher's slot of one cycle. Only a cycle with a query can be disputed, so the verdict lives here.
    #[derive(Debug)]
    pub struct QuerySlot {
        /// The state of the cycle's dispute.
        pub dispute: Dispute,
        /// The sealed query.
        pub query: Vec<u8>,
    }

    /// The server's slot of one cycle.
    #[derive(Copy, Debug, Default)]
    pub struct RootSlot {
        /// The response root.
        pub root: Digest,
        /// The pieces accepted so far in answer to a demand.
        pub answered: u32,
        /// The pieces published so far as events.
        pub published: u32,
        /// The number of the block with the first of those events.
        pub first_block: u32,
        /// The number of the block with the last of those events.
        pub last_block: u32,
    }

    /// A run of one party's slots.
    #[derive(Debug, Default)]
    #[doc(hidden)]
    pub struct Page {
        /// The number of that party's page before this one, or 0, so that clearing finds them all.
        pub previous: u32,
        /// Bit `i` is set once slot `i` is written.
        written: u64,
        slots: Vec<u8>,
    }
}

/// Who posted a cycle's query. If both did, only the client's counts.
#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "std", derive(Debug))]
pub enum Asker {
    /// The client.
    Client,
    /// This watcher.
    Watcher(AccountId),
}

impl Asker {
    /// What its query of `cycle` is sealed for.
    pub fn purpose(self, cycle: Cycle) -> Purpose {
        match self {
            Asker::Client => Purpose::Query(cycle),
            Asker::Watcher(_) => Purpose::WatcherQuery(cycle),
        }
    }

    /// The query that counts in a cycle with this `watcher`, with who posted it. `slot_of` reads an asker's slot.
    #[doc(hidden)]
    pub fn whose_query_counts(
        watcher: Option<AccountId>,
        slot_of: impl Fn(Asker) -> Option<QuerySlot>,
    ) -> Option<(Asker, QuerySlot)> {
        let posted_by = |asker| Some((asker, slot_of(asker)?));
        posted_by(Asker::Client).or_else(|| posted_by(Asker::Watcher(watcher?)))
    }
}

/// The cycles from `first` to `last` that have a query. `written` gives a page's [written](Page::written) slots.
#[doc(hidden)]
pub fn count_queries(shape: &Shape, first: Cycle, last: Cycle, written: impl Fn(u32) -> u64) -> u32 {
    let [first, last] = [first, last].map(|cycle| Place::of(shape, Party::Client, cycle));
    (first.page..=last.page).fold(0, |count, page| {
        let from_first = if page == first.page { u64::MAX << first.slot } else { u64::MAX };
        let after_last = if page == last.page { u64::MAX << last.slot << 1 } else { 0 };
        count.saturating_add((written(page) & from_first & !after_last).count_ones())
    })
}

/// Where one party's slot of one cycle is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Place {
    /// The page's number, from 1.
    pub page: u32,
    slot: u32,
    len: usize,
}

impl Place {
    /// The place of the slot that `party` writes in `cycle`. A watcher's pages are laid out like the client's.
    pub fn of(shape: &Shape, party: Party, cycle: Cycle) -> Place {
        use scale::{Compact, CompactLen};
        let len = match party {
            Party::Client => (shape.query_len as usize)
                .saturating_add(Compact::<u32>::compact_len(&shape.query_len))
                .saturating_add(1),
            Party::Server => ROOT_SLOT_LEN,
        };
        #[expect(clippy::cast_possible_truncation, reason = "it is at most MAX_SLOTS")]
        let per_page = PAGE_BYTES.checked_div(len).unwrap_or(1).clamp(1, MAX_SLOTS) as u32;
        let index = cycle.0.saturating_sub(1);
        let page = index.checked_div(per_page).unwrap_or(0).saturating_add(1);
        Place { page, slot: index.checked_rem(per_page).unwrap_or(0), len }
    }

    fn bytes(&self) -> core::ops::Range<usize> {
        let start = self.len.saturating_mul(self.slot as usize);
        start..start.saturating_add(self.len)
    }
}

impl Page {
    /// An empty page that follows page `previous`.
    pub fn after(previous: u32) -> Page {
        Page { previous, ..Page::default() }
    }

    /// Bit `i` is set if slot `i` is written.
    pub fn written(&self) -> u64 {
        self.written
    }

    /// The slot at `place`, if it is written.
    pub fn get<Slot: Decode>(&self, place: Place) -> Option<Slot> {
        let mut bytes = self.slots.get(place.bytes()).filter(|_| (self.written >> place.slot) & 1 == 1)?;
        Slot::decode(&mut bytes).ok()
    }

    /// Writes the slot at `place`.
    pub fn set(&mut self, place: Place, slot: &impl Encode) {
        let mut bytes = slot.encode();
        bytes.resize(place.len, 0);
        self.slots.resize(self.slots.len().max(place.bytes().end), 0);
        self.slots[place.bytes()].copy_from_slice(&bytes);
        self.written |= 1 << place.slot;
    }
}
