//! One cycle before the contract as judge.

use crate::{
    host::{caller, Sap},
    ledger::{Entry, Ledger, SERVER},
};
use rcsp_protocol::{
    board::{Asker, Dispute, QuerySlot, RootSlot},
    piece::{self, Audit, Seed},
    verdict::Standing,
    Cycle, DealId, Digest, FileStatement, Judge, Opening, Party, Refusal,
};

/// Who may bring a case.
#[derive(Clone, Copy, PartialEq)]
pub enum Plaintiff {
    Party(Party),
    /// The one that stands. It speaks for the client.
    Watcher,
    /// One that had the cycle, and is replaced or dismissed. It has the evidence, and was paid to bring it.
    FormerWatcher,
}

impl Plaintiff {
    pub fn calling(entry: &Entry, cycle: Cycle) -> Result<Plaintiff, Refusal> {
        let (account, course) = (caller(), entry.course());
        if course.appointment().is_some_and(|appointment| appointment.watcher == account) {
            return Ok(Plaintiff::Watcher);
        }
        if course.watcher_of(cycle) == Some(account) {
            return Ok(Plaintiff::FormerWatcher);
        }
        entry.deal.terms.party(account).map(Plaintiff::Party).ok_or(Refusal::WrongCaller)
    }

    pub fn side(self) -> Party {
        match self {
            Plaintiff::Party(party) => party,
            Plaintiff::Watcher | Plaintiff::FormerWatcher => Party::Client,
        }
    }
}

/// A cycle that has a query and no verdict yet.
pub struct Case {
    pub entry: Entry,
    pub cycle: Cycle,
    asker: Asker,
    pub query: QuerySlot,
    pub response: Option<RootSlot>,
}

impl Case {
    /// Loads the case, once `guard` has allowed the call.
    pub fn load(
        ledger: &Ledger,
        id: DealId,
        cycle: Cycle,
        guard: fn(&Entry, Cycle) -> Result<(), Refusal>,
    ) -> Result<Case, Refusal> {
        let entry = ledger.entry_with(id, cycle)?;
        Refusal::WrongJudge.unless(entry.deal.terms.judge == Judge::Contract)?;
        guard(&entry, cycle)?;
        let (asker, query) = ledger.query(&entry, cycle).ok_or(Refusal::NoQuery)?;
        Refusal::AlreadyJudged.unless(matches!(query.dispute, Dispute::None | Dispute::Demanded))?;
        let response = ledger.slot(&entry, SERVER, cycle);
        Ok(Case { entry, cycle, asker, query, response })
    }

    /// Checks the audit statement through SAP and keeps it in the record.
    pub fn open_statement(&mut self, sap: &Sap, opening: &Opening) -> Result<(), Refusal> {
        sap.ensure_opens(self.entry.id.into(), opening)?;
        self.entry.deal.file = FileStatement::from_opening(opening).ok_or(Refusal::BadStatement)?;
        Ok(())
    }

    pub fn standing(&self) -> Standing<Seed> {
        let root = self.response.map(|slot| slot.root);
        let unseal =
            |query: &[u8]| piece::unseal_query_of(self.asker, &self.entry.deal.file, self.cycle, query);
        Standing::of(Some(&self.query.query), root, unseal).asked_by(self.asker)
    }

    pub fn audit(&self, seed: Seed, response_root: Digest) -> Audit<'_> {
        let deal = &self.entry.deal;
        Audit { file: &deal.file, cycle: self.cycle, seed, response_root, pieces: deal.terms.shape.pieces }
    }

    /// Moves the dispute on, keeps the record's counters in step with it, and stores both.
    pub fn conclude(mut self, ledger: &mut Ledger, outcome: Dispute) {
        let deal = &mut self.entry.deal;
        let demands = &mut deal.demands;
        if self.query.dispute == Dispute::Demanded {
            demands.open = demands.open.saturating_sub(1);
        }
        match outcome {
            Dispute::None => {}
            Dispute::Demanded => {
                demands.made = demands.made.saturating_add(1);
                demands.open = demands.open.saturating_add(1);
            }
            Dispute::Cleared => demands.cleared = demands.cleared.saturating_add(1),
            Dispute::ClientFault => deal.faults.add(Party::Client),
            Dispute::ServerFault => deal.faults.add(Party::Server),
        }
        self.query.dispute = outcome;
        ledger.update(&self.entry, self.asker.into(), self.cycle, &self.query);
        ledger.save(self.entry);
    }
}
