//! `rcsp watcher`.

mod init;
mod status;

use super::announce::{announce, retire};
use crate::{
    monitoring::Monitoring,
    session::{token, Session},
};
use anyhow::Result;
use init::Init;
use rcsp_agent::{alert::Daemon, net::Listener, watcher::WatcherConfig, Watcher};
use rcsp_protocol::registry::Role;
use serde_json::json;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a commented watcher.toml, and print the watcher's address
    #[command(after_help = "\
Run again, it keeps watcher.toml as it is.

Example:
  rcsp watcher init --listen 0.0.0.0:7424 --public watch.example.org:7424")]
    Init(Init),
    /// Audit, dispute and collect for the clients that appoint you, until stopped
    Run,
    /// Show deals, audits and earnings
    Status {
        /// Also list the deals that have ended, as --json always does
        #[arg(long)]
        all: bool,
    },
    /// Put the watcher's address in the registry, where clients find it
    Announce,
    /// Take the watcher's address out of the registry. Its deals go on
    Retire,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Command::Init(init) => init.run(session).await,
            Command::Run => watch(session).await,
            Command::Status { all } => status::run(session, all).await,
            Command::Announce => {
                let address = WatcherConfig::load(&session.home)?.address(session.account()?)?;
                announce(session, Role::Watcher, &address).await
            }
            Command::Retire => retire(session, Role::Watcher).await,
        }
    }
}

async fn watch(session: &Session) -> Result<()> {
    let config = WatcherConfig::load(&session.home)?;
    // A missing key is told now, and not only once the node answers.
    session.account()?;
    let _lock = session.home.lock()?;
    let monitoring = Monitoring::start(session, Daemon::Watcher, config.monitor()).await?;
    let contracts = monitoring.connect(session).await?;
    let practice = config.practice(&contracts).await?;
    let fee = practice.offer.fee;
    let fee_in_words = token(&contracts).format(fee);
    let watcher = Watcher::open(session.environment(contracts).await?, practice)?;
    let listener = Listener::bind(config.listen()).await?;
    monitoring.monitor.show_watcher(watcher.clone());
    let address = watcher.address();
    session.terminal.result(
        &json!({ "address": address, "fee": fee.to_string(), "monitor": monitoring.url }),
        monitoring.announcement(format!("Watching for {fee_in_words} a cycle at {address}")),
    )?;
    Ok(watcher.run(listener, None).await?)
}
