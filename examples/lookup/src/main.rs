//! A paid deal over [`Lookup`] between a client, a server and an arbiter, each with its own home and key. They talk
//! HTTPS on loopback, and share nothing but the chain.
//!
//! `cargo run --release -p lookup-example`

mod service;

use anyhow::{Context, Result};
use rcsp_agent::{
    client::{self, Order, Policy},
    deal::Ending,
    local::Home,
    net::{Https, Listener},
    reconcile,
    server::{Business, Store},
    service::no_progress,
    Address, Arbiter, Client, Environment, PriceList, Server, Tier,
};
use rcsp_chain::{Contracts, Embedded, Signer, Version};
use rcsp_protocol::{Cycle, Rates, Windows};
use service::Lookup;
use std::sync::Arc;

const CYCLES: u32 = 3;
const HOUR: u64 = 3_600_000;
const UNIT: u128 = 1_000_000_000_000;

/// Runs one deal, and returns the lines that the client got and how the deal ended.
async fn deal(server_loses_the_text: bool) -> Result<(Vec<String>, Ending)> {
    let folder = tempfile::tempdir()?;
    let contracts = Contracts::deploy_version(
        Arc::new(Embedded::new()),
        &Signer::from_uri("//Dave")?,
        Vec::new(),
        Version::NEWEST,
    )
    .await?;
    let environment = |name: &str| -> Result<Environment> {
        let (home, key) = (Home::new(folder.path().join(name)), Signer::from_uri(&format!("//{name}"))?);
        Ok(Environment::new(home, contracts.clone(), key, Https).with_service(Lookup))
    };
    let (alice, bob, charlie) = (environment("Alice")?, environment("Bob")?, environment("Charlie")?);
    let (shop, court) = (Listener::bind("127.0.0.1:0").await?, Listener::bind("127.0.0.1:0").await?);

    let judge = Address::new(charlie.signer.account(), &court.local_address()?.to_string())?;
    let arbiter = Arbiter::open(charlie)?;

    let windows = Windows {
        accept: HOUR,
        query: HOUR,
        proof: HOUR,
        quiet: 0,
        complaint: HOUR,
        answer: HOUR,
        report: HOUR,
    };
    let tier = Tier::new(1 << 20, Rates { price: UNIT, penalty: 2 * UNIT, ..Rates::default() });
    let mut list = PriceList::new(Lookup::NAME, Lookup::SHAPE, windows, vec![tier]);
    list.arbiters.push(judge.clone());
    let store = Store::folder(folder.path().join("texts"), bob.signer.account());
    store.create().await?;
    let server = Server::open(bob, Business::new(&shop.local_address()?.to_string(), list), store)?;

    let client = Client::open(alice.clone(), Policy::for_chain(contracts.chain().properties()))?;
    let mut order = Order::new(server.address().clone(), CYCLES);
    (order.service, order.arbiter) = (Lookup::NAME.into(), Some(judge));
    let text = folder.path().join("squares.txt");
    std::fs::write(&text, (1..=1000).map(|n| format!("{n} squared is {}\n", n * n)).collect::<String>())?;

    let whole_deal = async {
        let id = client.start(client.prepare(&order, &text, no_progress()).await?, no_progress()).await?;
        reconcile::catch_up(&server, id).await?;
        if server_loses_the_text {
            std::fs::write(
                folder.path().join(format!("texts/{id}/00000000.seg")),
                "forgotten\n".repeat(1000),
            )?;
        }
        // In real use each agent is `reconcile::forever` in a process of its own.
        reconcile::together(&[&client, &server, &arbiter]).await?;
        let outputs =
            (1..=CYCLES).map(|cycle| client.output(id, Cycle(cycle))).collect::<Result<Vec<_>, _>>()?;
        let lines = outputs.into_iter().flatten().map(String::from_utf8).collect::<Result<_, _>>()?;
        Ok((lines, client::status(&alice.home, 0)?[0].summary.ending.context("the deal has not ended")?))
    };
    tokio::select! {
        ended = whole_deal => ended,
        Err(error) = shop.serve(&server) => Err(error.into()),
        Err(error) = court.serve(&arbiter) => Err(error.into()),
    }
}

#[tokio::main]
async fn main() -> Result<()> {
    let (lines, ending) = deal(false).await?;
    println!("{}{:?}", lines.concat(), ending.payouts);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use rcsp_protocol::Payouts;

    #[tokio::test]
    async fn a_server_that_answers_is_paid() {
        let (lines, ending) = deal(false).await.unwrap();
        assert!(lines.len() == 3 && lines.iter().all(|line| line.contains(" squared is ")));
        assert_eq!(ending.payouts, Payouts { client: 6 * UNIT, server: 9 * UNIT, arbiter: 0 });
    }

    #[tokio::test]
    async fn a_server_that_lost_the_text_pays_the_arbiter() {
        let (lines, ending) = deal(true).await.unwrap();
        assert_eq!(
            (lines.len(), ending.payouts),
            (0, Payouts { client: 9 * UNIT, server: 0, arbiter: 6 * UNIT })
        );
    }
}
