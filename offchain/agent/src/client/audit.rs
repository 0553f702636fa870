//! A cycle, from the client's side: the query, and the check of the response.

use super::{record::FetchFailures, Audit, Client, Record, Risk};
use crate::{
    blocking::offload,
    deal::responses::Responses,
    local::Blob,
    service::sealed::{Response, Sealed},
    Result,
};
use futures::{stream, StreamExt};
use rcsp_chain::DealView;
use rcsp_protocol::{board::Asker, verdict::Standing, Cycle, DealId, Delivery, Digest, Millis};
use std::time::Duration;
use tokio::time::{sleep, timeout_at, Instant};

/// The longest round of fetching.
const LONGEST_ROUND: Millis = 120_000;
/// A round is also held to this part of the query window, and of what is left of the complaint window, so that a
/// server that stalls cannot make the client miss a query or a demand.
const ROUNDS_IN_A_WINDOW: u64 = 4;
/// Reading events takes a request for each block.
const ROUNDS_IN_A_WINDOW_ON_CHAIN: u64 = 2;
/// Between the last tries before a demand: enough for a server to restart.
const LONGEST_LAST_PAUSE: Millis = 3000;
/// Those pauses take at most this part of what is left of the complaint window.
const LAST_PAUSE_SHARE_OF_WINDOW: u64 = 20;
const FETCHES_AT_ONCE: usize = 2;

/// A cycle whose root is on chain, and whose pieces are not here.
struct Wanted {
    cycle: Cycle,
    query: Vec<u8>,
    root: Digest,
}

/// How a round of fetching went.
struct Round {
    fetched: usize,
    /// Why the rest was not.
    failure: String,
}

fn time_left_to_complain(view: &DealView) -> Millis {
    let window = view.schedule().complaint();
    window.end.saturating_sub(view.head.time.max(window.start))
}

fn round_length(view: &DealView) -> Duration {
    let terms = &view.deal.terms;
    let rounds = match terms.delivery {
        Delivery::Direct => ROUNDS_IN_A_WINDOW,
        Delivery::Chain => ROUNDS_IN_A_WINDOW_ON_CHAIN,
    };
    let before_a_query = terms.windows.query / rounds;
    let before_a_demand = time_left_to_complain(view) / ROUNDS_IN_A_WINDOW;
    Duration::from_millis(LONGEST_ROUND.min(before_a_query).min(before_a_demand))
}

impl Client {
    pub(super) async fn post_query(&self, view: &DealView, record: &Record, cycle: Cycle) -> Result<()> {
        let env = &self.side.env;
        let query =
            record.sealed(&env.services)?.query(Asker::Client, cycle, record.secrets().query_seed(cycle))?;
        let deadline = view.schedule().query(cycle).end;
        self.side.send(view.id, &[view.contracts().query(view.id, cycle, &query)], Some(deadline)).await?;
        tracing::info!("posted the query of cycle {cycle}");
        if !self.renews(record) {
            record.warn_of_end(view.id, cycle, view.head.time);
        }
        Ok(())
    }

    /// Finds the results of these cycles, as far as one round allows, and notes it if pieces could not be had.
    pub(super) async fn audit(&self, view: &DealView, record: &Record, cycles: Vec<Cycle>) -> Result<()> {
        let sealed = record.sealed(&self.side.env.services)?;
        self.note_watchers_queries(view, &cycles)?;
        let mut decided = Vec::new();
        let mut wanted = Vec::new();
        for cycle in cycles {
            match sealed.standing(view, cycle) {
                Standing::NoQuery => decided.push((cycle, Audit::Waived)),
                Standing::BadQuery => decided.push((cycle, Audit::BadQuery)),
                Standing::NoRoot => decided.push((cycle, Audit::NoRoot)),
                Standing::Responded(query, root) => wanted.push(Wanted { cycle, query, root }),
            }
        }
        self.keep_results(view.id, record, &decided)?;
        let Some(newest_cycle) = wanted.iter().map(|wanted| wanted.cycle).max() else { return Ok(()) };
        let count = wanted.len();
        let round = self.fetch_and_check(view, record, &sealed, wanted).await?;

        let missing = count - round.fetched;
        let window = view.schedule().complaint();
        // A server that drips pieces must not use up the complaint window.
        let has_time = view.head.time < window.start.midpoint(window.end);
        match (missing, round.fetched) {
            (0, _) => self.side.db.update(view.id, |record| record.fetch_failures = None),
            // The next round follows at once.
            (_, 1..) if has_time => Ok(()),
            _ => self.note_fetch_failure(view, record, newest_cycle, missing, &round.failure),
        }
    }

    fn note_watchers_queries(&self, view: &DealView, cycles: &[Cycle]) -> Result<()> {
        let is_watchers = |cycle: &Cycle| matches!(view.asked(*cycle), Some((Asker::Watcher(_), _)));
        let asked: Vec<Cycle> = cycles.iter().copied().filter(is_watchers).collect();
        if asked.is_empty() {
            return Ok(());
        }
        self.side.db.update(view.id, |record| record.asked_by_watcher.extend(asked))
    }

