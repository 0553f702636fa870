//! What a client with default settings makes of honest and hostile price lists.

use crate::{
    lab::{self, CENT},
    market::{Market, DAY, HOUR, MINUTE},
};
use rcsp_agent::{
    client::{self, Objection, Policy},
    error::DealError,
    local::Settings,
    service::{Size, Storage},
    Error, Mismatch, PriceList, Tier,
};
use rcsp_chain::{
    runtime::{EXISTENTIAL_DEPOSIT, UNIT},
    Chain, Embedded,
};
use rcsp_protocol::{Balance, Delivery, Millis, Party, Rates, Shape, Windows};

/// The list that the first release's `server init` writes for cycles of this length.
fn released_list(cycle: Millis) -> PriceList {
    let tier = |gibibytes: u64, price: Balance, penalty: Balance| {
        Tier::new(gibibytes << 30, Rates { price: price * CENT, penalty: penalty * CENT, ..Rates::default() })
    };
    let windows = Windows {
        accept: cycle.max(2 * MINUTE),
        query: cycle / 2,
        proof: cycle / 2,
        quiet: 0,
        complaint: cycle,
        answer: (cycle / 48).max(3 * MINUTE),
        report: (cycle / 4).max(3 * MINUTE),
    };
    let tiers = vec![tier(1, 25, 75), tier(16, 50, 100), tier(256, 100, 200)];
    let mut list = PriceList::new("storage", Storage::SHAPE, windows, tiers);
    list.demand_fee = 25 * CENT;
    list.max_cycles = 1000;
    list
}

fn small() -> Size {
    Storage::size_of(1).unwrap()
}

/// The limits of `policy` that stand against this many cycles on `list`.
fn limits(
    market: &Market,
    policy: &Policy,
    list: &PriceList,
    cycles: u32,
    arbiter: bool,
) -> Vec<&'static str> {
    let mut list = list.clone();
    list.arbiters.push(market.arbiter_address.clone());
    let order = market.order(cycles, arbiter, Delivery::Direct);
    let objections = order.objections(&list, &market.prices, policy, small());
    objections.iter().map(|objection| objection.limit().unwrap()).collect()
}

#[tokio::test(start_paused = true)]
async fn the_released_lists_stay_acceptable_with_fees_and_without() {
    const NONE: [&str; 0] = [];
    for chain in [Embedded::running().with_fees(), Embedded::running()] {
        let market = Market::on(chain, released_list(DAY)).await;
        let real = market.default_policy();
        let trial = Policy::for_chain(market.chain.properties());
        let cases = [
            (&real, DAY, 1),
            (&real, DAY, 1000),
            (&real, HOUR, 1000),
            (&real, 7 * DAY, 104),
            (&real, 30 * DAY, 12),
            (&trial, 10_000, 30),
        ];
        for (policy, cycle, cycles) in cases {
            for arbiter in [false, true] {
                assert_eq!(
                    limits(&market, policy, &released_list(cycle), cycles, arbiter),
                    NONE,
                    "{cycle} {cycles}"
                );
            }
        }
    }
}

