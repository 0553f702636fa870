//! `rcsp server`.

mod init;
mod scrub;
mod status;

use super::announce::{announce, retire};
use crate::{
    describe::{count, shown},
    exit::Exit,
    monitoring::Monitoring,
    session::{token, Session},
};
use anyhow::Result;
use init::Init;
use rcsp_agent::{
    alert::Daemon,
    directory::Role,
    net::Listener,
    server::{self, ServerConfig, Store},
    Server,
};
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Write a commented server.toml, mark the storage as this server's, and print the server's address
    #[command(after_help = "\
Run again, it keeps server.toml as it is and only marks new storage.

Examples:
  rcsp server init --listen 0.0.0.0:7420 --public store.example.org:7420 --storage /srv/rcsp
  rcsp server init --price 100UNIT
  rcsp server init --cycle 20s --key //Bob")]
    Init(Init),
    /// Accept, prove, answer and settle deals, until stopped
    Run,
    /// Put the server's address into the registry, where clients find it
    #[command(after_help = "\
It locks a small deposit, and works while the server runs. Run it again after changing `public` in server.toml, and \
the clients of running deals follow you.")]
    Announce,
    /// Take the server out of the registry, and get that deposit back; its deals go on
    Retire,
    /// Show deals, earnings, locked money, space and the next deadline
    Status {
        /// Also list the deals that have ended, as --json always does
        #[arg(long)]
        all: bool,
    },
    /// Hash everything that is stored, to find damage before an audit does
    Scrub,
    /// Copy the database to a new file, also while the server runs
    #[command(after_help = "The copy holds the secrets of the deals, but not their data.")]
    Backup {
        /// Where to write the copy
        file: PathBuf,
    },
    /// Put a backup in the place of the database, while the server is stopped
    #[command(after_help = "\
The database that it replaces is kept under another name. At its next start the server takes up what has \
happened since the backup, from its storage and the chain.")]
    Restore {
        /// The backup
        file: PathBuf,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Init(init) => init.run(session).await?,
            Command::Run => serve(session).await?,
            Command::Announce => {
                let address = ServerConfig::load(&session.home)?.address(session.account()?)?;
                announce(session, Role::Server, &address).await?
            }
            Command::Retire => retire(session, Role::Server).await?,
            Command::Status { all } => status::run(session, all).await?,
            Command::Scrub => return scrub::run(session).await,
            Command::Backup { file } => backup(session, &file)?,
            Command::Restore { file } => restore(session, &file)?,
        }
        Ok(Exit::Done)
    }
}

/// Any other trouble with the storage is the library's to report.
async fn warn_if_unmarked(session: &Session, store: &Store) {
    if let Ok(false) = store.is_marked().await {
        let init = session.command(["server", "init"]);
        tracing::warn!("the storage has no marker; mount its volume or, if it is new, run `{init}`");
    }
}

async fn serve(session: &Session) -> Result<()> {
    let config = ServerConfig::load(&session.home)?;
    let store = config.store(session.account()?)?;
    let _lock = session.home.lock()?;
    let monitoring = Monitoring::start(session, Daemon::Server, config.monitor()).await?;
    let contracts = monitoring.connect(session).await?;
    let business = config.business(token(&contracts))?;
    let server = Server::open(session.environment(contracts).await?, business, store.clone())?;
    let listener = Listener::bind(config.listen()).await?;
    monitoring.monitor.show_server(server.clone());
    let address = server.address();
    session.terminal.result(
        &json!({ "address": address, "monitor": monitoring.url }),
        monitoring.announcement(format!("Serving at {address}")),
    )?;
    let look_at_storage = async {
        warn_if_unmarked(session, &store).await;
        Ok(())
    };
    tokio::try_join!(server.run(listener, None), look_at_storage)?;
    Ok(())
}

fn backup(session: &Session, file: &Path) -> Result<()> {
    server::backup(&session.home, file)?;
    session.terminal.result(
        &json!({ "backup": file.to_string_lossy() }),
        format!("Wrote {}. It holds the secrets of the deals, so keep it private.", shown(file)),
    )
}

fn restore(session: &Session, file: &Path) -> Result<()> {
    let restored = server::restore(&session.home, session.account()?, file)?;
    let replaced = restored.replaced.as_deref();
    let mut lines = vec![format!("Restored {} from {}.", count(restored.deals, "deal"), shown(file))];
    lines.extend(replaced.map(|path| format!("The database that it replaces is now {}.", shown(path))));
    let run = session.command(["server", "run"]);
    lines.push(format!("Start `{run}`, which takes up what has happened since the backup."));
    let json = json!({ "deals": restored.deals, "replaced": replaced.map(Path::to_string_lossy) });
    session.terminal.result(&json, lines.join("\n"))
}
