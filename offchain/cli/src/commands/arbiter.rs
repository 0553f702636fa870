//! `rcsp arbiter`.

use super::announce::{announce, retire};
use crate::{
    arguments::{host_and_port, socket, warn_if_unreachable},
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{directory::Role, net::Listener, reconcile, Address, Arbiter};
use std::sync::Arc;

const DEFAULT_HOST: &str = "127.0.0.1:7422";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Hear complaints and post reports, until stopped
    #[command(
        after_help = "Example:\n  rcsp arbiter run --listen 0.0.0.0:7422 --public judge.example.org:7422"
    )]
    Run {
        /// Where the parties connect
        #[arg(
            long,
            env = "RCSP_LISTEN",
            default_value = DEFAULT_HOST,
            value_name = "HOST:PORT",
            value_parser = socket,
            hide_env_values = true
        )]
        listen: String,
        /// The host and port in its address, as the parties reach them [default: as --listen]
        #[arg(long, env = "RCSP_PUBLIC", value_name = "HOST:PORT", value_parser = host_and_port, hide_env_values = true)]
        public: Option<String>,
    },
    /// Put the arbiter's address into the registry, where the parties find it if it moves
    #[command(after_help = "Example:\n  rcsp arbiter announce --public judge.example.org:7422")]
    Announce {
        /// The host and port in its address, as the parties reach them
        #[arg(
            long,
            env = "RCSP_PUBLIC",
            default_value = DEFAULT_HOST,
            value_name = "HOST:PORT",
            value_parser = host_and_port,
            hide_env_values = true
        )]
        public: String,
    },
    /// Take the arbiter out of the registry, and get the announcement's deposit back
    Retire,
}

impl Command {
    pub fn is_daemon(&self) -> bool {
        matches!(self, Command::Run { .. })
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Command::Run { listen, public } => judge(session, &listen, public).await,
            Command::Announce { public } => {
                announce(session, Role::Arbiter, &Address::new(session.account()?, &public)?).await
            }
            Command::Retire => retire(session, Role::Arbiter).await,
        }
    }
}

async fn judge(session: &Session, listen: &str, public: Option<String>) -> Result<()> {
    let _lock = session.home.lock()?;
    let account = session.account()?;
    let contracts = session.contracts_once_reachable().await?;
    let arbiter = Arbiter::open(session.environment(contracts).await?)?;
    let listener = Listener::bind(listen).await?;
    let address = Address::new(account, &public.unwrap_or(listener.local_address()?.to_string()))?;
    warn_if_unreachable(&address, "give --public");
    session.terminal.result(&serde_json::json!({ "address": address }), format!("Judging at {address}"))?;
    tokio::select! {
        served = listener.serve(&arbiter) => Ok(served?),
        () = reconcile::forever(Arc::new(arbiter.clone())) => Ok(()),
    }
}