#[tokio::test(start_paused = true)]
async fn each_hostile_value_is_refused_and_its_limit_lets_it_through() {
    type Spoil = fn(&mut PriceList);
    let hostile: [(u32, Spoil, &str); 17] = [
        (30, |list| list.windows.answer = 31 * DAY, "max_window"),
        (30, |list| list.windows.answer = DAY, "max_window"),
        (30, |list| list.windows.accept = 32 * DAY, "max_window"),
        (30, |list| list.windows.quiet = 31 * DAY, "max_window"),
        (30, |list| list.windows.complaint = 31 * DAY, "max_window"),
        (365, |list| list.windows.complaint = 12 * HOUR - 1, "always_on"),
        (30, |list| list.windows.complaint = 2 * MINUTE, "always_on"),
        (30, |list| list.windows.query = 2 * MINUTE, "always_on"),
        (30, |list| list.windows.proof = 31 * DAY, "always_on"),
        (30, |list| list.windows.accept = MINUTE, "min_window"),
        (1000, |list| list.windows = released_list(4 * MINUTE).windows, "min_window"),
        (30, |list| list.demand_fee = 90 * CENT, "max_demand_fee"),
        (30, |list| list.demand_fee = 50 * CENT, "max_demand_fee"),
        (30, |list| list.shape = Shape::for_file(459), "min_challenges"),
        (30, |list| list.tiers[0].rates.penalty = 0, "allow_zero_penalty"),
        (30, |list| list.tiers[0].rates.penalty = 1, "allow_zero_penalty"),
        (30, |list| list.tiers[2].rates.price = 1000 * UNIT, "max_deposit"),
    ];
    let market = Market::selling(released_list(DAY)).await;
    for (number, (cycles, spoil, limit)) in hostile.into_iter().enumerate() {
        let mut list = released_list(DAY);
        spoil(&mut list);
        let mut policy = market.default_policy();
        assert_eq!(limits(&market, &policy, &list, cycles, false), [limit], "case {number}");
        assert!(Policy::LIMITS.contains(&limit));
        match limit {
            "max_window" => policy.max_window = 1000 * DAY,
            "always_on" => policy.always_on = true,
            "min_window" => policy.min_window = 1000,
            "max_demand_fee" => policy.max_demand_fee = 90 * CENT,
            "min_challenges" => policy.min_challenges = 1,
            "allow_zero_penalty" => policy.allow_zero_penalty = true,
            _ => policy.max_deposit = Some(100_000 * UNIT),
        }
        assert!(limits(&market, &policy, &list, cycles, false).is_empty(), "case {number}");
    }
}

#[tokio::test(start_paused = true)]
async fn an_arbiters_windows_are_bounded_together_and_not_only_each() {
    let market = Market::selling(released_list(DAY)).await;
    let mut list = released_list(DAY);
    list.windows.answer = 20 * HOUR;
    list.windows.report = 25 * DAY;
    assert_eq!(limits(&market, &market.default_policy(), &list, 30, true), ["max_window"]);
}

#[tokio::test(start_paused = true)]
async fn longer_answers_do_not_raise_the_highest_demand_fee_but_a_setting_does() {
    let market = Market::selling(released_list(DAY)).await;
    let mut list = released_list(DAY);
    list.shape = Shape::for_file(4096);
    list.demand_fee = 90 * CENT;
    assert_eq!(limits(&market, &market.default_policy(), &list, 30, false), ["max_demand_fee"]);

    let mut settings = Settings::default();
    settings.max_demand_fee = Some("1UNIT".into());
    let policy = Policy::new(market.chain.properties(), &settings).unwrap();
    assert!(limits(&market, &policy, &list, 30, false).is_empty());
}

#[tokio::test(start_paused = true)]
async fn a_refusal_is_unacceptable_as_before_and_its_reasons_can_be_had_as_values() {
    let mut list = released_list(DAY);
    list.windows.complaint = 2 * MINUTE;
    let market = Market::selling(list).await;
    let network = &market.environment(Party::Client).network;
    let policy = market.default_policy();
    let mut order = market.order(365, false, Delivery::Direct);
    let refusal = order.quote(&market.contracts, network, &policy, small()).await.unwrap_err();
    assert!(matches!(&refusal, Error::Unacceptable(why) if why.contains("`always_on`")), "{refusal}");

    let list = client::price_list(&market.contracts, network, &order.server).await.unwrap();
    assert_eq!(list, market.business.price_list);
    let objections = order.objections(&list, &market.prices, &policy, small());
    let [Objection::ShortWindow { needed: to_act, .. }, Objection::EasyToMiss { needed: to_wake, .. }] =
        objections[..]
    else {
        panic!("{objections:?}");
    };
    assert_eq!([to_act, to_wake], [12 * MINUTE, 12 * HOUR]);

    order.cycles = 1001;
    let objections = order.objections(&list, &market.prices, &policy, small());
    assert_eq!(objections, [Objection::Mismatch(Mismatch::Cycles(1000))]);
}