    /// For cycles that a watcher, or another home, has already brought before the contract: one look at their pieces,
    /// for the owner's sake. No money depends on it.
    pub(super) async fn audit_disputed(
        &self,
        view: &DealView,
        record: &Record,
        cycles: Vec<Cycle>,
    ) -> Result<()> {
        self.audit(view, record, cycles.clone()).await?;
        self.side.db.update(view.id, |kept| {
            kept.fetch_failures = record.fetch_failures;
            kept.disputed.extend(cycles);
        })
    }

    pub(super) async fn audit_again(
        &self,
        view: &DealView,
        record: &Record,
        cycles: Vec<Cycle>,
    ) -> Result<()> {
        let pause = LONGEST_LAST_PAUSE.min(time_left_to_complain(view) / LAST_PAUSE_SHARE_OF_WINDOW);
        sleep(Duration::from_millis(pause)).await;
        self.audit(view, record, cycles).await
    }

    async fn fetch_and_check(
        &self,
        view: &DealView,
        record: &Record,
        sealed: &Sealed,
        mut wanted: Vec<Wanted>,
    ) -> Result<Round> {
        let env = &self.side.env;
        let server = &record.receipt.placement()?.server;
        let network = self.network_for(record);
        let responses =
            &Responses::new(&network, server, record.access(view.id)).searching(env.all_contracts());
        let deadline = Instant::now() + round_length(view);
        // What the server has published comes first, since it cannot stall that; then the newest.
        let pieces = view.deal.terms.shape.pieces;
        wanted.sort_by_key(|wanted| view.response(wanted.cycle).is_some_and(|slot| slot.published == pieces));
        wanted.reverse();
        let fetch = |wanted: Wanted| async move {
            let response = responses.fetch(view, wanted.cycle, wanted.root).await;
            (wanted, response)
        };
        let mut fetches = stream::iter(wanted).map(fetch).buffer_unordered(FETCHES_AT_ONCE);
        let mut round = Round { fetched: 0, failure: "it is too slow".into() };
        while let Ok(Some((wanted, response))) = timeout_at(deadline, fetches.next()).await {
            match response {
                Ok(response) => {
                    self.check(view.id, record, sealed, wanted.cycle, wanted.query, response).await?;
                    round.fetched += 1;
                }
                Err(error) => round.failure = error.to_string(),
            }
        }
        Ok(round)
    }

    fn note_fetch_failure(
        &self,
        view: &DealView,
        record: &Record,
        newest_cycle: Cycle,
        missing: usize,
        why: &str,
    ) -> Result<()> {
        let now = view.head.time;
        let failures = match record.fetch_failures {
            Some(earlier) => FetchFailures {
                first: earlier.first,
                last: now,
                count: earlier.count.saturating_add(1),
                newest_cycle: newest_cycle.max(earlier.newest_cycle),
            },
            None => FetchFailures { first: now, last: now, count: 1, newest_cycle },
        };
        let is_news = record.fetch_failures.is_none_or(|earlier| earlier.newest_cycle < newest_cycle);
        if is_news {
            tracing::warn!("the server has not delivered the pieces of {missing} cycle(s): {why}");
        } else {
            tracing::debug!("the server has still not delivered the pieces of {missing} cycle(s): {why}");
        }
        self.side.db.update(view.id, |record| record.fetch_failures = Some(failures))
    }

    /// Verifies a response. One that fails is kept: it is the evidence.
    pub(super) async fn check(
        &self,
        id: DealId,
        record: &Record,
        sealed: &Sealed,
        cycle: Cycle,
        query: Vec<u8>,
        response: Response,
    ) -> Result<()> {
        let sealed = sealed.clone();
        let key = record.receipt.verification_key.clone();
        let (verified, response) =
            offload(move || Ok((sealed.verify(cycle, &key, &query, &response), response))).await?;
        let audit = match verified {
            Ok(output) if output.is_empty() => Audit::Passed,
            Ok(output) => self.side.db.keep_blob(id, Blob::Output, cycle, &output).map(|()| Audit::Passed)?,
            Err(rejected) => {
                self.side.db.keep_blob(id, Blob::Response, cycle, &response.bytes)?;
                Audit::Failed {
                    piece: rejected.pieces.first().copied(),
                    pieces: rejected.pieces.len() as u32,
                }
            }
        };
        self.keep_results(id, record, &[(cycle, audit)])
    }

    fn keep_results(&self, id: DealId, record: &Record, results: &[(Cycle, Audit)]) -> Result<()> {
        if results.is_empty() {
            return Ok(());
        }
        self.side.db.update(id, |record| record.audits.extend(results.iter().copied()))?;
        for &(cycle, audit) in results {
            match audit {
                Audit::Passed => tracing::info!("the audit of cycle {cycle} passed"),
                Audit::Failed { .. } | Audit::NoRoot => record.warn(id, Risk::AuditFailed { cycle, audit }),
                Audit::Waived => {
                    tracing::warn!("cycle {cycle} had no query, so the server is paid for it unaudited")
                }
                Audit::BadQuery => {
                    tracing::error!("another program posted a bad query in cycle {cycle} with this account")
                }
            }
        }
        Ok(())
    }
}
