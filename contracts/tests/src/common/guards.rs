//! Every message, with one thing wrong at a time.

use super::{
    interface::changing_messages,
    offer::*,
    scenes::{self, Scene, EVER},
    world::*,
};
use rcsp_chain::Call;
use rcsp_protocol::Refusal::*;
use std::collections::HashMap;

/// The call with other bytes `at` this offset of its arguments: 0 for its deal, 32 for its cycle.
fn patched(call: &Call, at: usize, bytes: &[u8]) -> Call {
    let mut call = call.clone();
    call.input[4 + at..][..bytes.len()].copy_from_slice(bytes);
    call
}

#[test]
fn every_message_that_changes_a_deal_has_a_scene() {
    let mut staged: Vec<_> = scenes::all().map(|scene| scene.call.name).collect();
    staged.sort();
    assert_eq!(staged, changing_messages());
}

#[test]
fn each_message_announces_itself_under_its_deal_and_takes_effect_once() {
    for Scene { mut world, deal, call, callers, event, again, .. } in scenes::all() {
        let receipt = world.send(callers[0], &call);
        assert_eq!((receipt.events, receipt.topics), (vec![event], vec![deal.id().0]), "{call:?}");
        assert_eq!(world.probe(callers[0], &call), again, "{call:?}");
    }
}

#[test]
fn each_message_is_refused_from_the_wrong_caller() {
    for Scene { mut world, call, callers, .. } in scenes::all() {
        for caller in EVERYONE {
            let refused = world.probe(caller, &call) == Err(WrongCaller);
            assert_eq!(refused, !callers.contains(&caller), "{call:?} from {caller}");
        }
    }
}

#[test]
fn each_message_passes_in_the_first_and_last_millisecond_of_its_window_and_not_outside() {
    for Scene { mut world, call, callers, window, .. } in scenes::all() {
        let mut at = |time| world.at(time).probe(callers[0], &call);
        if window.start != EVER.start {
            assert_eq!([at(window.start - 1), at(window.start)], [Err(TooEarly), Ok(())], "{call:?}");
        }
        if window.end != EVER.end {
            assert_eq!([at(window.end - 1), at(window.end)], [Ok(()), Err(TooLate)], "{call:?}");
        }
    }
}

#[test]
fn each_message_takes_its_exact_amount_or_no_money_at_all() {
    for Scene { mut world, call, callers, .. } in scenes::all() {
        if call.value == 0 {
            let trap = world.dry_run(callers[0], &call.clone().paying(1)).expect_err(call.name);
            assert_eq!(<&str>::from(trap), "ContractTrapped", "{call:?}");
            continue;
        }
        for value in [0, call.value - 1, call.value + 1] {
            assert_eq!(world.refusal(callers[0], &call.clone().paying(value)), WrongAmount, "{call:?}");
        }
    }
}

#[test]
fn each_message_is_refused_for_a_deal_that_does_not_exist() {
    for Scene { mut world, call, callers, .. } in scenes::all() {
        let expected = match call.name {
            "open" | "open_annexed" => BadAgreement,
            "clear_watcher_pages" => NothingToClear,
            _ => UnknownDeal,
        };
        assert_eq!(world.refusal(callers[0], &patched(&call, 0, &[0xee; 32])), expected, "{call:?}");
    }
}

#[test]
fn each_message_is_refused_for_another_cycle() {
    for Scene { mut world, call, callers, .. } in scenes::all() {
        let cycles_0_1_3_5 = match call.name {
            "query" | "respond" | "publish" => {
                [Err(UnknownCycle), Err(TooLate), Err(TooEarly), Err(UnknownCycle)]
            }
            "complain" => [Err(UnknownCycle), Err(NoEvidence), Err(NoQuery), Err(UnknownCycle)],
            "demand" => [Err(UnknownCycle), Ok(()), Err(NoQuery), Err(UnknownCycle)],
            "answer" | "concede" => [Err(UnknownCycle), Err(NotDemanded), Err(NoQuery), Err(UnknownCycle)],
            "approve_close" => [Err(TooLate), Err(TooLate), Err(TooEarly), Err(TooEarly)],
            _ => continue,
        };
        let got =
            [0u32, 1, 3, 5].map(|cycle| world.probe(callers[0], &patched(&call, 32, &cycle.to_le_bytes())));
        assert_eq!(got, cycles_0_1_3_5, "{call:?}");
    }
}

/// Worlds in which `deal` is open, active, declined, lapsed, settled and closed.
fn stages(deal: &Offer) -> [World; 6] {
    let [mut open, mut active, mut declined, mut lapsed, mut settled, mut closed] =
        [(); 6].map(|()| World::new());
    open.open(deal);
    active.start(deal);
    declined.open(deal).send(SERVER, &deal.call("decline", ()));
    lapsed.open(deal).at(MUCH_LATER).send(CLIENT, &deal.call("refund", ()));
    settled.start(deal).settle(deal);
    closed.start(deal).send(CLIENT, &deal.approve(1, 0));
    closed.send(SERVER, &deal.approve(1, 0));
    [open, active, declined, lapsed, settled, closed]
}

#[test]
fn each_message_is_refused_at_another_stage_of_the_deal() {
    let mut with_and_without_annex = HashMap::new();
    for Scene { call, callers, window, deal: Offer { provisions, .. }, .. } in scenes::all() {
        let stages = with_and_without_annex
            .entry(provisions.is_some())
            .or_insert_with(|| stages(&Offer { provisions, ..Offer::new() }));
        let (wrong_stages, expected): (&[usize], _) = match call.name {
            "open" | "open_annexed" => (&[0, 1, 2, 3, 4, 5], DealExists),
            "withdraw" => (&[0, 1, 2, 3, 4, 5], NoCredit),
            "accept" | "accept_annexed" | "decline" | "refund" => (&[1, 2, 3, 4, 5], WrongStatus),
            "clear" => (&[0, 1], WrongStatus),
            "appoint" | "dismiss" => (&[2, 3, 4, 5], WrongStatus),
            "clear_watcher_pages" => (&[0, 1, 2, 3, 4, 5], NothingToClear),
            _ => (&[0, 2, 3, 4, 5], WrongStatus),
        };
        for &stage in wrong_stages {
            assert_eq!(
                stages[stage].at(window.start).refusal(callers[0], &call),
                expected,
                "{call:?} at {stage}"
            );
        }
    }
}

#[test]
fn input_that_is_cut_short_or_names_no_message_is_unreadable() {
    const COULD_NOT_READ_INPUT: [u8; 2] = [1, 1];
    for Scene { mut world, mut call, callers, deal, .. } in scenes::all() {
        call.input.pop();
        for call in [call, deal.call("terminate", ())] {
            assert_eq!(world.dry_run(callers[0], &call).unwrap().output, COULD_NOT_READ_INPUT, "{call:?}");
        }
    }
}