#[tokio::test(start_paused = true)]
async fn a_quote_gives_the_worst_case_in_money_and_in_time() {
    let market = Market::on(Embedded::running(), released_list(DAY)).await;
    let network = &market.environment(Party::Client).network;
    let policy = market.default_policy();
    let quote = async |arbiter| {
        let order = market.order(30, arbiter, Delivery::Direct);
        order.quote(&market.contracts, network, &policy, small()).await.unwrap()
    };
    // Two agreements, the record and the annex are four items and 1,440 bytes.
    let storage = 40 * CENT + 1440 * 5_000_000;

    let before_the_contract = quote(false).await;
    let worst = before_the_contract.worst_case;
    assert_eq!(before_the_contract.budget.disputes, 30 * 25 * CENT);
    assert_eq!([worst.cost, worst.cost_if_misjudged], [30 * (25 + 25) * CENT + storage; 2]);
    assert_eq!(worst.locked / CENT, 9000 + 750 + 51);
    assert_eq!(worst.locked_for, 32 * DAY + 15 * HOUR);

    let worst = quote(true).await.worst_case;
    assert_eq!(worst.cost, 30 * 25 * CENT + storage);
    assert_eq!(worst.cost_if_misjudged, 30 * (25 + 75) * CENT + storage);
    assert_eq!(worst.locked_for, 32 * DAY + 21 * HOUR);
}

#[tokio::test(start_paused = true)]
async fn a_client_that_could_not_demand_every_cycle_does_not_start() {
    let market = Market::on(Embedded::running(), lab::price_list()).await;
    let client = market.account(Party::Client);
    // Ten cycles take a deposit of 6000 cents, about 51 of storage deposits, and 250 for demands.
    market.chain.set_free_balance(client, 6290 * CENT).unwrap();
    let refusal = market.draft(&market.client, 10, false).await.unwrap_err();
    assert!(
        matches!(&refusal, Error::InsufficientFunds(why) if why.contains("2.5 UNIT set aside")),
        "{refusal}"
    );
    market.draft(&market.client, 10, true).await.unwrap();

    market.chain.set_free_balance(client, 6310 * CENT).unwrap();
    market.accepted(10, false).await;
    // What is set aside for the first deal's demands is not there for a second, which takes 600 + 51 + 25.
    market.chain.set_free_balance(client, 910 * CENT).unwrap();
    let refusal = market.draft(&market.client, 1, false).await.unwrap_err();
    assert!(matches!(refusal, Error::InsufficientFunds(_)), "{refusal}");
    market.chain.set_free_balance(client, 950 * CENT).unwrap();
    market.draft(&market.client, 1, false).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn frozen_funds_pay_for_no_deal() {
    let market = Market::selling(lab::price_list()).await;
    let client = market.account(Party::Client);
    market.chain.set_free_balance(client, 100 * UNIT + EXISTENTIAL_DEPOSIT).unwrap();
    market.draft(&market.client, 1, false).await.unwrap();
    market.chain.freeze(client, 95 * UNIT).unwrap();
    let refusal = market.draft(&market.client, 1, false).await.unwrap_err();
    assert!(matches!(refusal, Error::InsufficientFunds(_)), "{refusal}");
}

#[test]
fn a_time_is_rounded_up_to_whole_cycles_unless_that_more_than_doubles_it() {
    let list = released_list(DAY);
    let cycles = [12 * HOUR, DAY, DAY + 1, 90 * DAY].map(|time| list.cycles_for(time).unwrap());
    assert_eq!(cycles, [1, 1, 2, 90]);
    for time in [0, 6 * MINUTE, 12 * HOUR - 1] {
        assert!(matches!(list.cycles_for(time), Err(Error::Deal(DealError::FarShorterThanACycle { .. }))));
    }
}
