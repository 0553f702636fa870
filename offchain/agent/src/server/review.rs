//! Comparing past cycles with the chain: windows that were missed, and responses that the database has lost.

use super::{prove::Proof, Inner, Record};
use crate::{
    blocking::offload,
    error::ServerError,
    local::Blob,
    service::sealed::{Response, Sealed},
    store::PATIENCE,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{verdict::Standing, Cycle, DealId, Phase};
use std::time::Duration;

/// How long work that can wait may take, so that it never runs into the deal's next window.
fn rest_of_phase(view: &DealView) -> Duration {
    let now = view.head.time;
    view.phase_end().map_or(PATIENCE, |end| PATIENCE.min(Duration::from_millis(end.saturating_sub(now))))
}

pub(super) fn is_lost(error: &Error) -> bool {
    matches!(error, Error::Server(ServerError::ResponseLost { .. }))
}

impl Inner {
    /// Reviews these cycles in order, as far as the first that takes any work.
    pub(super) async fn review(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycles: &[Cycle],
    ) -> Result<()> {
        let id = view.id;
        // After that only a demand needs a response, and it has that one made.
        let may_be_fetched = !matches!(view.phase(), Phase::Resolution | Phase::Settleable);
        let mut reviewed = record.reviewed;
        for &cycle in cycles {
            reviewed = cycle.0;
            match sealed.standing(view, cycle) {
                Standing::NoRoot => self.note_missed(id, cycle)?,
                Standing::Responded(..) if may_be_fetched && !self.has_response(id, cycle)? => {
                    match self.posted_response(view, record, sealed, cycle).await {
                        Err(error) if is_lost(&error) => tracing::error!("{error}"),
                        made => drop(made?),
                    }
                    break;
                }
                _ => {}
            }
        }
        self.side.db.update(id, |record| record.reviewed = record.reviewed.max(reviewed))
    }

    fn has_response(&self, id: DealId, cycle: Cycle) -> Result<bool> {
        Ok(self.side.db.blob_part(id, Blob::Response, cycle, 0, 0)?.is_some())
    }

    fn note_missed(&self, id: DealId, cycle: Cycle) -> Result<()> {
        if self.side.db.update(id, |record| record.missed.insert(cycle))? {
            self.counters.missed_windows.inc();
            tracing::error!(
                "missed the proof window of cycle {cycle}, which costs its price and the penalty"
            );
        }
        self.troubles.note_proof(id, None);
        self.note_failed(id, cycle)
    }

    fn note_failed(&self, id: DealId, cycle: Cycle) -> Result<()> {
        if self.side.db.update(id, |record| record.failed.insert(cycle))? {
            self.counters.failed_proofs.inc();
        }
        Ok(())
    }

    /// The response whose root is on chain. Proving and sealing are deterministic, so one that is lost is made again.
    pub(super) async fn posted_response(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
    ) -> Result<Response> {
        let id = view.id;
        let terms = &view.deal.terms;
        let lost = || Error::from(ServerError::ResponseLost { cycle });
        let root = view.response(cycle).ok_or_else(lost)?.root;
        if let Some(stored) = self.stored_response(id, terms, cycle)? {
            return if stored.root() == root { Ok(stored) } else { Err(lost()) };
        }
        self.note_behind(id, &format!("the chain has a root for cycle {cycle}, whose response it lacks"))?;
        let dummy = sealed.clone();
        let dummy = Response::new(terms, offload(move || dummy.seal_response(cycle, &[])).await?);
        let proof = match sealed.valid_query(view, cycle) {
            None => Proof::InvalidQuery,
            Some(_) if dummy.root() == root => Proof::Impossible("a dummy was posted".into()),
            Some(query) => self.prove(id, record, sealed, query, rest_of_phase(view)).await?,
        };
        let Some(response) = Response::under(root, terms, proof.seal(sealed, cycle).await?) else {
            self.note_failed(id, cycle)?;
            return Err(lost());
        };
        self.keep_response(id, cycle, &proof, &response.bytes)?;
        tracing::info!("made the response of cycle {cycle} again");
        Ok(response)
    }
}
