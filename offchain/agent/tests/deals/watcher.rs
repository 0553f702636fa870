//! Whole deals with a watcher.

use crate::{
    lab::*,
    watcher_office::{opened, Office, FEE},
};
use rcsp_agent::{
    client::Audit,
    reconcile::{forever, Agent},
    service::no_progress,
};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{Cycle, DealId, Delivery, Party, Status};
use std::{sync::Arc, time::Duration};

/// Runs the server and the watcher, while the client is away.
async fn run_away(lab: &Lab, office: &Office, windows: u64) {
    lab.run(&[&lab.server, &office.watcher], windows).await;
}

async fn run_present(lab: &Lab, office: &Office, windows: u64) {
    lab.run(&[&lab.client, &lab.server, &office.watcher], windows).await;
}

async fn faults_of_the_server(lab: &Lab, id: DealId) -> u32 {
    lab.deal(id).await.deal.final_faults().server
}

#[tokio::test(start_paused = true)]
async fn a_server_that_loses_data_while_the_client_is_away_is_convicted() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let mut order = lab.order(4, false, Delivery::Direct);
    order.watcher = Some(office.watcher.address().clone());
    let draft = lab.client.prepare(&order, &lab.source, no_progress()).await.unwrap();
    let id = lab.client.start(draft, no_progress()).await.unwrap();
    run_away(&lab, &office, 2).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &office, 10).await;

    let deal = lab.deal(id).await.deal;
    assert_eq!((deal.status, deal.faults.server), (Status::Settled, 3));
    // Of 2,400 the client pays 50 for the good cycle, and gets three penalties of 100.
    assert_eq!(deal.payouts.client, 2650 * CENT);
    assert_eq!(office.gain_since(before).await, 4 * FEE);
    let status = office.status(id);
    assert_eq!((status.queries, status.passed, status.disputes), (4, 1, 3));
    assert_eq!(status.failed, [Cycle(2), Cycle(3), Cycle(4)]);
    assert_eq!((status.books.earned, status.books.storage_deposit, status.finished), (4 * FEE, 0, true));
}

#[tokio::test(start_paused = true)]
async fn a_client_that_is_present_leaves_the_watcher_only_its_fee() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(3).await;
    office.hire(&lab, id, 1, 50 * CENT).await;
    run_present(&lab, &office, 4).await;
    lab.rot(id, 100, 1).unwrap();
    run_present(&lab, &office, 6).await;

    assert_eq!(lab.ending(id).faults.server, 1);
    let calls = ["query", "complain", "pay_watchers", "clear_watcher_pages"].map(|name| lab.sent(name));
    assert_eq!(calls, [3, 1, 0, 0]);
    let status = office.status(id);
    assert_eq!((status.queries, status.disputes, status.passed, status.finished), (0, 0, 2, true));
    assert_eq!([status.books.earned, office.gain_since(before).await], [3 * FEE; 2]);
}

#[tokio::test(start_paused = true)]
async fn withheld_pieces_are_demanded_as_far_as_the_allowance_goes() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(3).await;
    // Two demands of 25, and not a third.
    office.hire(&lab, id, 1, 74 * CENT).await;
    lab.tap(on("/responses/", Mishap::Refuse));
    run_away(&lab, &office, 4).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &office, 10).await;

    // The server answers for cycle 2, and cannot for cycle 3.
    let deal = lab.deal(id).await.deal;
    assert_eq!((deal.demands.made, deal.demands.cleared, deal.faults.server), (2, 1, 1));
    assert_eq!(office.status(id).undelivered, [Cycle(1), Cycle(2), Cycle(3)]);
    assert_eq!(office.gain_since(before).await, 3 * FEE);
}

#[tokio::test(start_paused = true)]
async fn a_server_that_is_back_for_the_last_try_gets_no_demand() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(2).await;
    office.hire(&lab, id, 1, 50 * CENT).await;
    lab.network.detach(lab.server.address());
    run_away(&lab, &office, 4).await;
    assert_eq!(office.status(id).undelivered, [Cycle(1), Cycle(2)]);
    lab.attach();
    run_away(&lab, &office, 3).await;
    assert_eq!((office.status(id).passed, lab.sent("demand")), (2, 0));
}

