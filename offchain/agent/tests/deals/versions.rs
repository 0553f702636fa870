//! Both versions of the contracts in one home.

use crate::{lab::*, renewal::renew};
use rcsp_agent::{
    client::{self, Audit},
    error::DealError,
    internals::take_turns,
    local::{Home, Receipt},
    reconcile::{catch_up, Agent},
    service::no_progress,
    Address, Arbiter, Error,
};
use rcsp_chain::{Contracts, Error::NeedsVersion2, Version};
use rcsp_protocol::{DealId, Delivery, Faults};

async fn old_lab() -> Lab {
    Lab::on(Version::V1, price_list()).await
}

async fn version_2(lab: &Lab, salt: &[u8]) -> Contracts {
    let deployed =
        Contracts::deploy_version(lab.chain.clone(), &signer("Eve"), salt.into(), Version::V2).await;
    lab.contracts.beside(deployed.unwrap().deployment())
}

/// Restarts the client, the server and the arbiter, each with the settings that it has now.
fn restart(lab: &mut Lab) {
    lab.world.client = lab.open_client();
    lab.world.arbiter = Arbiter::open(lab.environments[2].clone()).unwrap();
    lab.restart_server(|_| {});
}

/// All three trust a new deployment, and their settings no longer name the old one.
async fn move_on(lab: &mut Lab, salt: &[u8]) {
    let contracts = version_2(lab, salt).await;
    lab.world.environments.iter_mut().for_each(|env| env.contracts = contracts.clone());
    restart(lab);
}

fn version_of(lab: &Lab, id: DealId) -> Version {
    lab.status(id).summary.deployment.unwrap().version()
}

fn format_version(receipt: &Receipt) -> u64 {
    let mut json = Vec::new();
    receipt.to_writer(&mut json).unwrap();
    serde_json::from_slice::<serde_json::Value>(&json).unwrap()["version"].as_u64().unwrap()
}

/// Makes the server's records like those from before there was a version 2.
fn forget_deployments(lab: &Lab) {
    let database = rusqlite::Connection::open(lab.environments[1].home.path().join("server.db")).unwrap();
    assert_eq!(database.execute("UPDATE deals SET record = json_remove(record, '$.deployment')", []), Ok(1));
}

#[tokio::test(start_paused = true)]
async fn the_same_agents_see_deals_of_both_versions_through_side_by_side() {
    let mut lab = old_lab().await;
    let old = lab.plain(3).await;
    lab.rot(old, 100, 0).unwrap();
    move_on(&mut lab, b"new").await;
    std::fs::write(&lab.source, b"another file").unwrap();
    let new = lab.plain(2).await;
    assert_eq!([old, new].map(|id| version_of(&lab, id)), [Version::V1, Version::V2]);
    lab.finish().await;
    assert_eq!((lab.ending(old).faults.server, lab.audits(new)), (3, vec![Audit::Passed; 2]));
    assert_eq!(
        [lab.payouts(old), lab.payouts(new)],
        [[1800 + 300, 1200 - 300, 0], [1200 - 100, 800 + 100, 0]]
    );
}

#[tokio::test(start_paused = true)]
async fn an_arbiter_that_lists_the_old_deployment_judges_its_deals() {
    let mut lab = old_lab().await;
    let id = lab.accepted(1, true, Delivery::Direct).await;
    lab.rot(id, 100, 0).unwrap();
    lab.world.environments[2].other_deployments.push(lab.contracts.deployment().clone());
    move_on(&mut lab, b"new").await;
    lab.finish().await;
    assert_eq!(lab.ending(id).faults, Faults { server: 1, ..Faults::NONE });
}

