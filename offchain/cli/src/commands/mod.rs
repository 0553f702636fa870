//! The command line, with one module for each command.

mod announce;
mod arbiter;
mod client;
mod close;
mod demo;
mod deploy;
mod devnet;
mod inspect;
mod key;
mod por;
mod promise;
mod restored;
mod sap;
mod server;
mod servers;
mod vault;
mod watcher;

use crate::{
    exit::Exit,
    session::{Globals, Session},
};
use anyhow::Result;
use clap::{CommandFactory, Parser, Subcommand};
use tracing::level_filters::LevelFilter;

const EXAMPLES: &str = "\
Examples:
  rcsp demo photo.jpg --cheat lose-data
  rcsp vault put ~/Documents docs && rcsp vault flush
  rcsp client store backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 30d
  rcsp client run

Exit status: 0 done, 1 failed, 2 wrong usage, 3 an audit failed or data are damaged.";

/// Pay for storage only while the server proves that it holds your file.
#[derive(Parser)]
#[command(name = "rcsp", version, after_help = EXAMPLES, max_term_width = 110)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub globals: Globals,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run one whole deal with the real agents and contracts, and tell its story
    Demo(demo::Args),
    /// Run a chain in memory, with the contracts and some servers, to try every command on
    Devnet(devnet::Args),
    /// Keep files and folders on several servers, repaired by itself and recovered from the key alone
    #[command(subcommand)]
    Vault(vault::Command),
    /// Store files, audit them and get them back
    #[command(subcommand)]
    Client(client::Command),
    /// List the servers that are announced, with their prices
    Servers(servers::Args),
    /// Sell storage
    #[command(subcommand)]
    Server(server::Command),
    /// Judge other people's disputes
    #[command(subcommand)]
    Arbiter(arbiter::Command),
    /// Audit for clients who are away
    #[command(subcommand)]
    Watcher(watcher::Command),
    /// Make, import and list account keys
    #[command(subcommand)]
    Key(key::Command),
    /// Deploy the contracts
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
            Command::Vault(command) => command.is_daemon(),
            Command::Server(command) => matches!(command, server::Command::Run),
            Command::Watcher(command) => matches!(command, watcher::Command::Run),
            Command::Devnet(args) => args.is_daemon(),
            Command::Arbiter(command) => command.is_daemon(),
            _ => false,
        }
    }

    pub fn log_level(&self) -> LevelFilter {
        match self {
            // The story says all that the agents would.
            Command::Demo(_) => LevelFilter::OFF,
            Command::Client(client::Command::Run(_)) | Command::Vault(vault::Command::Run(_)) => {
                LevelFilter::INFO
            }
            // What eight servers do would bury the variables to export.
            Command::Devnet(_) => LevelFilter::WARN,
            other if other.is_daemon() => LevelFilter::INFO,
            _ => LevelFilter::WARN,
        }
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Client(command) => return command.run(session).await,
            Command::Vault(command) => return command.run(session).await,
            Command::Server(command) => return command.run(session).await,
            Command::Por(command) => return command.run(session).await,
            Command::Sap(command) => return command.run(session).await,
            Command::Servers(args) => args.run(session).await?,
            Command::Demo(args) => args.run(session).await?,
            Command::Devnet(args) => args.run(session).await?,
            Command::Arbiter(command) => command.run(session).await?,
            Command::Watcher(command) => command.run(session).await?,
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
