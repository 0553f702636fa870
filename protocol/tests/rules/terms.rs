use crate::{terms, ARBITER};
use rcsp_protocol::{Balance, Judge, Refusal, Refusal::*, Shape, Terms, Windows, MAX_WINDOW};

fn validate(judge: Judge, change: impl FnOnce(&mut Terms)) -> Result<(), Refusal> {
    let mut terms = Terms { judge, ..terms() };
    change(&mut terms);
    terms.validate()
}

#[test]
fn the_three_roles_are_three_accounts() {
    assert_eq!(validate(Judge::Contract, |terms| terms.server = terms.client), Err(SameParty));
    for party in [terms().client, terms().server] {
        assert_eq!(validate(Judge::Arbiter(party), |_| {}), Err(SameParty));
    }
}

#[test]
fn a_deal_has_1_to_4096_cycles() {
    let verdicts = [0, 1, 4096, 4097].map(|cycles| validate(ARBITER, |terms| terms.cycles = cycles));
    assert_eq!(verdicts, [Err(BadCycleCount), Ok(()), Ok(()), Err(BadCycleCount)]);
}

#[test]
fn only_a_window_that_nobody_acts_in_may_be_empty() {
    let windows: [fn(&mut Windows) -> &mut u64; 6] = [
        |w| &mut w.accept,
        |w| &mut w.query,
        |w| &mut w.proof,
        |w| &mut w.complaint,
        |w| &mut w.answer,
        |w| &mut w.report,
    ];
    for window in windows {
        let verdicts = [0, 1, MAX_WINDOW, MAX_WINDOW + 1]
            .map(|len| validate(ARBITER, |terms| *window(&mut terms.windows) = len));
        assert_eq!(verdicts, [Err(BadWindow), Ok(()), Ok(()), Err(BadWindow)]);
    }
    assert_eq!(
        validate(Judge::Contract, |terms| (terms.windows.quiet, terms.windows.report) = (0, 0)),
        Ok(())
    );
    assert_eq!(validate(Judge::Contract, |terms| terms.windows.quiet = MAX_WINDOW + 1), Err(BadWindow));
}

#[test]
fn a_query_and_a_piece_each_fit_one_call_and_a_response_16_mib() {
    let shaped = |[query_len, pieces, piece_len]: [u32; 3]| {
        validate(ARBITER, |terms| terms.shape = Shape { query_len, pieces, piece_len })
    };
    for shape in [[17, 1, 17], [15_600, 1, 15_600], [48, 4096, 4096]] {
        assert_eq!(shaped(shape), Ok(()), "{shape:?}");
    }
    for shape in [
        [16, 1, 17],
        [17, 1, 16],
        [15_601, 1, 17],
        [17, 1, 15_601],
        [17, 0, 17],
        [17, 4097, 17],
        [48, 4096, 4097],
    ] {
        assert_eq!(shaped(shape), Err(BadShape), "{shape:?}");
    }
}

#[test]
fn refunds_and_other_services_need_an_arbiter() {
    let changes: [fn(&mut Terms); 4] = [
        |terms| terms.maxima.client_refund = 1,
        |terms| terms.maxima.server_refund = 1,
        |terms| terms.shape.query_len = 49,
        |terms| terms.shape.piece_len = 2081,
    ];
    for change in changes {
        assert_eq!(
            (validate(Judge::Contract, change), validate(ARBITER, change)),
            (Err(NeedsArbiter), Ok(()))
        );
    }
}

#[test]
fn deposits_and_demand_fees_must_add_up_without_overflow() {
    let room = Balance::MAX / 4 - (100 + 50 + 50);
    assert_eq!(validate(Judge::Contract, |terms| terms.demand_fee = room), Ok(()));
    assert_eq!(validate(Judge::Contract, |terms| terms.demand_fee = room + 1), Err(Overflow));
    assert_eq!(validate(Judge::Contract, |terms| terms.maxima.price = Balance::MAX), Err(Overflow));
    assert_eq!(validate(Judge::Contract, |terms| terms.maxima.penalty = Balance::MAX / 7), Err(Overflow));
}
