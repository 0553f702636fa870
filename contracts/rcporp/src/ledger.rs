//! The contract's storage: records, annexes, pages and promises.
#![allow(clippy::type_complexity, reason = "ink! wraps the type of each stored field in two more")]

use contract_support::Stored;
use ink::{
    prelude::{boxed::Box, vec::Vec},
    scale::{Decode, Encode},
    storage::{traits::ManualKey, Mapping},
};
use rcsp_protocol::{
    board::{
        Asker, Page, Place, QuerySlot, ANNEXES_KEY, DEALS_KEY, PAGES_KEY, PROMISES_KEY, WATCHER_PAGES_KEY,
    },
    AccountId, Annex, Course, Cycle, Deal, DealId, Party, Promise, Refusal, Schedule, Status,
};

/// Bounds the weight of one `clear`. A file's deal of 2,048 cycles needs only one.
pub const PAGES_CLEARED_AT_ONCE: usize = 32;

/// A deal's record with its annex, as a message works on them.
pub struct Entry {
    pub id: DealId,
    /// Boxed, since moving a value this large takes code and weight at every step.
    pub deal: Box<Deal>,
    pub annex: Option<Annex>,
}

impl Entry {
    pub fn course(&self) -> Course<'_> {
        Course::new(&self.deal, self.annex.as_ref())
    }

    pub fn schedule(&self) -> Schedule<'_> {
        self.course().schedule()
    }

    pub fn annex_mut(&mut self) -> Result<&mut Annex, Refusal> {
        self.annex.as_mut().ok_or(Refusal::NoAnnex)
    }

    fn place(&self, author: Author, cycle: Cycle) -> Place {
        let laid_out_for = match author {
            Author::Party(party) => party,
            Author::Watcher(_) => Party::Client,
        };
        Place::of(&self.deal.terms.shape, laid_out_for, cycle)
    }
}

/// Whose page it is. Each pays for its own, and gets that back.
#[derive(Clone, Copy)]
pub enum Author {
    Party(Party),
    /// The record knows nothing of a watcher's pages, so one that never clears them keeps nothing of the client's.
    Watcher(AccountId),
}

pub const SERVER: Author = Author::Party(Party::Server);

impl From<Asker> for Author {
    fn from(asker: Asker) -> Author {
        match asker {
            Asker::Client => Author::Party(Party::Client),
            Asker::Watcher(account) => Author::Watcher(account),
        }
    }
}

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Ledger {
    deals: Mapping<DealId, Stored<Deal>, ManualKey<DEALS_KEY>>,
    pages: Mapping<(DealId, Party, u32), Stored<Page>, ManualKey<PAGES_KEY>>,
    promises: Mapping<(DealId, Party), Stored<Vec<Promise>>, ManualKey<PROMISES_KEY>>,
    annexes: Mapping<DealId, Stored<Annex>, ManualKey<ANNEXES_KEY>>,
    watcher_pages: Mapping<(DealId, AccountId, u32), Stored<Page>, ManualKey<WATCHER_PAGES_KEY>>,
}

impl Ledger {
    pub fn entry(&self, id: DealId) -> Result<Entry, Refusal> {
        let deal = Box::new(self.deals.get(id).ok_or(Refusal::UnknownDeal)?.0);
        Ok(Entry { id, deal, annex: self.annexes.get(id).map(|stored| stored.0) })
    }

    pub fn entry_in(&self, id: DealId, status: Status) -> Result<Entry, Refusal> {
        let entry = self.entry(id)?;
        Refusal::WrongStatus.unless(entry.deal.status == status)?;
        Ok(entry)
    }

    /// A running deal that has `cycle`.
    pub fn entry_with(&self, id: DealId, cycle: Cycle) -> Result<Entry, Refusal> {
        let entry = self.entry_in(id, Status::Active)?;
        entry.course().ensure_cycle(cycle)?;
        Ok(entry)
    }

    pub fn save(&mut self, mut entry: Entry) {
        if let Some(annex) = entry.annex.take() {
            self.annexes.insert(entry.id, &Stored(annex));
        }
        self.save_without_annex(entry);
    }

