//! While the bubble lasts, the public sees the same whatever the input, the price or the outcome.

use super::{
    watched::{bubble, Conduct, Setting, CYCLES, SECRET},
    *,
};
use rcsp_demo::Cheat;
use rcsp_protocol::{Cycle, Delivery};

/// The price that was paid, and all that the public saw of each call in the bubble, its weight included.
async fn public_view(plan: Plan, input: &[u8]) -> (u128, Vec<String>) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, input).unwrap();
    let report = run(Plan { input: Some(file.path().into()), secret: Some(SECRET), ..plan }).await;
    let in_bubble = report.transactions.iter().filter(|sent| sent.in_bubble);
    let seen: Vec<String> = in_bubble.map(|sent| serde_json::to_string(sent).unwrap()).collect();
    assert!(seen.len() >= 6 + 2 * 4, "{seen:?}");
    (report.price, seen)
}

#[tokio::test]
async fn a_small_file_a_large_one_and_a_lost_one_look_the_same() {
    for delivery in [Delivery::Direct, Delivery::Chain] {
        let plan = |cheat| Plan { cheat, delivery, ..Plan::default() };
        let (small_price, small) = public_view(plan(Cheat::None), &[1; 1000]).await;
        let (large_price, large) = public_view(plan(Cheat::None), &vec![2; 40 << 20]).await;
        assert!(small_price < large_price);
        assert_eq!(small, large);
        assert_eq!(small, public_view(plan(Cheat::LoseData), &[1; 1000]).await.1);
        assert_eq!(small, public_view(plan(Cheat::BadQuery), &[1; 1000]).await.1);
    }
}

#[tokio::test]
async fn right_and_wrong_products_of_any_shape_look_the_same() {
    let (square, wide) = (b"1,2\n3,4\n", format!("{}7\n", "-9,".repeat(299)).repeat(5));
    let right = public_view(matvec::plan(Cheat::None), square).await.1;
    assert_eq!(right, public_view(matvec::plan(Cheat::None), wide.as_bytes()).await.1);
    assert_eq!(right, public_view(matvec::plan(Cheat::WrongAnswer), square).await.1);
    assert_eq!(right, public_view(matvec::plan(Cheat::BadQuery), square).await.1);
}

async fn assert_a_watcher_betrays_nothing(client_is_away: bool) {
    for delivery in [Delivery::Direct, Delivery::Chain] {
        let setting = Setting { client_is_away, delivery };
        let small = bubble(setting, &[1; 1000], Conduct::Honest).await;
        let askers: Vec<_> =
            small.public.iter().filter(|sent| sent.call == "query").map(|sent| sent.from).collect();
        assert_eq!(askers, [if client_is_away { "watcher" } else { "client" }; CYCLES as usize]);
        assert!(small.public.iter().any(|sent| sent.call == "appoint"));
        assert_eq!(small.findings.passed, CYCLES as usize);

        let large = bubble(setting, &vec![2; 17 << 20], Conduct::Honest).await;
        assert!(small.price < large.price);
        assert_eq!(small.public, large.public, "{setting:?}");

        let lost = bubble(setting, &[1; 1000], Conduct::LosesData).await;
        assert_eq!(lost.findings.failed, [Cycle(2), Cycle(3)]);
        assert_eq!(small.public, lost.public, "{setting:?}");

        // Pieces that are not published are a public matter.
        if delivery == Delivery::Direct {
            let withheld = bubble(setting, &[1; 1000], Conduct::Withholds).await;
            assert_eq!(withheld.findings.undelivered, [Cycle(2), Cycle(3)]);
            assert_eq!(small.public, withheld.public, "{setting:?}");
        }
    }
}

#[tokio::test]
async fn a_watcher_betrays_nothing_of_a_client_that_is_present() {
    assert_a_watcher_betrays_nothing(false).await;
}

#[tokio::test]
async fn a_watcher_betrays_nothing_of_a_client_that_is_away() {
    assert_a_watcher_betrays_nothing(true).await;
}
