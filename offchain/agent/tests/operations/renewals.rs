//! What a server makes of renewals.

use crate::{
    raw::{ask, Funded, TOKEN},
    rig::{names_in, noise, Rig, HOUR, STORED},
};
use rcsp_agent::reconcile::catch_up;
use rcsp_protocol::{DealId, Status};
use serde_json::{json, Value};
use std::net::SocketAddr;

impl Rig {
    /// The status that a renewal has once the server has had its turn.
    async fn status_of_renewal(&self, old: DealId, cycles: u32) -> Status {
        let draft = self.world.client.prepare_renewal(old, Some(cycles)).await.unwrap();
        let id = draft.id();
        // It fails if the server declines at once.
        let _ = self.world.client.start(draft, rcsp_agent::service::no_progress()).await;
        catch_up(&self.world.server, id).await.unwrap();
        self.at_server(id).summary.status.unwrap()
    }

    /// Funds a renewal of `old` that is never given the go-ahead.
    async fn fund_renewal(&self, old: DealId) -> Funded {
        let (audit, _) = self.world.openings(old).unwrap();
        let mut renewal = self.fund(|bid| bid.audit = audit.statement).await;
        renewal.proposal["renews"] =
            json!({ "deal": old, "token": format!("0x{}", hex::encode(self.token(old))) });
        renewal
    }
}

async fn reason(server: SocketAddr, deal: &Funded) -> Value {
    let (_, reception) = ask(server, &format!("GET /v1/deals/{}", deal.id), TOKEN, &[]).await;
    serde_json::from_slice::<Value>(&reception).unwrap()["reason"].take()
}

#[tokio::test(flavor = "multi_thread")]
async fn proposals_that_fill_the_capacity_do_not_crowd_a_renewal_out() {
    let mut rig = Rig::new().await;
    let one_deal = (STORED + 8 * 2080) as u64;
    rig.restart_server(|business| business.capacity = 2 * one_deal);
    let server = rig.go_public().await;
    let old = rig.deal(9, 1).await;
    assert_eq!(rig.fund(|_| ()).await.propose(server).await, None);
    let turned_away = rig.fund(|_| ()).await;
    turned_away.propose(server).await.unwrap();
    assert_eq!(reason(server, &turned_away).await, "full");
    assert_eq!(rig.status_of_renewal(old, 5).await, Status::Active);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_full_server_gives_one_renewal_the_room_of_the_deal_that_it_renews() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.capacity = (STORED + 2 * 8 * 2080) as u64);
    let server = rig.go_public().await;
    let old = rig.deal(9, 2).await;
    assert_eq!(rig.status_of_renewal(old, 3).await, Status::Declined);
    assert_eq!(rig.status_of_renewal(old, 2).await, Status::Active);
    assert_eq!(rig.fund_renewal(old).await.propose(server).await.unwrap(), "it is full");
}

#[tokio::test(flavor = "multi_thread")]
async fn proposals_that_would_end_with_it_do_not_crowd_a_renewal_out() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| {
        business.ending_together = 1;
        // The renewal starts at once, and so ends when the proposal would.
        business.price_list.ahead = 0;
    });
    let server = rig.go_public().await;
    let old = rig.deal(9, 5).await;
    assert_eq!(rig.fund(|_| ()).await.propose(server).await, None);
    assert_eq!(rig.status_of_renewal(old, 1).await, Status::Active);
    let second = rig.fund_renewal(old).await;
    second.propose(server).await.unwrap();
    assert_eq!(reason(server, &second).await, "crowded", "deals that have started do count");
}

#[tokio::test(flavor = "multi_thread")]
async fn damaged_data_are_renewed_as_long_as_parity_can_repair_them() {
    // One stripe survives the loss of 128 of its 1,152 blocks.
    for (bad_blocks, cycles, is_willing, expected) in [
        (1, 30, true, Status::Active),
        (128, 1, true, Status::Active),
        (129, 1, true, Status::Declined),
        (1, 31, true, Status::Declined),
        (1, 1, false, Status::Declined),
    ] {
        let mut rig = Rig::new().await;
        rig.restart_server(|business| business.renew_damaged = is_willing);
        let old = rig.deal(9, 1).await;
        let offsets: Vec<u64> = (0..bad_blocks).map(|block| block * 1040).collect();
        rig.world.flip(old, &offsets).unwrap();
        assert_eq!(
            rig.status_of_renewal(old, cycles).await,
            expected,
            "{bad_blocks} blocks, {cycles} cycles"
        );
        assert_eq!(rig.fetch(old).await, (noise(9, 0), 1));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn renewals_that_never_start_keep_nothing_stored_or_downloadable() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let old = rig.deal(9, 1).await;
    let download =
        async || ask(server, &format!("GET /v1/deals/{old}/segments/0"), rig.token(old), &[]).await.0;
    let end = rig.at_server(old).summary.ends_at.unwrap();
    rig.run_until(end - HOUR).await;
    assert_eq!(rig.fund_renewal(old).await.propose(server).await, None);
    assert_eq!(download().await, 200);

    rig.run_until(end + HOUR).await;
    assert_eq!(download().await, 409);
    let next = rig.fund_renewal(old).await;
    next.propose(server).await.unwrap();
    assert_eq!(reason(server, &next).await, "data_not_held");

    rig.run_until(end + 24 * HOUR).await;
    assert_eq!(download().await, 410);
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}
