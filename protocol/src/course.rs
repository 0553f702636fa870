//! How a deal runs, by its record and its annex together.

use crate::{
    Annex, Approval, Balance, Cycle, Deal, DealId, Faults, Judge, Party, Payouts, Phase, Rates, Refusal,
    Schedule, Status, Timestamp,
};

/// A deal with its annex, if it has one. Notice moves a deal's end, so its windows follow from both.
#[derive(Clone, Copy)]
#[cfg_attr(feature = "std", derive(Debug))]
#[non_exhaustive]
pub struct Course<'a> {
    /// The record.
    pub deal: &'a Deal,
    /// What version 2 keeps beside it.
    pub annex: Option<&'a Annex>,
}

impl<'a> Course<'a> {
    /// The course of `deal`.
    pub fn new(deal: &'a Deal, annex: Option<&'a Annex>) -> Self {
        Course { deal, annex }
    }

    /// The number of cycles that run, which notice makes fewer than the terms say.
    pub fn cycles(&self) -> u32 {
        self.annex.map_or(self.deal.terms.cycles, |annex| annex.cycles)
    }

    /// Every cycle that runs, in order.
    pub fn all_cycles(&self) -> impl DoubleEndedIterator<Item = Cycle> {
        (1..=self.cycles()).map(Cycle)
    }

    /// Refuses a cycle that does not run.
    pub fn ensure_cycle(&self, cycle: Cycle) -> Result<(), Refusal> {
        Refusal::UnknownCycle.unless((1..=self.cycles()).contains(&cycle.0))
    }

    /// The windows after acceptance.
    pub fn schedule(&self) -> Schedule<'a> {
        Schedule::new(&self.deal.terms, self.deal.started_at).ending_after(self.cycles())
    }

    /// Whether its first cycle has begun at `now`, and it has not ended.
    pub fn is_under_way(&self, now: Timestamp) -> bool {
        self.deal.status == Status::Active && now >= self.deal.started_at
    }

    /// The cycles that have begun at `now`. It is 0 unless the deal is [under way](Self::is_under_way).
    pub fn cycles_begun(&self, now: Timestamp) -> u32 {
        if self.is_under_way(now) {
            self.schedule().cycle_at(now).0.min(self.cycles())
        } else {
            0
        }
    }

    /// The deal that this one follows, if this one has not begun at `now` and still may.
    pub fn awaited_predecessor(&self, now: Timestamp) -> Option<DealId> {
        let may_begin = match self.deal.status {
            Status::Open => now < self.deal.accept_window().end,
            Status::Active => now < self.deal.started_at,
            _ => false,
        };
        self.annex?.provisions.follows.filter(|_| may_begin).map(|follows| follows.deal)
    }

    /// The first time at which the deal can be settled, as things stand.
    pub fn settles_at(&self) -> Timestamp {
        let (deal, schedule) = (self.deal, self.schedule());
        match deal.terms.judge {
            Judge::Contract if deal.demands.open > 0 => schedule.answer(deal.demands.made).end,
            Judge::Arbiter(_) if !deal.reported => schedule.report().end,
            _ => schedule.complaint().end,
        }
    }

    /// The phase at `now`.
    pub fn phase(&self, now: Timestamp) -> Phase {
        let (phase, _) = self.phase_and_end(now);
        phase
    }

    /// When time alone ends the phase that the deal is in at `now`.
    pub fn phase_end(&self, now: Timestamp) -> Option<Timestamp> {
        let (_, end) = self.phase_and_end(now);
        end
    }

    pub(crate) fn phase_and_end(&self, now: Timestamp) -> (Phase, Option<Timestamp>) {
        let (deal, schedule) = (self.deal, self.schedule());
        let cycle = schedule.cycle_at(now);
        let in_cycles = cycle.0 <= self.cycles();
        let (phase, end) = match deal.status {
            Status::Open if now < deal.accept_window().end => (Phase::Accepting, deal.accept_window().end),
            Status::Open => return (Phase::Refundable, None),
            Status::Active if self.awaited_predecessor(now).is_some() => (Phase::Quiet, deal.started_at),
            Status::Active if in_cycles && now < schedule.query(cycle).end => {
                (Phase::Query(cycle), schedule.query(cycle).end)
            }
            Status::Active if in_cycles => (Phase::Proof(cycle), schedule.proof(cycle).end),
            Status::Active if now < schedule.bubble().end => (Phase::Quiet, schedule.bubble().end),
            Status::Active if now < schedule.complaint().end => (Phase::Complaint, schedule.complaint().end),
            Status::Active if now < self.settles_at() => (Phase::Resolution, self.settles_at()),
            Status::Active => return (Phase::Settleable, None),
            _ => return (Phase::Ended, None),
        };
        (phase, Some(end))
    }

    /// The split that `party` approves at `now`, as the client's share.
    pub fn approved_split(&self, party: Party, now: Timestamp) -> Option<Balance> {
        let (Approval { cycle, to_client }, schedule) = (self.deal.approvals[party], self.schedule());
        let stands = self.deal.status == Status::Active
            && now < schedule.bubble().end
            && cycle == schedule.cycle_at(now).0;
        stands.then_some(to_client)
    }

    /// What `party` can have back at `now` of its deposit for the cycles that notice took away.
    ///
    /// An open demand or a silent arbiter can put the settlement off until the end that was first agreed on. No verdict
    /// can touch this money, so it need not wait for that, unless a promise counts on it.
    pub fn unused_deposit(&self, party: Party, now: Timestamp) -> Balance {
        let (deal, terms) = (self.deal, &self.deal.terms);
        let is_due = deal.status == Status::Active && now >= self.schedule().complaint().end;
        let Some(annex) = self.annex.filter(|_| is_due && !deal.has_promises[party]) else { return 0 };
        let unused = terms.deposit_for(party, terms.cycles.saturating_sub(annex.cycles));
        unused.unwrap_or(0).saturating_sub(annex.returned[party])
    }

    /// Whether a `clear` by `party` would remove anything.
    pub fn can_clear(&self, party: Party) -> bool {
        let has_annex_to_clear =
            party == Party::Client && self.annex.is_some() && self.deal.status.has_ended();
        has_annex_to_clear || self.deal.can_clear(party)
    }

    /// The shares at settlement.
    pub fn payouts(&self, rates: Rates, faults: Faults) -> Result<Payouts, Refusal> {
        Payouts::after_cycles(&self.deal.terms, self.cycles(), rates, faults)
    }
}
