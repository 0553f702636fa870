//! `rcsp vault`.

mod get;
mod init;
mod ls;
pub mod open;
mod put;
mod run;
pub mod s3;
mod set;
pub mod status;
mod upkeep;

use crate::{describe::count, exit::Exit, session::Session};
use anyhow::Result;
use clap::Subcommand;
use rcsp_vault::{Error, Name, Problem, Vault};
use serde_json::json;
use std::{ffi::OsString, os::unix::ffi::OsStringExt};

#[derive(Subcommand)]
pub enum Command {
    /// Make this account's vault
    Init(init::Args),
    /// Store a file, a folder, a pipe or a program's output
    Put(put::Args),
    /// Get an object or a folder back
    Get(get::Args),
    /// List objects
    Ls(ls::Args),
    /// Delete an object or a folder
    #[command(after_help = "Example:\n  rcsp vault rm docs/old --recursive && rcsp vault flush")]
    Rm {
        /// Its name in the vault
        name: OsString,
        /// Delete a folder, with all that is in it
        #[arg(short, long)]
        recursive: bool,
    },
    /// Return once all that was put is under accepted deals
    #[command(after_help = "Example:\n  rcsp vault put ~/Documents docs && rcsp vault flush")]
    Flush,
    /// Show how safe the vault is, and what it costs
    #[command(after_help = "It exits with 3 if data are at risk.\n\nExample:\n  rcsp vault status")]
    Status,
    /// Read everything back from the servers, and keep nothing
    #[command(
        after_help = "It exits with 3 if a share cannot be read in full.\n\nExample:\n  rcsp vault check"
    )]
    Check,
    /// Keep the vault: audit, repair, renew, probe and merge
    Run(run::Args),
    /// Take the vault over on this machine, from the key alone
    #[command(after_help = "\
Any other machine that keeps the vault stops writing. To read it only, just use ls and get.

Example:
  rcsp key import && rcsp vault recover")]
    Recover,
    /// Give up, for good, the volumes whose index cannot be read
    #[command(after_help = "\
Until then nothing is merged, and ls and get exit with 3. A server may come back, so this is the last resort.

Example:
  rcsp vault give-up")]
    GiveUp {
        /// Go ahead without asking
        #[arg(short, long)]
        yes: bool,
    },
    /// Change the budget, the terms, the watcher or the choice of servers
    Set(set::Args),
    /// Show the keys of the S3 endpoint, as lines for a shell
    S3Keys(s3::KeysArgs),
}

impl Command {
    pub fn is_daemon(&self) -> bool {
        matches!(self, Command::Run(args) if args.is_daemon())
    }

    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Init(args) => args.run(session).await,
            Command::Put(args) => args.run(session).await,
            Command::Get(args) => args.run(session).await,
            Command::Ls(args) => args.run(session).await,
            Command::Rm { name, recursive } => remove(session, &name_of(name)?, recursive),
            Command::Flush => upkeep::flush(session).await,
            Command::Status => status::run(session).await,
            Command::Check => upkeep::check(session).await,
            Command::Run(args) => args.run(session).await,
            Command::Recover => upkeep::recover(session).await,
            Command::GiveUp { yes } => upkeep::give_up(session, yes).await,
            Command::Set(args) => args.run(session).await,
            Command::S3Keys(args) => args.run(session),
        }
    }
}

fn name_of(argument: OsString) -> Result<Name> {
    Ok(Name::new(argument.into_vec())?)
}

fn remove(session: &Session, name: &Name, recursive: bool) -> Result<Exit> {
    let vault = Vault::open(&session.home)?;
    let is_folder = vault.holds_any(&name.as_folder())?;
    let mut deleted = 0;
    if recursive || !is_folder || !name.as_bytes().ends_with(b"/") {
        deleted += vault.delete(std::slice::from_ref(name))?;
    }
    if recursive || (deleted == 0 && !is_folder) {
        deleted += vault.delete_folder(name)?;
    }
    if deleted == 0 {
        anyhow::ensure!(!is_folder, "{name} is a folder; give --recursive to delete all that is in it");
        return Err(Error::NotFound(name.clone()).into());
    }
    let text =
        format!("Deleted {}. That is on this machine alone until the next flush.", count(deleted, "object"));
    session.terminal.result(&json!({ "deleted": deleted }), text)?;
    Ok(Exit::Done)
}

/// Names what was left out, and gives the exit status for that.
fn tell_problems(session: &Session, problems: &[Problem]) -> Exit {
    for problem in problems {
        session.terminal.say_aside(format!("Left out {problem}"));
    }
    match problems {
        [] => Exit::Done,
        _ if problems.iter().any(|problem| problem.is_loss) => Exit::DataAtRisk,
        _ => Exit::Failed,
    }
}
