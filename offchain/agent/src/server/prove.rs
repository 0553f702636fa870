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
use std::{collections::BTreeSet, future::Future, pin::pin, time::Duration};
use tokio::{sync::SemaphorePermit, time::timeout};

/// The last quarter of a proof window is kept for posting the root, but no more than 15 minutes.
const POSTING_SHARE: u64 = 4;
const LONGEST_POSTING_TIME: Millis = 900_000;
/// Data that cannot be read get a dozen tries even in a short window, and two a minute in a long one.
const PAUSE_SHARE: u64 = 16;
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
        let last_try = window.end - (len / POSTING_SHARE).min(LONGEST_POSTING_TIME);
        // A late proof beats a timely dummy, so the last try takes half of whatever is left.
        let time = last_try.saturating_sub(now).max(window.end.saturating_sub(now) / 2);
        let pause = (len / PAUSE_SHARE).clamp(1, LONGEST_PAUSE);
        let retry_at = (now < last_try).then(|| last_try.min(now + pause));
        Attempt { patience: PATIENCE.min(Duration::from_millis(time)), retry_at }
    }
}

/// What came of proving one cycle. The public sees a root in every case.
pub(super) enum Proof {
    /// The service's response, and the segments in which it met damage.
    Made { plain: Vec<u8>, damaged: BTreeSet<u32> },
    /// The query is the client's fault.
    InvalidQuery,
    /// The data could not be read in time, for this reason.
    Impossible(String),
}

impl Proof {
    /// The sealed response, or a dummy in its place.
    pub async fn seal(&self, sealed: &Sealed, cycle: Cycle) -> Result<Vec<u8>> {
        let plain = match self {
            Proof::Made { plain, .. } => plain.clone(),
            Proof::InvalidQuery | Proof::Impossible(_) => Vec::new(),
        };
        let sealed = sealed.clone();
        offload(move || sealed.seal_response(cycle, &plain)).await
    }

    /// Why the audit will fail, if it will.
    fn failure(&self) -> Option<String> {
        match self {
            Proof::Made { damaged, .. } if !damaged.is_empty() => {
                Some(format!("segments {damaged:?} are damaged"))
            }
            Proof::Made { .. } | Proof::InvalidQuery => None,
            Proof::Impossible(why) => Some(why.clone()),
        }
    }
}

/// Runs `work`, and gives `turn` away if that takes too long.
async fn holding_briefly<T>(turn: &mut Option<SemaphorePermit<'_>>, work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    match timeout(LONGEST_TURN, &mut work).await {
        Ok(done) => done,
        Err(_) => {
            *turn = None;
            work.await
        }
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
        let id = view.id;
        let terms = &view.deal.terms;
        let window = view.schedule().proof(cycle);
        let mut turn = self.proofs.acquire().await.ok();
        let root = match self.stored_response(id, terms, cycle)? {
            // What is stored may be on its way to the chain already, and its nonces are used.
            Some(stored) => stored.root(),
            None => {
                let attempt = Attempt::at(view.head.time, window);
                let proved = match sealed.valid_query(view, cycle) {
                    Some(query) => {
                        holding_briefly(&mut turn, self.prove(id, record, sealed, query, attempt.patience))
                            .await
                    }
                    None => Ok(Proof::InvalidQuery),
                };
                let proof = match (proved, attempt.retry_at) {
                    (Ok(proof), _) => proof,
                    (Err(error), Some(time)) => return Ok(self.put_off(id, cycle, &error, time)),
                    (Err(error), None) => Proof::Impossible(error.to_string()),
                };
                let bytes = proof.seal(sealed, cycle).await?;
                self.keep_response(id, cycle, &proof, &bytes)?;
                Response::new(terms, bytes).root()
            }
        };
        drop(turn);
        let call = view.contracts().respond(id, cycle, root);
        self.side.send(id, &[call], Some(window.end)).await?;
        self.counters.roots_posted.inc();
        tracing::info!("posted the root of cycle {cycle}");
        Ok(Next::Again)
    }

    fn put_off(&self, id: DealId, cycle: Cycle, error: &Error, until: Timestamp) -> Next {
        let words = format!("cannot prove cycle {cycle} yet: {error}");
        tracing::warn!("{words}");
        self.troubles.note_proof(id, Some(words));
        Next::At(until)
    }

    pub(super) async fn prove(
        &self,
        id: DealId,
        record: &Record,
        sealed: &Sealed,
        query: Vec<u8>,
        patience: Duration,
    ) -> Result<Proof> {
        let prove = async {
            let data = record.open_data(&self.store, id, patience).await?;
            let sealed = sealed.clone();
            offload(move || {
                let plain = sealed.service.prove(&sealed.context, &data, &query)?;
                Ok(Proof::Made { plain, damaged: data.damage() })
            })
            .await
        };
        let too_slow = |_| Error::StorageUnavailable("reading takes too long".into());
        timeout(patience, prove).await.map_err(too_slow)?
    }

    /// Stores the sealed response of `proof`, and notes how the audit will go.
    pub(super) fn keep_response(&self, id: DealId, cycle: Cycle, proof: &Proof, bytes: &[u8]) -> Result<()> {
        let failure = proof.failure();
        self.side.db.update(id, |record| {
            record.proved = record.proved.max(cycle.0);
            // An earlier try may have got this far, and then failed to store its response.
            record.failed.remove(&cycle);
            if failure.is_some() {
                record.failed.insert(cycle);
            }
            match proof {
                Proof::Made { damaged, .. } => {
                    record.damaged_segments.extend(damaged);
                    record.unreadable = None;
                }
                Proof::Impossible(why) => record.unreadable = Some(why.clone()),
                Proof::InvalidQuery => {}
            }
        })?;
        self.side.db.keep_blob(id, Blob::Response, cycle, bytes)?;
        self.troubles.note_proof(id, None);
        if let Proof::InvalidQuery = proof {
            tracing::warn!("the query of cycle {cycle} is invalid");
        }
        if let Some(failure) = failure {
            self.counters.failed_proofs.inc();
            tracing::error!("the audit of cycle {cycle} will fail: {failure}");
        }
        Ok(())
    }

    /// Publishes the cycle's pieces from `first` on, all batches together.
    pub(super) async fn publish(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
        first: u32,
    ) -> Result<()> {
        let id = view.id;
        let shape = &view.deal.terms.shape;
        let _turn = self.responses.acquire().await;
        let response = self.posted_response(view, record, sealed, cycle).await?;
        let piece_len = shape.piece_len as usize;
        let per_call = Call::pieces_per_publish(shape);
        let rest = response.bytes.get(first as usize * piece_len..).unwrap_or_default();
        let publish = |(pieces, first)| view.contracts().publish(id, cycle, first, pieces);
        let batches = rest.chunks(per_call * piece_len);
        let calls: Vec<Call> = batches.zip((first..).step_by(per_call)).map(publish).collect();
        self.side.send(id, &calls, Some(view.schedule().proof(cycle).end)).await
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
