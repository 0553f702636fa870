//! A development node with one deployment.

use super::{eventually, free_address, program, Process};
use rcsp_chain::{Chain, Contracts, Node, Signer};
use rcsp_protocol::{AccountId, Balance};
use std::{future::Future, process::Command, sync::Arc};
use tempfile::TempDir;
use tokio::runtime::Runtime;

pub struct Testnet {
    /// `127.0.0.1:PORT`.
    pub address: String,
    pub node: Arc<Node>,
    pub contracts: Contracts,
    pub runtime: Runtime,
    pub process: Process,
    _database: TempDir,
}

impl Testnet {
    pub fn start() -> Testnet {
        let (address, database, runtime) = (free_address(), TempDir::new().unwrap(), Runtime::new().unwrap());
        let mut command = Command::new(program("CONTRACTS_NODE"));
        command
            .args(["--dev", "--database", "paritydb", "--log", "error", "--base-path"])
            .arg(database.path());
        // Without `--rpc-cors` it refuses requests that name a proxy's port.
        command.args(["--rpc-port", address.rsplit(':').next().unwrap(), "--rpc-cors", "all"]);
        command.args([
            "--listen-addr",
            "/ip4/127.0.0.1/tcp/0",
            "--reserved-only",
            "--no-mdns",
            "--no-telemetry",
            "--no-prometheus",
        ]);
        let (process, url) = (Process::start(command), [format!("ws://{address}")]);
        let node = Arc::new(eventually("the node starts", || runtime.block_on(Node::connect(&url)).ok()));
        let contracts =
            runtime.block_on(Contracts::deploy(node.clone(), &patron(), b"e2e".to_vec())).unwrap();
        Testnet { address, node, contracts, runtime, process, _database: database }
    }

    pub fn url(&self) -> String {
        format!("ws://{}", self.address)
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
