//! When pieces are demanded, and how many.

use crate::{lab::*, log::assert_said};
use rcsp_agent::{
    client::{Audit, Risk},
    reconcile::once,
    Error,
};
use rcsp_chain::{runtime::EXISTENTIAL_DEPOSIT, Chain};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{DealId, Party};

/// A deal of three proved cycles, imported into a new home as its complaint window opens.
async fn imported(lab: &mut Lab) -> DealId {
    let id = lab.plain(3).await;
    lab.run_all(6).await;
    lab.move_home(id).await;
    id
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_briefly_out_of_reach_after_an_import_gets_no_demand() {
    let mut lab = Lab::new().await;
    let id = imported(&mut lab).await;
    lab.network.detach(lab.server.address());
    once(&lab.client).await.unwrap();
    let end = lab.status(id).summary.ends_at;
    assert!(
        matches!(lab.risks(id).await[..], [Risk::Undelivered { cycles: 3, demand_by, .. }] if demand_by == end)
    );
    lab.attach();
    lab.finish().await;
    assert_eq!((lab.audits(id), lab.sent("demand")), (vec![Audit::Passed; 3], 0));
}

#[tokio::test(start_paused = true)]
async fn a_server_that_stays_away_or_stalls_after_an_import_gets_every_demand() {
    for mishap in [Mishap::Refuse, Mishap::Stall] {
        let mut lab = Lab::new().await;
        imported(&mut lab).await;
        lab.tap(move |_| mishap);
        lab.run_daemons(1).await;
        assert_eq!(lab.sent("demand"), 3, "{mishap:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_timer_of_any_period_up_to_the_window_misses_no_demand() {
    for mishap in [Mishap::Refuse, Mishap::Stall] {
        for period in [WINDOW / 10, WINDOW / 3, WINDOW * 3 / 5, WINDOW] {
            let lab = Lab::new().await;
            let id = lab.plain(1).await;
            let schedule = lab.deal(id).await.schedule().complaint();
            lab.tap(move |_| mishap);
            // The server acts after the client, so a slow timer first sees the root in the complaint window.
            for time in (lab.now().await + 1000..schedule.end).step_by(period as usize) {
                lab.chain.wait_until(time).await;
                once(&lab.client).await.unwrap();
                once(&lab.server).await.unwrap();
            }
            assert_eq!(lab.sent("demand"), 1, "{mishap:?}, every {period} ms");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn demands_go_as_far_as_the_money_reaches_and_the_rest_follows_it() {
    let lab = Lab::new().await;
    let id = lab.plain(4).await;
    let account = lab.account(Party::Client);
    lab.tap(on("/responses/", Mishap::Refuse));
    lab.run_all(8).await;
    // Two demands of 25, and not a third.
    lab.chain.set_free_balance(account, EXISTENTIAL_DEPOSIT + 74 * CENT).unwrap();
    let (_, result) = once(&lab.client).await.unwrap().remove(0);
    assert!(matches!(result, Err(Error::InsufficientFunds(_))), "{result:?}");
    assert_eq!(lab.sent("demand"), 2);
    assert_said(&format!("fund {account}"));
    lab.chain.fund(account, 26 * CENT).unwrap();
    lab.finish().await;
    assert_eq!(lab.ending(id).demands, 4);
}
