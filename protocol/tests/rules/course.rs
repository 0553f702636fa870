//! How notice and a later start change a deal's windows and shares.

use crate::{for_all, opened, running, terms, ARBITER};
use proptest::prelude::*;
use rcsp_protocol::{
    Annex, Course, Cycle, Deal, DealId, Demands, Faults, Party, Payouts, Phase, Phase::*, Provisions, Rates,
    Refusal, Status, Succession, Terms, Window,
};

fn annex(follows: Option<Succession>) -> Annex {
    Annex::new(&terms(), Provisions { notice: 1, follows }).unwrap()
}

fn after_notice(cycles: u32) -> Annex {
    Annex { has_notice: true, cycles, ..annex(None) }
}

/// Each phase from `start` on, with its first millisecond, by the ends that the phases name.
fn phases(course: Course, start: u64) -> Vec<(u64, Phase)> {
    let starts = std::iter::successors(Some(start), |&now| {
        course.phase_end(now).inspect(|end| assert_eq!(course.phase(end - 1), course.phase(now)))
    });
    starts.map(|now| (now, course.phase(now))).collect()
}

#[test]
fn a_renewal_is_quiet_until_its_later_start() {
    let annex = annex(Some(Succession { deal: DealId([7; 32]), starts_at: 1000 }));
    let deal = running(terms());
    let course = Course::new(&deal, Some(&annex));
    assert_eq!(phases(course, 950)[..3], [(950, Quiet), (1000, Query(Cycle(1))), (1010, Proof(Cycle(1)))]);
    assert_eq!([999, 1000].map(|now| course.awaited_predecessor(now)), [Some(DealId([7; 32])), None]);
    assert_eq!([999, 1000, 1029, 1030, u64::MAX].map(|now| course.cycles_begun(now)), [0, 1, 1, 2, 4]);
    assert_eq!([950, 1000, 1001].map(|accepted_at| annex.provisions.start(accepted_at)), [1000, 1000, 1001]);
}

#[test]
fn after_notice_the_phases_follow_the_last_cycle_that_runs() {
    let (deal, annex) = (running(terms()), after_notice(2));
    let course = Course::new(&deal, Some(&annex));
    let expected = [(1040, Proof(Cycle(2))), (1060, Quiet), (1065, Complaint), (1105, Settleable)];
    assert_eq!(phases(course, 1040), expected);
    assert_eq!(Vec::from_iter(course.all_cycles()), [Cycle(1), Cycle(2)]);
}

#[test]
fn notice_opens_the_windows_for_answers_and_the_report_sooner_and_closes_them_no_sooner() {
    let annex = after_notice(2);
    let demanded = Deal { demands: Demands { made: 2, open: 1, cleared: 1 }, ..running(terms()) };
    let course = Course::new(&demanded, Some(&annex));
    assert_eq!(course.schedule().answer(2), Window { start: 1065, end: 1165 + 2 * 7 });
    assert_eq!(phases(course, 1105), [(1105, Resolution), (1165 + 2 * 7, Settleable)]);

    let arbitrated = running(Terms { judge: ARBITER, ..terms() });
    let schedule = Course::new(&arbitrated, Some(&annex)).schedule();
    assert_eq!(schedule.report(), Window { start: 1105, end: 1165 + 4 * 7 + 9 });
}

#[test]
fn the_longest_notice_period_leaves_the_cycles_that_were_agreed_on() {
    let annex = Annex::new(&terms(), Provisions { notice: 4096, follows: None }).unwrap();
    assert_eq!(annex.cycles_after_notice(&running(terms()), 1000), Ok(4));
    assert_eq!(annex.cycles_after_notice(&opened(terms()), 1000), Err(Refusal::WrongStatus));
}

#[test]
fn the_unused_deposit_is_due_from_the_end_of_the_complaint_window_until_the_settlement() {
    let (deal, annex) = (running(terms()), after_notice(1));
    let due = |deal, now| Party::BOTH.map(|party| Course::new(deal, Some(&annex)).unused_deposit(party, now));
    assert_eq!([due(&deal, 1074), due(&deal, 1075)], [[0, 0], [3 * 150, 3 * 50]]);
    assert_eq!(due(&Deal { status: Status::Settled, ..deal.clone() }, 1075), [0, 0]);
}

#[test]
fn after_notice_the_shares_add_up_and_never_touch_the_unused_deposits() {
    let rates = [0..200u128, 0..200, 0..200, 0..200];
    for_all(
        (0..=4u32, [0..3u32, 0..3, 0..3, 0..3], rates, any::<bool>()),
        |(cycles, faults, rates, has_arbiter)| {
            let [client, server, client_frivolous, server_frivolous] = faults;
            let [price, penalty, client_refund, server_refund] = rates;
            let (terms, faults) = match has_arbiter {
                true => (
                    Terms {
                        judge: ARBITER,
                        maxima: Rates { client_refund: 20, server_refund: 30, ..terms().maxima },
                        ..terms()
                    },
                    Faults { client, server, client_frivolous, server_frivolous },
                ),
                false => (terms(), Faults { client, server, ..Faults::NONE }),
            };
            let payouts = Payouts::after_cycles(
                &terms,
                cycles,
                Rates { price, penalty, client_refund, server_refund },
                faults,
            );
            if client + server + faults.client_frivolous.max(faults.server_frivolous) > cycles {
                return assert_eq!(payouts, Err(Refusal::ImpossibleFaults));
            }
            let (payouts, unused) = (payouts.unwrap(), u128::from(4 - cycles));
            let [of_client, of_server] = if has_arbiter { [180, 70] } else { [150, 50] };
            assert_eq!(payouts.client + payouts.server + payouts.arbiter, 4 * (of_client + of_server));
            assert!(
                payouts.client >= unused * of_client && payouts.server >= unused * of_server,
                "{payouts:?}"
            );
        },
    );
}

#[test]
fn no_more_cycles_are_paid_than_the_terms_have() {
    assert_eq!(
        Payouts::after_cycles(&terms(), 5, Rates::default(), Faults::NONE),
        Err(Refusal::BadCycleCount)
    );
}