#[tokio::test(start_paused = true)]
async fn a_server_that_stalls_makes_it_miss_no_query_and_no_demand() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(5).await;
    office.hire(&lab, id, 1, 125 * CENT).await;
    lab.tap(on("/responses/", Mishap::Stall));
    let agents: [Arc<dyn Agent>; 2] = [Arc::new(lab.server.clone()), Arc::new(office.watcher.clone())];
    let daemons = futures::future::join_all(agents.map(forever));
    tokio::time::timeout(Duration::from_millis(11 * WINDOW), daemons).await.unwrap_err();
    assert_eq!([lab.sent("query"), lab.sent("demand")], [5, 5]);
}

#[tokio::test(start_paused = true)]
async fn pieces_that_are_delivered_on_chain_need_no_server() {
    let lab = Lab::selling(with_delivery_on_chain()).await;
    let office = Office::open(&lab);
    let id = lab.accepted(2, false, Delivery::Chain).await;
    office.hire(&lab, id, 1, 50 * CENT).await;
    let requests = lab.tap(|_| Mishap::Refuse);
    run_away(&lab, &office, 7).await;
    assert_eq!((office.status(id).passed, requests.to("/responses/"), lab.sent("demand")), (2, 0, 0));
}

fn with_delivery_on_chain() -> rcsp_agent::PriceList {
    let mut list = price_list();
    list.delivery_on_chain = true;
    list
}

#[tokio::test(start_paused = true)]
async fn a_client_that_returns_verifies_the_watchers_cycles_itself() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(3).await;
    office.hire(&lab, id, 1, 0).await;
    run_away(&lab, &office, 2).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &office, 2).await;
    run_present(&lab, &office, 6).await;

    assert!(matches!(lab.audits(id)[..], [Audit::Passed, Audit::Failed { .. }, Audit::Failed { .. }]));
    assert_eq!(lab.ending(id).faults.server, 2);
    let status = office.status(id);
    assert_eq!((status.queries, status.disputes), (2, 0));
}

#[tokio::test(start_paused = true)]
async fn a_watcher_that_comes_late_also_convicts_for_earlier_cycles() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(3).await;
    lab.rot(id, 100, 1).unwrap();
    lab.run_all(2).await;
    lab.run(&[&lab.server], 1).await;
    office.hire(&lab, id, 3, 0).await;
    run_away(&lab, &office, 3).await;
    assert_eq!(office.status(id).failed, [Cycle(1), Cycle(3)]);
    run_away(&lab, &office, 4).await;
    // Its one cycle pays for one complaint.
    assert_eq!(faults_of_the_server(&lab, id).await, 1);
}

#[tokio::test(start_paused = true)]
async fn it_collects_by_itself_from_parties_that_never_settle() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(2).await;
    office.hire(&lab, id, 1, 0).await;
    run_present(&lab, &office, 4).await;
    // The complaint window, and as long again for the parties.
    lab.run(&[&office.watcher], 2).await;
    assert_eq!(office.balance().await, before);
    lab.run(&[&office.watcher], 1).await;

    assert_eq!((lab.deal(id).await.deal.status, lab.sent("pay_watchers")), (Status::Active, 1));
    assert_eq!(office.gain_since(before).await, 2 * FEE);
    assert_eq!(office.watcher.live_deals().unwrap(), []);
}

#[tokio::test(start_paused = true)]
async fn it_gets_its_pages_back_after_the_record_is_gone() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(2).await;
    office.hire(&lab, id, 1, 0).await;
    run_away(&lab, &office, 4).await;
    lab.finish().await;
    assert!(lab.view(id).await.unwrap().is_none());
    assert!(office.status(id).books.storage_deposit > 0);
    lab.run(&[&office.watcher], 1).await;

    assert_eq!(office.gain_since(before).await, 2 * FEE);
    let status = office.status(id);
    assert_eq!((status.books.earned, status.books.storage_deposit, status.finished), (2 * FEE, 0, true));
}

