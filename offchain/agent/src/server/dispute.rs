//! The server's complaints, and its answers to demands, before the contract or an arbiter.

use super::{
    review::is_lost,
    turns::{Turn, Turns},
    Inner, Record,
};
use crate::{
    deal::{
        dispute::named,
        patience::{half_of_the_rest, within},
    },
    net::wire::Plea,
    service::sealed::{Response, Sealed},
    sync::lock,
    Address, Result,
};
use rcsp_chain::{Call, DealView};
use rcsp_protocol::{AccountId, Cycle, PieceIndex, Timestamp};
use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{Arc, Mutex},
};

/// The responses on their way to one judge at once. Each is a few megabytes of memory.
const ANSWERS_AT_ONCE: usize = 16;

/// A turn to send a response to `judge`. These turns are apart from those of proofs and of other judges, so that
/// neither many demands nor an arbiter that stalls can cost the server anything in another deal.
async fn turn_before(judge: AccountId, deadline: Timestamp) -> Option<Turn> {
    static TURNS: Mutex<BTreeMap<AccountId, Arc<Turns>>> = Mutex::new(BTreeMap::new());
    let turns = lock(&TURNS).entry(judge).or_insert_with(|| Turns::new(ANSWERS_AT_ONCE)).clone();
    turns.take(deadline).await
}

impl Inner {
    /// The deal's arbiter, at its address in today's price list if it is still there.
    fn arbiter<'a>(&'a self, record: &'a Record) -> Option<&'a Address> {
        let known = record.arbiter.as_ref()?;
        Some(self.business.price_list.arbiter(known.account()).unwrap_or(known))
    }

    pub(super) async fn complain(&self, view: &DealView, record: &Record, cycles: &[Cycle]) -> Result<()> {
        let call = |cycle| Ok(view.contracts().complain(view.id, cycle, &record.audit, None));
        let plea = |cycle| {
            let audit = record.audit.clone();
            Ok(Plea::Complaint { cycle, audit, verification_key: Vec::new(), response: Vec::new() })
        };
        self.side.bring(view, record, self.arbiter(record), cycles, call, plea).await?;
        tracing::info!("complained about {} invalid queries", cycles.len());
        Ok(())
    }

    /// The response whose root is on chain, unless it is lost for good.
    async fn demanded_response(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
    ) -> Result<Option<Response>> {
        match self.posted_response(view, record, sealed, cycle).await {
            Err(error) if is_lost(&error) => Ok(None),
            found => found.map(Some),
        }
    }

    /// Sends the contract the rest of a demanded response, all batches together, unless it could not clear the server.
    pub(super) async fn answer(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
    ) -> Result<()> {
        let id = view.id;
        let terms = &view.deal.terms;
        // More demands can only move the deadline later.
        let deadline = view.schedule().answer(view.deal.demands.made).end;
        let _turn = turn_before(view.contracts().address(), deadline).await;
        let (query, _) = sealed.standing(view, cycle).responded()?;
        let response = self.demanded_response(view, record, sealed, cycle).await?;
        let is_valid = |response: &Response| sealed.identify(cycle, &[], &query, response).is_none();
        let Some(response) = response.filter(is_valid) else {
            tracing::error!("the pieces of cycle {cycle} are demanded, and there are no valid ones to send");
            return self.side.mark_disputed(id, &[cycle]);
        };
        let first = view.response(cycle).map_or(0, |slot| slot.answered);
        let proofs: Vec<_> =
            (first..terms.shape.pieces).map(|index| response.proof(PieceIndex(index))).collect();
        let batches = proofs.chunks(Call::pieces_per_answer(&terms.shape));
        let calls: Vec<Call> = batches.map(|pieces| view.contracts().answer(id, cycle, pieces)).collect();
        self.side.send(id, &calls, Some(deadline)).await?;
        self.counters.demands_answered.inc();
        tracing::info!("answered the demand of cycle {cycle} in {} transactions", calls.len());
        Ok(())
    }

    pub(super) async fn concede(&self, view: &DealView, cycle: Cycle) -> Result<()> {
        self.side.send(view.id, &[view.contracts().concede(view.id, cycle)], None).await?;
        tracing::warn!("conceded cycle {cycle}, whose demand it cannot answer");
        Ok(())
    }

    /// Asks the arbiter what was demanded, and sends it.
    pub(super) async fn relay(&self, view: &DealView, record: &Record, sealed: &Sealed) -> Result<()> {
        let id = view.id;
        let terms = &view.deal.terms;
        let address = named(self.arbiter(record))?;
        let relay = async {
            let arbiter = self.side.env.greet(view.contracts(), address).await?;
            let demanded: BTreeSet<Cycle> =
                arbiter.parse(&arbiter.plead(id, &self.side.sign(view, Plea::ListDemands)).await?)?;
            for cycle in view.course().all_cycles().filter(|cycle| demanded.contains(cycle)) {
                let _turn = turn_before(address.account(), view.schedule().answer(0).end).await;
                let response = self.demanded_response(view, record, sealed, cycle).await?;
                // With nothing to send, saying so spares everybody the wait for the deadline.
                let response = response.map(|response| response.bytes).unwrap_or_default();
                arbiter.plead(id, &self.side.sign(view, Plea::Relay { cycle, response })).await?;
                self.counters.demands_answered.inc();
                tracing::info!("sent the arbiter the pieces of cycle {cycle}");
            }
            Ok(())
        };
        // The arbiter lists only what is still missing, so another try goes on where this one stops.
        let deadline = view.schedule().answer(terms.cycles).end;
        within(half_of_the_rest(view.head.time, deadline), address, relay).await?;
        self.side.db.update(id, |record| record.relayed = true)
    }
}
