//! Reading, from good servers and from bad ones.

use crate::{lab::*, shop::Conduct};
use rand::{Rng, SeedableRng};
use rcsp_vault::Error;
use std::time::Duration;
use tokio::time::Instant;

#[tokio::test(start_paused = true)]
async fn every_range_reads_back_from_the_spool_and_from_servers_under_any_code() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    for (need, shares) in [(1, 1), (1, 3), (3, 3), (3, 6)] {
        let lab = Lab::new(shares.into()).await;
        let keeper = lab.init(settings(need, shares)).await;
        // With one data share it spans two volumes.
        let contents = noise(1, 9 * MIB + 17);
        put(&keeper, "file", &contents);
        for is_flushed in [false, true] {
            if is_flushed {
                lab.flush(&keeper).await;
            }
            assert_eq!(
                lab.status(&keeper).await.unplaced_bytes,
                if is_flushed { 0 } else { contents.len() as u64 }
            );
            assert!(lab.read(&keeper, "file").await.unwrap() == contents);
            for _ in 0..12 {
                let start = random.gen_range(0..=contents.len());
                let end = contents.len().min(start + random.gen_range(0..3 * MIB) / random.gen_range(1..300));
                let read = read_range(keeper.reader(), "file", Some(start as u64..end as u64)).await.unwrap();
                assert!(read == contents[start..end], "{need} of {shares}: {start}..{end}");
            }
        }
        lab.assert_whole(&keeper).await;
    }
}

#[tokio::test(start_paused = true)]
async fn four_kibibytes_cost_the_servers_less_than_64_wherever_they_lie() {
    let lab = Lab::new(6).await;
    let keeper = lab.holding(settings(3, 6), &noise(1, 20 * MIB)).await;
    for dead in 0..2 {
        // The second crosses from one chunk into the next.
        for start in [0, MIB as u64 - 2500, 13 << 20] {
            let before = lab.served();
            read_range(&lab.reader(&keeper), "file", Some(start..start + 4096)).await.unwrap();
            assert!((4096..=64 << 10).contains(&(lab.served() - before)), "{} bytes", lab.served() - before);
        }
        lab.holders(&keeper).await[dead].behave(Conduct::Dead);
    }
}

#[tokio::test(start_paused = true)]
async fn three_of_six_may_vanish_lie_crawl_or_refuse_and_the_read_does_not_wait_for_them() {
    let lab = Lab::new(6).await;
    let contents = noise(1, 20 * MIB);
    let keeper = lab.holding(settings(3, 6), &contents).await;
    let holders = lab.holders(&keeper).await;
    for conduct in [Conduct::Dead, Conduct::Lies, Conduct::Crawls(20), Conduct::Withholds] {
        for bad in [[0, 1, 2], [1, 3, 4]] {
            bad.iter().for_each(|&index| holders[index].behave(conduct));
            let began = Instant::now();
            assert!(lab.read(&keeper, "file").await.unwrap() == contents, "{conduct:?}");
            assert!(
                began.elapsed() < Duration::from_secs(3),
                "{conduct:?}: {:?} of simulated time",
                began.elapsed()
            );
            bad.iter().for_each(|&index| holders[index].behave(Conduct::Honest));
        }
    }
}

#[tokio::test(start_paused = true)]
async fn with_too_many_liars_a_read_fails_and_gives_no_wrong_byte() {
    let lab = Lab::new(3).await;
    let keeper = lab.holding(settings(2, 3), &noise(1, 3 * MIB)).await;
    lab.holders(&keeper).await[..2].iter().for_each(|shop| shop.behave(Conduct::Lies));
    let error = lab.read(&keeper, "file").await.unwrap_err();
    assert!(matches!(error, Error::Unreadable { readable: 1, need: 2, .. }), "{error}");
}

#[tokio::test(start_paused = true)]
async fn a_shares_own_parity_is_the_last_resort_and_a_check_has_the_share_replaced() {
    let lab = Lab::new(3).await;
    let contents = noise(1, MIB / 2);
    let keeper = lab.holding(settings(1, 2), &contents).await;
    assert!(keeper.reader().check().await.unwrap().bad_shares.is_empty());
    let holders = lab.holders(&keeper).await;
    holders[1].behave(Conduct::Dead);
    let path = &holders[0].segments()[0];
    let mut segment = std::fs::read(path).unwrap();
    segment[5000] ^= 1;
    std::fs::write(path, segment).unwrap();
    assert!(lab.read(&keeper, "file").await.unwrap() == contents);

    holders[1].behave(Conduct::Honest);
    let checked = lab.reader(&keeper).check().await.unwrap();
    assert_eq!(
        (checked.bad_shares.iter().map(|share| share.index).collect::<Vec<_>>(), checked.lost),
        (vec![0], vec![])
    );
    lab.upkeep(&keeper).await;
    lab.assert_whole(&keeper).await;
    assert!(lab.reader(&keeper).check().await.unwrap().bad_shares.is_empty());
}
