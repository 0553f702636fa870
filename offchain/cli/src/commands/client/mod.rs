//! `rcsp client`.

mod cancel;
mod quote;
mod receipts;
pub mod run;
mod status;
mod store;
mod watch;

use crate::{exit::Exit, session::Session};
use anyhow::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show the price, deposit, fees and schedule of a deal. No money moves
    Quote(quote::Args),
    /// Pay the deposit and upload a file. Run again, it resumes
    Store(store::StoreArgs),
    /// Audit, complain, demand and settle for every deal, until stopped
    Run(run::Args),
    /// Show each cycle's result, the money so far, the next deadline and any risk
    Status(status::Args),
    /// Download a file, repairing what is damaged. It needs no key and no node
    Get(receipts::GetArgs),
    /// Start a new deal over a file that the server holds, with no upload
    Renew(store::RenewArgs),
    /// Give notice: stop paying for a file that you no longer want
    Cancel(cancel::Args),
    /// Appoint a watcher, which audits a deal while you are away
    Watch(watch::Args),
    /// Write a deal's receipt to a file
    Export(receipts::ExportArgs),
    /// Take over the deals of a receipt in this home
    Import(receipts::ImportArgs),
}

impl Command {
    pub fn is_daemon(&self) -> bool {
        matches!(self, Command::Run(args) if !args.once)
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Run(args) => return args.run(session).await,
            Command::Status(args) => return args.run(session).await,
            Command::Get(args) => return args.run(session).await,
            Command::Quote(args) => args.run(session).await?,
            Command::Store(args) => args.run(session).await?,
            Command::Renew(args) => args.run(session).await?,
            Command::Cancel(args) => args.run(session).await?,
            Command::Watch(args) => args.run(session).await?,
            Command::Export(args) => args.run(session)?,
            Command::Import(args) => args.run(session).await?,
        }
        Ok(Exit::Done)
    }
}
