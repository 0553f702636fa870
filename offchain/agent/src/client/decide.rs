//! The client's next step in one deal. No I/O, and no clock but the chain's.

use super::record::{Audit, Handover, Record};
use crate::{
    deal::{dispute::CYCLES_AT_ONCE, EndStep},
    reconcile::Next,
};
use rcsp_chain::DealView;
use rcsp_protocol::{board::Dispute, Cycle, Delivery, Judge, Millis, Party, Phase, Terms, Timestamp};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    HandOver,
    Refund,
    Query(Cycle),
    Audit(Vec<Cycle>),
    /// Cycles that all failed in the same way, so that their calls weigh the same.
    Complain(Vec<Cycle>),
    Demand(Vec<Cycle>),
    CollectRelayed(Vec<Cycle>),
    Renew,
    End(EndStep),
    Wait(Next),
}

/// The cycles whose slots [`next_step`] looks at.
pub(super) fn cycles_of_interest(view: &DealView, record: &Record) -> Vec<Cycle> {
    let is_open = |cycle: &Cycle| record.audits.get(cycle).is_none_or(|audit| audit.is_failure());
    view.deal.terms.all_cycles().filter(is_open).collect()
}

/// How long to leave a server alone that did not deliver.
fn retry_pause(terms: &Terms) -> Millis {
    (terms.windows.proof.min(terms.windows.complaint) / 4).clamp(1, 600_000)
}

pub(super) fn next_step(view: &DealView, record: &Record, renews: bool) -> Step {
    let windows = &view.deal.terms.windows;
    match view.deal.phase(view.head.time).0 {
        Phase::Accepting if record.handover == Handover::Uploaded => Step::HandOver,
        Phase::Accepting if record.opens_by_itself(view.head.time) => Step::HandOver,
        // Cycle 1 starts with the acceptance.
        Phase::Accepting => Step::Wait(Next::watch_phase(view, windows.query)),
        Phase::Refundable => Step::Refund,
        Phase::Query(cycle) if view.query(cycle).is_none() && !record.audits.contains_key(&cycle) => {
            Step::Query(cycle)
        }
        Phase::Query(_) | Phase::Proof(_) | Phase::Quiet => in_bubble(view, record, renews),
        Phase::Complaint => in_complaint_window(view, record, renews),
        Phase::Resolution => Step::Wait(Next::watch_phase(view, windows.answer)),
        Phase::Settleable | Phase::Ended => match relayed(view, record) {
            cycles if cycles.is_empty() => Step::End(EndStep::of(view, Party::Client)),
            cycles => Step::CollectRelayed(cycles),
        },
    }
}

/// The cycles that have no result yet but could have one, split into those that the chain alone settles and those
/// whose pieces must be fetched.
fn unaudited(view: &DealView, record: &Record) -> (Vec<Cycle>, Vec<Cycle>) {
    let (schedule, terms, now) = (view.deal.schedule(), &view.deal.terms, view.head.time);
    let is_ready = |&cycle: &Cycle| match (view.query(cycle), view.response(cycle)) {
        _ if record.audits.contains_key(&cycle) || record.disputed.contains(&cycle) => false,
        (None, _) => now >= schedule.query(cycle).end,
        (Some(slot), _) if slot.dispute != Dispute::None => false,
        (_, Some(slot)) if terms.delivery == Delivery::Direct || slot.published == terms.shape.pieces => true,
        _ => now >= schedule.proof(cycle).end,
    };
    terms
        .all_cycles()
        .filter(is_ready)
        .partition(|&cycle| view.query(cycle).is_none() || view.response(cycle).is_none())
}

fn in_bubble(view: &DealView, record: &Record, renews: bool) -> Step {
    let (terms, now) = (&view.deal.terms, view.head.time);
    let (plain, to_fetch) = unaudited(view, record);
    let retry_at = record.fetch_failed_at.map_or(0, |failed| failed.saturating_add(retry_pause(terms)));
    if !plain.is_empty() {
        return Step::Audit(plain);
    }
    if !to_fetch.is_empty() && now >= retry_at {
        return Step::Audit(to_fetch);
    }
    let awaits_root = matches!(view.deal.phase(now).0, Phase::Proof(cycle) if !record.audits.contains_key(&cycle) && !to_fetch.contains(&cycle));
    idle(view, record, renews, (!to_fetch.is_empty()).then_some(retry_at), awaits_root)
}

fn in_complaint_window(view: &DealView, record: &Record, renews: bool) -> Step {
    let is_unjudged = |cycle: Cycle| {
        let judged = view.query(cycle).is_none_or(|slot| slot.dispute != Dispute::None);
        !judged && !record.disputed.contains(&cycle)
    };
    let failed = |like: fn(&Audit) -> bool| -> Vec<Cycle> {
        let cycles = record.audits.iter().filter(|&(&cycle, audit)| like(audit) && is_unjudged(cycle));
        cycles.map(|(&cycle, _)| cycle).take(CYCLES_AT_ONCE).collect()
    };
    let (plain, mut to_fetch) = unaudited(view, record);
    if !plain.is_empty() {
        return Step::Audit(plain);
    }
    let kinds =
        [failed(|audit| *audit == Audit::NoRoot), failed(|audit| matches!(audit, Audit::Failed { .. }))];
    if let Some(cycles) = kinds.into_iter().find(|cycles| !cycles.is_empty()) {
        return Step::Complain(cycles);
    }
    // A demand may cost its fee, so the server gets one more chance inside this window.
    let had_its_chance =
        record.fetch_failed_at.is_some_and(|failed| failed >= view.deal.schedule().complaint().start);
    match (to_fetch.is_empty(), had_its_chance) {
        (true, _) => idle(view, record, renews, None, false),
        (false, false) => Step::Audit(to_fetch),
        (false, true) => {
            to_fetch.truncate(CYCLES_AT_ONCE);
            Step::Demand(to_fetch)
        }
    }
}

/// Renews if that is due, and otherwise waits for the earliest thing that will be.
fn idle(view: &DealView, record: &Record, renews: bool, retry_at: Option<Timestamp>, watch: bool) -> Step {
    let (terms, now) = (&view.deal.terms, view.head.time);
    let went_well = matches!(record.audits.get(&Cycle(terms.cycles)), Some(Audit::Passed | Audit::Waived));
    let wants_renewal = renews && went_well && record.renewed_by.is_none();
    // Inside the bubble a renewal would tell the public that the audit passed. The server keeps the data until
    // settlement, which leaves the whole complaint window.
    let first_try = view.deal.schedule().bubble().end;
    let renew_at = wants_renewal.then(|| {
        record.renewal_failed_at.map_or(first_try, |failed| failed.saturating_add(retry_pause(terms)))
    });
    if renew_at.is_some_and(|time| now >= time) {
        return Step::Renew;
    }
    let until = [view.deal.phase(now).1, retry_at, renew_at].into_iter().flatten().min();
    match until {
        Some(time) if !watch => Step::Wait(Next::At(time)),
        _ => Step::Wait(Next::watch(view.head.number, terms.windows.proof, until)),
    }
}

/// The cycles whose pieces were demanded before an arbiter, and may be waiting there.
fn relayed(view: &DealView, record: &Record) -> Vec<Cycle> {
    if view.deal.terms.judge == Judge::Contract || record.collected_relayed {
        return Vec::new();
    }
    record.disputed.iter().copied().filter(|cycle| !record.audits.contains_key(cycle)).collect()
}
