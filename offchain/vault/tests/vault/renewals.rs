//! Renewing, with servers that change and an owner who is away.

use crate::{lab::*, shop::Conduct};
use rcsp_agent::{
    client::Audit,
    directory::{self, Role},
};
use rcsp_vault::Risk;
use std::sync::atomic::Ordering::Relaxed;

#[tokio::test(start_paused = true)]
async fn shares_are_renewed_ahead_with_no_upload_and_no_day_paid_twice() {
    let lab = Lab::new(3).await;
    let keeper = lab.holding(settings(2, 3), b"contents").await;
    let first = lab.status(&keeper).await;
    for _ in 0..22 {
        lab.pass(DAY, &[&keeper]).await;
        lab.assert_whole(&keeper).await;
    }
    let status = lab.status(&keeper).await;
    assert_eq!((status.paid_until.unwrap() - first.paid_until.unwrap(), status.cost), (24 * DAY, first.cost));
    assert_eq!([lab.sent("open") as u64, lab.shops[0].uploads.load(Relaxed)], [12, 1]);
    assert_eq!(lab.read(&keeper, "file").await.unwrap(), b"contents");
}

#[tokio::test(start_paused = true)]
async fn a_dear_server_is_replaced_in_time_a_moved_one_is_followed_and_a_retired_one_kept() {
    let lab = Lab::new(5).await;
    let keeper = lab.holding(settings(2, 4), b"contents").await;
    let old = lab.holders(&keeper).await;
    old[0].restart(|business| business.price_list.tiers[0].rates.price = 45 * CENT);
    old[1].restart(|business| business.price_list.tiers[0].rates.price = 26 * CENT);
    old[2].restart(|business| business.public = "elsewhere.invalid:1".into());
    old[2].announce().await;
    directory::retire(&old[3].env, Role::Server).await.unwrap();
    lab.pass(3 * DAY, &[&keeper]).await;
    assert_eq!(lab.sent("open"), 4, "running deals go on");
    lab.pass(2 * DAY, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    let servers: Vec<_> =
        lab.status(&keeper).await.volumes[0].shares.iter().map(|share| share.server.clone()).collect();
    assert_ne!(servers[0], old[0].address());
    assert_eq!(servers[1..], [old[1].address(), old[2].address(), old[3].address()]);
}

#[tokio::test(start_paused = true)]
async fn a_dear_server_with_no_rival_is_paid_within_the_budget_before_the_share_lapses() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 2), b"contents").await;
    lab.shops[0].restart(|business| business.price_list.tiers[0].rates.price = 45 * CENT);
    lab.pass(5 * DAY + 6 * HOUR, &[&keeper]).await;
    assert!(lab
        .status(&keeper)
        .await
        .risks
        .iter()
        .any(|risk| matches!(risk, Risk::NotRenewed { shares: 1, .. })));
    lab.pass(2 * DAY, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn with_a_watcher_an_owner_may_be_away_for_29_days() {
    let mut lab = Lab::new(4).await;
    let mut settings = settings(2, 3);
    (settings.term, settings.ahead, settings.watcher) = (60 * DAY, 30 * DAY, Some(lab.add_watcher().await));
    let keeper = lab.holding(settings, b"contents").await;
    lab.upkeep(&keeper).await;
    let dead = lab.holders(&keeper).await[0];
    lab.pass(20 * DAY, &[]).await;
    dead.behave(Conduct::Dead);
    lab.pass(9 * DAY, &[]).await;
    assert!(lab.status(&keeper).await.is_at_risk());
    lab.upkeep(&keeper).await;
    lab.assert_whole(&keeper).await;
    for deal in lab.deals(&keeper).await {
        assert!(deal.watcher.is_some_and(|watcher| watcher.at_work));
        let failed = deal.audits.values().filter(|audit| audit.is_failure()).count();
        assert!(!deal.audits.values().any(|audit| *audit == Audit::Waived));
        assert!(if deal.server == dead.address() { failed >= 8 } else { failed == 0 }, "{:?}", deal.audits);
    }
}

#[tokio::test(start_paused = true)]
async fn a_watcher_that_is_down_stops_no_deal_and_is_appointed_when_it_is_back() {
    let mut lab = Lab::new(2).await;
    let mut settings = settings(1, 2);
    settings.watcher = Some(lab.add_watcher().await);
    let keeper = lab.init(settings).await;
    lab.network.cut_when(|host, _| host.starts_with("watcher"));
    put(&keeper, "file", b"contents");
    lab.flush(&keeper).await;
    lab.upkeep(&keeper).await;
    assert!(matches!(lab.status(&keeper).await.risks[..], [Risk::Unwatched { .. }]));
    lab.network.cut_when(|_, _| false);
    lab.upkeep(&keeper).await;
    lab.assert_whole(&keeper).await;
    assert!(lab
        .deals(&keeper)
        .await
        .iter()
        .all(|deal| deal.watcher.as_ref().is_some_and(|watcher| watcher.at_work)));
}

#[tokio::test(start_paused = true)]
async fn a_renewal_that_the_budget_does_not_allow_is_told_with_its_sum_and_its_date() {
    let lab = Lab::new(1).await;
    let keeper = lab.holding(settings(1, 1), b"contents").await;
    let before = lab.status(&keeper).await;
    keeper.set(|settings| settings.budget = before.cost).await.unwrap();
    lab.shops[0].restart(|business| business.price_list.tiers[0].rates.price = 45 * CENT);
    lab.pass(7 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    let over_budget = |risk: &Risk| match *risk {
        Risk::OverBudget { needed, by, .. } => Some((needed, by)),
        _ => None,
    };
    let (needed, by) = status.risks.iter().find_map(over_budget).unwrap();
    assert_eq!((needed, by, status.cost), (before.cost + 30 * 20 * CENT, before.paid_until, before.cost));
    keeper.set(|settings| settings.budget = needed).await.unwrap();
    lab.pass(12 * HOUR, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn a_server_gains_nothing_by_changing_its_list_while_the_owner_is_away() {
    let tricks: [fn(&mut rcsp_agent::server::Business); 4] = [
        |business| business.price_list.tiers[0].rates.price = 45 * CENT,
        |business| business.price_list.ahead = 0,
        |business| business.price_list.max_cycles = 2,
        |business| business.price_list.accept_delay = 10 * HOUR,
    ];
    for (number, trick) in tricks.into_iter().enumerate() {
        let lab = Lab::new(2).await;
        let keeper = lab.holding(settings(1, 1), b"contents").await;
        let old = lab.holders(&keeper).await[0];
        old.restart(trick);
        lab.pass(if number == 0 { 7 * DAY + 18 * HOUR } else { 5 * DAY }, &[]).await;
        lab.upkeep(&keeper).await;
        assert_ne!(lab.holders(&keeper).await[0].address(), old.address(), "trick {number}");
        assert_eq!(lab.sent("open"), 2, "trick {number}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_answers_no_offer_of_renewal_loses_the_share_with_days_to_spare() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 1), b"contents").await;
    let old = lab.holders(&keeper).await[0].address();
    let host = old.host().to_owned();
    let is_an_offer = |path: &str| path.strip_prefix("/v1/deals/").is_some_and(|rest| !rest.contains('/'));
    lab.network.cut_when(move |to, path| to == host && is_an_offer(path));
    lab.pass(4 * DAY + 18 * HOUR, &[&keeper]).await;
    assert_eq!(lab.holders(&keeper).await[0].address(), old, "a short outage moves nothing");
    lab.pass(12 * HOUR, &[&keeper]).await;
    assert_ne!(lab.holders(&keeper).await[0].address(), old);
}

#[tokio::test(start_paused = true)]
async fn a_run_from_cron_waits_half_an_hour_for_a_slow_server_and_the_next_goes_on() {
    let lab = Lab::new(1).await;
    lab.shops[0].restart(|business| business.price_list.accept_delay = HOUR);
    let keeper = lab.init(settings(1, 1)).await;
    put(&keeper, "file", b"contents");
    lab.pass(13 * HOUR, &[]).await;
    let began = lab.now().await;
    lab.upkeep(&keeper).await;
    assert_eq!((lab.now().await - began) / 300_000, 6, "between 30 and 35 minutes");
    assert!(lab.status(&keeper).await.volumes[0].pending);
    lab.pass(HOUR / 2, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    assert_eq!(lab.sent("open"), 1);
}
