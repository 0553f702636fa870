//! Why a deal has not started.

use super::{record::Handover, renewal::Renewal, Client, Obstacle, Record, Setback};
use crate::{
    deal::patience::within,
    human,
    net::{wire::Reception, Decline},
    Result,
};
use rcsp_protocol::{DealId, Millis, Status, Timestamp};
use serde::{Deserialize, Serialize};

/// No money depends on a server's reason for declining, so it is not waited for long.
const WAIT_FOR_A_REASON: Millis = 10_000;

/// Why a deal has not started.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StartFailure {
    /// The server declined, which returns the deposit.
    #[error("the server declined ({words})")]
    #[non_exhaustive]
    Declined {
        /// The reason that it gave.
        reason: Decline,
        /// Its own words, made safe to print.
        words: String,
    },
    /// The accept window has passed.
    #[error("the server did not accept in time")]
    NotAccepted,
    /// The time to open it on chain has passed, and no deposit was paid.
    #[error("it was not opened in time")]
    NotOpened,
    /// The input changed during the upload, so the client called the deal off.
    #[error("its input changed during the upload")]
    SourceChanged,
    /// The server agreed to a statement before the deal was opened, which no honest server does. No deposit was paid.
    #[error("the server agreed before the deal was opened, which spoils it")]
    Spoiled,
    /// The server does not have everything yet. Preparing and starting the same order again resumes it.
    #[error("its start was cut short")]
    Interrupted,
    /// It is a renewal, and notice or a close by consent ended it before it began. Nothing was paid.
    #[error("it was called off")]
    CalledOff,
    /// The deal that it was to follow had meanwhile ended, got notice or got another renewal. No deposit was paid.
    #[error("the deal that it was to follow changed before it was opened")]
    Overtaken,
}

impl StartFailure {
    /// The server's refusal, if that is what it answered.
    pub(super) fn declined_in(reception: &Reception) -> Option<StartFailure> {
        let words = human::printable(reception.declined.as_ref()?);
        Some(StartFailure::Declined { reason: reception.decline()?, words })
    }

    /// What the chain alone says of a deal that will never start.
    pub(super) fn seen_in(record: &Record) -> StartFailure {
        match record.track.status {
            _ if record.track.is_called_off() => StartFailure::CalledOff,
            _ if was_turned_down(record) => {
                StartFailure::Declined { reason: Decline::Other, words: "it gave no reason".into() }
            }
            Some(_) => StartFailure::NotAccepted,
            None => StartFailure::NotOpened,
        }
    }

    /// What becomes of the renewal of the deal before this one.
    pub(super) fn as_renewal(&self, at: Timestamp) -> Renewal {
        let obstacle = match self {
            StartFailure::CalledOff => return Renewal::Cancelled,
            StartFailure::Declined { reason, .. } => Obstacle::Declined(*reason),
            StartFailure::NotAccepted | StartFailure::NotOpened => Obstacle::NotAccepted,
            _ => Obstacle::Other,
        };
        Renewal::Failed(Setback { obstacle, reason: format!("the renewal did not start, as {self}"), at })
    }
}

fn was_turned_down(record: &Record) -> bool {
    record.track.status == Some(Status::Declined) || record.handover == Handover::Abandoned
}

impl Client {
    /// Why the deal has not started, as far as this home has seen. `None` if it has, or if the server has all that it
    /// needs and may yet accept.
    pub fn why_not_started(&self, id: DealId) -> Result<Option<StartFailure>> {
        let record = self.side.db.get(id)?;
        if record.track.started_at.is_some() {
            return Ok(None);
        }
        if record.has_failed_to_start(record.last_attended()) {
            return Ok(record.start_failure.clone().or_else(|| Some(StartFailure::seen_in(&record))));
        }
        Ok((record.handover == Handover::Pending).then_some(StartFailure::Interrupted))
    }

    /// If the deal will never start, keeps the reason, and tells the deal that it was to renew.
    pub(super) async fn note_failed_start(&self, id: DealId, now: Timestamp) -> Result<()> {
        let record = self.side.db.get(id)?;
        if !record.has_failed_to_start(now) {
            return Ok(());
        }
        let failure = match &record.start_failure {
            Some(known) => known.clone(),
            None => {
                let found =
                    self.ask_for_reason(id, &record).await.unwrap_or_else(|| StartFailure::seen_in(&record));
                let failure =
                    self.side.db.update(id, |record| record.start_failure.get_or_insert(found).clone())?;
                if let Some(risk) = self.side.db.get(id)?.not_stored(now) {
                    record.warn(id, risk);
                }
                failure
            }
        };
        match record.renews {
            Some(old) => self.note_failed_renewal(old, id, failure.as_renewal(now)),
            None => Ok(()),
        }
    }

    async fn ask_for_reason(&self, id: DealId, record: &Record) -> Option<StartFailure> {
        if !was_turned_down(record) {
            return None;
        }
        let server = &record.receipt.placement().ok()?.server;
        let ask = async { self.greet(id, server).await?.reception(&record.access(id)).await };
        let patience = WAIT_FOR_A_REASON.min(record.track.terms.windows.complaint / 8);
        StartFailure::declined_in(&within(patience, server, ask).await.ok()?)
    }
}
