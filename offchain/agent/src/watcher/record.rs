//! What the watcher keeps about one deal.

use super::Books;
use crate::{
    local::{
        db::{self, Role},
        secret::Secret,
        Webhook,
    },
    net::wire::Brief,
    Address,
};
use rcsp_chain::{DealView, Deployment};
use rcsp_protocol::{
    text, AccountId, Appointment, Balance, Course, Cycle, Opening, Status, Terms, Timestamp,
};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Record {
    pub deployment: Deployment,
    /// The account that was appointed.
    pub account: AccountId,
    pub terms: Terms,
    /// The fee of its offer when it took the deal. A client can appoint it again for less, which binds it to nothing.
    #[serde(with = "text::decimal")]
    pub least_fee: Balance,
    /// The cycles for which it holds money back.
    pub cycles_taken_on: u32,
    /// The block in which the newest brief was checked.
    pub briefed_in_block: u32,
    /// `None` once the watcher has finished with the deal.
    pub secrets: Option<Secrets>,
    pub progress: Progress,
    pub audits: BTreeMap<Cycle, Audit>,
    /// Its own cycles that it has seen a query in.
    pub earned_cycles: BTreeSet<Cycle>,
    pub sent: Sent,
    pub books: Books,
}

/// What the client has told it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Secrets {
    pub server: Address,
    pub audit: Opening,
    pub viewing_token: Secret,
    pub seeds: Secret,
    #[serde(default)]
    pub webhook: Option<Webhook>,
}

/// What the chain last showed. It serves the status, and no step depends on it.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Progress {
    /// When the first cycle begins, once the server has accepted.
    pub starts_at: Option<Timestamp>,
    /// The cycles that run.
    pub cycles: u32,
    pub stands: bool,
}

/// What the watcher has found in one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Audit {
    /// The cycle has no valid query.
    Unasked,
    Passed,
    /// A piece is invalid, and is kept as the evidence.
    Failed,
    NoRoot,
    /// The root is on chain, and the server did not hand over the pieces when it was last asked.
    Undelivered {
        tried_at: Timestamp,
    },
}

/// What a transaction is for.
#[derive(Clone, Copy)]
pub(super) enum Errand {
    Query(Cycle),
    Dispute,
    Payout,
    Clearing,
    Withdrawal,
}

/// The transactions that got into a block, whether they succeeded there or not.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sent {
    pub queries: BTreeMap<Cycle, u32>,
    pub disputes: u32,
    pub payouts: u32,
    pub clearings: u32,
    pub withdrawals: u32,
}

impl db::Record for Record {
    const ROLE: Role = Role::Watcher;

    fn is_live(&self) -> bool {
        !self.is_finished()
    }
}

impl Audit {
    pub fn proves_a_fault(self) -> bool {
        matches!(self, Audit::Failed | Audit::NoRoot)
    }
}

impl Sent {
    pub fn add(&mut self, errand: Errand, transactions: u32) {
        if transactions == 0 {
            return;
        }
        let count = match errand {
            Errand::Query(cycle) => self.queries.entry(cycle).or_default(),
            Errand::Dispute => &mut self.disputes,
            Errand::Payout => &mut self.payouts,
            Errand::Clearing => &mut self.clearings,
            Errand::Withdrawal => &mut self.withdrawals,
        };
        *count = count.saturating_add(transactions);
    }
}

impl Record {
    pub fn new(view: &DealView, brief: Brief, appointment: &Appointment, least_fee: Balance) -> Record {
        let Brief { deployment, server, audit, viewing_token, seeds, webhook } = brief;
        Record {
            deployment,
            account: appointment.watcher,
            terms: view.deal.terms.clone(),
            least_fee,
            cycles_taken_on: appointment.cycles(),
            briefed_in_block: view.head.number,
            secrets: Some(Secrets { server, audit, viewing_token, seeds, webhook }),
            progress: Progress::of(view.course(), true),
            audits: BTreeMap::new(),
            earned_cycles: BTreeSet::new(),
            sent: Sent::default(),
            books: Books::default(),
        }
    }

    pub fn is_finished(&self) -> bool {
        self.secrets.is_none()
    }

    /// Whether `view` shows the deal that it took. An offer that lapsed can be opened again, on other terms.
    pub fn is_of(&self, view: &DealView) -> bool {
        self.deployment == *view.contracts().deployment() && self.terms == view.deal.terms
    }

    fn is_bound_by(&self, appointment: &Appointment) -> bool {
        appointment.watcher == self.account && appointment.fee >= self.least_fee
    }

    /// Its appointment, unless that is replaced or dismissed.
    pub fn standing_appointment(&self, course: Course<'_>) -> Option<Appointment> {
        course.appointment().filter(|appointment| self.is_bound_by(appointment))
    }

    /// Its fee for `cycle`, if that is one of its own. A cycle that has begun stays its own after a dismissal.
    pub fn fee_for(&self, course: Course<'_>, cycle: Cycle) -> Option<Balance> {
        let appointments = &course.annex?.watch.appointments;
        let appointment = appointments.iter().find(|appointment| appointment.covers(cycle))?;
        self.is_bound_by(appointment).then_some(appointment.fee)
    }

    pub fn covers(&self, course: Course<'_>, cycle: Cycle) -> bool {
        self.fee_for(course, cycle).is_some()
    }

    pub fn note_earnings(&mut self, course: Course<'_>, cycles: &[Cycle]) {
        for &cycle in cycles {
            let fee = self.fee_for(course, cycle).unwrap_or(0);
            if self.earned_cycles.insert(cycle) {
                self.books.earned = self.books.earned.saturating_add(fee);
            }
        }
    }
}

impl Progress {
    pub fn of(course: Course<'_>, stands: bool) -> Progress {
        let was_accepted = !matches!(course.deal.status, Status::Open | Status::Declined | Status::Lapsed);
        Progress {
            starts_at: was_accepted.then_some(course.deal.started_at),
            cycles: course.cycles(),
            stands,
        }
    }
}
