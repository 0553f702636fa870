//! A cycle, from the server's side: the response, stored before its root is posted.

use super::{Inner, Record};
use crate::{
    blocking::offload,
    local::Blob,
    reconcile::Next,
    service::sealed::{Response, Sealed},
    store::PATIENCE,
    Error, Result,
};
use rcsp_chain::{Call, DealView};
use rcsp_protocol::{Cycle, DealId, Millis, Terms, Timestamp, Window};
use std::{collections::BTreeSet, time::Duration};

/// The end of a proof window that is kept for posting the root: a quarter of it, and at most this.
const POSTING_TIME: Millis = 900_000;
/// The longest pause between two tries at data that cannot be read.
const LONGEST_PAUSE: Millis = 30_000;

/// A proof that takes longer than this gives its turn away, so that reads which hang hold up no other deal.
const LONGEST_TURN: Duration = Duration::from_secs(10);

/// How to spend a proof window when the data cannot be read.
#[derive(Debug, PartialEq)]
struct Attempt {
    /// How long this try may take.
    patience: Duration,
    /// When to try again; `None` if it is time for the dummy.
    retry_at: Option<Timestamp>,
}

impl Attempt {
    fn at(now: Timestamp, window: Window) -> Attempt {
        let len = window.end - window.start;
        let last_try = window.end - (len / 4).min(POSTING_TIME);
        // A late proof beats a timely dummy, so the last try takes half of whatever is left.
        let time = last_try.saturating_sub(now).max(window.end.saturating_sub(now) / 2);
        let retry_at = (now < last_try).then(|| last_try.min(now + (len / 16).clamp(1, LONGEST_PAUSE)));
        Attempt { patience: PATIENCE.min(Duration::from_millis(time)), retry_at }
    }
}

impl Inner {
    pub(super) fn stored_response(
        &self,
        id: DealId,
        terms: &Terms,
        cycle: Cycle,
    ) -> Result<Option<Response>> {
        Ok(self.side.db.blob(id, Blob::Response, cycle)?.map(|bytes| Response::new(terms, bytes)))
    }

    pub(super) async fn respond(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
    ) -> Result<Next> {
        let (id, terms, window) = (view.id, &view.deal.terms, view.deal.schedule().proof(cycle));
        let mut turn = self.proofs.acquire().await.ok();
        // What is stored may be on its way to the chain already, and its nonces are used.
        let response = match self.stored_response(id, terms, cycle)? {
            Some(stored) => stored,
            None => {
                let attempt = Attempt::at(view.head.time, window);
                let proved = match sealed.valid_query(view, cycle) {
                    Some(query) => {
                        let mut proof =
                            std::pin::pin!(self.prove(id, record, sealed, query, attempt.patience));
                        match tokio::time::timeout(LONGEST_TURN, &mut proof).await {
                            Ok(proved) => proved.map(Some),
                            Err(_) => {
                                turn = None;
                                proof.await.map(Some)
                            }
                        }
                    }
                    None => Ok(None),
                };
                if let (Err(error), Some(time)) = (&proved, attempt.retry_at) {
                    tracing::warn!("cannot prove cycle {cycle} yet: {error}");
                    return Ok(Next::At(time));
                }
                self.keep_response(id, terms, sealed, cycle, proved).await?
            }
        };
        let call = self.side.env.contracts.respond(id, cycle, response.root());
        drop((turn, response));
        self.side.send(id, &[call], Some(window.end)).await?;
        self.counters.roots_posted.inc();
        tracing::info!("posted the root of cycle {cycle}");
        Ok(Next::Again)
    }

    async fn prove(
        &self,
        id: DealId,
        record: &Record,
        sealed: &Sealed,
        query: Vec<u8>,
        patience: Duration,
    ) -> Result<(Vec<u8>, BTreeSet<u32>)> {
        let prove = async {
            let (data, sealed) = (record.open_data(&self.store, id, patience).await?, sealed.clone());
            offload(move || Ok((sealed.service.prove(&sealed.context, &data, &query)?, data.damage()))).await
        };
        tokio::time::timeout(patience, prove)
            .await
            .unwrap_or_else(|_| Err(Error::StorageUnavailable("reading takes too long".into())))
    }

    /// Seals and stores the proof, or a dummy in its place: the public sees a root either way.
    async fn keep_response(
        &self,
        id: DealId,
        terms: &Terms,
        sealed: &Sealed,
        cycle: Cycle,
        proved: Result<Option<(Vec<u8>, BTreeSet<u32>)>>,
    ) -> Result<Response> {
        let (plain, damaged, failure) = match proved {
            Ok(Some((plain, damaged))) if damaged.is_empty() => (plain, damaged, None),
            Ok(Some((plain, damaged))) => {
                let failure = format!("segments {damaged:?} are damaged");
                (plain, damaged, Some(failure))
            }
            Ok(None) => {
                tracing::warn!("the query of cycle {cycle} is invalid");
                Default::default()
            }
            Err(error) => (Vec::new(), BTreeSet::new(), Some(error.to_string())),
        };
        let sealed = sealed.clone();
        let bytes = offload(move || sealed.seal_response(cycle, &plain)).await?;
        self.side.db.update(id, |record| {
            record.proved = record.proved.max(cycle.0);
            // An earlier try may have got this far, and then failed to store its response.
            record.failed.remove(&cycle);
            record.failed.extend(failure.is_some().then_some(cycle));
            record.damaged_segments.extend(damaged);
        })?;
        self.side.db.keep_blob(id, Blob::Response, cycle, &bytes)?;
        if let Some(failure) = failure {
            self.counters.failed_proofs.inc();
            tracing::error!("the audit of cycle {cycle} will fail: {failure}");
        }
        Ok(Response::new(terms, bytes))
    }

    /// Publishes the cycle's pieces from `first` on, all batches together.
    pub(super) async fn publish(&self, view: &DealView, cycle: Cycle, first: u32) -> Result<()> {
        let (id, shape) = (view.id, &view.deal.terms.shape);
        let _turn = self.responses.acquire().await;
        let missing = || Error::Invalid(format!("the response of cycle {cycle} is not in this home"));
        let response = self.side.db.blob(id, Blob::Response, cycle)?.ok_or_else(missing)?;
        let (piece_len, per_call) = (shape.piece_len as usize, Call::pieces_per_publish(shape));
        let batches =
            response.get(first as usize * piece_len..).ok_or_else(missing)?.chunks(per_call * piece_len);
        let publish = |(pieces, first)| self.side.env.contracts.publish(id, cycle, first, pieces);
        let calls: Vec<Call> = batches.zip((first..).step_by(per_call)).map(publish).collect();
        self.side.send(id, &calls, Some(view.deal.schedule().proof(cycle).end)).await
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unreadable_data_are_tried_until_the_last_quarter_of_the_window() {
        let at = |now| Attempt::at(now, Window { start: 1000, end: 17_000 });
        assert_eq!(at(1000), Attempt { patience: Duration::from_secs(12), retry_at: Some(2000) });
        assert_eq!(at(12_500).retry_at, Some(13_000));
        assert_eq!(at(13_000), Attempt { patience: Duration::from_secs(2), retry_at: None });
    }
}
