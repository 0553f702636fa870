//! Whether a file is in danger, and why.

use super::{
    decide::NOTICE, record::Handover, renewal::Renewal, Audit, Client, Obstacle, Record, Setback,
    StartFailure,
};
use crate::{human::time, Result};
use rcsp_protocol::{Cycle, DealId, Status, Timestamp};
use serde::Serialize;
use std::{error::Error, fmt};

/// A reason to fear for a deal's file.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Risk {
    /// An audit has failed.
    #[non_exhaustive]
    AuditFailed {
        /// The newest cycle in which one did.
        cycle: Cycle,
        /// How.
        audit: Audit,
    },
    /// The server was asked for pieces, and has not delivered them.
    #[non_exhaustive]
    Undelivered {
        /// Of how many cycles.
        cycles: u32,
        /// The end of the complaint window, unless all are demanded already.
        demand_by: Option<Timestamp>,
    },
    /// Cycles are over, and no agent of this home has looked at them.
    #[non_exhaustive]
    Unattended {
        /// How many.
        cycles: u32,
        /// When one last had done all that was due.
        since: Timestamp,
    },
    /// The deal was to be renewed, and is not or cannot be as things stand.
    #[non_exhaustive]
    NotRenewed {
        /// Why.
        setback: Setback,
        /// When the server may delete the file.
        kept_until: Timestamp,
    },
    /// The server was given the file, and its deal will never start.
    #[non_exhaustive]
    NotStored {
        /// Why, in words for a person.
        reason: String,
    },
    /// The last deal that held the file has ended, although it was to be renewed or while nobody looked.
    Gone,
    /// The deal was to have a watcher, and that is not at work.
    #[non_exhaustive]
    Unwatched {
        /// Why, in words for a person.
        reason: String,
    },
}

impl fmt::Display for Risk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Risk::AuditFailed { cycle, audit: Audit::NoRoot } => {
                write!(f, "the audit of cycle {cycle} FAILED, as the server posted no proof")
            }
            Risk::AuditFailed { cycle, .. } => write!(f, "the audit of cycle {cycle} FAILED"),
            Risk::Undelivered { cycles, demand_by } => {
                write!(f, "the server has not delivered the pieces of {cycles} cycle(s)")?;
                demand_by.map_or(Ok(()), |end| {
                    write!(f, ", and it is paid for them unless this client runs again before {}", time(end))
                })
            }
            Risk::Unattended { cycles, since } => {
                write!(
                    f,
                    "{cycles} cycle(s) have not been audited: this home last saw to the deal at {}",
                    time(*since)
                )
            }
            Risk::NotRenewed { setback, kept_until } => {
                write!(
                    f,
                    "not renewed: {}. The server may delete the file from {}",
                    setback.reason,
                    time(*kept_until)
                )
            }
            Risk::NotStored { reason } => write!(f, "the file is not stored, as {reason}"),
            Risk::Unwatched { reason } => write!(f, "its watcher is not at work: {reason}"),
            Risk::Gone => f.write_str(
                "the file is gone: its deal has ended and was not renewed, so the server no longer keeps it",
            ),
        }
    }
}

/// What a client logs about a file, as the `message` of an event. A subscriber can downcast it, to add its own advice.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The file is in danger.
    #[error("{name}: {risk}")]
    #[non_exhaustive]
    AtRisk {
        /// Its deal.
        deal: DealId,
        /// Its name.
        name: String,
        /// Why.
        risk: Risk,
    },
    /// A deal that this client will not renew nears its end.
    #[error("the deal nears its end: the server may delete {name} from {}", time(*.kept_until))]
    #[non_exhaustive]
    EndsSoon {
        /// The deal.
        deal: DealId,
        /// The file's name.
        name: String,
        /// When the server may delete it.
        kept_until: Timestamp,
    },
}

impl Record {
    pub(super) fn warn(&self, deal: DealId, risk: Risk) {
        let warning = Warning::AtRisk { deal, name: self.receipt.name(), risk };
        if self.receipt.is_of_a_part() {
            // Its keeper sees to it, so it goes as plain text, to which no advice about a file is added.
            tracing::warn!("{warning}");
        } else {
            tracing::error!(message = &warning as &dyn Error);
        }
    }

    /// Warns of the deal's end in its last cycle, and in each that begins within the time of notice.
    /// It is for a client that will not renew the deal by itself.
    pub(super) fn warn_of_end(&self, deal: DealId, cycle: Cycle, now: Timestamp) {
        let kept_until = self.kept_until();
        // Whoever has just started a deal knows when it ends.
        let is_near = cycle > Cycle(1) && kept_until.saturating_sub(now) <= NOTICE;
        let is_last = cycle == Cycle(self.track.cycles());
        if self.is_whole_file() && self.renewal.begun().is_none() && (is_near || is_last) {
            let warning = Warning::EndsSoon { deal, name: self.receipt.name(), kept_until };
            tracing::warn!(message = &warning as &dyn Error);
        }
    }

    /// The dangers to the file of a running deal.
    pub(super) fn risks(&self, now: Timestamp) -> Vec<Risk> {
        if !self.is_active() {
            return Vec::new();
        }
        let risks = [
            self.failed_audit(),
            self.undelivered(now),
            self.unattended(now),
            self.not_renewed(now),
            self.unwatched(now),
        ];
        risks.into_iter().flatten().collect()
    }

    fn failed_audit(&self) -> Option<Risk> {
        let (&cycle, &audit) = self.audits.iter().rfind(|(_, audit)| audit.is_failure())?;
        Some(Risk::AuditFailed { cycle, audit })
    }

