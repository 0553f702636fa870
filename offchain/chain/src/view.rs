//! Reading the contracts. It goes to their storage, whose layout the code hash fixes: a fraction of a dry run's cost.

use crate::{Contracts, Error, Head, Result, Version};
use futures::{stream, StreamExt, TryStreamExt};
use rcsp_protocol::{
    board::{
        Asker, Page, Place, QuerySlot, RootSlot, AGREEMENTS_KEY, ANNEXES_KEY, DEALS_KEY, PAGES_KEY,
        PROMISES_KEY, WATCHER_PAGES_KEY,
    },
    AccountId, Agreement, AgreementId, Annex, Course, Cycle, Deal, DealId, Party, Phase, Promise, Schedule,
    Timestamp,
};
use scale::{Decode, DecodeAll, Encode};
use std::{
    collections::{BTreeMap, BTreeSet},
    panic::{RefUnwindSafe, UnwindSafe},
};

const PAGES_READ_AT_ONCE: usize = 8;

/// A deal as of one finalized block.
#[derive(Clone, Debug)]
pub struct DealView {
    /// The deal's id.
    pub id: DealId,
    /// The block.
    pub head: Head,
    /// The record. Notice moves its windows, so take those from the [`course`](Self::course).
    pub deal: Deal,
    /// What version 2 keeps beside the record, if the deal was opened with that.
    pub annex: Option<Annex>,
    contracts: Contracts,
    pages: BTreeMap<PageName, Page>,
}

// Programs may hold a view across `catch_unwind`. Its handle on the chain is no part of what it shows, so a panic
// cannot leave it half changed.
impl UnwindSafe for DealView {}
impl RefUnwindSafe for DealView {}

/// A page's author and number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum PageName {
    OfParty(Party, u32),
    OfWatcher(AccountId, u32),
}

impl PageName {
    fn key(self, id: DealId) -> Vec<u8> {
        match self {
            PageName::OfParty(party, number) => (PAGES_KEY, id, party, number).encode(),
            PageName::OfWatcher(account, number) => (WATCHER_PAGES_KEY, id, account, number).encode(),
        }
    }
}

impl DealView {
    /// The contracts of the deal's own deployment.
    pub fn contracts(&self) -> &Contracts {
        &self.contracts
    }

    /// How the deal runs, by its record and its annex.
    pub fn course(&self) -> Course<'_> {
        Course::new(&self.deal, self.annex.as_ref())
    }

    /// Its windows.
    pub fn schedule(&self) -> Schedule<'_> {
        self.course().schedule()
    }

    /// Its phase in this block.
    pub fn phase(&self) -> Phase {
        self.course().phase(self.head.time)
    }

    /// When time alone ends that phase.
    pub fn phase_end(&self) -> Option<Timestamp> {
        self.course().phase_end(self.head.time)
    }

    fn place(&self, party: Party, cycle: Cycle) -> Place {
        Place::of(&self.deal.terms.shape, party, cycle)
    }

    /// The query that counts in `cycle`, if that cycle was [loaded](Contracts::load_cycles): the client's, or else its
    /// watcher's. [`asked`](Self::asked) says which, and so how it is sealed.
    pub fn query(&self, cycle: Cycle) -> Option<QuerySlot> {
        self.asked(cycle).map(|(_, slot)| slot)
    }

    /// The same, with who posted it.
    pub fn asked(&self, cycle: Cycle) -> Option<(Asker, QuerySlot)> {
        Asker::whose_query_counts(self.course().watcher_of(cycle), |asker| self.query_of(asker, cycle))
    }

    /// What `asker` posted in `cycle`, whether that counts or not.
    pub fn query_of(&self, asker: Asker, cycle: Cycle) -> Option<QuerySlot> {
        let place = self.place(Party::Client, cycle);
        let name = match asker {
            Asker::Client => PageName::OfParty(Party::Client, place.page),
            Asker::Watcher(account) => PageName::OfWatcher(account, place.page),
        };
        self.pages.get(&name)?.get(place)
    }

    /// What the server posted in `cycle`, if that cycle was [loaded](Contracts::load_cycles).
    pub fn response(&self, cycle: Cycle) -> Option<RootSlot> {
        let place = self.place(Party::Server, cycle);
        self.pages.get(&PageName::OfParty(Party::Server, place.page))?.get(place)
    }

    /// The pages that may hold something about `cycle`.
    fn pages_of(&self, cycle: Cycle) -> impl Iterator<Item = PageName> + '_ {
        let of_parties = Party::BOTH.into_iter().filter_map(move |party| {
            let number = self.place(party, cycle).page;
            (number <= self.deal.last_page[party]).then_some(PageName::OfParty(party, number))
        });
        let has_begun = self.schedule().query(cycle).start <= self.head.time;
        let watcher = self.course().watcher_of(cycle).filter(|_| has_begun);
        of_parties
            .chain(watcher.map(|account| PageName::OfWatcher(account, self.place(Party::Client, cycle).page)))
    }
}

