//! Deposits that follow a lower tier than the top one.

use crate::{lab::*, log::assert_said, renewal::renew};
use rcsp_agent::{client::Draft, internals::take_turns, service::no_progress, Result, Tier};
use rcsp_protocol::{Delivery, Rates};

async fn draft(lab: &Lab, ceiling: u64) -> Result<Draft> {
    let mut order = lab.order(2, false, Delivery::Direct);
    order.ceiling = Some(ceiling);
    lab.client.prepare(&order, &lab.source, no_progress()).await
}

#[tokio::test(start_paused = true)]
async fn a_ceiling_names_the_tier_that_holds_it_and_one_above_all_the_top() {
    let lab = Lab::new().await;
    for (ceiling, cents) in [(1, 150), (64 << 20, 150), ((64 << 20) + 1, 600), (u64::MAX, 600)] {
        assert_eq!(
            draft(&lab, ceiling).await.unwrap().quote().unwrap().deposit,
            2 * cents * CENT,
            "{ceiling}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn a_deal_under_a_ceiling_costs_the_same_and_its_renewals_keep_it_even_in_a_new_home() {
    let mut lab = Lab::new().await;
    let old = lab.client.start(draft(&lab, 1).await.unwrap(), no_progress()).await.unwrap();
    take_turns(&lab.agents()).await.unwrap();
    lab.move_home(old).await;
    let new = renew(&lab, old, 2).await;
    lab.finish().await;
    assert_eq!([lab.payouts(old), lab.payouts(new)], [[300 - 100, 200 + 100, 0]; 2]);
}

#[tokio::test(start_paused = true)]
async fn a_ceiling_below_the_files_own_tier_is_refused_by_the_client_and_by_the_server() {
    let mut lab = Lab::new().await;
    let stale = draft(&lab, 1).await.unwrap();
    lab.restart_server(|business| business.price_list.tiers[0].up_to = 1000);
    lab.client.start(stale, no_progress()).await.unwrap_err();
    assert_said("the terms are not those of its price list");
    let refused = draft(&lab, 1000).await.unwrap_err().to_string();
    assert!(refused.contains("the ceiling is in its tier up to 1000 B"), "{refused}");
}

#[tokio::test(start_paused = true)]
async fn a_server_that_takes_only_the_top_gets_the_top() {
    let mut list = price_list();
    list.takes_ceilings = false;
    list.tiers.push(Tier::new(1 << 40, Rates { price: 300 * CENT, penalty: 400 * CENT, ..Rates::default() }));
    let lab = Lab::selling(list).await;
    let draft = draft(&lab, 1).await.unwrap();
    assert_eq!(draft.quote().map(|quote| (quote.deposit, quote.takes_ceilings)), Some((1400 * CENT, false)));
    lab.client.start(draft, no_progress()).await.unwrap();
}
