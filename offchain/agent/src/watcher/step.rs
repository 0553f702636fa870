//! Looking at a deal, and performing the step that it needs.

use super::{
    decide::{self, Scene, Step},
    record::{Audit, Errand, Progress, Record, Secrets},
    Inner,
};
use crate::{
    deal::side::Sight, error::DealError, local::Blob, reconcile::Next, service::sealed::Sealed, Error, Result,
};
use rcsp_chain::{Call, Contracts, DealView, Head};
use rcsp_protocol::{
    board::{Asker, Place},
    Cycle, DealId, Party,
};
use std::cmp::Reverse;

/// A deal as one step sees it.
pub(super) struct Look<'a> {
    pub view: &'a DealView,
    pub record: &'a Record,
    pub secrets: &'a Secrets,
    pub sealed: &'a Sealed,
}

/// The numbers of the watcher's pages that are in storage.
async fn pages(contracts: &Contracts, at: &Head, id: DealId, record: &Record) -> Result<Vec<u32>> {
    let terms = &record.terms;
    let last = Place::of(&terms.shape, Party::Client, Cycle(terms.cycles)).page;
    Ok(contracts.watcher_pages(at, id, record.account, 1..=last).await?)
}

impl Inner {
    pub(super) async fn step(&self, id: DealId) -> Result<Next> {
        let record = self.db.get(id)?;
        let Some(secrets) = &record.secrets else { return Ok(Next::Done) };
        DealError::ensure_account(record.account, self.address.account())?;
        let contracts = self.env.contracts.beside(&record.deployment);
        let mut view = match Sight::of(&contracts, id, Some(record.briefed_in_block)).await? {
            Sight::Deal(view) if record.is_of(&view) => *view,
            _ => return self.step_after_the_end(&contracts, id, &record).await,
        };
        self.note_progress(&view, &record);
        let cycles = decide::cycles_of_interest(view.course(), view.head.time, &record);
        contracts.load_cycles(&mut view, cycles.clone()).await?;
        let pages = match decide::may_clear_pages(view.phase()) {
            true => pages(&contracts, &view.head, id, &record).await?,
            false => Vec::new(),
        };
        let sealed = Sealed::new(&self.env.services, &record.terms, &secrets.audit)?;
        let step = decide::next_step(&Scene::new(&view, &sealed, &cycles, pages), &record);
        self.perform(step, &Look { view: &view, record: &record, secrets, sealed: &sealed }).await
    }

    async fn step_after_the_end(&self, contracts: &Contracts, id: DealId, record: &Record) -> Result<Next> {
        let head = self.chain().head().await?;
        match decide::after_the_end(&pages(contracts, &head, id, record).await?, record) {
            Step::ClearPages(numbers) => {
                self.clear_pages(contracts, id, &numbers).await.map(|()| Next::Again)
            }
            _ => self.finish(id, record),
        }
    }

    async fn perform(&self, step: Step, look: &Look<'_>) -> Result<Next> {
        let id = look.view.id;
        let contracts = look.view.contracts();
        match step {
            Step::Wait(next) => return Ok(next),
            Step::Finish => return self.finish(id, look.record),
            Step::PostQuery(cycle) => self.post_query(look, cycle).await?,
            Step::NoteEarnings(cycles) => {
                self.db.update(id, |record| record.note_earnings(look.view.course(), &cycles))?;
            }
            Step::NoteAudits(audits) => self.keep_audits(id, &audits)?,
            Step::Audit(cycles) => self.audit(look, cycles).await?,
            Step::Complain(cycles) => self.complain(look, &cycles).await?,
            Step::Demand(cycles) => self.demand(look, &cycles).await?,
            Step::PayWatchers => {
                self.send(contracts, id, Errand::Payout, &[contracts.pay_watchers(id)], None).await?;
                tracing::info!("collected its fees, as the parties have not settled");
            }
            Step::ClearPages(numbers) => self.clear_pages(contracts, id, &numbers).await?,
            Step::Withdraw => {
                let call = contracts.withdraw(id, look.record.account);
                self.send(contracts, id, Errand::Withdrawal, &[call], None).await?;
            }
        }
        Ok(Next::Again)
    }

