use crate::{for_all, terms, ARBITER};
use proptest::{collection::vec, prelude::*};
use rcsp_protocol::{pay_promises, Balance, Faults, Judge, Payouts, Rates, Refusal, Terms};

/// Zero, small, or so large that 4,096 cycles of it nearly overflow.
fn amount() -> impl Strategy<Value = Balance> {
    prop_oneof![Just(0), 0..100u128, 0..1u128 << 110]
}

fn rates() -> impl Strategy<Value = Rates> {
    [amount(), amount(), amount(), amount()].prop_map(|[price, penalty, client_refund, server_refund]| {
        Rates { price, penalty, client_refund, server_refund }
    })
}

/// Valid terms, rates that may exceed their maxima, and counters that the judge can arrive at.
fn endings(judge: Judge) -> impl Strategy<Value = (Terms, Rates, Faults)> {
    let cycles = prop_oneof![1..5u32, 1..=4096u32];
    (cycles, rates(), rates(), any::<[u32; 4]>()).prop_map(move |(cycles, mut maxima, rates, dice)| {
        let server = dice[0] % (cycles + 1);
        let client = dice[1] % (cycles - server + 1);
        let frivolous = |die: u32| if judge == ARBITER { die % (cycles - server - client + 1) } else { 0 };
        if judge == Judge::Contract {
            (maxima.client_refund, maxima.server_refund) = (0, 0);
        }
        let terms = Terms { judge, cycles, maxima, ..terms() };
        assert_eq!(terms.validate(), Ok(()));
        let (client_frivolous, server_frivolous) = (frivolous(dice[2]), frivolous(dice[3]));
        (terms, rates, Faults { client, server, client_frivolous, server_frivolous })
    })
}

fn signed<const N: usize>(amounts: [Balance; N]) -> [i128; N] {
    amounts.map(|amount| amount.try_into().unwrap())
}

fn deposits(Terms { cycles, maxima: max, .. }: &Terms) -> [i128; 2] {
    let per_cycle = [max.price + max.penalty + max.server_refund, max.penalty + max.client_refund];
    signed(per_cycle.map(|amount| amount * Balance::from(*cycles)))
}

fn paid(terms: &Terms, rates: Rates, faults: Faults) -> [i128; 3] {
    let Payouts { client, server, arbiter } = Payouts::at_settlement(terms, rates, faults).unwrap();
    signed([client, server, arbiter])
}

#[test]
fn with_the_contract_as_judge_the_shares_are_the_formulas() {
    for_all(endings(Judge::Contract), |(terms, rates, faults)| {
        let [price, penalty] =
            signed([rates.price.min(terms.maxima.price), rates.penalty.min(terms.maxima.penalty)]);
        let [cycles, y_c, y_s] = [terms.cycles, faults.client, faults.server].map(i128::from);
        let [client, server] = deposits(&terms);
        let expected = [
            client - price * (cycles - y_s) + penalty * (y_s - y_c),
            server + price * (cycles - y_s) + penalty * (y_c - y_s),
            0,
        ];
        assert_eq!(paid(&terms, rates, faults), expected);
    });
}

#[test]
fn with_an_arbiter_the_shares_are_the_formulas() {
    for_all(endings(ARBITER), |(terms, rates, faults)| {
        let max = terms.maxima;
        let [price, penalty, l1, l2] = signed([
            rates.price.min(max.price),
            rates.penalty.min(max.penalty),
            rates.client_refund.min(max.client_refund),
            rates.server_refund.min(max.server_refund),
        ]);
        let [cycles, y_c, y_s, f_c, f_s] =
            [terms.cycles, faults.client, faults.server, faults.client_frivolous, faults.server_frivolous]
                .map(i128::from);
        let [client, server] = deposits(&terms);
        let expected = [
            client - price * (cycles - y_s) - penalty * (y_c + f_c) + l1 * y_s - l2 * y_c,
            server + price * (cycles - y_s) - penalty * (y_s + f_s) - l1 * y_s + l2 * y_c,
            penalty * (y_s + y_c + f_s + f_c),
        ];
        assert_eq!(paid(&terms, rates, faults), expected);
    });
}

#[test]
fn shares_and_promises_add_up_to_the_deposits() {
    let promises = || vec(prop_oneof![9 => amount(), 1 => Just(Balance::MAX)], 0..=8);
    let endings = prop_oneof![endings(Judge::Contract), endings(ARBITER)];
    for_all((endings, [promises(), promises()]), |((terms, rates, faults), promised)| {
        let payouts = Payouts::at_settlement(&terms, rates, faults).unwrap();
        let mut total = payouts.arbiter;
        for (share, promised) in [payouts.client, payouts.server].into_iter().zip(promised) {
            let mut paid = promised.clone();
            let rest = pay_promises(share, &mut paid);
            assert!(paid.iter().zip(&promised).all(|(paid, promised)| paid <= promised));
            assert!(paid == promised || rest == 0, "a party kept money while a promise went short");
            total += rest + paid.iter().sum::<Balance>();
        }
        assert_eq!(signed([total]), [deposits(&terms).iter().sum()]);
    });
}

#[test]
fn promises_are_paid_in_order_while_the_share_lasts() {
    let mut amounts = [30, 0, 50, 40, 1];
    assert_eq!(pay_promises(100, &mut amounts), 0);
    assert_eq!(amounts, [30, 0, 50, 20, 0]);
}

#[test]
fn counters_that_the_cycles_cannot_produce_pay_nothing() {
    let settle = |[client, server, client_frivolous, server_frivolous]: [u32; 4]| {
        let faults = Faults { client, server, client_frivolous, server_frivolous };
        Payouts::at_settlement(&Terms { judge: ARBITER, ..terms() }, terms().maxima, faults).map(drop)
    };
    assert_eq!(settle([1, 1, 2, 2]), Ok(()));
    for counters in [[5, 0, 0, 0], [2, 3, 0, 0], [1, 1, 3, 0], [1, 1, 0, 3], [u32::MAX, 1, 0, 0]] {
        assert_eq!(settle(counters), Err(Refusal::ImpossibleFaults), "{counters:?}");
    }
}

#[test]
fn a_close_by_consent_splits_the_two_deposits_and_no_more() {
    assert_eq!(Payouts::by_consent(&terms(), 300), Ok(Payouts { client: 300, server: 500, arbiter: 0 }));
    assert_eq!(Payouts::by_consent(&terms(), 800), Ok(Payouts { client: 800, server: 0, arbiter: 0 }));
    assert_eq!(Payouts::by_consent(&terms(), 801), Err(Refusal::SplitTooLarge));
}
