//! A development chain with one deployment: a devnet, or the real node.

use super::{free_address, DevNode, Process, User};
use rcsp_chain::{Chain, Contracts, Deployment, Node, Signer, Version};
use rcsp_protocol::{AccountId, Balance};
use std::{future::Future, sync::Arc};
use tokio::runtime::Runtime;

#[derive(Clone, Copy)]
pub enum Backend {
    Devnet,
    Node,
}

enum Host {
    Devnet { address: String, operator: User, process: Process },
    Node { dev_node: DevNode, node: Arc<Node> },
}

pub struct Testnet {
    pub chain: Arc<dyn Chain>,
    pub contracts: Contracts,
    pub runtime: Runtime,
    host: Host,
}

impl Testnet {
    pub fn start(backend: Backend, version: Version) -> Testnet {
        let runtime = Runtime::new().unwrap();
        let host = match backend {
            Backend::Devnet => {
                let address = free_address();
                let operator = User::stranger();
                let mut process = operator.start(&format!("devnet --listen {address} --servers 0"));
                process.wait_for("RCSP_DEPLOYMENT", 1);
                Host::Devnet { address, operator, process }
            }
            Backend::Node => {
                let dev_node = DevNode::start();
                Host::Node { node: runtime.block_on(dev_node.connect()), dev_node }
            }
        };
        let chain = match &host {
            Host::Devnet { address, .. } => {
                runtime.block_on(rcsp_chain::connect(&[host.url_of(address)])).unwrap()
            }
            Host::Node { node, .. } => node.clone(),
        };
        let contracts = runtime
            .block_on(Contracts::deploy_version(chain.clone(), &patron(), b"e2e".to_vec(), version))
            .unwrap();
        Testnet { chain, contracts, runtime, host }
    }

    /// Deploys another version with the same deployer and salt.
    pub fn deploy_beside(&self, version: Version) -> Deployment {
        let (deployer, salt) = (patron(), self.contracts.deployment().salt().to_vec());
        let deployed = self.block_on(Contracts::deploy_version(self.chain.clone(), &deployer, salt, version));
        deployed.unwrap().deployment().clone()
    }

    /// `127.0.0.1:PORT`.
    pub fn address(&self) -> &str {
        match &self.host {
            Host::Devnet { address, .. } => address,
            Host::Node { dev_node, .. } => &dev_node.address,
        }
    }

    pub fn url(&self) -> String {
        self.url_of(self.address())
    }

    /// The chain's URL, as it is reached through a proxy at `address`.
    pub fn url_of(&self, address: &str) -> String {
        self.host.url_of(address)
    }

    /// The process of the real node, for a test that is about the node itself.
    pub fn node_process(&mut self) -> &mut Process {
        match &mut self.host {
            Host::Node { dev_node, .. } => &mut dev_node.process,
            Host::Devnet { .. } => panic!("this test needs the real node"),
        }
    }

    /// Moves a devnet's clock on, for every test that shares it.
    pub fn skip(&self, duration: &str) {
        let Host::Devnet { operator, .. } = &self.host else { panic!("this test needs a devnet") };
        operator.json(&format!("devnet skip {duration} --node {}", self.url()));
    }

    /// Kills the chain's process.
    pub fn stop(&mut self) {
        match &mut self.host {
            Host::Devnet { process, .. } => process.kill(),
            Host::Node { dev_node, .. } => dev_node.process.kill(),
        }
    }

    pub fn block_on<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime.block_on(work)
    }

    pub fn fund(&self, account: AccountId, amount: Balance) {
        match &self.host {
            Host::Devnet { operator, .. } => {
                operator.json(&format!("devnet fund {account} {amount}planck --node {}", self.url()));
            }
            Host::Node { node, .. } => {
                assert!(self.block_on(node.transfer(&patron(), account, amount)).unwrap().succeeded);
            }
        }
    }

    pub fn balance(&self, account: AccountId) -> Balance {
        self.block_on(async {
            self.chain.present().await.unwrap();
            self.chain.balance(account).await.unwrap()
        })
    }
}

impl Host {
    fn url_of(&self, address: &str) -> String {
        match self {
            Host::Devnet { .. } => format!("devnet://{address}"),
            Host::Node { .. } => format!("ws://{address}"),
        }
    }
}

/// An account that the demonstrations leave alone.
fn patron() -> Signer {
    Signer::from_uri("//Eve").unwrap()
}