    /// No step depends on it, so a database that cannot be written does not stop this one.
    fn note_progress(&self, view: &DealView, record: &Record) {
        let progress = Progress::of(view.course(), record.standing_appointment(view.course()).is_some());
        if progress != record.progress {
            if let Err(error) = self.db.update(view.id, |record| record.progress = progress) {
                tracing::debug!("could not store a look at the deal: {error}");
            }
        }
    }

    async fn post_query(&self, look: &Look<'_>, cycle: Cycle) -> Result<()> {
        let view = look.view;
        let seed = look.secrets.seeds.watcher_query_seed(cycle);
        let query = look.sealed.query(Asker::Watcher(look.record.account), cycle, seed)?;
        let call = view.contracts().query(view.id, cycle, &query);
        let deadline = view.schedule().query(cycle).end;
        self.send(view.contracts(), view.id, Errand::Query(cycle), &[call], Some(deadline)).await?;
        self.counters.queries_posted.inc();
        tracing::info!("posted the query of cycle {cycle}");
        Ok(())
    }

    async fn complain(&self, look: &Look<'_>, cycles: &[Cycle]) -> Result<()> {
        let view = look.view;
        let complaint = |&cycle: &Cycle| {
            let evidence = match look.record.audits.get(&cycle) {
                Some(Audit::Failed) => Some(self.evidence(view.id, cycle)?),
                _ => None,
            };
            Ok::<_, Error>(view.contracts().complain(view.id, cycle, &look.secrets.audit, evidence.as_ref()))
        };
        let mut calls = cycles.iter().map(complaint).collect::<Result<Vec<_>>>()?;
        // The calls of a batch take the weight of the first.
        calls.sort_by_key(|call| Reverse(call.input.len()));
        self.dispute(view, &calls).await?;
        self.counters.complaints.inc_by(cycles.len() as u64);
        tracing::info!("complained about {} cycle(s)", cycles.len());
        Ok(())
    }

    async fn demand(&self, look: &Look<'_>, cycles: &[Cycle]) -> Result<()> {
        let view = look.view;
        let demand = |&cycle: &Cycle| view.contracts().demand(view.id, cycle, &look.secrets.audit);
        let calls: Vec<Call> = cycles.iter().map(demand).collect();
        self.dispute(view, &calls).await?;
        self.counters.demands.inc_by(cycles.len() as u64);
        tracing::info!("demanded the pieces of {} cycle(s) that the server never delivered", cycles.len());
        Ok(())
    }

    async fn dispute(&self, view: &DealView, calls: &[Call]) -> Result<()> {
        let deadline = view.schedule().complaint().end;
        self.send(view.contracts(), view.id, Errand::Dispute, calls, Some(deadline)).await
    }

    async fn clear_pages(&self, contracts: &Contracts, id: DealId, numbers: &[u32]) -> Result<()> {
        self.send(contracts, id, Errand::Clearing, &[contracts.clear_watcher_pages(id, numbers)], None).await
    }

    /// Forgets the deal's secrets and evidence, unless a brief has come since the record was `read`.
    fn finish(&self, id: DealId, read: &Record) -> Result<Next> {
        let has_left_pages = decide::has_given_up_clearing(read);
        let has_finished = self.db.update(id, |record| {
            if record.briefed_in_block != read.briefed_in_block {
                return false;
            }
            record.secrets = None;
            if !has_left_pages {
                record.books.write_off_deposit();
            }
            true
        })?;
        if !has_finished {
            return Ok(Next::Again);
        }
        self.db.drop_blobs(id, Blob::Response)?;
        if has_left_pages {
            tracing::warn!(
                "clearing its queries kept failing, so their storage deposit may not have come back"
            );
        }
        tracing::info!("finished with the deal");
        Ok(Next::Done)
    }
}