#[tokio::test(start_paused = true)]
async fn a_dismissed_watcher_keeps_the_present_cycle_and_complains_about_its_own() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(3).await;
    office.hire(&lab, id, 1, 0).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &office, 2).await;
    lab.send(Party::Client, lab.contracts.dismiss(id)).await;
    run_away(&lab, &office, 8).await;

    assert_eq!([lab.sent("query"), lab.sent("complain")], [2, 2]);
    assert_eq!([office.status(id).books.earned, office.gain_since(before).await], [2 * FEE; 2]);
}

#[tokio::test(start_paused = true)]
async fn a_replacement_takes_over_the_later_cycles() {
    let lab = Lab::new().await;
    let first = Office::open(&lab);
    let second = Office::named(&lab, "Ferdie");
    let before = [first.balance().await, second.balance().await];
    let id = lab.plain(3).await;
    first.hire(&lab, id, 1, 0).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &first, 1).await;
    second.hire(&lab, id, 2, 0).await;
    lab.run(&[&lab.server, &first.watcher, &second.watcher], 9).await;

    assert_eq!([first.status(id).queries, second.status(id).queries], [1, 2]);
    assert_eq!([first.status(id).disputes, second.status(id).disputes], [1, 2]);
    assert_eq!([first.gain_since(before[0]).await, second.gain_since(before[1]).await], [FEE, 2 * FEE]);
}

#[tokio::test(start_paused = true)]
async fn after_notice_it_complains_in_the_earlier_window() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let before = office.balance().await;
    let id = lab.plain(10).await;
    office.hire(&lab, id, 1, 0).await;
    lab.rot(id, 100, 1).unwrap();
    run_away(&lab, &office, 1).await;
    lab.send(Party::Client, lab.contracts.give_notice(id)).await;
    run_away(&lab, &office, 8).await;

    // The present cycle, and two of notice.
    assert_eq!(faults_of_the_server(&lab, id).await, 3);
    assert_eq!((office.gain_since(before).await, office.status(id).finished), (3 * FEE, true));
}

#[tokio::test(start_paused = true)]
async fn a_restart_in_every_window_loses_neither_the_brief_nor_the_evidence() {
    let lab = Lab::new().await;
    let mut office = Office::open(&lab);
    let id = opened(&lab, &lab.source, 2).await;
    office.hire(&lab, id, 1, 0).await;
    run_away(&lab, &office, 1).await;
    lab.rot(id, 100, 1).unwrap();
    for _ in 0..3 {
        office.restart(&lab, |_| {});
        run_away(&lab, &office, 1).await;
    }
    lab.network.detach(lab.server.address());
    office.restart(&lab, |_| {});
    run_away(&lab, &office, 3).await;
    assert_eq!((lab.sent("query"), faults_of_the_server(&lab, id).await), (2, 2));
}

#[tokio::test(start_paused = true)]
async fn a_finished_deal_leaves_no_secret_and_no_evidence_in_the_database() {
    let lab = Lab::new().await;
    let office = Office::open(&lab);
    let id = lab.plain(1).await;
    office.hire(&lab, id, 1, 0).await;
    lab.rot(id, 100, 1).unwrap();
    let database = rusqlite::Connection::open(office.env.home.path().join("watcher.db")).unwrap();
    let count = |rows: &str| -> u32 {
        database.query_row(&format!("SELECT count(*) FROM {rows}"), [], |row| row.get(0)).unwrap()
    };
    let kept = || [count("deals WHERE record LIKE '%seeds%'"), count("blobs")];
    run_away(&lab, &office, 2).await;
    assert_eq!(kept(), [1, 1]);
    run_away(&lab, &office, 3).await;
    assert_eq!(kept(), [0, 0]);
}
