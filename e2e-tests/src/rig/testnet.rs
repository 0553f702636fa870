//! A development node with one deployment.

use super::DevNode;
use rcsp_chain::{Chain, Contracts, Node, Signer};
use rcsp_protocol::{AccountId, Balance};
use std::{future::Future, sync::Arc};
use tokio::runtime::Runtime;

pub struct Testnet {
    pub node: Arc<Node>,
    pub contracts: Contracts,
    pub runtime: Runtime,
    pub dev_node: DevNode,
}

impl Testnet {
    pub fn start() -> Testnet {
        let (dev_node, runtime) = (DevNode::start(), Runtime::new().unwrap());
        let node = runtime.block_on(dev_node.connect());
        let contracts =
            runtime.block_on(Contracts::deploy(node.clone(), &patron(), b"e2e".to_vec())).unwrap();
        Testnet { node, contracts, runtime, dev_node }
    }

    pub fn url(&self) -> String {
        self.dev_node.url()
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub fn fund(&self, account: AccountId, amount: Balance) {
        assert!(self.block_on(self.node.transfer(&patron(), account, amount)).unwrap().succeeded);
    }

    pub fn balance(&self, account: AccountId) -> Balance {
        self.block_on(async {
            self.node.present().await.unwrap();
            self.node.balance(account).await.unwrap()
        })
    }
}

/// An account that the demonstrations leave alone.
fn patron() -> Signer {
    Signer::from_uri("//Eve").unwrap()
}
