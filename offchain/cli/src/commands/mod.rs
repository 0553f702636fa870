//! One module for each command.

mod arbiter;
mod client;
mod close;
mod demo;
mod deploy;
mod inspect;
mod key;
mod por;
mod promise;
mod sap;
mod server;

use crate::{session::Session, Cli, Exit};
use anyhow::Result;
use clap::{CommandFactory, Subcommand, ValueEnum};
use rcsp_protocol::Delivery;
use tracing::level_filters::LevelFilter;

#[derive(Subcommand)]
pub enum Command {
    /// Run one whole deal with the real agents and contracts, and tell its story
    Demo(demo::Args),
    /// Store files, audit them and get them back
    #[command(subcommand)]
    Client(client::Command),
    /// Sell storage
    #[command(subcommand)]
    Server(server::Command),
    /// Judge other people's disputes
    #[command(subcommand)]
    Arbiter(arbiter::Command),
    /// Make, import and list account keys
    #[command(subcommand)]
    Key(key::Command),
    /// Deploy the two contracts
    Deploy(deploy::Args),
    /// Show all that the public can learn about a deal
    Inspect(inspect::Args),
    /// End a deal early, by consent
    #[command(subcommand)]
    Close(close::Command),
    /// Pay a third party out of a share that is still locked
    #[command(subcommand)]
    Promise(promise::Command),
    /// Agree with another account on any secret statement
    #[command(subcommand)]
    Sap(sap::Command),
    /// Encode, audit and restore a file in a local folder, with no chain
    #[command(subcommand)]
    Por(por::Command),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  rcsp completions bash > ~/.local/share/bash-completion/completions/rcsp"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

impl Command {
    pub fn is_daemon(&self) -> bool {
        match self {
            Command::Client(command) => command.is_daemon(),
            Command::Server(command) => matches!(command, server::Command::Run),
            other => matches!(other, Command::Arbiter(_)),
        }
    }

    pub fn log_level(&self) -> LevelFilter {
        match self {
            // The story says all that the agents would.
            Command::Demo(_) => LevelFilter::OFF,
            Command::Client(client::Command::Run(_)) => LevelFilter::INFO,
            other if other.is_daemon() => LevelFilter::INFO,
            _ => LevelFilter::WARN,
        }
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Client(command) => return command.run(session).await,
            Command::Server(command) => return command.run(session).await,
            Command::Por(command) => return command.run(session).await,
            Command::Sap(command) => return command.run(session).await,
            Command::Demo(args) => args.run(session).await?,
            Command::Arbiter(command) => command.run(session).await?,
            Command::Key(command) => command.run(session).await?,
            Command::Deploy(args) => args.run(session).await?,
            Command::Inspect(args) => args.run(session).await?,
            Command::Close(command) => command.run(session).await?,
            Command::Promise(command) => command.run(session).await?,
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "rcsp", &mut script);
                let script = String::from_utf8(script)?;
                session.terminal.result(&serde_json::json!({ "script": script }), &script)?;
            }
        }
        Ok(Exit::Done)
    }
}

/// How responses reach the client.
#[derive(Clone, Copy, ValueEnum)]
enum DeliveryArg {
    /// The client fetches them from the server
    Direct,
    /// The server also publishes them as contract events
    Chain,
}

impl From<DeliveryArg> for Delivery {
    fn from(delivery: DeliveryArg) -> Delivery {
        match delivery {
            DeliveryArg::Direct => Delivery::Direct,
            DeliveryArg::Chain => Delivery::Chain,
        }
    }
}

fn cycles() -> clap::builder::RangedI64ValueParser<u32> {
    clap::value_parser!(u32).range(1..=i64::from(rcsp_protocol::MAX_CYCLES))
}

/// A file's length, for a progress bar. Whoever opens the file reports what is wrong with it.
fn length_of(file: &std::path::Path) -> u64 {
    file.metadata().map_or(0, |file| file.len())
}

fn report_restored(session: &Session, out: &std::path::Path, restored: &rcsp_por::Restored) -> Result<Exit> {
    let (bytes, repaired) = (length_of(out), restored.repaired_blocks);
    let json = serde_json::json!({ "bytes": bytes, "repaired_blocks": repaired });
    let repairs = if repaired > 0 {
        format!(", repairing {}", crate::describe::count(repaired, "damaged block"))
    } else {
        String::new()
    };
    session
        .terminal
        .result(&json, format!("Restored {} ({}){repairs}.", shown(out), rcsp_agent::human::size(bytes)))?;
    Ok(Exit::Done)
}

/// A path, safe to print.
fn shown(path: &std::path::Path) -> String {
    rcsp_agent::human::printable(&path.to_string_lossy())
}