impl Contracts {
    pub(crate) async fn read<T: Decode>(
        &self,
        at: &Head,
        contract: AccountId,
        key: Vec<u8>,
    ) -> Result<Option<T>> {
        let bytes = self.chain().storage(at, contract, &key).await?;
        bytes
            .map(|bytes| T::decode_all(&mut &bytes[..]).map_err(|_| Error::Undecodable("a stored value")))
            .transpose()
    }

    /// An agreement, complete or not.
    pub async fn agreement(&self, at: &Head, id: AgreementId) -> Result<Option<Agreement>> {
        self.read(at, self.sap_address(), (AGREEMENTS_KEY, id).encode()).await
    }

    /// A deal's record and annex, with no cycle loaded. `None` before it is opened and after it is cleared.
    pub async fn view(&self, at: &Head, id: DealId) -> Result<Option<DealView>> {
        let Some(deal) = self.read(at, self.address(), (DEALS_KEY, id).encode()).await? else {
            return Ok(None);
        };
        let annex = match self.deployment().version() {
            Version::V1 => None,
            _ => self.read(at, self.address(), (ANNEXES_KEY, id).encode()).await?,
        };
        Ok(Some(DealView { id, head: *at, deal, annex, contracts: self.clone(), pages: BTreeMap::new() }))
    }

    async fn pages(&self, at: &Head, id: DealId, names: BTreeSet<PageName>) -> Result<Vec<(PageName, Page)>> {
        let reads = stream::iter(names).map(|name| async move {
            let page: Option<Page> = self.read(at, self.address(), name.key(id)).await?;
            Ok::<_, Error>(page.map(|page| (name, page)))
        });
        let pages: Vec<_> = reads.buffered(PAGES_READ_AT_ONCE).try_collect().await?;
        Ok(pages.into_iter().flatten().collect())
    }

    /// Adds to `view` what was posted in these cycles. It reads the view's own deployment.
    pub async fn load_cycles(&self, view: &mut DealView, cycles: Vec<Cycle>) -> Result<()> {
        let names = cycles.into_iter().flat_map(|cycle| view.pages_of(cycle));
        let wanted = names.filter(|name| !view.pages.contains_key(name)).collect();
        let pages = view.contracts.pages(&view.head, view.id, wanted).await?;
        view.pages.extend(pages);
        Ok(())
    }

    /// Adds every cycle to `view`.
    pub async fn load_all_cycles(&self, view: &mut DealView) -> Result<()> {
        let cycles = view.course().all_cycles().collect();
        self.load_cycles(view, cycles).await
    }

    /// Those of these page `numbers` that `watcher` has in storage. They can outlast the deal's record.
    pub async fn watcher_pages(
        &self,
        at: &Head,
        id: DealId,
        watcher: AccountId,
        numbers: std::ops::RangeInclusive<u32>,
    ) -> Result<Vec<u32>> {
        let names = numbers.map(|number| PageName::OfWatcher(watcher, number)).collect();
        let number = |(PageName::OfParty(_, number) | PageName::OfWatcher(_, number), _)| number;
        Ok(self.pages(at, id, names).await?.into_iter().map(number).collect())
    }

    /// The promises of `party`, in the order in which they are paid.
    pub async fn promises(&self, view: &DealView, party: Party) -> Result<Vec<Promise>> {
        if !view.deal.has_promises[party] {
            return Ok(Vec::new());
        }
        Ok(self
            .read(&view.head, view.contracts.address(), (PROMISES_KEY, view.id, party).encode())
            .await?
            .unwrap_or_default())
    }

    /// The sealed response of `cycle` from the contract's events, once the server has published all of it.
    pub async fn published_response(&self, view: &DealView, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        let Some(slot) = view.response(cycle).filter(|slot| slot.published == view.deal.terms.shape.pieces)
        else {
            return Ok(None);
        };
        let events =
            self.chain().events(view.contracts.address(), slot.first_block..=slot.last_block).await?;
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
