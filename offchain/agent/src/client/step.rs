//! One step in one deal: look at the chain, keep what that shows, decide, and act.

use super::{
    decide::{self, Presence, Situation, Step},
    Client, Record,
};
use crate::{
    deal::{side::Sight, EndStep},
    local::Blob,
    reconcile::{Agent, Next},
    service::no_progress,
    Error, Result,
};
use async_trait::async_trait;
use rcsp_chain::{Chain, DealView, Head};
use rcsp_protocol::{DealId, Millis, Party, Timestamp};
use std::future::Future;
use tokio::sync::broadcast;

/// A daemon that watches a deal notes the time no more often than this, to spare the disk.
const ATTENDANCE_NOTED_EVERY: Millis = 10_000;

/// For notes that must not keep a client with a full disk from acting.
fn keep_if_possible(noted: Result<()>) {
    if let Err(error) = noted {
        tracing::debug!("could not store a note about the deal: {error}");
    }
}

impl Client {
    async fn take_step(&self, id: DealId, presence: Presence) -> Result<Next> {
        let _turn = self.await_turn(id).await?;
        let (_, sight) = self.side.observe(id).await?;
        let head = match &sight {
            Sight::Deal(view) => view.head,
            Sight::Unopened(head) => *head,
            Sight::Gone => self.side.env.contracts.chain().head().await?,
        };
        self.note_failed_start(id, head.time).await?;
        keep_if_possible(self.note_wish_to_renew(id));
        match sight {
            Sight::Deal(view) => self.step_on_chain(*view, presence).await,
            Sight::Unopened(_) => self.step_before_opening(id, head).await,
            Sight::Gone => self.finish(id, head.time),
        }
    }

    async fn step_before_opening(&self, id: DealId, head: Head) -> Result<Next> {
        let record = self.side.db.get(id)?;
        if head.time >= record.forgotten_at() {
            return self.finish(id, head.time);
        }
        if record.opens_by_itself(head.time) {
            let open = self.open_on_chain(id);
            return self.go_on_starting(id, &record, head, open).await;
        }
        Ok(Next::watch(head.number, record.track.terms.windows.query, None))
    }

    async fn step_on_chain(&self, mut view: DealView, presence: Presence) -> Result<Next> {
        let id = view.id;
        let now = view.head.time;
        let is_being_renewed = self.is_being_renewed(id).await?;
        keep_if_possible(self.tell_if_left_waiting(id, now));
        keep_if_possible(self.heed_appointment(&view));
        self.tell_if_gone(id, now)?;
        let record = self.side.db.get(id)?;
        let posts = decide::load_posts(&mut view, &record).await?;
        let situation = Situation {
            course: view.course(),
            block: view.head.number,
            now,
            posts,
            record: &record,
            presence,
            renews: self.renews(&record),
            renews_ahead: self.renews_ahead,
            is_being_renewed,
        };
        match self.perform(situation.next_step(), &view, &record).await {
            Ok(Next::Again) => Ok(Next::Again),
            Ok(next) => {
                keep_if_possible(self.note_attendance(id, &record, now, presence));
                Ok(next)
            }
            // A dispute that cannot be brought must not cost the file as well.
            Err(error) if situation.is_renewal_due() => self.renew_by_itself(&view).await.and(Err(error)),
            Err(error) => Err(error),
        }
    }

    async fn perform(&self, step: Step, view: &DealView, record: &Record) -> Result<Next> {
        let id = view.id;
        match step {
            Step::Wait(_) if self.side.open_promises(view, &record.track).await? => {}
            Step::Wait(next) => return Ok(next),
            Step::End => return self.end(view, record).await,
            Step::HandOver => {
                let progress = no_progress();
                let hand_over = self.hand_over(id, None, &progress);
                return self.go_on_starting(id, record, view.head, hand_over).await;
            }
            Step::EngageWatcher => {
                let engage = self.try_to_engage_watcher(id, self.engage_watcher(id));
                return self.go_on_starting(id, record, view.head, engage).await;
            }
            Step::TakeBackUnused => self.side.take_back_unused(view).await?,
            Step::AuditDisputed(cycles) => self.audit_disputed(view, record, cycles).await?,
            Step::Refund => self.side.send(id, &[view.contracts().refund(id)], None).await?,
            Step::Query(cycle) => self.post_query(view, record, cycle).await?,
            Step::Audit(cycles) => self.audit(view, record, cycles).await?,
            Step::AuditAgain(cycles) => self.audit_again(view, record, cycles).await?,
            Step::Complain(cycles) => self.complain(view, record, &cycles).await?,
            Step::Demand(cycles) => self.demand(view, record, &cycles).await?,
            Step::CollectRelayed(cycles) => self.collect_relayed(view, record, &cycles).await?,
            Step::RehearseRenewal => self.rehearse_renewal(view).await?,
            Step::Renew => self.renew_by_itself(view).await?,
        }
        Ok(Next::Again)
    }

    /// Does `part` of a deal's start, unless another process is starting that deal.
    async fn go_on_starting(
        &self,
        id: DealId,
        record: &Record,
        head: Head,
        part: impl Future<Output = Result<()>>,
    ) -> Result<Next> {
        let terms = &record.track.terms;
        let Some(_starting) = self.try_to_lock_start(id)? else {
            let look_again = head.time.saturating_add(decide::retry_pause(terms));
            return Ok(Next::watch(head.number, terms.windows.query, Some(look_again)));
        };
        match part.await {
            // The record says why, and it is not worth another try.
            Ok(()) | Err(Error::NotStarted(_)) => {
                self.note_failed_start(id, head.time).await?;
                Ok(Next::Again)
            }
            Err(error) => Err(error),
        }
    }

    async fn end(&self, view: &DealView, record: &Record) -> Result<Next> {
        self.side.end(view, EndStep::of(view, Party::Client), &record.price_opening()).await
    }

    fn finish(&self, id: DealId, now: Timestamp) -> Result<Next> {
        self.side.db.drop_blobs(id, Blob::Response)?;
        self.side.finish(id)?;
        self.tell_if_gone(id, now)?;
        self.remove_locks(id);
        Ok(Next::Done)
    }

    /// Notes that all that was due at `now` is done.
    fn note_attendance(&self, id: DealId, record: &Record, now: Timestamp, presence: Presence) -> Result<()> {
        let is_fresh = now.saturating_sub(record.last_attended()) < ATTENDANCE_NOTED_EVERY;
        if is_fresh && presence == Presence::Staying {
            return Ok(());
        }
        self.side.db.update(id, |record| record.attended_at = Some(now))
    }
}

#[async_trait]
impl Agent for Client {
    fn chain(&self) -> &dyn Chain {
        &**self.side.env.contracts.chain()
    }

    fn live_deals(&self) -> Result<Vec<DealId>> {
        self.side.db.live_ids()
    }

    async fn step(&self, id: DealId) -> Result<Next> {
        let outcome = self.take_step(id, Presence::Staying).await;
        self.troubles.note_step(id, &outcome);
        outcome
    }

    async fn step_in_one_run(&self, id: DealId) -> Result<Next> {
        self.take_step(id, Presence::OneRun).await
    }

    async fn recover(&self) -> Result<()> {
        keep_if_possible(self.note_outdated_briefs());
        self.take_up_strays().await
    }

    async fn survey(&self) -> Result<()> {
        self.side.ensure_solvent().await
    }

    fn news(&self) -> Option<broadcast::Receiver<DealId>> {
        Some(self.news.subscribe())
    }
}
