//! What needs no agent: close by consent, SAP by itself, and inspection.

use crate::lab::*;
use rcsp_agent::deal::{close, inspect, sap, Amount};
use rcsp_protocol::{board::Dispute, DealId, Party, Status};

#[tokio::test(start_paused = true)]
async fn a_deal_ends_at_once_when_both_approve_one_split() {
    let lab = Lab::new().await;
    let (id, contracts) = (lab.plain(3).await, &lab.contracts);
    let [client, server] = Party::BOTH.map(|party| &lab.environment(party).signer);
    lab.run_all(2).await;
    let split = close::paying(contracts, id, 60 * CENT).await.unwrap();
    assert!(close::approve(contracts, &signer("Dave"), id, &split).await.is_err());
    assert!(!close::approve(contracts, client, id, &split).await.unwrap());
    assert_eq!(close::proposed(contracts, server, id).await.unwrap(), split);
    assert!(close::approve(contracts, server, id, &split).await.unwrap());
    lab.finish().await;
    assert_eq!(
        (lab.status(id).summary.status, lab.payouts(id)),
        (Some(Status::Closed), [1800 - 60, 1200 + 60, 0])
    );
    assert!(!lab.segment_path(id, 0).exists());
}

#[tokio::test(start_paused = true)]
async fn an_approval_that_is_withdrawn_or_has_lapsed_closes_nothing() {
    let lab = Lab::new().await;
    let (id, contracts) = (lab.plain(3).await, &lab.contracts);
    let [client, server] = Party::BOTH.map(|party| &lab.environment(party).signer);
    let split = close::leaving_client(contracts, id, 1700 * CENT).await.unwrap();
    close::approve(contracts, client, id, &split).await.unwrap();
    close::withdraw(contracts, client, id).await.unwrap();
    assert!(!close::approve(contracts, server, id, &split).await.unwrap());
    lab.run(&[], 2).await;
    assert!(close::proposed(contracts, client, id)
        .await
        .unwrap_err()
        .to_string()
        .contains("no standing proposal"));
    assert!(close::approve(contracts, client, id, &split).await.unwrap_err().to_string().contains("TooLate"));
    assert_eq!(lab.deal(id).await.deal.status, Status::Active);
}

#[tokio::test(start_paused = true)]
async fn a_statement_verifies_once_both_have_committed_to_its_very_bytes() {
    let (lab, dave, ferdie) = (Lab::new().await, signer("Dave"), signer("Ferdie"));
    let (contracts, statement) = (&lab.contracts, &lab.source);
    let [ticket, other] = ["ticket", "other"].map(|name| lab.folder().join(name));
    std::fs::write(&other, [CONTENTS, b"\n"].concat()).unwrap();
    let proposed = sap::propose(contracts, &dave, ferdie.account(), statement, &ticket).await.unwrap();
    assert_eq!((proposed.proposed, proposed.agreed), (true, false));
    assert!(!sap::verify(contracts, statement, &ticket).await.unwrap().agreed);

    assert!(sap::agree(contracts, &ferdie, &other, &ticket).await.is_err());
    assert!(sap::agree(contracts, &dave, statement, &ticket).await.is_err());
    for _ in 0..2 {
        assert_eq!(sap::agree(contracts, &ferdie, statement, &ticket).await.unwrap().id, proposed.id);
    }
    assert_eq!(lab.sent("agree"), 1);
    assert!(sap::verify(contracts, statement, &ticket).await.unwrap().agreed);
    assert!(!sap::verify(contracts, &other, &ticket).await.unwrap().agreed);
}

#[tokio::test(start_paused = true)]
async fn the_public_learns_the_size_by_a_dispute_and_the_price_by_settlement() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    let record = async || inspect(&lab.contracts, id).await.unwrap().record;
    lab.rot(id, 100, 0).unwrap();
    lab.run_all(2).await;
    let hidden = record().await.unwrap();
    assert_eq!((hidden.blocks, hidden.rates, hidden.payouts, hidden.faults.server), (None, None, None, 0));
    assert_eq!([hidden.deposits.client, hidden.deposits.server], [Amount(600 * CENT), Amount(400 * CENT)]);
    assert!(hidden.cycles[0].query.is_some() && hidden.cycles[0].root.is_some());

    lab.run_all(1).await;
    let disputed = record().await.unwrap();
    assert_eq!(
        (disputed.blocks, disputed.rates, disputed.cycles[0].dispute),
        (Some(1152), None, Dispute::ServerFault)
    );
    lab.run(&[&lab.server], 1).await;
    let settled = record().await.unwrap();
    assert_eq!((settled.rates.unwrap().price, settled.payouts.unwrap().client), (50 * CENT, 700 * CENT));
    lab.finish().await;
    assert!(record().await.is_none());
    assert!(inspect(&lab.contracts, DealId([7; 32])).await.unwrap_err().to_string().contains("has no deal"));
}
