//! Homes that are lost, put back, or there twice.

use crate::{lab::*, shop::Conduct};
use rcsp_chain::Chain;
use rcsp_vault::{Error, Keeper, Reader, Role};

#[tokio::test(start_paused = true)]
async fn the_key_alone_brings_back_all_that_was_flushed_with_half_the_servers_gone() {
    let lab = Lab::new(9).await;
    let contents = noise(1, 7 * MIB);
    let old = lab.holding(settings(3, 6), &contents).await;
    let dead = lab.holders(&old).await[..3].to_vec();
    put(&old, "gone", b"old");
    lab.flush(&old).await;
    old.vault().delete(&[name("gone")]).unwrap();
    put(&old, "kept", b"new");
    lab.flush(&old).await;
    put(&old, "never flushed", b"lost");
    let locked = lab.status(&old).await.locked;
    dead.iter().for_each(|shop| shop.behave(Conduct::Dead));

    let served = lab.served();
    let (keeper, _) = lab.recover("new").await;
    assert!(lab.served() - served < 64 << 10, "it fetches no object");
    assert_eq!(names(&keeper), ["file", "kept"]);
    assert_eq!(
        (lab.status(&keeper).await.locked, keeper.vault().settings().unwrap()),
        (locked, settings(3, 6))
    );
    assert!(lab.read(&keeper, "file").await.unwrap() == contents);
    lab.pass(2 * DAY, &[&keeper]).await;
    lab.assert_whole(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn a_stale_home_is_told_changes_nothing_and_keeps_what_it_acknowledged() {
    let lab = Lab::new(3).await;
    let first = lab.holding(settings(2, 3), b"contents").await;
    put(&first, "of the backup", b"one");
    drop(first);
    copy_folder(&lab.path().join("home"), &lab.path().join("backup"));
    let first = lab.open("home");
    first.vault().delete(&[name("file")]).unwrap();
    put(&first, "later", b"two");
    lab.flush(&first).await;

    let second = lab.open("backup");
    put(&second, "of the second", b"three");
    let sent = lab.sent("");
    assert!(matches!(lab.with(second.flush()).await, Err(Error::Superseded)));
    assert!(matches!(lab.with(second.upkeep()).await, Err(Error::Superseded)));
    assert!(matches!(try_put(second.vault(), "more", b""), Err(Error::Superseded)));
    assert_eq!(lab.sent(""), sent);

    put(&first, "of the first", b"four");
    let (second, _) = lab.recover("backup").await;
    lab.flush(&second).await;
    assert_eq!(names(&second), ["later", "of the backup", "of the second"]);
    assert!(matches!(lab.with(first.flush()).await, Err(Error::Superseded)));
    let (first, _) = lab.recover("home").await;
    lab.flush(&first).await;
    assert_eq!(names(&first), ["later", "of the backup", "of the first", "of the second"]);
    assert_eq!(lab.read(&first, "of the second").await.unwrap(), b"three");
}

#[tokio::test(start_paused = true)]
async fn any_machine_with_the_key_reads_and_the_keeper_goes_on() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 2), b"one").await;
    let reader = Reader::attach(&lab.env("reader")).await.unwrap();
    for contents in [b"two", b"six"] {
        put(&keeper, "file", contents);
        lab.flush(&keeper).await;
        lab.upkeep(&keeper).await;
        reader.refresh().await.unwrap();
        assert_eq!(read_range(&reader, "file", None).await.unwrap(), contents);
    }
    assert_eq!(reader.vault().role().unwrap(), Role::Reader);
    assert!(matches!(try_put(reader.vault(), "more", b""), Err(Error::ReadOnly)));
    let again = Keeper::init(lab.env("third"), lab.policy(), settings(1, 2)).await;
    assert!(matches!(again, Err(Error::AlreadyExists(_))));
}

#[tokio::test(start_paused = true)]
async fn a_node_that_is_behind_changes_nothing() {
    let lab = Lab::new(2).await;
    let keeper = lab.holding(settings(1, 2), b"contents").await;
    let before = lab.chain.present().await.unwrap();
    keeper.set(|settings| settings.budget += 1).await.unwrap();
    *lab.link.stuck_at.lock().unwrap() = Some(before);
    put(&keeper, "more", b"contents");
    let sent = lab.sent("");
    assert!(matches!(lab.with(keeper.flush()).await, Err(Error::NodeBehind { .. })));
    assert!(matches!(lab.with(keeper.upkeep()).await, Err(Error::NodeBehind { .. })));
    assert_eq!((lab.sent(""), keeper.vault().role().unwrap()), (sent, Role::Keeper));
    *lab.link.stuck_at.lock().unwrap() = None;
    lab.flush(&keeper).await;
}

#[tokio::test(start_paused = true)]
async fn an_index_that_cannot_be_read_is_told_and_read_later() {
    let lab = Lab::new(2).await;
    lab.holding(settings(1, 2), b"contents").await;
    lab.shops.iter().for_each(|shop| shop.behave(Conduct::Dead));
    let (keeper, _) = lab.recover("new").await;
    assert!(keeper.vault().lacks_indexes().unwrap() && lab.status(&keeper).await.is_at_risk());
    lab.shops.iter().for_each(|shop| shop.behave(Conduct::Honest));
    lab.pass(HOUR, &[&keeper]).await;
    assert_eq!(lab.read(&keeper, "file").await.unwrap(), b"contents");
}

#[tokio::test(start_paused = true)]
async fn what_the_other_home_has_placed_of_an_unflushed_object_is_kept_for_a_term() {
    let lab = Lab::new(1).await;
    let mut settings = settings(1, 1);
    settings.share_size = 2 << 20;
    let (first, contents) = (lab.init(settings).await, noise(1, 5 * MIB / 2));
    put(&first, "file", &contents);
    // The spool holds more than a volume, so one is placed, and the rest waits.
    lab.upkeep(&first).await;
    assert!((1..2 << 20).contains(&lab.status(&first).await.unplaced_bytes));
    let (second, _) = lab.recover("second").await;
    lab.pass(DAY, &[&second]).await;
    copy_folder(&lab.path().join("home"), &lab.path().join("back"));
    assert!(lab.read(&lab.recover("back").await.0, "file").await.unwrap() == contents);

    let (second, _) = lab.recover("second").await;
    lab.pass(9 * DAY, &[&second]).await;
    assert_eq!(lab.status(&second).await.volumes.len(), 0);
}

#[tokio::test(start_paused = true)]
async fn only_a_volume_that_cannot_be_read_is_given_up() {
    let lab = Lab::new(2).await;
    let old = lab.holding(settings(1, 1), b"contents").await;
    lab.holders(&old).await[0].behave(Conduct::Dead);
    put(&old, "later", b"contents");
    lab.flush(&old).await;
    let (keeper, _) = lab.recover("new").await;
    assert_eq!(lab.with(keeper.give_up_unreadable()).await.unwrap().len(), 1);
    lab.upkeep(&keeper).await;
    lab.assert_whole(&keeper).await;
    assert_eq!(names(&keeper), ["later"]);
}
