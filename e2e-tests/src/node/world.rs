//! A fresh connection to the shared node, and accounts on it.

use super::common::*;
use crate::rig::Testnet;
use rcsp_chain::{Contracts, Node, Outcome, Signer};
use std::sync::Arc;

pub struct World {
    pub node: Arc<Node>,
    pub contracts: Contracts,
}

impl World {
    pub async fn new(net: &Testnet) -> World {
        let node = connect(&[&net.url()]).await;
        World { contracts: deploy(node.clone()).await, node }
    }

    /// A new account with 100 UNIT.
    pub async fn account(&self, name: &str) -> Signer {
        let account = signer(name);
        self.node.transfer(&signer("Alice"), account.account(), 100 * UNIT).await.unwrap();
        account
    }

    /// The same contracts, over a connection of their own.
    pub async fn through(&self, urls: &[&str]) -> Contracts {
        Contracts::at(connect(urls).await, self.contracts.deployment().clone())
    }
}

pub async fn connect(urls: &[&str]) -> Arc<Node> {
    Arc::new(Node::connect(&urls.iter().map(|url| url.to_string()).collect::<Vec<_>>()).await.unwrap())
}

/// Each outcome succeeded, and together they are all that an account from [`World::account`] has paid.
pub async fn assert_explained(contracts: &Contracts, account: &Signer, outcomes: &[Outcome]) {
    assert!(outcomes.iter().all(|outcome| outcome.succeeded), "{outcomes:?}");
    assert_eq!(
        balance(contracts, account).await,
        100 * UNIT as i128 - outcomes.iter().map(cost).sum::<i128>()
    );
}
