//! The deals that a server declines.

use crate::{
    raw::{statement, Bid},
    rig::{Rig, HOUR, STORED, UNIT},
};
use rcsp_agent::reconcile::{catch_up, Next};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{AccountId, Judge, Status};

#[tokio::test(flavor = "multi_thread")]
async fn terms_rates_or_statements_that_are_not_the_lists_are_declined_on_chain() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.price_list.max_cycles = 5);
    let server = rig.go_public().await;
    type Change = fn(&mut Bid);
    let bids: [(Change, &str); 10] = [
        (|bid| bid.terms.windows.proof -= 1, "terms"),
        (|bid| bid.terms.shape.pieces += 1, "terms"),
        (|bid| bid.terms.maxima.price = UNIT, "terms"),
        (|bid| bid.terms.demand_fee = 0, "terms"),
        (|bid| bid.terms.cycles = 6, "up to 5 cycles"),
        (|bid| bid.terms.judge = Judge::Arbiter(AccountId([9; 32])), "arbiter"),
        (|bid| bid.rates.price -= 1, "rates"),
        (|bid| bid.audit = statement(17), "rates"),
        (|bid| bid.audit = statement(65 << 10), "largest tier"),
        (|bid| bid.audit = vec![9; 100_000], "ill-formed"),
    ];
    for (change, why) in bids {
        let deal = rig.fund(change).await;
        let declined = deal.propose(server).await.unwrap();
        assert!(declined.contains(why), "{declined}");
        assert_eq!(catch_up(&rig.world.server, deal.id).await.unwrap(), Next::Done);
        assert_eq!(rig.at_server(deal.id).summary.status, Some(Status::Declined));
    }
    assert_eq!(rig.fund(|_| ()).await.propose(server).await, None);
}

#[tokio::test(flavor = "multi_thread")]
async fn capacity_counts_data_and_responses_and_comes_back_at_the_end() {
    let mut rig = Rig::new().await;
    let one_deal = (STORED + 8 * 2080) as u64;
    rig.restart_server(|business| business.capacity = 2 * one_deal);
    let first = rig.deal(9, 1).await;
    assert!(rig.offer(9, 2).await.unwrap_err().to_string().contains("it is full"));
    rig.deal(9, 1).await;
    assert_eq!(rig.books().promised_bytes, 2 * one_deal);
    rig.settle(first).await;
    rig.offer(9, 2).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn no_more_deals_end_together_than_the_server_could_answer_for() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.ending_together = 2);
    rig.deal(9, 1).await;
    rig.offer(9, 1).await.unwrap();
    assert!(rig.offer(9, 1).await.unwrap_err().to_string().contains("choose another number of cycles"));
    rig.offer(9, 3).await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn a_late_go_ahead_cannot_move_a_deals_end_to_a_crowded_time() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| business.ending_together = 1);
    // Its answers could be due from hour 72 to 99.
    rig.deal(9, 3).await;
    rig.world.meddle(|_, path| if path.ends_with("/go-ahead") { Mishap::Refuse } else { Mishap::None });
    // From hour 24 to 49 if it started now, and from 47.5 to 72.5 as it will.
    let late = rig.offer(9, 1).await.unwrap();
    rig.chain.wait_until(rig.chain.head().await.unwrap().time + 47 * HOUR / 2).await;
    rig.world.meddle(|_, _| Mishap::None);
    catch_up(&rig.world.client, late).await.unwrap();
    assert_eq!(catch_up(&rig.world.server, late).await.unwrap(), Next::Done);
    let deal = rig.at_server(late);
    assert_eq!((deal.summary.status, rig.books().held_bytes), (Some(Status::Declined), STORED as u64));
    assert!(deal.declined.unwrap().contains("too many of its deals end at that time"));
}
