//! Watchers: accounts that audit for a client who is away.
//!
//! A cycle has at most one watcher, and once it has begun that one stays. So no query is ever sealed twice under the
//! watchers' nonce, a posted query cannot be disowned, and a watcher is paid for what it has started.

use crate::{AccountId, Balance, Course, Cycle, Judge, Refusal, Status, Timestamp};
use alloc::vec::Vec;

/// The most watchers that a client may appoint in one deal, one after another.
pub const MAX_APPOINTMENTS: usize = 8;

wire! {
    /// One watcher's part in a deal.
    #[derive(Copy)]
    #[cfg_attr(feature = "std", derive(Debug, serde::Serialize))]
    pub struct Appointment {
        /// The watcher.
        pub watcher: AccountId,
        /// What it earns for each of its cycles that has a query.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub fee: Balance,
        /// What it may still spend on demand fees.
        #[cfg_attr(feature = "std", serde(with = "crate::text::decimal"))]
        pub allowance: Balance,
        /// Its first cycle.
        pub first_cycle: Cycle,
        /// Its last cycle, unless notice ends the deal sooner. If that is before the first, it has none.
        pub last_cycle: Cycle,
        /// Whether it is neither replaced nor dismissed, and so may complain about any cycle, and demand its own.
        pub stands: bool,
    }

    /// A deal's watchers, and the client's money for them.
    #[derive(Default)]
    #[cfg_attr(feature = "std", derive(Debug))]
    pub struct Watch {
        /// Oldest first.
        pub appointments: Vec<Appointment>,
        /// What the contract holds for fees and allowances.
        pub held: Balance,
        /// What the watchers have been paid.
        pub paid: Balance,
        /// Whether they are paid, and the rest is back with the client.
        pub is_paid_out: bool,
    }
}

impl Appointment {
    /// An appointment from `first_cycle` to the end of a deal that runs for this many `cycles`.
    pub fn new(
        watcher: AccountId,
        fee: Balance,
        allowance: Balance,
        first_cycle: Cycle,
        cycles: u32,
    ) -> Self {
        Appointment { watcher, fee, allowance, first_cycle, last_cycle: Cycle(cycles), stands: true }
    }

    /// Whether `cycle` is one of its own.
    pub fn covers(&self, cycle: Cycle) -> bool {
        self.first_cycle <= cycle && cycle <= self.last_cycle
    }

    /// The number of its cycles.
    pub fn cycles(&self) -> u32 {
        self.last_cycle.0.saturating_add(1).saturating_sub(self.first_cycle.0)
    }

    /// What the client deposits for it: the fee of every cycle, and the allowance.
    pub fn deposit(&self) -> Result<Balance, Refusal> {
        let fees = self.fee.checked_mul(self.cycles().into());
        fees.and_then(|fees| fees.checked_add(self.allowance)).ok_or(Refusal::Overflow)
    }
}

impl Watch {
    /// The appointment that is neither replaced nor dismissed.
    pub fn standing(&self) -> Option<&Appointment> {
        self.appointments.last().filter(|appointment| appointment.stands)
    }

    /// The watcher that may post the query of `cycle`.
    pub fn watcher_of(&self, cycle: Cycle) -> Option<AccountId> {
        let appointment = self.appointments.iter().find(|appointment| appointment.covers(cycle))?;
        Some(appointment.watcher)
    }

    /// Adds an appointment that [`Course::ensure_appointable`] allows. It takes its cycles from the earlier ones.
    #[doc(hidden)]
    pub fn appoint(&mut self, appointment: Appointment) -> Result<(), Refusal> {
        self.held = self.held.checked_add(appointment.deposit()?).ok_or(Refusal::Overflow)?;
        self.dismiss_after(Cycle(appointment.first_cycle.0.saturating_sub(1)));
        self.appointments.push(appointment);
        Ok(())
    }

    /// Ends every appointment, and leaves none of them a cycle after `last`.
    #[doc(hidden)]
    pub fn dismiss_after(&mut self, last: Cycle) {
        for appointment in &mut self.appointments {
            appointment.last_cycle = appointment.last_cycle.min(last);
            appointment.stands = false;
        }
    }

