//! The server's next step in one deal. No I/O, and no clock but the chain's.

use super::record::{Hold, Record};
use crate::{
    deal::{dispute::CYCLES_AT_ONCE, EndStep},
    reconcile::Next,
    service::sealed::Sealed,
};
use rcsp_chain::DealView;
use rcsp_protocol::{board::Dispute, verdict::Standing, Cycle, Delivery, Judge, Party, Phase, Sha2};

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Step {
    CheckSetup,
    Accept,
    Decline,
    Respond(Cycle),
    /// From this piece on.
    Publish(Cycle, u32),
    Complain(Vec<Cycle>),
    Answer(Cycle),
    Relay,
    Release,
    /// The deal has lapsed, and taking the refund is the client's business.
    Forget,
    End(EndStep),
    Wait(Next),
}

/// The cycles whose slots [`next_step`] looks at.
pub(super) fn cycles_of_interest(view: &DealView) -> Vec<Cycle> {
    match view.deal.phase(view.head.time).0 {
        Phase::Proof(cycle) => vec![cycle],
        Phase::Complaint | Phase::Resolution => view.deal.terms.all_cycles().collect(),
        _ => Vec::new(),
    }
}

pub(super) fn next_step(view: &DealView, record: &Record, sealed: &Sealed) -> Step {
    let (deal, now) = (&view.deal, view.head.time);
    let (phase, end) = deal.phase(now);
    let until_phase_ends = Step::Wait(Next::At(end.unwrap_or(now)));
    match phase {
        Phase::Accepting if record.declined.is_some() || !is_as_admitted(view, record) => Step::Decline,
        Phase::Accepting if record.go_ahead.is_none() => until_phase_ends,
        Phase::Accepting if !record.setup_checked => Step::CheckSetup,
        Phase::Accepting if now < record.accept_from => Step::Wait(Next::At(record.accept_from)),
        Phase::Accepting => Step::Accept,
        Phase::Proof(cycle) if view.query(cycle).is_some() => match view.response(cycle) {
            None => Step::Respond(cycle),
            Some(slot)
                if deal.terms.delivery == Delivery::Chain && slot.published < deal.terms.shape.pieces =>
            {
                Step::Publish(cycle, slot.published)
            }
            Some(_) => until_phase_ends,
        },
        Phase::Query(_) | Phase::Proof(_) | Phase::Quiet => until_phase_ends,
        Phase::Complaint | Phase::Resolution => in_dispute(view, record, sealed, phase),
        // The data stay until the settlement is final.
        Phase::Refundable | Phase::Ended if record.hold != Hold::Released => Step::Release,
        Phase::Refundable => Step::Forget,
        Phase::Settleable | Phase::Ended => Step::End(EndStep::of(view, Party::Server)),
    }
}

/// Until the server has agreed, a client can let its offer lapse, clear it, and open the same id on any terms.
fn is_as_admitted(DealView { deal, .. }: &DealView, record: &Record) -> bool {
    record.hold == Hold::Needed
        && deal.terms == record.track.terms
        && deal.price_agreement == record.price.agreement_id::<Sha2>(deal.terms.client, deal.terms.server)
}

fn in_dispute(view: &DealView, record: &Record, sealed: &Sealed, phase: Phase) -> Step {
    let (deal, windows) = (&view.deal, &view.deal.terms.windows);
    let standing_at = |dispute: Dispute| {
        let is_at = move |cycle: &Cycle| view.query(*cycle).is_some_and(|slot| slot.dispute == dispute);
        deal.terms.all_cycles().filter(is_at).filter(|cycle| !record.disputed.contains(cycle))
    };
    if phase == Phase::Complaint {
        let bad =
            standing_at(Dispute::None).filter(|&cycle| sealed.standing(view, cycle) == Standing::BadQuery);
        let cycles: Vec<Cycle> = bad.take(CYCLES_AT_ONCE).collect();
        if !cycles.is_empty() {
            return Step::Complain(cycles);
        }
    }
    let can_answer = view.head.time < deal.schedule().answer(deal.demands.made).end;
    match (deal.terms.judge, standing_at(Dispute::Demanded).next()) {
        (Judge::Contract, Some(cycle)) => Step::Answer(cycle),
        (Judge::Arbiter(_), _) if phase == Phase::Resolution && can_answer && !record.relayed => Step::Relay,
        _ => Step::Wait(Next::watch_phase(view, windows.complaint.min(windows.answer))),
    }
}
