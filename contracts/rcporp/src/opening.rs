//! How a deal starts, with an annex or without.

use crate::{
    events::{Accepted, Opened},
    host::{emit, ensure_caller, ensure_paid, now, Sap},
    ledger::{Entry, Ledger},
};
use contract_support::Host;
use rcsp_protocol::{Annex, Deal, DealId, GoAhead, Party, Provisions, Refusal, Status, Succession};

impl Ledger {
    pub fn open(
        &mut self,
        sap: &Sap,
        id: DealId,
        deal: Deal,
        provisions: Option<Provisions>,
    ) -> Result<(), Refusal> {
        let terms = &deal.terms;
        ensure_caller(terms.client)?;
        Refusal::DealExists.unless(self.entry(id).is_err())?;
        terms.validate()?;
        ensure_paid(terms.deposit(Party::Client)?)?;
        sap.ensure_agreements(id, &deal, false)?;
        let annex = provisions.map(|provisions| Annex::new(terms, provisions)).transpose()?;
        if let Some(follows) = provisions.and_then(|provisions| provisions.follows) {
            self.put_behind(follows, id, &deal)?;
        }
        emit(Opened { id, client: terms.client, server: terms.server });
        self.save(Entry { id, deal: deal.into(), annex });
        Ok(())
    }

    /// Makes the deal `id` the one renewal that waits behind its predecessor, where notice finds it.
    fn put_behind(&mut self, follows: Succession, id: DealId, deal: &Deal) -> Result<(), Refusal> {
        let mut predecessor = self.entry(follows.deal).map_err(|_| Refusal::BadPredecessor)?;
        follows.ensure_possible(&deal.terms, predecessor.course(), now())?;
        Refusal::AlreadyRenewed.unless(self.waiting_renewal(&predecessor).is_none())?;
        predecessor.annex_mut()?.renewal = Some(id);
        self.save(predecessor);
        Ok(())
    }

    /// The renewal of this deal that has not begun, and still may.
    pub fn waiting_renewal(&self, of: &Entry) -> Option<Entry> {
        let renewal = self.entry(of.annex.as_ref()?.renewal?).ok()?;
        // An offer that lapsed may have been cleared, and its id opened again for something else.
        (renewal.course().awaited_predecessor(now()) == Some(of.id)).then_some(renewal)
    }

    pub fn accept(
        &mut self,
        sap: &Sap,
        id: DealId,
        go_ahead: &GoAhead,
        provisions: Option<Provisions>,
    ) -> Result<(), Refusal> {
        let mut entry = self.entry_in(id, Status::Open)?;
        let deal = &mut entry.deal;
        ensure_caller(deal.terms.server)?;
        deal.accept_window().ensure_contains(now())?;
        ensure_paid(deal.terms.deposit(Party::Server)?)?;
        Refusal::WrongGoAhead.unless(go_ahead.hash::<Host>() == deal.go_ahead_hash)?;
        sap.ensure_agreements(id, deal, true)?;
        Refusal::OtherProvisions.unless(entry.annex.as_ref().map(|annex| annex.provisions) == provisions)?;
        deal.status = Status::Active;
        deal.started_at = provisions.map_or(now(), |provisions| provisions.start(now()));
        self.save_without_annex(entry);
        emit(Accepted { id });
        Ok(())
    }
}
