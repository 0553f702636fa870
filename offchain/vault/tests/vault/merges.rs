//! Merging, beside writes.

use crate::lab::*;
use rcsp_vault::{Attributes, Condition, Keeper};

async fn four_volumes(lab: &Lab) -> Keeper {
    let keeper = lab.init(settings(1, 2)).await;
    for (seed, text) in (0..).zip(["a", "b", "c", "d"]) {
        put(&keeper, text, &noise(seed, 1000));
        lab.flush(&keeper).await;
    }
    keeper
}

#[tokio::test(start_paused = true)]
async fn small_volumes_become_one_and_their_deals_end_only_then() {
    let lab = Lab::new(2).await;
    let keeper = four_volumes(&lab).await;
    let before = lab.status(&keeper).await;
    lab.upkeep(&keeper).await;
    let status = lab.status(&keeper).await;
    assert_eq!((status.volumes.len(), status.retired_volumes, lab.sent("give_notice")), (1, 4, 8));
    lab.pass(6 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert_eq!((status.retired_volumes, status.cost), (0, before.cost / 4));
    assert_eq!(lab.shops[0].segments().len(), 1);
    assert_eq!(lab.read(&lab.recover("new").await.0, "c").await.unwrap(), noise(2, 1000));
}

#[tokio::test(start_paused = true)]
async fn a_write_a_copy_and_a_deletion_during_a_merge_win_after_recovery_too() {
    let lab = Lab::new(2).await;
    let keeper = four_volumes(&lab).await;
    for event in 1.. {
        assert!(lab.killed_at(event, keeper.upkeep()).await.is_none());
        if lab.status(&keeper).await.volumes.iter().any(|volume| volume.pending) {
            break;
        }
    }
    assert_eq!(
        lab.status(&keeper).await.retired_volumes,
        0,
        "until it is placed, the old ones are the only copy"
    );
    let vault = keeper.vault();
    put(&keeper, "a", b"newer");
    vault
        .copy(
            &vault.object(&name("b")).unwrap().unwrap(),
            &name("copy"),
            Attributes::default(),
            &Condition::Always,
        )
        .unwrap();
    vault.delete(&[name("b"), name("c")]).unwrap();
    lab.flush(&keeper).await;
    lab.upkeep(&keeper).await;
    assert_eq!(lab.status(&keeper).await.retired_volumes, 4);
    for keeper in [keeper, lab.recover("new").await.0] {
        assert_eq!(names(&keeper), ["a", "copy", "d"]);
        assert_eq!(lab.read(&keeper, "a").await.unwrap(), b"newer");
        assert_eq!(lab.read(&keeper, "copy").await.unwrap(), noise(1, 1000));
    }
}

#[tokio::test(start_paused = true)]
async fn a_deletion_outlives_the_large_volume_that_holds_the_name() {
    let lab = Lab::new(2).await;
    let keeper = lab.init(settings(1, 2)).await;
    put(&keeper, "large", &noise(1, 6 * MIB));
    put(&keeper, "deleted", b"secret");
    lab.flush(&keeper).await;
    keeper.vault().delete(&[name("deleted")]).unwrap();
    for other in ["a", "b", "c", "d"] {
        put(&keeper, other, b"small");
        lab.flush(&keeper).await;
    }
    lab.upkeep(&keeper).await;
    assert_eq!(lab.status(&keeper).await.volumes.len(), 2);
    assert_eq!(names(&lab.recover("new").await.0), ["a", "b", "c", "d", "large"]);
}

#[tokio::test(start_paused = true)]
async fn a_vault_that_is_emptied_ends_up_paying_nothing_with_every_deposit_back() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 2), &noise(1, MIB)).await;
    keeper.vault().delete(&[name("file")]).unwrap();
    lab.upkeep(&keeper).await;
    assert_eq!(lab.sent("give_notice"), 0, "a deletion that is only in the spool ends no deal");
    lab.flush(&keeper).await;
    lab.pass(6 * DAY, &[&keeper]).await;
    let status = lab.status(&keeper).await;
    assert_eq!((status.volumes.len(), status.retired_volumes, status.cost, status.locked), (0, 0, 0, 0));
    // Four deals of three days, their fees and agreements, and the map's first item.
    assert!(ENDOWMENT - lab.balance().await < 1000 * CENT, "{}", (ENDOWMENT - lab.balance().await) / CENT);
}

#[tokio::test(start_paused = true)]
async fn a_budget_of_eleven_small_volumes_takes_a_flush_every_day() {
    let lab = Lab::new(2).await;
    let mut settings = settings(1, 2);
    (settings.term, settings.ahead) = (60 * DAY, 30 * DAY);
    settings.budget =
        11 * rcsp_vault::Outlook::of(&lab.env("home"), &lab.policy(), &settings).await.unwrap().smallest_cost;
    let keeper = lab.init(settings).await;
    for day in 0..24 {
        put(&keeper, &format!("day {day}"), &noise(day, 300_000));
        lab.flush(&keeper).await;
        lab.upkeep(&keeper).await;
        lab.pass(DAY, &[]).await;
    }
    assert_eq!(names(&lab.recover("new").await.0).len(), 24);
}
