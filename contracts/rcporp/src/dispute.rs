//! One cycle before the contract as judge.

use crate::{host::Sap, ledger::Ledger};
use rcsp_protocol::{
    board::{Dispute, QuerySlot, RootSlot},
    piece::{self, Audit, Seed},
    verdict::Standing,
    Cycle, Deal, DealId, Digest, FileStatement, Judge, Opening, Party, Refusal,
};

/// A cycle that has a query and no verdict yet.
pub struct Case {
    pub id: DealId,
    pub cycle: Cycle,
    pub deal: Deal,
    pub query: QuerySlot,
    pub response: Option<RootSlot>,
}

impl Case {
    /// Loads the case, once `guard` has allowed the call.
    pub fn load(
        ledger: &Ledger,
        id: DealId,
        cycle: Cycle,
        guard: fn(&Deal) -> Result<(), Refusal>,
    ) -> Result<Case, Refusal> {
        let deal = ledger.deal_with(id, cycle)?;
        Refusal::WrongJudge.unless(deal.terms.judge == Judge::Contract)?;
        guard(&deal)?;
        let query: QuerySlot = ledger.slot(id, &deal, Party::Client, cycle).ok_or(Refusal::NoQuery)?;
        Refusal::AlreadyJudged.unless(matches!(query.dispute, Dispute::None | Dispute::Demanded))?;
        let response = ledger.slot(id, &deal, Party::Server, cycle);
        Ok(Case { id, cycle, deal, query, response })
    }

    /// Checks the audit statement through SAP and keeps it in the record.
    pub fn open_statement(&mut self, sap: &Sap, opening: &Opening) -> Result<(), Refusal> {
        sap.ensure_opens(self.id.into(), opening)?;
        self.deal.file = FileStatement::from_opening(opening).ok_or(Refusal::BadStatement)?;
        Ok(())
    }

    pub fn standing(&self) -> Standing<Seed> {
        let root = self.response.map(|slot| slot.root);
        Standing::of(Some(&self.query.query), root, |query| {
            piece::unseal_query(&self.deal.file, self.cycle, query)
        })
    }

    pub fn audit(&self, seed: Seed, response_root: Digest) -> Audit<'_> {
        Audit {
            file: &self.deal.file,
            cycle: self.cycle,
            seed,
            response_root,
            pieces: self.deal.terms.shape.pieces,
        }
    }

    /// Moves the dispute on, keeps the record's counters in step with it, and stores both.
    pub fn conclude(mut self, ledger: &mut Ledger, outcome: Dispute) {
        let demands = &mut self.deal.demands;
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
            Dispute::ClientFault => self.deal.faults.add(Party::Client),
            Dispute::ServerFault => self.deal.faults.add(Party::Server),
        }
        self.query.dispute = outcome;
        ledger.update(self.id, &self.deal, Party::Client, self.cycle, &self.query);
        ledger.save(self.id, self.deal);
    }
}
