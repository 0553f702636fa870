//! `rcsp sap`.

use crate::{describe::shown, exit::Exit, session::Session};
use anyhow::Result;
use rcsp_agent::deal::sap::{self, Standing};
use rcsp_protocol::AccountId;
use std::path::PathBuf;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Commit to a statement, naming who may agree to it
    #[command(after_help = "Example:\n  rcsp sap propose offer.txt --to ACCOUNT --opening offer.json")]
    Propose {
        #[command(flatten)]
        files: Files,
        /// The counterparty's account
        #[arg(long, value_name = "ACCOUNT")]
        to: AccountId,
    },
    /// Agree to a statement that was proposed to you. This cannot be undone
    #[command(after_help = "Example:\n  rcsp sap agree offer.txt --opening offer.json")]
    Agree(Files),
    /// Check that both accounts agreed to a statement, without showing it to the node. It exits with 1 if not
    #[command(after_help = "Example:\n  rcsp sap verify offer.txt --opening offer.json")]
    Verify(Files),
}

#[derive(clap::Args)]
pub struct Files {
    /// The file with the statement
    statement: PathBuf,
    /// The file that opens the commitment: `propose` creates it, and the others read it
    #[arg(long, value_name = "FILE")]
    opening: PathBuf,
}

fn describe(&Standing { id, proposer, counterparty, proposed, agreed, .. }: &Standing) -> String {
    if agreed {
        format!("{proposer} and {counterparty} have agreed to this statement: {id}")
    } else if proposed {
        format!("{proposer} has proposed this statement, and {counterparty} has not agreed: {id}")
    } else {
        format!("{proposer} has not committed to this statement, byte for byte.")
    }
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let standing = match &self {
            Command::Propose { files, to } => {
                let (contracts, signer) = session.signing().await?;
                let standing =
                    sap::propose(&contracts, &signer, *to, &files.statement, &files.opening).await?;
                session.terminal.say(format!(
                    "Send {} and {} to the counterparty, privately.",
                    shown(&files.statement),
                    shown(&files.opening)
                ));
                standing
            }
            Command::Agree(files) => {
                let (contracts, signer) = session.signing().await?;
                sap::agree(&contracts, &signer, &files.statement, &files.opening).await?
            }
            Command::Verify(files) => {
                sap::verify(&session.contracts().await?, &files.statement, &files.opening).await?
            }
        };
        session.terminal.result(&standing, describe(&standing))?;
        let fails_to_verify = matches!(self, Command::Verify(_)) && !standing.agreed;
        Ok(if fails_to_verify { Exit::Failed } else { Exit::Done })
    }
}
