//! Too few servers, and too little budget, money, uplink or disk.

use crate::{lab::*, shop::Conduct};
use rcsp_chain::{runtime::UNIT, Signer};
use rcsp_vault::{internals::limit_disk, Error, Keeper, Outlook, Risk};

#[tokio::test(start_paused = true)]
async fn too_few_servers_are_told_with_their_number_and_nothing_is_half_paid() {
    let lab = Lab::new(3).await;
    let error = Keeper::init(lab.env("home"), lab.policy(), settings(3, 6)).await.unwrap_err();
    assert!(matches!(error, Error::TooFewServers { needed: 6, usable: 3, .. }), "{error}");
    let keeper = lab.init(settings(2, 3)).await;
    lab.shops[0].behave(Conduct::Dead);
    put(&keeper, "file", b"contents");
    let error = lab.with(keeper.flush()).await.unwrap_err();
    assert_eq!(error.to_string(), "3 more server(s) are needed, and 2 can be used: 1 do not answer");
    assert_eq!(lab.sent(""), 1);
    assert!(matches!(lab.status(&keeper).await.risks[..], [Risk::Stuck { .. }]));
    lab.shops[0].behave(Conduct::Honest);
    lab.flush(&keeper).await;
    lab.assert_whole(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn new_data_leave_room_in_the_budget_for_a_repair() {
    let lab = Lab::new(4).await;
    let mut settings = settings(2, 3);
    let volume = Outlook::of(&lab.env("home"), &lab.policy(), &settings).await.unwrap().smallest_cost;
    settings.budget = volume * 2;
    let error = Keeper::init(lab.env("home"), lab.policy(), settings.clone()).await.unwrap_err();
    let Error::OverBudget { needed, .. } = error else { panic!("{error}") };
    assert_eq!(needed, volume / 3 * 7);
    settings.budget = needed;
    let keeper = lab.holding(settings, b"contents").await;
    put(&keeper, "more", b"contents");
    assert!(matches!(lab.with(keeper.flush()).await, Err(Error::OverBudget { .. })));
    assert_eq!(lab.sent("open"), 3);

    lab.holders(&keeper).await[0].behave(Conduct::Dead);
    lab.pass(2 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert!(
        status.volumes[0].healthy == 3 && status.cost <= needed && status.unplaced_bytes == 8,
        "{status:#?}"
    );
    assert!(matches!(keeper.set(|settings| settings.budget = UNIT).await, Err(Error::OverBudget { .. })));
    keeper.set(|settings| settings.budget *= 2).await.unwrap();
    lab.flush(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn a_failing_deal_gives_way_to_a_repair_and_its_servers_return_does_not_break_the_budget() {
    let mut lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 2), b"first volume").await;
    put(&keeper, "more", b"second volume");
    lab.flush(&keeper).await;
    lab.add_shop().await;
    let share = lab.status(&keeper).await.cost / 4;
    let budget = 5 * share + share / 2;
    keeper.set(|settings| settings.budget = budget).await.unwrap();

    lab.shops[0].behave(Conduct::Dead);
    lab.pass(DAY + 12 * HOUR, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert!(status.risks.iter().any(|risk| matches!(risk, Risk::OverBudget { .. })), "{status:#?}");
    assert_eq!((lab.sent("open"), lab.sent("give_notice")), (5, 1));

    lab.shops[0].behave(Conduct::Honest);
    for _ in 0..16 {
        lab.pass(6 * HOUR, &[&keeper]).await;
        let status = lab.status(&keeper).await;
        assert!(status.cost <= budget, "{status:#?}");
    }
    let status = lab.status(&keeper).await;
    assert!(status.risks.is_empty() && status.may_fail == Some(1), "{status:#?}");
}

#[tokio::test(start_paused = true)]
async fn a_lack_of_money_is_told_with_its_sum_days_before_a_renewal_fails() {
    let mut lab = Lab::new(2).await;
    lab.owner = Signer::from_uri("//poor").unwrap();
    lab.chain.fund(lab.owner.account(), 20 * UNIT).unwrap();
    let keeper = lab.init(settings(1, 2)).await;
    put(&keeper, "file", b"contents");
    let error = lab.with(keeper.flush()).await.unwrap_err();
    let Error::ShortOfMoney { missing, .. } = error else { panic!("{error}") };
    assert_eq!(lab.sent("open"), 0);
    lab.chain.fund(lab.owner.account(), missing + 2 * UNIT).unwrap();
    lab.flush(&keeper).await;
    lab.upkeep(&keeper).await;
    let status = lab.status(&keeper).await;
    let [Risk::ShortOfMoney { missing, by, .. }] = status.risks[..] else { panic!("{:?}", status.risks) };
    assert_eq!(status.paid_until.unwrap() - by, 4 * DAY);
    lab.chain.fund(lab.owner.account(), missing + UNIT).unwrap();
    lab.pass(4 * DAY + 6 * HOUR, &[&keeper]).await;
    assert_eq!(lab.sent("open"), 4);
}

#[tokio::test(start_paused = true)]
async fn until_the_uplink_is_measured_a_volume_is_what_1_mbit_sends_in_half_an_accept_window() {
    let lab = Lab::new(1).await;
    lab.shops[0].restart(|business| business.price_list.windows.accept = HOUR / 4);
    let mut settings = settings(1, 1);
    settings.share_size = 1 << 30;
    let keeper = lab.holding(settings, &noise(1, 60 * MIB)).await;
    let volumes = lab.status(&keeper).await.volumes;
    assert!(volumes.len() == 2 && volumes.iter().all(|volume| volume.bytes <= 125_000 * 450), "{volumes:#?}");
}

#[tokio::test(start_paused = true)]
async fn a_full_spool_refuses_a_writer_while_repairs_go_on_and_takes_it_once_there_is_room() {
    let lab = Lab::new(3).await;
    let keeper = lab.holding(settings(1, 2), b"contents").await;
    limit_disk(keeper.vault(), 9 << 20);
    put(&keeper, "first", &noise(1, 5 * MIB));
    let refused = try_put(keeper.vault(), "second", &noise(2, 5 * MIB));
    assert!(matches!(refused, Err(Error::SpoolFull { .. })), "{refused:?}");
    assert_eq!(names(&keeper), ["file", "first"]);
    lab.holders(&keeper).await[0].behave(Conduct::Dead);
    lab.pass(2 * DAY, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
    put(&keeper, "second", b"fits");
}

#[tokio::test(start_paused = true)]
async fn an_object_larger_than_the_spool_goes_through_it_and_appears_whole() {
    let lab = Lab::new(1).await;
    let mut settings = settings(1, 1);
    settings.share_size = 2 << 20;
    let keeper = lab.init(settings).await;
    let contents = noise(1, 9 * MIB);
    let (ask, mut asked) = tokio::sync::mpsc::channel(1);
    let vault = keeper.vault().when_full(move || {
        let (done, is_done) = tokio::sync::oneshot::channel::<()>();
        ask.blocking_send(done).unwrap();
        is_done.blocking_recv().map_err(|_| Error::Invalid("no room".into()))
    });
    let written = contents.clone();
    let writer = std::thread::spawn(move || try_put(&vault, "file", &written));
    let mut times = 0;
    while let Some(done) = asked.recv().await {
        assert_eq!(names(&keeper), [""; 0]);
        lab.with(keeper.make_room()).await.unwrap();
        times += 1;
        done.send(()).unwrap();
    }
    writer.join().unwrap().unwrap();
    lab.flush(&keeper).await;
    assert!(times >= 2 && lab.read(&lab.recover("new").await.0, "file").await.unwrap() == contents);
}

#[tokio::test(start_paused = true)]
async fn what_the_spools_disk_has_damaged_is_named_and_the_rest_is_flushed() {
    let lab = Lab::new(1).await;
    let keeper = lab.init(settings(1, 1)).await;
    put(&keeper, "bad", &[1; 1000]);
    put(&keeper, "good", &[2; 2000]);
    for pack in std::fs::read_dir(lab.path().join("home/vault/spool")).unwrap().map(|pack| pack.unwrap()) {
        if pack.metadata().unwrap().len() == 1000 {
            std::fs::write(pack.path(), [0; 1000]).unwrap();
        }
    }
    assert!(matches!(lab.read(&keeper, "bad").await, Err(Error::Damaged(_))));
    let error = lab.with(keeper.flush()).await.unwrap_err();
    assert_eq!(error.to_string(), "1 object(s) are damaged in the spool, such as bad");
    put(&keeper, "bad", &[1; 1000]);
    lab.flush(&keeper).await;
    assert_eq!(names(&lab.recover("new").await.0), ["bad", "good"]);
}

#[tokio::test(start_paused = true)]
async fn a_vault_that_has_used_up_its_budget_can_still_be_made_smaller() {
    let lab = Lab::new(3).await;
    let mut settings = settings(2, 3);
    settings.budget =
        Outlook::of(&lab.env("home"), &lab.policy(), &settings).await.unwrap().smallest_cost / 3 * 7;
    let keeper = lab.init(settings).await;
    ["a", "b", "c"].iter().for_each(|text| put(&keeper, text, b"contents"));
    lab.flush(&keeper).await;
    let cost = lab.status(&keeper).await.cost;
    keeper.vault().delete(&[name("a")]).unwrap();
    lab.flush(&keeper).await;
    lab.pass(4 * DAY, &[&keeper]).await;
    assert_eq!(lab.status(&keeper).await.cost, cost);

    let (keeper, _) = lab.recover("new").await;
    assert_eq!(names(&keeper), ["b", "c"]);
    put(&keeper, "too much", b"contents");
    keeper.vault().delete(&[name("b"), name("c")]).unwrap();
    assert!(matches!(lab.with(keeper.flush()).await, Err(Error::OverBudget { .. })));
    lab.pass(4 * DAY, &[&keeper]).await;
    assert_eq!(names(&lab.recover("last").await.0), ["too much"]);
}

#[tokio::test(start_paused = true)]
async fn one_server_with_a_small_top_tier_does_not_make_volumes_small() {
    let lab = Lab::new(3).await;
    lab.shops[0].restart(|business| {
        business.price_list.tiers.truncate(1);
        business.price_list.tiers[0].up_to = 2 << 20;
    });
    let mut settings = settings(1, 2);
    settings.share_size = 1 << 30;
    assert_eq!(lab.status(&lab.holding(settings, &noise(1, 50 * MIB)).await).await.volumes.len(), 1);
}