    /// Spares a write where the annex has not changed.
    pub fn save_without_annex(&mut self, entry: Entry) {
        self.deals.insert(entry.id, &Stored(*entry.deal));
    }

    pub fn remove(&mut self, id: DealId) {
        self.deals.remove(id);
    }

    pub fn page(&self, id: DealId, author: Author, number: u32) -> Option<Page> {
        let stored = match author {
            Author::Party(party) => self.pages.get((id, party, number)),
            Author::Watcher(account) => self.watcher_pages.get((id, account, number)),
        };
        stored.map(|stored| stored.0)
    }

    fn save_page(&mut self, id: DealId, author: Author, number: u32, page: Page) {
        match author {
            Author::Party(party) => self.pages.insert((id, party, number), &Stored(page)),
            Author::Watcher(account) => self.watcher_pages.insert((id, account, number), &Stored(page)),
        };
    }

    pub fn slot<Slot: Decode>(&self, entry: &Entry, author: Author, cycle: Cycle) -> Option<Slot> {
        let place = entry.place(author, cycle);
        self.page(entry.id, author, place.page)?.get(place)
    }

    /// The query that counts in `cycle`, with who posted it.
    pub fn query(&self, entry: &Entry, cycle: Cycle) -> Option<(Asker, QuerySlot)> {
        let watcher = entry.course().watcher_of(cycle);
        Asker::whose_query_counts(watcher, |asker| self.slot(entry, asker.into(), cycle))
    }

    /// Writes a slot for the first time, and saves the record if that starts a party's page.
    pub fn post<Slot: Encode + Decode>(
        &mut self,
        mut entry: Entry,
        author: Author,
        cycle: Cycle,
        slot: &Slot,
    ) -> Result<(), Refusal> {
        let (id, place) = (entry.id, entry.place(author, cycle));
        let mut page = match (self.page(id, author, place.page), author) {
            (Some(page), _) => page,
            (None, Author::Watcher(_)) => Page::default(),
            (None, Author::Party(party)) => {
                let previous = core::mem::replace(&mut entry.deal.last_page[party], place.page);
                self.save_without_annex(entry);
                Page::after(previous)
            }
        };
        Refusal::AlreadyPosted.unless(page.get::<Slot>(place).is_none())?;
        page.set(place, slot);
        self.save_page(id, author, place.page, page);
        Ok(())
    }

    /// Changes a slot that is written. Its size stays, so nobody pays into another's page.
    pub fn update(&mut self, entry: &Entry, author: Author, cycle: Cycle, slot: &impl Encode) {
        let place = entry.place(author, cycle);
        if let Some(mut page) = self.page(entry.id, author, place.page) {
            page.set(place, slot);
            self.save_page(entry.id, author, place.page, page);
        }
    }

    pub fn promises(&self, id: DealId, party: Party) -> Vec<Promise> {
        self.promises.get((id, party)).map(|stored| stored.0).unwrap_or_default()
    }

    pub fn save_promises(&mut self, id: DealId, party: Party, promises: Vec<Promise>) {
        self.promises.insert((id, party), &Stored(promises));
    }

    /// Removes the promises and the newest pages of `party`, and the annex if that is the client.
    pub fn clear(&mut self, id: DealId, deal: &mut Deal, party: Party) {
        if party == Party::Client {
            self.annexes.remove(id);
        }
        self.promises.remove((id, party));
        deal.has_promises[party] = false;
        for _ in 0..PAGES_CLEARED_AT_ONCE {
            let Some(page) = self.page(id, Author::Party(party), deal.last_page[party]) else { break };
            self.pages.remove((id, party, deal.last_page[party]));
            deal.last_page[party] = page.previous;
        }
    }

    /// Removes a watcher's page, and says whether there was one.
    pub fn clear_watcher_page(&mut self, id: DealId, watcher: AccountId, number: u32) -> bool {
        let was_there = self.watcher_pages.contains((id, watcher, number));
        self.watcher_pages.remove((id, watcher, number));
        was_there
    }
}
