//! Fetching responses in rounds of bounded length, checking them, and keeping the evidence.

use super::{decide::disputes_from, record::Audit, step::Look, Inner};
use crate::{
    blocking::offload, deal::responses::Responses, local::Blob, net::peer::Access, service::sealed::Response,
    Error, Result,
};
use futures::{stream, StreamExt};
use rcsp_chain::DealView;
use rcsp_protocol::{piece::PieceProof, verdict::Standing, Cycle, DealId, Millis};
use scale::{DecodeAll, Encode};
use std::{collections::BTreeSet, time::Duration};
use tokio::time::{timeout_at, Instant};

const LONGEST_ROUND: Millis = 120_000;
/// The watcher acts in the second half of a window. A round of this part of it leaves half of that, however the
/// server stalls.
const ROUNDS_IN_A_WINDOW: u64 = 4;
const FETCHES_AT_ONCE: usize = 2;

/// How a round of fetching went.
struct Round {
    has_fetched_any: bool,
    /// The cycles that the server was asked for in vain.
    refused: BTreeSet<Cycle>,
    /// Those for which the time ran out.
    unanswered: BTreeSet<Cycle>,
    /// Why they were not fetched.
    failure: String,
}

fn round_length(view: &DealView) -> Duration {
    let window = view.schedule().complaint();
    let left_to_complain = window.end.saturating_sub(view.head.time.max(window.start));
    let shortest_window = view.deal.terms.windows.query.min(left_to_complain);
    Duration::from_millis(LONGEST_ROUND.min(shortest_window / ROUNDS_IN_A_WINDOW))
}

/// A server that drips pieces must leave the last quarter of the complaint window for demands.
fn has_time_for_another_round(view: &DealView) -> bool {
    let schedule = view.schedule();
    view.head.time < disputes_from(schedule).midpoint(schedule.complaint().end)
}

impl Inner {
    /// Finds the results of these cycles, as far as one round allows.
    pub(super) async fn audit(&self, look: &Look<'_>, cycles: Vec<Cycle>) -> Result<()> {
        let view = look.view;
        let round = self.fetch_and_check(look, cycles).await?;
        let mut undelivered = round.refused;
        // While the server keeps delivering, what the round did not get to is due again at once.
        if !(round.has_fetched_any && has_time_for_another_round(view)) {
            undelivered.extend(round.unanswered);
        }
        if undelivered.iter().any(|cycle| !look.record.audits.contains_key(cycle)) {
            let count = undelivered.len();
            tracing::warn!("the server has not delivered the pieces of {count} cycle(s): {}", round.failure);
        }
        let audit = Audit::Undelivered { tried_at: view.head.time };
        let audits: Vec<_> = undelivered.into_iter().map(|cycle| (cycle, audit)).collect();
        self.keep_audits(view.id, &audits)
    }

    async fn fetch_and_check(&self, look: &Look<'_>, cycles: Vec<Cycle>) -> Result<Round> {
        let view = look.view;
        // The server's address is a stranger's word.
        let network = self.env.network.for_strangers(self.chain().properties().development);
        let access = Access { deal: view.id, token: look.secrets.viewing_token.clone() };
        let responses = &Responses::new(&network, &look.secrets.server, access);
        let fetch = |cycle| async move {
            let Standing::Responded(query, root) = look.sealed.standing(view, cycle) else {
                return (cycle, Err(Error::internal("a cycle with no response was to be audited")));
            };
            (cycle, responses.fetch(view, cycle, root).await.map(|response| (query, response)))
        };
        let mut round = Round {
            has_fetched_any: false,
            refused: BTreeSet::new(),
            unanswered: cycles.iter().copied().collect(),
            failure: "it is too slow".into(),
        };
        let deadline = Instant::now() + round_length(view);
        let mut fetches = stream::iter(cycles).map(fetch).buffer_unordered(FETCHES_AT_ONCE);
        while let Ok(Some((cycle, fetched))) = timeout_at(deadline, fetches.next()).await {
            round.unanswered.remove(&cycle);
            match fetched {
                Ok((query, response)) => {
                    self.check(look, cycle, query, response).await?;
                    round.has_fetched_any = true;
                }
                Err(error) => {
                    round.refused.insert(cycle);
                    round.failure = error.to_string();
                }
            }
            // A timeout lets through whatever is ready, so a server that is quick could prolong the round.
            if Instant::now() >= deadline {
                break;
            }
        }
        Ok(round)
    }

    async fn check(&self, look: &Look<'_>, cycle: Cycle, query: Vec<u8>, response: Response) -> Result<()> {
        let id = look.view.id;
        let sealed = look.sealed.clone();
        let evidence = offload(move || {
            // Anybody can verify a file's pieces, so there is no verification key.
            let rejected = sealed.verify(cycle, &[], &query, &response).err();
            Ok(rejected.and_then(|rejected| Some(response.proof(*rejected.pieces.first()?))))
        });
        let audit = match evidence.await? {
            None => Audit::Passed,
            Some(proof) => {
                // One invalid piece convicts, so it is all that a watcher keeps of a response.
                self.db.keep_blob(id, Blob::Response, cycle, &proof.encode())?;
                Audit::Failed
            }
        };
        self.keep_audits(id, &[(cycle, audit)])
    }

    pub(super) fn evidence(&self, id: DealId, cycle: Cycle) -> Result<PieceProof> {
        let kept = self.db.blob(id, Blob::Response, cycle)?.unwrap_or_default();
        PieceProof::decode_all(&mut &kept[..]).map_err(|_| Error::Database {
            reason: format!("the evidence of cycle {cycle} is damaged"),
            disk_full: false,
        })
    }

    pub(super) fn keep_audits(&self, id: DealId, audits: &[(Cycle, Audit)]) -> Result<()> {
        self.db.update(id, |record| record.audits.extend(audits.iter().copied()))?;
        for &(cycle, audit) in audits {
            match audit {
                Audit::Passed => tracing::info!("the audit of cycle {cycle} passed"),
                Audit::Failed => tracing::warn!("the audit of cycle {cycle} failed"),
                Audit::NoRoot => tracing::warn!("the server posted no root in cycle {cycle}"),
                Audit::Unasked | Audit::Undelivered { .. } => {}
            }
        }
        Ok(())
    }
}
