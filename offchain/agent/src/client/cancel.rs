//! Giving notice. Only an owner does: notice is public, so an agent that gave it after a fault would betray the audit.

use super::{renewal::Renewal, Client, Record, StartFailure};
use crate::{
    deal::{prices::times, side::Sight},
    error::ClientError,
    Result,
};
use rcsp_protocol::{text, Balance, DealId, Refusal, Status, Timestamp};
use serde::Serialize;

/// What cancelling does to one deal.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Notice {
    /// The deal.
    pub deal: DealId,
    /// The cycles that it runs in all. With none, it is a renewal that is called off.
    pub cycles: u32,
    /// The price of the cycles that it no longer runs.
    #[serde(with = "text::decimal")]
    pub saved: Balance,
    /// When the server may delete the data, unless the deal is called off.
    pub kept_until: Option<Timestamp>,
}

/// What is left to do about a deal that is being cancelled.
#[derive(PartialEq)]
enum Action {
    GiveNotice,
    /// It is a renewal that is not on chain.
    Abandon,
    /// It has notice already, or its cycles are over.
    Nothing,
}

impl Notice {
    fn new(deal: DealId, record: &Record, cycles: u32, now: Timestamp) -> Notice {
        let track = &record.track;
        Notice {
            deal,
            cycles,
            saved: times(track.rates.price, track.terms.cycles.saturating_sub(cycles)),
            kept_until: (cycles > 0).then(|| track.schedule(now).ending_after(cycles).complaint().end),
        }
    }
}

impl Client {
    /// What [`cancel`](Self::cancel) would do now. It changes nothing.
    pub async fn prepare_cancel(&self, id: DealId) -> Result<Vec<Notice>> {
        self.take_up_strays().await?;
        let mut notices = Vec::new();
        let deals = self.with_renewals(id)?;
        for (place, (deal, _)) in deals.iter().enumerate() {
            match self.plan_notice(*deal).await {
                Ok(plan) => notices.extend(plan.map(|(notice, _)| notice)),
                // A deal of version 1 runs to its end, and must not keep its renewal in version 2 from being cancelled.
                Err(crate::Error::Chain(rcsp_chain::Error::NeedsVersion2(_))) if place + 1 < deals.len() => {}
                Err(error) => return Err(error),
            }
        }
        if notices.is_empty() {
            return Err(ClientError::Over(id).into());
        }
        Ok(notices)
    }

    /// Gives notice of the deal and of its renewals, in public and for good. Each ends after its present cycle and its
    /// notice period, and one that has not begun is called off. No client renews them unasked. Calling it again is free.
    pub async fn cancel(&self, id: DealId) -> Result<Vec<Notice>> {
        let planned = self.prepare_cancel(id).await?;
        let mut notices = Vec::new();
        // The newest first, so that a daemon never finds a deal whose renewal is gone and that still wants one.
        for deal in planned.iter().rev().map(|notice| notice.deal) {
            let _turn = self.await_turn(deal).await?;
            notices.extend(self.give_notice(deal).await?);
        }
        notices.reverse();
        Ok(notices)
    }

    /// The deal and its later renewals, as far as they need their client, oldest first.
    pub(super) fn with_renewals(&self, id: DealId) -> Result<Vec<(DealId, Record)>> {
        let first = self.side.db.find(id)?.ok_or(ClientError::UnknownDeal(id))?;
        let mut deals = self.side.db.live()?;
        deals.retain(|(_, record)| {
            let is_later =
                record.receipt.is_of_same_file(&first.receipt) && record.generation >= first.generation;
            is_later && record.track.is_running() && record.start_failure.is_none()
        });
        deals.sort_by_key(|(_, record)| record.generation);
        Ok(deals)
    }

    /// `None` for a deal that has ended, or will never start.
    async fn plan_notice(&self, id: DealId) -> Result<Option<(Notice, Action)>> {
        let present = self.chain_now().await?.time;
        let (record, sight) = self.side.observe(id).await?;
        if !record.stands(present) {
            return Ok(None);
        }
        let view = match sight {
            Sight::Deal(view) => view,
            Sight::Unopened(_) if record.renews.is_some() => {
                return Ok(Some((Notice::new(id, &record, 0, present), Action::Abandon)))
            }
            Sight::Unopened(_) => return Err(ClientError::NotAccepted(id).into()),
            Sight::Gone => return Ok(None),
        };
        view.contracts().ensure_version_2("notice")?;
        let now = view.head.time;
        let annex = view.annex.as_ref().ok_or(Refusal::NoAnnex)?;
        let (cycles, action) = match annex.cycles_after_notice(&view.deal, now) {
            Ok(cycles) => (cycles, Action::GiveNotice),
            Err(Refusal::AlreadyGivenNotice | Refusal::TooLate) => (annex.cycles, Action::Nothing),
            Err(Refusal::WrongStatus) if view.deal.status == Status::Open => {
                return Err(ClientError::NotAccepted(id).into())
            }
            Err(refusal) => return Err(refusal.into()),
        };
        Ok(Some((Notice::new(id, &record, cycles, now), action)))
    }

    async fn give_notice(&self, id: DealId) -> Result<Option<Notice>> {
        let Some((notice, action)) = self.plan_notice(id).await? else { return Ok(None) };
        self.side.db.update(id, |record| {
            if record.renewal.begun().is_none() {
                record.renewal = Renewal::Cancelled;
            }
        })?;
        match action {
            Action::GiveNotice => {
                self.side.send(id, &[self.side.contracts(id).await?.give_notice(id)], None).await?
            }
            Action::Abandon => self.give_up(id, StartFailure::CalledOff)?,
            Action::Nothing => {}
        }
        let now = self.chain_now().await?.time;
        let (record, _) = self.side.observe(id).await?;
        self.note_failed_start(id, now).await?;
        self.announce(id);
        // The transaction may have landed in a later cycle than the plan was made in.
        let cycles = record.track.cycles_after_notice.unwrap_or(notice.cycles);
        Ok(Some(Notice::new(id, &record, cycles, now)))
    }
}