    /// Takes a demand fee out of the standing watcher's allowance.
    #[doc(hidden)]
    pub fn spend(&mut self, demand_fee: Balance) -> Result<(), Refusal> {
        let appointment = self.appointments.last_mut().filter(|it| it.stands).ok_or(Refusal::NoWatcher)?;
        appointment.allowance =
            appointment.allowance.checked_sub(demand_fee).ok_or(Refusal::AllowanceSpent)?;
        self.held = self.held.checked_sub(demand_fee).ok_or(Refusal::Overflow)?;
        Ok(())
    }
}

impl Course<'_> {
    /// Refuses unless the client may appoint or dismiss a watcher at `now`.
    pub fn ensure_watchable(&self, now: Timestamp) -> Result<(), Refusal> {
        let deal = self.deal;
        Refusal::WrongStatus.unless(!deal.status.has_ended())?;
        Refusal::NoAnnex.unless(self.annex.is_some())?;
        Refusal::WrongJudge.unless(deal.terms.judge == Judge::Contract)?;
        let last_window =
            if deal.status == Status::Open { deal.accept_window() } else { self.schedule().bubble() };
        Refusal::TooLate.unless(now < last_window.end)
    }

    /// The earliest first cycle of a watcher that is appointed at `now`: the present one, if that has no watcher and
    /// its query can still be posted, and otherwise the next.
    pub fn first_cycle_to_watch(&self, now: Timestamp) -> Cycle {
        let present = Cycle(self.cycles_begun(now));
        let is_free =
            present.0 > 0 && now < self.schedule().query(present).end && self.watcher_of(present).is_none();
        if is_free {
            present
        } else {
            Cycle(present.0.saturating_add(1))
        }
    }

    /// Refuses an appointment that the client may not make at `now`.
    pub fn ensure_appointable(&self, appointment: &Appointment, now: Timestamp) -> Result<(), Refusal> {
        self.ensure_watchable(now)?;
        let watch = &self.annex.ok_or(Refusal::NoAnnex)?.watch;
        Refusal::SameParty.unless(self.deal.terms.party(appointment.watcher).is_none())?;
        // So a transaction that is sent twice deposits once.
        Refusal::AlreadyAppointed.unless(watch.standing() != Some(appointment))?;
        Refusal::TooManyWatchers.unless(watch.appointments.len() < MAX_APPOINTMENTS)?;
        let first = appointment.first_cycle;
        Refusal::UnknownCycle.unless((1..=self.cycles().saturating_add(1)).contains(&first.0))?;
        Refusal::TooLate.unless(first >= self.first_cycle_to_watch(now))
    }

    /// The watcher that may post the query of `cycle`.
    pub fn watcher_of(&self, cycle: Cycle) -> Option<AccountId> {
        self.annex?.watch.watcher_of(cycle)
    }

    /// The appointment that is neither replaced nor dismissed.
    pub fn appointment(&self) -> Option<Appointment> {
        self.annex?.watch.standing().copied()
    }

    /// The cycles for which `appointment` has earned its fee, if the watch ends at `now`. `queried` counts those from
    /// a first to a last one that have a query, whoever posted it.
    ///
    /// A close by consent can come while the watcher's query is on its way, so that cycle counts as having one.
    pub fn cycles_earned(
        &self,
        appointment: &Appointment,
        now: Timestamp,
        queried: impl Fn(Cycle, Cycle) -> u32,
    ) -> u32 {
        let present = Cycle(self.cycles_begun(now));
        let may_be_posting = appointment.covers(present)
            && self.schedule().watcher_query(present).ensure_contains(now).is_ok();
        let last = appointment.last_cycle.min(Cycle(present.0.saturating_sub(may_be_posting.into())));
        let counted =
            if appointment.first_cycle <= last { queried(appointment.first_cycle, last) } else { 0 };
        counted.saturating_add(may_be_posting.into())
    }
}
