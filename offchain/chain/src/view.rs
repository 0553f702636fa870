//! Reading the contracts. It goes to their storage, whose layout the code hash fixes: a fraction of a dry run's cost.

use crate::{Contracts, Error, Head, Result};
use futures::{stream, StreamExt, TryStreamExt};
use rcsp_protocol::{
    board::{Page, Place, QuerySlot, RootSlot, AGREEMENTS_KEY, DEALS_KEY, PAGES_KEY, PROMISES_KEY},
    AccountId, Agreement, AgreementId, Cycle, Deal, DealId, Party, Promise,
};
use scale::{Decode, DecodeAll, Encode};
use std::collections::{BTreeMap, BTreeSet};

const PAGES_READ_AT_ONCE: usize = 8;

/// A deal as of one finalized block.
#[derive(Clone, Debug)]
pub struct DealView {
    /// The deal's id.
    pub id: DealId,
    /// The block.
    pub head: Head,
    /// The record.
    pub deal: Deal,
    pages: BTreeMap<(Party, u32), Page>,
}

impl DealView {
    fn slot<Slot: Decode>(&self, party: Party, cycle: Cycle) -> Option<Slot> {
        let place = Place::of(&self.deal.terms.shape, party, cycle);
        self.pages.get(&(party, place.page))?.get(place)
    }

    /// What the client posted in `cycle`, if that cycle was [loaded](Contracts::load_cycles).
    pub fn query(&self, cycle: Cycle) -> Option<QuerySlot> {
        self.slot(Party::Client, cycle)
    }

    /// What the server posted in `cycle`, if that cycle was [loaded](Contracts::load_cycles).
    pub fn response(&self, cycle: Cycle) -> Option<RootSlot> {
        self.slot(Party::Server, cycle)
    }
}

impl Contracts {
    async fn read<T: Decode>(&self, at: &Head, contract: AccountId, key: Vec<u8>) -> Result<Option<T>> {
        let bytes = self.chain().storage(at, contract, &key).await?;
        bytes
            .map(|bytes| T::decode_all(&mut &bytes[..]).map_err(|_| Error::Undecodable("a stored value")))
            .transpose()
    }

    /// An agreement, complete or not.
    pub async fn agreement(&self, at: &Head, id: AgreementId) -> Result<Option<Agreement>> {
        self.read(at, self.sap_address(), (AGREEMENTS_KEY, id).encode()).await
    }

    /// A deal's record, with no cycle loaded. `None` before it is opened and after it is cleared.
    pub async fn view(&self, at: &Head, id: DealId) -> Result<Option<DealView>> {
        let deal = self.read(at, self.address(), (DEALS_KEY, id).encode()).await?;
        Ok(deal.map(|deal| DealView { id, head: *at, deal, pages: BTreeMap::new() }))
    }

    /// Adds to `view` what both parties posted in these cycles.
    pub async fn load_cycles(&self, view: &mut DealView, cycles: Vec<Cycle>) -> Result<()> {
        let (id, head, deal) = (view.id, view.head, &view.deal);
        let wanted: BTreeSet<(Party, u32)> = cycles
            .into_iter()
            .flat_map(|cycle| {
                Party::BOTH.map(|party| (party, Place::of(&deal.terms.shape, party, cycle).page))
            })
            .filter(|key @ &(party, page)| page <= deal.last_page[party] && !view.pages.contains_key(key))
            .collect();
        let reads = stream::iter(wanted).map(|key| async move {
            let page: Option<Page> = self.read(&head, self.address(), (PAGES_KEY, id, key).encode()).await?;
            Ok::<_, Error>(page.map(|page| (key, page)))
        });
        let pages: Vec<_> = reads.buffered(PAGES_READ_AT_ONCE).try_collect().await?;
        view.pages.extend(pages.into_iter().flatten());
        Ok(())
    }

    /// Adds every cycle to `view`.
    pub async fn load_all_cycles(&self, view: &mut DealView) -> Result<()> {
        let cycles = view.deal.terms.all_cycles().collect();
        self.load_cycles(view, cycles).await
    }

    /// The promises of `party`, in the order in which they are paid.
    pub async fn promises(&self, view: &DealView, party: Party) -> Result<Vec<Promise>> {
        if !view.deal.has_promises[party] {
            return Ok(Vec::new());
        }
        Ok(self
            .read(&view.head, self.address(), (PROMISES_KEY, view.id, party).encode())
            .await?
            .unwrap_or_default())
    }

    /// The sealed response of `cycle` from the contract's events, once the server has published all of it.
    pub async fn published_response(&self, view: &DealView, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        let Some(slot) = view.response(cycle).filter(|slot| slot.published == view.deal.terms.shape.pieces)
        else {
            return Ok(None);
        };
        let events = self.chain().events(self.address(), slot.first_block..=slot.last_block).await?;
        let batches =
            events.iter().filter_map(|data| <(DealId, Cycle, u32, Vec<u8>)>::decode_all(&mut &data[..]).ok());
        Ok(Some(
            batches
                .filter(|batch| (batch.0, batch.1) == (view.id, cycle))
                .flat_map(|batch| batch.3)
                .collect(),
        ))
    }
}
