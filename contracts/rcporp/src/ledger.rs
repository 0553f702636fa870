//! The contract's storage: records, pages and promises.
#![allow(clippy::type_complexity, reason = "ink! wraps the type of each stored field in two more")]

use contract_support::Stored;
use ink::{
    prelude::vec::Vec,
    scale::{Decode, Encode},
    storage::{traits::ManualKey, Mapping},
};
use rcsp_protocol::{
    board::{Page, Place, DEALS_KEY, PAGES_KEY, PROMISES_KEY},
    Cycle, Deal, DealId, Party, Promise, Refusal, Status,
};

/// Bounds the weight of one `clear`. A file's deal of 2,048 cycles needs only one.
const PAGES_CLEARED_AT_ONCE: usize = 32;

#[ink::storage_item]
#[derive(Debug, Default)]
pub struct Ledger {
    deals: Mapping<DealId, Stored<Deal>, ManualKey<DEALS_KEY>>,
    pages: Mapping<(DealId, Party, u32), Stored<Page>, ManualKey<PAGES_KEY>>,
    promises: Mapping<(DealId, Party), Stored<Vec<Promise>>, ManualKey<PROMISES_KEY>>,
}

impl Ledger {
    pub fn deal(&self, id: DealId) -> Result<Deal, Refusal> {
        self.deals.get(id).map(|stored| stored.0).ok_or(Refusal::UnknownDeal)
    }

    pub fn deal_in(&self, id: DealId, status: Status) -> Result<Deal, Refusal> {
        let deal = self.deal(id)?;
        Refusal::WrongStatus.unless(deal.status == status)?;
        Ok(deal)
    }

    /// A running deal that has `cycle`.
    pub fn deal_with(&self, id: DealId, cycle: Cycle) -> Result<Deal, Refusal> {
        let deal = self.deal_in(id, Status::Active)?;
        deal.terms.ensure_cycle(cycle)?;
        Ok(deal)
    }

    pub fn save(&mut self, id: DealId, deal: Deal) {
        self.deals.insert(id, &Stored(deal));
    }

    pub fn remove(&mut self, id: DealId) {
        self.deals.remove(id);
    }

    fn page(&self, id: DealId, party: Party, number: u32) -> Option<Page> {
        self.pages.get((id, party, number)).map(|stored| stored.0)
    }

    pub fn slot<Slot: Decode>(&self, id: DealId, deal: &Deal, party: Party, cycle: Cycle) -> Option<Slot> {
        let place = Place::of(&deal.terms.shape, party, cycle);
        self.page(id, party, place.page)?.get(place)
    }

    /// Writes a slot for the first time, and saves the record if that starts a page.
    pub fn post<Slot: Encode + Decode>(
        &mut self,
        id: DealId,
        mut deal: Deal,
        party: Party,
        cycle: Cycle,
        slot: &Slot,
    ) -> Result<(), Refusal> {
        let place = Place::of(&deal.terms.shape, party, cycle);
        let mut page = self.page(id, party, place.page).unwrap_or_else(|| {
            let previous = core::mem::replace(&mut deal.last_page[party], place.page);
            self.save(id, deal);
            Page::after(previous)
        });
        Refusal::AlreadyPosted.unless(page.get::<Slot>(place).is_none())?;
        page.set(place, slot);
        self.pages.insert((id, party, place.page), &Stored(page));
        Ok(())
    }

    /// Changes a slot that is written. Its size stays, so nobody pays into another's page.
    pub fn update(&mut self, id: DealId, deal: &Deal, party: Party, cycle: Cycle, slot: &impl Encode) {
        let place = Place::of(&deal.terms.shape, party, cycle);
        if let Some(mut page) = self.page(id, party, place.page) {
            page.set(place, slot);
            self.pages.insert((id, party, place.page), &Stored(page));
        }
    }

    pub fn promises(&self, id: DealId, party: Party) -> Vec<Promise> {
        self.promises.get((id, party)).map(|stored| stored.0).unwrap_or_default()
    }

    pub fn save_promises(&mut self, id: DealId, party: Party, promises: Vec<Promise>) {
        self.promises.insert((id, party), &Stored(promises));
    }

    /// Removes the promises and the newest pages of `party`.
    pub fn clear(&mut self, id: DealId, deal: &mut Deal, party: Party) {
        self.promises.remove((id, party));
        deal.has_promises[party] = false;
        for _ in 0..PAGES_CLEARED_AT_ONCE {
            let Some(page) = self.page(id, party, deal.last_page[party]) else { break };
            self.pages.remove((id, party, deal.last_page[party]));
            deal.last_page[party] = page.previous;
        }
    }
}
