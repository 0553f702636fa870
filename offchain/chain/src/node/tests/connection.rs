//! What must cost a node its connection, and what must not.

use super::{
    propose,
    script::Trouble,
    seconds,
    stage::{contracts_through, wall_time, ScriptedNode},
};
use crate::{Error, Finality};

const RATE_LIMIT: Trouble = Trouble::Refusal { code: -32999, message: "RPC rate limit exceeded" };

fn timed(chain_type: &'static str, block_time: u64) -> ScriptedNode {
    ScriptedNode::new(|script| {
        script.chain_type = chain_type;
        script.block_time = Some(block_time);
    })
}

#[tokio::test(start_paused = true)]
async fn a_node_that_blocks_its_health_or_subscriptions_is_used() {
    let refuse = || Trouble::Refusal { code: -32601, message: "Method not found" };
    let blocks: [(_, fn() -> Trouble); 3] = [
        ("system_health", refuse),
        ("system_health", || Trouble::Silence),
        ("chain_subscribeFinalizedHeads", refuse),
    ];
    for (blocked, trouble) in blocks {
        let node = timed("Live", 6000);
        node.script().meddler = Box::new(move |method| (method == blocked).then(trouble));
        let contracts = node.contracts().await;
        assert_eq!(propose(&contracts, None).await, Ok(()));
        seconds(120).await;
        assert_eq!(node.script().connections, 1, "{blocked}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_rate_limit_that_turns_requests_away_only_slows_things_down() {
    let node = ScriptedNode::new(|_| {});
    let mut requests = 0;
    node.script().meddler = Box::new(move |_| {
        requests += 1;
        (requests % 2 == 1).then_some(RATE_LIMIT)
    });
    let contracts = node.contracts().await;
    assert!(contracts.chain().properties().development);
    assert_eq!(propose(&contracts, None).await, Ok(()));

    let until = wall_time() + 90_000;
    node.script().meddler = Box::new(move |_| (wall_time() < until).then_some(RATE_LIMIT));
    seconds(100).await;
    assert_eq!(propose(&contracts, None).await, Ok(()));
    assert_eq!(node.script().connections, 1);
}

#[tokio::test(start_paused = true)]
async fn a_rate_limit_that_holds_requests_back_does_not_cost_the_connection() {
    let node = timed("Live", 6000);
    let contracts = node.contracts().await;
    node.script().meddler = Box::new(|method| (method == "state_call").then_some(Trouble::Delay(25_000)));
    assert_eq!(propose(&contracts, None).await, Ok(()));
    assert_eq!(node.script().connections, 1);
}

#[tokio::test(start_paused = true)]
async fn a_node_that_turns_everything_away_for_good_or_falls_silent_is_lost() {
    let troubles: [fn() -> Trouble; 2] = [|| RATE_LIMIT, || Trouble::Silence];
    for trouble in troubles {
        let node = timed("Live", 6000);
        let contracts = node.contracts().await;
        node.script().meddler = Box::new(move |_| Some(trouble()));
        seconds(500).await;
        assert!(matches!(contracts.chain().head().await, Err(Error::Unavailable(_))));
    }
}

#[tokio::test(start_paused = true)]
async fn a_development_node_that_finalizes_late_is_not_lost() {
    for delay in [12_000, 70_000] {
        let node = ScriptedNode::new(|script| script.finality_delay = delay);
        let contracts = node.contracts().await;
        let chain = contracts.chain();
        let look = async {
            seconds(11).await;
            assert!(matches!(chain.finality(), Finality::Late(_)));
            assert!(chain.head().await.is_ok());
        };
        assert_eq!(tokio::join!(propose(&contracts, Some(wall_time() + 30_000)), look), (Ok(()), ()));
        seconds(200).await;
        assert!(chain.present().await.is_ok());
        assert_eq!(node.script().connections, 1);
    }
}

#[tokio::test(start_paused = true)]
async fn finality_that_stops_is_late_and_then_stalled_while_a_node_without_blocks_is_lost() {
    let node = timed("Live", 6000);
    let contracts = node.contracts().await;
    let chain = contracts.chain();
    seconds(30).await;
    assert_eq!(chain.finality(), Finality::OnTime);

    node.script().finality_delay = 3_600_000;
    seconds(120).await;
    assert!(matches!(chain.finality(), Finality::Late(_)));
    seconds(300).await;
    assert!(matches!(chain.finality(), Finality::Stalled(_)));
    assert!(chain.head().await.is_ok());

    node.script().finality_delay = 1000;
    seconds(5).await;
    assert_eq!((chain.finality(), node.script().connections), (Finality::OnTime, 1));

    node.script().block_time = None;
    seconds(70).await;
    assert!(
        matches!(chain.head().await, Err(Error::Unavailable(why)) if why.contains("it has made no block after"))
    );
}

#[tokio::test(start_paused = true)]
async fn a_node_that_alone_is_late_is_left_for_one_that_is_not() {
    let late = timed("Live", 6000);
    let prompt = timed("Live", 6000);
    let contracts = contracts_through(&[&late, &prompt]).await;
    late.script().finality_delay = 3_600_000;
    seconds(60).await;
    assert_eq!(contracts.chain().finality(), Finality::OnTime);
    assert!(contracts.chain().head().await.unwrap().time > wall_time() - 10_000);
}

#[tokio::test(start_paused = true)]
async fn a_development_chain_that_seals_by_itself_gets_no_ticks_and_no_tips() {
    let node = timed("Development", 24_000);
    let contracts = node.contracts().await;
    let chain = contracts.chain();
    assert!(chain.properties().development);
    seconds(10).await;
    assert_eq!(chain.present().await, chain.head().await);
    chain.wait_until(wall_time() + 100_000).await;
    assert_eq!(propose(&contracts, Some(wall_time() + 60_000)).await, Ok(()));
    let script = node.script();
    assert_eq!((script.submitted.len(), script.connections), (1, 1));
}

#[tokio::test(start_paused = true)]
async fn a_development_chain_is_ticked_for_just_as_long_as_it_stands_still() {
    let node = timed("Development", 6000);
    let contracts = node.contracts().await;
    node.script().block_time = None;
    contracts.chain().wait_until(wall_time() + 100_000).await;
    assert_eq!(node.script().landed(), 1);

    node.script().block_time = Some(6000);
    seconds(60).await;
    contracts.chain().wait_until(wall_time() + 100_000).await;
    assert_eq!(node.script().landed(), 1);
    assert_eq!(node.script().connections, 1);
}