    fn undelivered(&self, now: Timestamp) -> Option<Risk> {
        let withheld =
            self.open_cycles_over_at(now).filter(|&cycle| self.was_asked_for_in_vain(cycle)).count();
        let cycles = withheld + self.demanded_cycles().count();
        let can_demand = withheld > 0 && now < self.kept_until();
        (cycles > 0).then(|| Risk::Undelivered {
            cycles: cycles as u32,
            demand_by: can_demand.then(|| self.kept_until()),
        })
    }

    fn unattended(&self, now: Timestamp) -> Option<Risk> {
        // An agent that runs once in every window gets to a cycle in the window after it.
        let windows = &self.track.terms.windows;
        let due = now.saturating_sub(windows.query.min(windows.complaint / 2));
        let cycles =
            self.open_cycles_over_at(due).filter(|&cycle| !self.was_asked_for_in_vain(cycle)).count();
        (cycles > 0).then(|| Risk::Unattended { cycles: cycles as u32, since: self.last_attended() })
    }

    fn was_asked_for_in_vain(&self, cycle: Cycle) -> bool {
        self.fetch_failures.is_some_and(|failures| cycle <= failures.newest_cycle)
    }

    fn unwatched(&self, now: Timestamp) -> Option<Risk> {
        let failure = self.watching.as_ref()?.failure.as_ref().filter(|_| now < self.kept_until())?;
        Some(Risk::Unwatched { reason: failure.reason.clone() })
    }

    fn not_renewed(&self, now: Timestamp) -> Option<Risk> {
        if self.is_cancelled() {
            return None;
        }
        let window = self.track.schedule(now).complaint();
        let is_overdue = now >= window.start.saturating_add(self.track.terms.windows.complaint / 4);
        let setback = match self.renewal.setback() {
            Some(setback) => setback.clone(),
            None if self.renewal.is_awaited() && is_overdue => Setback {
                obstacle: Obstacle::NotTried,
                reason: format!("no client that renews has run since {}", time(window.start)),
                at: now,
            },
            None => return None,
        };
        Some(Risk::NotRenewed { setback, kept_until: window.end })
    }

    /// The risk that comes of this deal's `renewal`, if the server has left it waiting for half of the time there is.
    pub(super) fn left_waiting(&self, renewal: &Record, now: Timestamp) -> Option<Risk> {
        let window = self.track.schedule(now).complaint();
        let patience = renewal.track.terms.windows.accept.min(self.track.terms.windows.complaint) / 2;
        let is_overdue = now >= window.start.max(renewal.track.opened_at.saturating_add(patience));
        (is_overdue && renewal.is_starting(now)).then(|| {
            let reason =
                format!("the renewal has waited for the server since {}", time(renewal.track.opened_at));
            let setback = Setback { obstacle: Obstacle::NotAccepted, reason, at: now };
            Risk::NotRenewed { setback, kept_until: window.end }
        })
    }

    /// The risk of a first deal that failed after its owner had left it to the server, and that nobody waited for.
    pub(super) fn not_stored(&self, now: Timestamp) -> Option<Risk> {
        let was_handed_over = matches!(self.handover, Handover::Uploaded | Handover::Complete);
        let is_unnoticed =
            self.is_whole_file() && self.generation == 0 && was_handed_over && !self.was_awaited;
        (is_unnoticed && self.has_failed_to_start(now)).then(|| {
            let failure = self.start_failure.clone().unwrap_or_else(|| StartFailure::seen_in(self));
            Risk::NotStored { reason: failure.to_string() }
        })
    }

    /// Whether this deal has held a file, and has ended with no renewal to take it over.
    pub(super) fn has_let_go(&self) -> bool {
        let has_ended = self.track.started_at.is_some() && !self.track.is_running();
        self.is_whole_file() && has_ended && self.renewal.begun().is_none()
    }

    /// Whether the owner had asked to keep the file, and did not end the deal by consent or notice after all.
    pub(super) fn was_to_be_kept(&self) -> bool {
        self.renewal != Renewal::Unasked && self.track.status != Some(Status::Closed) && !self.is_cancelled()
    }
}

impl Client {
    /// Says, once for each renewal, that the server leaves it waiting.
    pub(super) fn tell_if_left_waiting(&self, id: DealId, now: Timestamp) -> Result<()> {
        let record = self.side.db.get(id)?;
        let Some(renewal) = record.renewal.begun().filter(|&begun| record.told_of_waiting != Some(begun))
        else {
            return Ok(());
        };
        let Some(risk) = record.left_waiting(&self.side.db.get(renewal)?, now) else { return Ok(()) };
        record.warn(id, risk);
        self.side.db.update(id, |record| record.told_of_waiting = Some(renewal))
    }

    /// Says, once, that the last deal which held a file has ended.
    pub(super) fn tell_if_gone(&self, id: DealId, now: Timestamp) -> Result<()> {
        let record = self.side.db.get(id)?;
        if !record.has_let_go() || record.gone_at.is_some() {
            return Ok(());
        }
        let holds_it =
            |other: &Record| other.receipt.metadata == record.receipt.metadata && other.stands(now);
        if self.side.db.live()?.iter().any(|(_, other)| holds_it(other)) {
            return Ok(());
        }
        if record.was_to_be_kept() {
            record.warn(id, Risk::Gone);
        } else {
            tracing::warn!("{}: {}", record.receipt.name(), Risk::Gone);
        }
        self.side.db.update(id, |record| record.gone_at = Some(now))
    }
}
