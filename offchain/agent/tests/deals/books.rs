//! Each side's books against its balance, on a chain that charges fees.

use crate::{
    lab::{price_list, Lab, CENT, WINDOW},
    market::Market,
};
use rcsp_agent::{
    client,
    deal::{close, Books, Gap},
    internals::take_turns,
    local::Home,
    Client,
};
use rcsp_chain::{runtime::ENDOWMENT, Error};
use rcsp_demo::world::Mishap;
use rcsp_protocol::{DealId, Party, Status};
use std::collections::BTreeSet;

/// The items that are whole cents, by name, after checking that all items add up to the change in the balance.
async fn checked_items(market: &Market, party: Party) -> Vec<(&'static str, i128)> {
    let books = market.summary(party).books;
    assert_eq!(books.unknown, BTreeSet::new());
    assert!(books.fees < 0, "{books:?}");
    assert_eq!(books.total(), market.balance(party).await as i128 - ENDOWMENT as i128, "{books:?}");
    cents(&books)
}

fn cents(books: &Books) -> Vec<(&'static str, i128)> {
    let items = [
        ("price", books.price),
        ("penalties", books.penalties),
        ("refunds", books.refunds),
        ("arbiter", books.arbiter),
        ("demand fees", books.demand_fees),
        ("promises", books.promises),
        ("locked", books.locked),
        ("credited", books.credited),
    ];
    let items = items.into_iter().filter(|&(_, amount)| amount != 0);
    items.map(|(name, amount)| (name, amount / CENT as i128)).collect()
}

#[tokio::test(start_paused = true)]
async fn the_books_add_up_at_every_stage_of_a_deal_with_a_demand_a_fault_and_promises() {
    let market = Market::selling(price_list()).await;
    market.meddle(|_, path| if path.ends_with("/responses/1") { Mishap::Garble } else { Mishap::None });
    let id = market.accepted(3, false).await;
    market.promise(id, Party::Client, 7 * CENT).await;
    market.promise(id, Party::Server, 9 * CENT).await;
    market.run(&market.agents(), 4 * WINDOW).await;
    assert_eq!(checked_items(&market, Party::Client).await, [("locked", -1800)]);
    assert_eq!(checked_items(&market, Party::Server).await, [("locked", -1200)]);

    market.rot(id, 100, 0).unwrap();
    market.run(&market.agents(), 3 * WINDOW).await;
    assert_eq!(checked_items(&market, Party::Client).await, [("locked", -1825)]);

    market.run(&market.agents(), 4 * WINDOW).await;
    assert_eq!(
        checked_items(&market, Party::Client).await,
        [("price", -100), ("penalties", 100), ("demand fees", -25), ("promises", -7)]
    );
    assert_eq!(
        checked_items(&market, Party::Server).await,
        [("price", 100), ("penalties", -100), ("demand fees", 25), ("promises", -9)]
    );
}

#[tokio::test(start_paused = true)]
async fn before_an_arbiter_the_penalty_goes_to_it_and_a_refund_to_the_client() {
    let mut list = price_list();
    list.tiers[0].rates.client_refund = 3 * CENT;
    let market = Market::selling(list).await;
    let id = market.accepted(2, true).await;
    market.run(&market.agents(), 2 * WINDOW).await;
    market.rot(id, 100, 0).unwrap();
    market.run(&market.agents(), 10 * WINDOW).await;
    assert_eq!(checked_items(&market, Party::Client).await, [("price", -50), ("refunds", 3)]);
    assert_eq!(
        checked_items(&market, Party::Server).await,
        [("price", 50), ("refunds", -3), ("arbiter", -100)]
    );
}

#[tokio::test(start_paused = true)]
async fn a_close_by_consent_is_booked_with_the_fees_of_its_approvals() {
    let market = Market::selling(price_list()).await;
    let id = market.accepted(3, false).await;
    let split = close::paying(&market.contracts, id, 60 * CENT).await.unwrap();
    market.server.approve_close(id, &split).await.unwrap();
    market.server.withdraw_approval(id).await.unwrap();
    assert!(!market.client.approve_close(id, &split).await.unwrap());
    assert!(market.server.approve_close(id, &split).await.unwrap());
    market.run(&market.agents(), WINDOW).await;
    assert_eq!(checked_items(&market, Party::Client).await, [("price", -60)]);
    assert_eq!(checked_items(&market, Party::Server).await, [("price", 60)]);
}

/// The server is down from its acceptance until the client has convicted it, settled and cleared.
async fn cleared_behind_the_servers_back() -> (Market, DealId) {
    let market = Market::selling(price_list()).await;
    let id = market.accepted(1, false).await;
    market.run(&[&market.client], 5 * WINDOW).await;
    assert!(market.view(id).await.unwrap().is_none());
    (market, id)
}

#[tokio::test(start_paused = true)]
async fn a_penalty_is_booked_although_the_deal_was_cleared_while_the_server_was_away() {
    let (market, _) = cleared_behind_the_servers_back().await;
    take_turns(&[&market.server]).await.unwrap();
    assert_eq!(market.summary(Party::Server).status, Some(Status::Settled));
    assert_eq!(checked_items(&market, Party::Server).await, [("penalties", -100)]);
}

#[tokio::test(start_paused = true)]
async fn an_end_that_the_node_has_pruned_is_called_unknown() {
    let (market, _) = cleared_behind_the_servers_back().await;
    market.chain.prune_events();
    take_turns(&[&market.server]).await.unwrap();
    let summary = market.summary(Party::Server);
    assert!(summary.finished);
    assert_eq!(cents(&summary.books), []);
    assert_eq!(summary.books.unknown, [Gap::Outcome].into());
}

#[tokio::test(start_paused = true)]
async fn a_transaction_that_was_never_seen_in_a_block_is_called_unknown() {
    let lab = Lab::new().await;
    let id = lab.plain(1).await;
    assert_eq!(lab.status(id).summary.books.unknown, [].into());
    lab.lossy.losses.lock().unwrap().insert("query", Err(Error::Unconfirmed("lost".into())));
    lab.finish().await;
    assert_eq!(lab.status(id).summary.books.unknown, [Gap::Transactions].into());
}

#[tokio::test(start_paused = true)]
async fn a_home_that_imported_a_deal_says_that_it_lacks_the_earlier_fees() {
    let market = Market::selling(price_list()).await;
    let id = market.accepted(1, false).await;
    let mut env = market.environment(Party::Client).clone();
    let receipt = client::receipt(&env.home, id).unwrap();
    env.home = Home::new(market.folder().join("second"));
    Client::open(env.clone(), market.policy.clone()).unwrap().import(&receipt).await.unwrap();
    let books = client::status(&env.home, 0).unwrap().remove(0).summary.books;
    assert_eq!(cents(&books), [("locked", -600)]);
    assert_eq!(books.unknown, [Gap::History].into());
}

#[tokio::test(start_paused = true)]
async fn a_summary_says_when_the_deal_was_last_read() {
    let market = Market::selling(price_list()).await;
    market.accepted(3, false).await;
    market.run(&market.agents(), 2 * WINDOW).await;
    take_turns(&[&market.client]).await.unwrap();
    let read_at = market.now().await;
    market.run(&[&market.server], 3 * WINDOW).await;
    assert_eq!(market.summary(Party::Client).looked_at, Some(read_at));
    assert!(market.summary(Party::Server).looked_at > Some(read_at));
}
