//! Losing shares, and placing them.

use crate::{lab::*, shop::Conduct};
use rcsp_vault::{Risk, ShareState};
use std::sync::atomic::Ordering::Relaxed;

#[tokio::test(start_paused = true)]
async fn shares_that_vanish_rot_or_are_withheld_are_replaced_and_their_deals_collect_penalties() {
    let lab = Lab::new(9).await;
    let contents = noise(1, 4 * MIB);
    let keeper = lab.holding(settings(3, 6), &contents).await;
    let old = lab.holders(&keeper).await;
    old[0].behave(Conduct::Dead);
    old[1].rot();
    old[4].behave(Conduct::Withholds);
    lab.pass(2 * DAY + 6 * HOUR, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    assert_eq!(lab.status(&keeper).await.volumes[0].former_shares.len(), 3);
    // The deals of the lost shares go on failing, which is no longer a danger.
    let deals = lab.deals(&keeper).await;
    assert!(deals.iter().any(|deal| !deal.risks.is_empty()));
    assert!(deals.iter().all(|deal| !deal.is_at_risk() && deal.alerts().next().is_none()));

    // The new shares alone give everything back.
    [2, 3, 5].iter().for_each(|&index| old[index].behave(Conduct::Dead));
    assert!(lab.read(&keeper, "file").await.unwrap() == contents);
    [2, 3, 5].iter().for_each(|&index| old[index].behave(Conduct::Honest));

    lab.pass(10 * DAY, &[&keeper]).await;
    assert_eq!(lab.sent("give_notice"), 0);
    let deals = lab.deals(&keeper).await;
    for shop in &old[..2] {
        let theirs: Vec<_> = deals.iter().filter(|deal| deal.server == shop.address()).collect();
        let [deal] = theirs[..] else { panic!("a lost share was renewed") };
        assert!(deal.summary.locked == 0 && deal.penalties_so_far == 8 * 100 * CENT, "{deal:#?}");
    }
}

#[tokio::test(start_paused = true)]
async fn with_too_many_gone_nothing_is_dropped_and_a_server_that_comes_back_saves_the_volume() {
    let lab = Lab::new(6).await;
    let contents = noise(1, 3 * MIB);
    let keeper = lab.holding(settings(2, 3), &contents).await;
    let old = lab.holders(&keeper).await;
    old[..2].iter().for_each(|shop| shop.behave(Conduct::Dead));
    lab.pass(3 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert!(matches!(status.risks[0], Risk::TooFewShares { volumes: 1, .. }), "{:?}", status.risks);
    assert_eq!((status.may_fail, status.objects, lab.sent("open")), (Some(-1), 1, 3));
    assert_eq!(keeper.reader().check().await.unwrap().lost[0].name, "file");

    old[1].behave(Conduct::Honest);
    lab.pass(6 * HOUR, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    assert!(lab.read(&keeper, "file").await.unwrap() == contents);
}

#[tokio::test(start_paused = true)]
async fn while_its_own_link_is_down_it_repairs_nothing_and_gives_no_notice() {
    let lab = Lab::new(6).await;
    let keeper = lab.holding(settings(2, 3), b"contents").await;
    let writes = lab.sent("write_map");
    lab.network.cut_when(|_, _| true);
    lab.pass(3 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert!(
        status.is_at_risk() && status.volumes[0].shares.iter().all(|share| share.state == ShareState::Silent)
    );
    lab.network.cut_when(|_, _| false);
    lab.pass(18 * HOUR, &[&keeper]).await;
    assert_eq!([lab.sent("open"), lab.sent("give_notice"), lab.sent("write_map")], [3, 0, writes]);
    lab.pass(DAY, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn a_server_that_never_accepts_or_stalls_is_passed_over_and_only_its_share_is_sent_again() {
    for conduct in [Conduct::NeverAccepts, Conduct::StallsUploads] {
        let lab = Lab::new(4).await;
        lab.shops[3].restart(|business| business.price_list.tiers[0].rates.price = 40 * CENT);
        lab.shops[0].behave(conduct);
        let keeper = lab.holding(settings(2, 3), b"contents").await;
        assert_eq!(
            lab.shops[1..].iter().map(|shop| shop.uploads.load(Relaxed)).collect::<Vec<_>>(),
            [1, 1, 1]
        );
        assert_eq!(lab.sent("open"), 4);
        lab.pass(2 * DAY, &[&keeper]).await;
        lab.assert_whole(&keeper).await;
        let deals = lab.deals(&keeper).await;
        let failed = deals.iter().find(|deal| deal.server == lab.shops[0].address()).unwrap();
        assert!(failed.summary.finished && failed.summary.locked == 0, "{failed:#?}");
        assert!(lab.status(&keeper).await.volumes[0].former_shares.is_empty());
    }
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_denied_is_left_with_notice() {
    let lab = Lab::new(4).await;
    let keeper = lab.holding(settings(2, 3), b"contents").await;
    let denied = lab.holders(&keeper).await[0].address().account();
    keeper.set(|settings| settings.denied.push(denied)).await.unwrap();
    lab.upkeep(&keeper).await;
    lab.assert_whole(&keeper).await;
    assert!(lab.holders(&keeper).await.iter().all(|shop| shop.address().account() != denied));
    assert_eq!(lab.sent("give_notice"), 1);
}

#[tokio::test(start_paused = true)]
async fn the_daemon_seals_a_quiet_spool_and_repairs_by_itself() {
    let lab = Lab::new(4).await;
    let keeper = lab.init(settings(2, 3)).await;
    let run_for = |minutes: u64| {
        lab.with(tokio::time::timeout(std::time::Duration::from_secs(60 * minutes), keeper.run()))
    };
    put(&keeper, "file", b"contents");
    run_for(9).await.unwrap_err();
    assert_eq!(lab.status(&keeper).await.unplaced_bytes, 8);
    run_for(3).await.unwrap_err();
    assert_eq!(lab.status(&keeper).await.unplaced_bytes, 0);
    lab.holders(&keeper).await[0].behave(Conduct::Dead);
    lab.pass(DAY + 6 * HOUR, &[]).await;
    run_for(5).await.unwrap_err();
    assert_eq!(lab.sent("open"), 4);
}

#[tokio::test(start_paused = true)]
async fn a_check_does_not_condemn_a_share_that_is_not_yet_accepted() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 1), b"contents").await;
    let old = lab.holders(&keeper).await[0].address().account();
    keeper.set(|settings| settings.denied.push(old)).await.unwrap();
    // With no server at work, the new share stays unaccepted.
    tokio::time::timeout(std::time::Duration::from_secs(60), keeper.upkeep()).await.unwrap_err();
    assert!(lab.sent("open") == 2 && keeper.reader().check().await.unwrap().bad_shares.is_empty());
    lab.pass(6 * HOUR, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    assert_eq!(lab.sent("open"), 2);
}
