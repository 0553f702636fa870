//! The server's complaints, and its answers to demands, before the contract or an arbiter.

use super::{Inner, Record};
use crate::{
    local::db::Blob,
    net::{peer::Peer, wire::Plea},
    service::sealed::Sealed,
    Error, Result,
};
use rcsp_chain::{Call, DealView};
use rcsp_protocol::{Cycle, DealId, Judge, PieceIndex};

impl Inner {
    /// The deal's arbiter, at its address in today's price list if it is still there.
    async fn arbiter(&self, record: &Record) -> Result<Peer> {
        let known = record.arbiter.as_ref().ok_or_else(|| Error::invalid("the deal has no arbiter"))?;
        self.side.env.greet(self.business.price_list.arbiter(known.account()).unwrap_or(known)).await
    }

    fn mark_disputed(&self, id: DealId, cycles: &[Cycle]) -> Result<()> {
        self.side.db.update(id, |record| record.disputed.extend(cycles))
    }

    pub(super) async fn complain(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let (id, audit) = (view.id, &record.audit);
        if view.deal.terms.judge == Judge::Contract {
            let calls: Vec<Call> = cycles
                .iter()
                .map(|&cycle| self.side.env.contracts.complain(id, cycle, audit, None))
                .collect();
            self.side.send(id, &calls, Some(view.deal.schedule().complaint().end)).await?;
        } else {
            let arbiter = self.arbiter(record).await?;
            for &cycle in cycles {
                let plea = Plea::Complaint {
                    cycle,
                    audit: audit.clone(),
                    verification_key: Vec::new(),
                    response: Vec::new(),
                };
                arbiter.plead(id, &self.side.sign(id, plea)).await?;
            }
        }
        tracing::info!("complained about {} invalid queries", cycles.len());
        self.mark_disputed(id, cycles)
    }

    /// Sends the contract the rest of a demanded response, all batches together, unless it could not clear the server.
    pub(super) async fn answer(&self, view: &DealView, sealed: &Sealed, cycle: Cycle) -> Result<()> {
        let (id, terms) = (view.id, &view.deal.terms);
        let _turn = self.responses.acquire().await;
        let (query, root) = sealed.standing(view, cycle).responded()?;
        let stored = self.stored_response(id, terms, cycle)?;
        let Some(response) = stored
            .filter(|stored| stored.root() == root && sealed.identify(cycle, &[], &query, stored).is_none())
        else {
            tracing::error!("the pieces of cycle {cycle} are demanded, and there are no valid ones to send");
            return self.mark_disputed(id, &[cycle]);
        };
        let first = view.response(cycle).map_or(0, |slot| slot.answered);
        let proofs: Vec<_> =
            (first..terms.shape.pieces).map(|index| response.proof(PieceIndex(index))).collect();
        let batches = proofs.chunks(Call::pieces_per_answer(&terms.shape));
        let calls: Vec<Call> =
            batches.map(|pieces| self.side.env.contracts.answer(id, cycle, pieces)).collect();
        // More demands can only move the deadline later.
        self.side.send(id, &calls, Some(view.deal.schedule().answer(view.deal.demands.made).end)).await?;
        self.counters.demands_answered.inc();
        tracing::info!("answered the demand of cycle {cycle} in {} transactions", calls.len());
        Ok(())
    }

    /// Asks the arbiter what was demanded, and sends it.
    pub(super) async fn relay(&self, view: &DealView, record: &Record) -> Result<()> {
        let (id, arbiter) = (view.id, self.arbiter(record).await?);
        let demanded: Vec<Cycle> =
            arbiter.parse(&arbiter.plead(id, &self.side.sign(id, Plea::ListDemands)).await?)?;
        for cycle in demanded {
            let _turn = self.responses.acquire().await;
            // With nothing to send, saying so spares everybody the wait for the deadline.
            let response = self.side.db.blob(id, Blob::Response, cycle)?.unwrap_or_default();
            arbiter.plead(id, &self.side.sign(id, Plea::Relay { cycle, response })).await?;
            self.counters.demands_answered.inc();
            tracing::info!("sent the arbiter the pieces of cycle {cycle}");
        }
        self.side.db.update(id, |record| record.relayed = true)
    }
}
