//! A cycle, from the client's side: the query, and the check of the response.

use super::{Audit, Client, Record};
use crate::{
    blocking::offload,
    deal::responses::Responses,
    human,
    local::Blob,
    service::sealed::{Response, Sealed},
    Result,
};
use futures::{stream, StreamExt};
use rcsp_chain::DealView;
use rcsp_protocol::{verdict::Standing, Cycle, DealId, Delivery, Millis};
use std::time::Duration;
use tokio::time::{timeout_at, Instant};

/// The longest round of fetching. It is also held to a part of the query window and of what is left of the complaint
/// window, so that a server that stalls cannot make the client miss a query or a demand.
const LONGEST_ROUND: Millis = 120_000;
const FETCHES_AT_ONCE: usize = 2;

impl Client {
    pub(super) async fn post_query(&self, view: &DealView, record: &Record, cycle: Cycle) -> Result<()> {
        let (env, schedule) = (&self.side.env, view.deal.schedule());
        let query = record.sealed(&env.services)?.query(cycle, record.secrets().query_seed(cycle))?;
        self.side
            .send(view.id, &[env.contracts.query(view.id, cycle, &query)], Some(schedule.query(cycle).end))
            .await?;
        tracing::info!("posted the query of cycle {cycle}");
        if cycle.0 == view.deal.terms.cycles && record.renewed_by.is_none() {
            let end = human::time(schedule.complaint().end);
            tracing::warn!(
                "this is the last cycle: the server may delete {} from {end}, unless you renew",
                record.receipt.name()
            );
        }
        Ok(())
    }

    /// Finds the results of these cycles, as far as one round allows, and notes it if pieces could not be had.
    pub(super) async fn audit(&self, view: &DealView, record: &Record, cycles: Vec<Cycle>) -> Result<()> {
        let (env, terms) = (&self.side.env, &view.deal.terms);
        let sealed = record.sealed(&env.services)?;
        let (mut plain, mut to_fetch) = (Vec::new(), Vec::new());
        for cycle in cycles {
            match sealed.standing(view, cycle) {
                Standing::NoQuery => plain.push((cycle, Audit::Waived)),
                Standing::BadQuery => plain.push((cycle, Audit::BadQuery)),
                Standing::NoRoot => plain.push((cycle, Audit::NoRoot)),
                Standing::Responded(query, root) => to_fetch.push((cycle, query, root)),
            }
        }
        self.keep_results(view.id, record, &plain)?;

        let responses = Responses::new(
            &env.contracts,
            &env.network,
            &record.receipt.placement()?.server,
            record.access(view.id),
        );
        let complaint = view.deal.schedule().complaint();
        let time_left = complaint.end.saturating_sub(view.head.time.max(complaint.start));
        // Reading events takes a request for each block.
        let share = if terms.delivery == Delivery::Chain { 2 } else { 4 };
        let round = LONGEST_ROUND.min(terms.windows.query / share).min(time_left / 4);
        let deadline = Instant::now() + Duration::from_millis(round);
        // What the server has published comes first, since it cannot stall that; then the newest.
        to_fetch.sort_by_key(|(cycle, ..)| {
            view.response(*cycle).is_some_and(|slot| slot.published == terms.shape.pieces)
        });
        let (wanted, mut got, responses) = (to_fetch.len(), 0, &responses);
        let mut fetches =
            stream::iter(to_fetch.into_iter().rev())
                .map(|(cycle, query, root)| async move {
                    (cycle, query, responses.fetch(view, cycle, root).await)
                })
                .buffer_unordered(FETCHES_AT_ONCE);
        let mut failure = "it is too slow".to_owned();
        while let Ok(Some((cycle, query, fetched))) = timeout_at(deadline, fetches.next()).await {
            match fetched {
                Ok(response) => {
                    self.check(view.id, record, &sealed, cycle, query, response).await?;
                    got += 1;
                }
                Err(error) => failure = error.to_string(),
            }
        }
        // A server that drips pieces must not use up the complaint window.
        let out_of_time = view.head.time >= complaint.start.midpoint(complaint.end);
        if got < wanted && (got == 0 || out_of_time) {
            tracing::warn!("the server has not delivered the pieces of {} cycle(s): {failure}", wanted - got);
            self.side.db.update(view.id, |record| record.fetch_failed_at = Some(view.head.time))?;
        }
        Ok(())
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
        let (sealed, key) = (sealed.clone(), record.receipt.verification_key.clone());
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
        let advice =
            format!("fetch {} now, with `rcsp client get {}`", record.receipt.name(), human::short(id));
        for (cycle, audit) in results {
            match audit {
                Audit::Passed => tracing::info!("the audit of cycle {cycle} passed"),
                Audit::Failed { .. } => tracing::error!("the audit of cycle {cycle} FAILED: {advice}"),
                Audit::NoRoot => tracing::error!(
                    "the audit of cycle {cycle} FAILED, as the server posted no proof: {advice}"
                ),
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
