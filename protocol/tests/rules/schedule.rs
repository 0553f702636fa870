#![allow(clippy::disallowed_methods, reason = "these are the methods for a deal with no annex")]

use crate::{opened, running, terms, ARBITER};
use rcsp_protocol::{
    Cycle, Deal, Demands, Phase, Phase::*, Refusal, Schedule, Terms, Window, Windows, MAX_CYCLES, MAX_WINDOW,
};

/// Each phase from `start` on, with its first millisecond. Each must also name its own end.
fn phases(deal: &Deal, start: u64) -> Vec<(u64, Phase)> {
    let (mut phases, mut end) = (Vec::<(u64, Phase)>::new(), Some(start));
    for now in start..2000 {
        let (phase, until) = deal.phase(now);
        if phases.last().is_none_or(|&(_, last)| last != phase) {
            assert_eq!(end, Some(now), "the phase before {phase:?} named another end");
            phases.push((now, phase));
            end = until;
        }
        assert_eq!(until, end);
    }
    assert_eq!(end, None);
    phases
}

#[test]
fn a_window_holds_its_start_and_not_its_end() {
    let verdicts = [9, 10, 14, 15].map(|now| Window::lasting(10, 5).ensure_contains(now));
    assert_eq!(verdicts, [Err(Refusal::TooEarly), Ok(()), Ok(()), Err(Refusal::TooLate)]);
}

#[test]
fn an_offer_lapses_with_its_accept_window() {
    assert_eq!(phases(&opened(terms()), 900), [(900, Accepting), (1400, Refundable)]);
}

#[test]
fn the_phases_follow_each_other_with_no_gap() {
    let expected = [
        (1000, Query(Cycle(1))),
        (1010, Proof(Cycle(1))),
        (1030, Query(Cycle(2))),
        (1040, Proof(Cycle(2))),
        (1060, Quiet),
        (1065, Complaint),
        (1105, Settleable),
    ];
    assert_eq!(phases(&running(Terms { cycles: 2, ..terms() }), 1000), expected);
}

#[test]
fn with_no_quiet_period_complaints_follow_the_last_proof_window() {
    let deal = running(Terms { windows: Windows { quiet: 0, ..terms().windows }, ..terms() });
    assert_eq!(phases(&deal, 1119), [(1119, Proof(Cycle(4))), (1120, Complaint), (1160, Settleable)]);
}

#[test]
fn each_demand_adds_an_answer_window_until_all_are_decided() {
    let with = |open| Deal { demands: Demands { made: 3, open, cleared: 3 - open }, ..running(terms()) };
    assert_eq!(phases(&with(1), 1164), [(1164, Complaint), (1165, Resolution), (1165 + 3 * 7, Settleable)]);
    assert_eq!(phases(&with(0), 1164), [(1164, Complaint), (1165, Settleable)]);
}

#[test]
fn an_arbiter_has_time_for_a_demand_in_every_cycle_and_then_for_its_report() {
    let deal = running(Terms { judge: ARBITER, ..terms() });
    assert_eq!(deal.schedule().answer(0), Window { start: 1125, end: 1165 + 4 * 7 });
    assert_eq!(phases(&deal, 1165), [(1165, Resolution), (1165 + 4 * 7 + 9, Settleable)]);
    assert_eq!(phases(&Deal { reported: true, ..deal }, 1165), [(1165, Settleable)]);
}

#[test]
fn the_longest_schedule_is_exact_and_fits_a_json_number() {
    let w = MAX_WINDOW;
    let windows = Windows { accept: w, query: w, proof: w, quiet: w, complaint: w, answer: w, report: w };
    let terms = Terms { judge: ARBITER, cycles: MAX_CYCLES, windows, ..terms() };
    assert_eq!(terms.validate(), Ok(()));
    let schedule = Schedule::new(&terms, 0);
    assert_eq!(schedule.report().end, (3 * 4096 + 3) * w);
    assert!(schedule.report().end < 1 << 52);
    assert_eq!(schedule.cycle_at(u64::MAX), Cycle(4097));
}
