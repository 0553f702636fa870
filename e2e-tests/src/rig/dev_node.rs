//! A substrate-contracts-node on loopback, with a database that outlasts a restart.

use super::{free_address, program, until, Process};
use rcsp_chain::Node;
use std::{process::Command, sync::Arc};
use tempfile::TempDir;

/// Without `--rpc-cors` the node refuses requests that name a proxy's port.
const FLAGS: &str = "--dev --database paritydb --log error --rpc-cors all \
    --listen-addr /ip4/127.0.0.1/tcp/0 --reserved-only --no-mdns --no-telemetry --no-prometheus";

pub struct DevNode {
    /// `127.0.0.1:PORT`.
    pub address: String,
    pub process: Process,
    _database: TempDir,
}

impl DevNode {
    pub fn start() -> DevNode {
        let (address, database) = (free_address(), TempDir::new().unwrap());
        let mut command = Command::new(program("CONTRACTS_NODE"));
        command.args(FLAGS.split(' ')).args(["--rpc-port", address.rsplit(':').next().unwrap()]);
        command.arg("--base-path").arg(database.path());
        DevNode { address, process: Process::start(command), _database: database }
    }

    pub fn url(&self) -> String {
        format!("ws://{}", self.address)
    }

    /// Waits until the node is up.
    pub async fn connect(&self) -> Arc<Node> {
        let urls = [self.url()];
        until("the node starts", async || Node::connect(&urls).await.is_ok()).await;
        Arc::new(Node::connect(&urls).await.unwrap())
    }
}
