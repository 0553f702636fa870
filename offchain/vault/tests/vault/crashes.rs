//! The owner is killed at one request or transaction after another, and goes on in its home or in a new one.

use crate::{lab::*, shop::Conduct};
use rcsp_protocol::Status;
use rcsp_vault::Keeper;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Work {
    Flush,
    Repair,
    Renewal,
    Merge,
}

/// A vault in which `work` is due.
async fn prepare(lab: &Lab, work: Work) -> Keeper {
    let keeper = lab.holding(settings(1, 2), b"flushed").await;
    match work {
        Work::Flush => put(&keeper, "new", b"acknowledged"),
        Work::Repair => {
            lab.upkeep(&keeper).await;
            lab.holders(&keeper).await[0].behave(Conduct::Dead);
            lab.pass(DAY + 6 * HOUR, &[]).await;
        }
        Work::Renewal => lab.pass(4 * DAY + HOUR, &[]).await,
        Work::Merge => {
            for other in ["a", "b", "c"] {
                put(&keeper, other, b"small");
                lab.flush(&keeper).await;
            }
        }
    }
    keeper
}

/// Says whether the work was still going on at this event.
async fn kill(work: Work, event: u64, loses_home: bool) -> bool {
    let lab = Lab::new(3).await;
    let keeper = prepare(&lab, work).await;
    let (before, opened) = (names(&keeper), lab.sent("open"));
    let was_killed = match work {
        Work::Flush => lab.killed_at(event, keeper.flush()).await.is_none(),
        _ => lab.killed_at(event, keeper.upkeep()).await.is_none(),
    };
    let known: Vec<_> = lab.deals(&keeper).await.iter().map(|deal| deal.summary.id).collect();
    drop(keeper);
    let keeper = if loses_home { lab.recover("new").await.0 } else { lab.open("home") };
    lab.flush(&keeper).await;
    lab.pass(DAY + 12 * HOUR, &[&keeper]).await;

    let context = format!("{work:?}, killed at {event}, home lost: {loses_home}");
    println!("{context}");
    lab.assert_whole(&keeper).await;
    let after = names(&keeper);
    assert!(
        after == before || (loses_home && work == Work::Flush && after == ["file"]),
        "{context}: {after:?}"
    );
    assert_eq!(lab.read(&keeper, "file").await.unwrap(), b"flushed");
    assert!(keeper.reader().check().await.unwrap().lost.is_empty());
    if !loses_home {
        assert_eq!(
            lab.sent("open") - opened,
            if work == Work::Repair { 1 } else { 2 },
            "{context}: a deal was paid twice"
        );
    }
    let (head, followed) = (rcsp_chain::Chain::head(&*lab.chain).await.unwrap(), lab.deals(&keeper).await);
    for id in known {
        let status = lab.contracts.view(&head, id).await.unwrap().map(|view| view.deal.status);
        let holds_a_deposit = matches!(status, Some(Status::Open | Status::Active));
        assert!(
            !holds_a_deposit || followed.iter().any(|deal| deal.summary.id == id),
            "{context}: a deal is forgotten"
        );
    }
    was_killed
}

async fn kill_at_each_event(work: Work) {
    // `RCSP_EVERY_CRASH=1` tries both outcomes at every event.
    let is_thorough = std::env::var_os("RCSP_EVERY_CRASH").is_some();
    for event in 1.. {
        let was_killed = kill(work, event, event % 2 == 0).await;
        if is_thorough {
            kill(work, event, event % 2 == 1).await;
        }
        if !was_killed {
            return assert!(event > 8, "{work:?} had only {event} events");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn killed_in_a_flush() {
    kill_at_each_event(Work::Flush).await;
}

#[tokio::test(start_paused = true)]
async fn killed_in_a_repair() {
    kill_at_each_event(Work::Repair).await;
}

#[tokio::test(start_paused = true)]
async fn killed_in_a_renewal() {
    kill_at_each_event(Work::Renewal).await;
}

#[tokio::test(start_paused = true)]
async fn killed_in_a_merge() {
    kill_at_each_event(Work::Merge).await;
}
