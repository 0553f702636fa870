//! A real node on loopback, and a proxy that makes it misbehave.

mod proxy;

pub use proxy::Proxy;
use rcsp_chain::Node;
use std::{
    net::TcpListener,
    path::Path,
    process::{Child, Command, Stdio},
    time::Duration,
};

/// Stops the node when standard input closes, so that it ends with the tests even if they are killed.
const SUPERVISOR: &str = r#""$@" & read -r _; kill $!; wait"#;

/// A running substrate-contracts-node.
pub struct Process {
    supervisor: Child,
    pub port: u16,
}

impl Process {
    /// With no `database` it uses a temporary one.
    pub async fn start(database: Option<&Path>, port: Option<u16>) -> Process {
        let binary =
            std::env::var("CONTRACTS_NODE").expect("CONTRACTS_NODE must name substrate-contracts-node");
        let port =
            port.unwrap_or_else(|| TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port());
        let mut command = Command::new("sh");
        command.args(["-c", SUPERVISOR, "sh", &binary, "--dev", "--database", "paritydb", "--log", "error"]);
        command.args([
            "--rpc-port",
            &port.to_string(),
            "--listen-addr",
            "/ip4/127.0.0.1/tcp/0",
            "--reserved-only",
        ]);
        command.args(["--no-mdns", "--no-telemetry", "--no-prometheus"]);
        match database {
            Some(path) => command.arg("--base-path").arg(path),
            None => command.arg("--tmp"),
        };
        let process = Process {
            supervisor: command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap(),
            port,
        };
        eventually("the node starts", async || Node::connect(&[process.url()]).await.is_ok()).await;
        process
    }

    pub fn url(&self) -> String {
        format!("ws://127.0.0.1:{}", self.port)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Waiting closes its standard input first.
        self.supervisor.wait().unwrap();
    }
}

/// Polls until `holds`. The limit only keeps a broken test from hanging.
pub async fn eventually(what: &str, holds: impl AsyncFn() -> bool) {
    let poll = async {
        while !holds().await {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    };
    assert!(tokio::time::timeout(Duration::from_secs(400), poll).await.is_ok(), "never came true: {what}");
}
