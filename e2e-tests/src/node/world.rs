//! A fresh connection to the shared node, and accounts on it.

use super::common::{suite::Ground, *};
use crate::rig::Testnet;
use rcsp_chain::{Chain, Contracts, Node, Signer};
use rcsp_protocol::{AccountId, Balance};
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

/// The shared node, as the suite of all back ends sees it.
pub struct NodeAt {
    pub url: String,
}

impl Ground for NodeAt {
    async fn connect(&self) -> Arc<dyn Chain> {
        rcsp_chain::connect(std::slice::from_ref(&self.url)).await.unwrap()
    }

    async fn fund(&self, account: AccountId, amount: Balance) {
        connect(&[&self.url]).await.transfer(&signer("Alice"), account, amount).await.unwrap();
    }
}

pub async fn connect(urls: &[&str]) -> Arc<Node> {
    Arc::new(Node::connect(&urls.iter().map(|url| url.to_string()).collect::<Vec<_>>()).await.unwrap())
}
