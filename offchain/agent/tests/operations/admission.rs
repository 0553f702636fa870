//! The deals that a server declines.

use crate::{
    raw::{statement, Bid},
    rig::{scratch, Rig, HOUR, STORED, UNIT},
};
use rcsp_agent::{
    deal::Prices,
    reconcile::{catch_up, Agent, Next},
    service::{Context, Data, Input, Rejected, Setup, Size, Storage},
    Error, Result, Service,
};
use rcsp_chain::{Chain, Embedded};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{AccountId, Cycle, Judge, Party, Status};
use std::sync::{
    atomic::{AtomicBool, Ordering::SeqCst},
    Arc,
};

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
    // Its answers could be due from hour 72 to 74.
    rig.deal(9, 2).await;
    rig.world.meddle(|_, path| if path.ends_with("/go-ahead") { Mishap::Refuse } else { Mishap::None });
    // From hour 48 to 49 if it started now, and from 71.5 to 72.5 as it will.
    let late = rig.offer(9, 1).await.unwrap();
    rig.chain.wait_until(rig.chain.head().await.unwrap().time + 47 * HOUR / 2).await;
    rig.world.meddle(|_, _| Mishap::None);
    catch_up(&rig.world.client, late).await.unwrap();
    assert_eq!(catch_up(&rig.world.server, late).await.unwrap(), Next::Done);
    let deal = rig.at_server(late);
    assert_eq!((deal.summary.status, rig.books().held_bytes), (Some(Status::Declined), STORED as u64));
    assert!(deal.declined.unwrap().contains("too many of its deals end at that time"));
}

#[tokio::test(flavor = "multi_thread")]
async fn acceptances_that_run_together_each_need_their_own_money_for_answers() {
    let chain = Arc::new(Embedded::new().with_fees());
    let mut rig = Rig::on(chain.clone(), scratch()).await;
    rig.restart_server(|business| business.price_list.shape.pieces = 460);
    let server = &rig.world.server;
    let first = rig.offer(9, 10).await.unwrap();
    let second = rig.offer(9, 10).await.unwrap();
    let terms = rig.at_server(first).summary.terms;
    let budget = Prices::of(rig.contracts()).await.unwrap().budget(&terms, Party::Server).unwrap();
    // Enough for everything but half of one deal's answers.
    let spendable = 2 * budget.total() - budget.disputes / 2;
    chain.freeze(terms.server, chain.balance(terms.server).await.unwrap() - spendable).unwrap();

    // The first has checked its data and agreed, and has yet to deposit.
    for _ in 0..2 {
        assert_eq!(server.step(first).await.unwrap(), Next::Again);
    }
    assert_eq!(rig.at_server(first).summary.status, Some(Status::Open));
    assert!(matches!(catch_up(server, second).await, Err(Error::InsufficientFunds(_))));
    catch_up(server, first).await.unwrap();
    assert_eq!(rig.at_server(first).summary.status, Some(Status::Active));
    assert!(matches!(catch_up(server, second).await, Err(Error::InsufficientFunds(_))));
}

/// Storage whose first check of a setup panics.
#[derive(Default)]
struct Shaky {
    storage: Storage,
    has_panicked: AtomicBool,
}

impl Service for Shaky {
    fn name(&self) -> &str {
        self.storage.name()
    }

    fn setup(&self, input: &Input<'_>) -> Result<Setup> {
        self.storage.setup(input)
    }

    fn size(&self, context: &Context) -> Option<Size> {
        self.storage.size(context)
    }

    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool> {
        assert!(self.has_panicked.swap(true, SeqCst), "a planted panic");
        self.storage.check_setup(context, data)
    }

    fn query(&self, context: &Context, cycle: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>> {
        self.storage.query(context, cycle, randomness)
    }

    fn check_query(&self, context: &Context, query: &[u8]) -> bool {
        self.storage.check_query(context, query)
    }

    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>> {
        self.storage.prove(context, data, query)
    }

    fn verify(
        &self,
        context: &Context,
        key: &[u8],
        query: &[u8],
        response: &[u8],
    ) -> Result<Vec<u8>, Rejected> {
        self.storage.verify(context, key, query, response)
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_panic_in_the_servers_check_does_not_decline_an_honest_client() {
    let mut rig = Rig::new().await;
    rig.world.environments[1] = rig.world.environments[1].clone().with_service(Shaky::default());
    rig.restart_server(|_| ());
    let id = rig.offer(9, 1).await.unwrap();
    assert!(matches!(catch_up(&rig.world.server, id).await, Err(Error::Internal(_))));
    assert_eq!(rig.at_server(id).declined, None);
    catch_up(&rig.world.server, id).await.unwrap();
    assert_eq!(rig.at_server(id).summary.status, Some(Status::Active));
}