#[tokio::test(start_paused = true)]
async fn a_deal_is_renewed_into_version_2_with_no_upload_and_either_receipt_finds_it_and_gets_the_file() {
    let mut lab = old_lab().await;
    let old = lab.plain(1).await;
    move_on(&mut lab, b"new").await;
    lab.world.client = lab.open_client().renewing_up_to(50 * CENT).renewing_ahead(100 * WINDOW);
    let requests = lab.tap(|_| rcsp_demo::world::Mishap::None);
    lab.run_all(2).await;
    assert_eq!(lab.sent("open"), 1, "version 1 cannot be followed with a later start");
    lab.run_all(1).await;
    let moved = lab.status(old).renewed_by.unwrap();
    assert_eq!((version_of(&lab, moved), requests.to("/segments/")), (Version::V2, 0));
    let last = renew(&lab, moved, 9).await;
    lab.run_all(4).await;
    assert!(lab.status(old).summary.finished);
    restart(&mut lab);

    let receipts = [old, moved].map(|id| client::receipt(&lab.environments[0].home, id).unwrap());
    assert_eq!(receipts.each_ref().map(format_version), [1, 2]);
    for (receipt, name) in receipts.iter().zip(["first", "second"]) {
        lab.world.environments[0].home = Home::new(lab.folder().join(name));
        lab.world.client = lab.open_client();
        assert_eq!(lab.client.import(receipt).await.unwrap(), [last]);
        assert_eq!(lab.fetch(last, &format!("{name}.out")).await.unwrap(), CONTENTS);
    }
    // A client that knows only version 1 still finds its deployment named.
    client::price_list(&lab.contracts, &lab.environments[0].network, lab.server.address()).await.unwrap();
    assert_eq!(lab.client.cancel(last).await.unwrap().len(), 1);
}

#[tokio::test(start_paused = true)]
async fn a_renewal_stays_in_version_1_while_its_server_does() {
    let mut lab = old_lab().await;
    let old = lab.plain(1).await;
    lab.world.environments[0].contracts = version_2(&lab, b"new").await;
    restart(&mut lab);
    let new = renew(&lab, old, 1).await;
    lab.finish().await;
    assert_eq!((version_of(&lab, new), lab.audits(new)), (Version::V1, vec![Audit::Passed]));
}

#[tokio::test(start_paused = true)]
async fn what_needs_version_2_is_refused_on_version_1_before_anything_is_paid() {
    let lab = old_lab().await;
    let watcher = Address::new(signer("Dave").account(), "watcher.invalid:1").unwrap();
    let mut order = lab.order(3, false, Delivery::Direct);
    order.watcher = Some(watcher.clone());
    let with_watcher = lab.client.prepare(&order, &lab.source, no_progress()).await.map(drop);
    let id = lab.plain(3).await;
    for (refused, what) in [
        (with_watcher, "a watcher"),
        (lab.client.prepare_watch(id, &watcher).await.map(drop), "a watcher"),
        (lab.client.cancel(id).await.map(drop), "notice"),
    ] {
        assert!(matches!(refused, Err(Error::Chain(NeedsVersion2(named))) if named == what), "{refused:?}");
    }
    assert_eq!((lab.sent("open"), lab.status(id).cancelled), (1, false));
}

#[tokio::test(start_paused = true)]
async fn a_record_that_names_no_deployment_is_found_under_the_same_deployer_and_salt() {
    let mut lab = old_lab().await;
    let id = lab.plain(2).await;
    forget_deployments(&lab);
    move_on(&mut lab, b"").await;
    lab.finish().await;
    assert_eq!(lab.audits(id), [Audit::Passed; 2]);
}

#[tokio::test(start_paused = true)]
async fn otherwise_the_server_says_so_and_loses_nothing_until_the_deployment_is_listed() {
    let mut lab = old_lab().await;
    let id = lab.plain(2).await;
    forget_deployments(&lab);
    move_on(&mut lab, b"new").await;
    assert!(matches!(catch_up(&lab.server, id).await, Err(Error::Deal(DealError::OfUnlistedDeployment(_)))));
    assert!(lab.server.check_up().await.problems.concat().contains("not listed"));
    assert_eq!(
        (lab.server.live_deals().unwrap(), lab.fetch(id, "out").await.unwrap()),
        (vec![id], CONTENTS.into())
    );

    lab.world.environments[1].other_deployments.push(lab.contracts.deployment().clone());
    restart(&mut lab);
    take_turns(&lab.agents()).await.unwrap();
    lab.world.environments[1].other_deployments.clear();
    restart(&mut lab);
    lab.finish().await;
    assert_eq!(lab.audits(id), [Audit::Passed; 2]);
}
