//! `rcsp por`.

use super::restored::{self, Destination};
use crate::{
    arguments::length_of,
    describe::{count, shown},
    exit::Exit,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{client::folder, human::size, local::Receipt};
use rcsp_protocol::piece::{BLOCK_LEN, CHALLENGES};
use serde_json::json;
use std::{
    env::temp_dir,
    path::{Path, PathBuf},
};
use tokio::task::spawn_blocking;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Encrypt and erasure-code a file into a folder of segments
    #[command(
        after_help = "Example:\n  rcsp por encode backup.tar --out backup.store --receipt backup.json"
    )]
    Encode {
        /// The file
        file: PathBuf,
        /// The folder to create
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// The receipt to create. It holds the only key to the file
        #[arg(long, value_name = "FILE")]
        receipt: PathBuf,
    },
    /// Prove and verify 460 random blocks of a folder
    #[command(after_help = "Example:\n  rcsp por audit backup.store --receipt backup.json")]
    Audit {
        /// The folder of segments
        dir: PathBuf,
        /// Its receipt
        #[arg(long, value_name = "FILE")]
        receipt: PathBuf,
    },
    /// Get the file back from a folder, repairing what is damaged
    #[command(after_help = "Example:\n  rcsp por restore backup.store --receipt backup.json --out copy.tar")]
    Restore {
        /// The folder of segments
        dir: PathBuf,
        /// Its receipt
        #[arg(long, value_name = "FILE")]
        receipt: PathBuf,
        /// The file to create, or - for standard output
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        match self {
            Command::Encode { file, out, receipt } => encode(session, file, out, receipt).await,
            Command::Audit { dir, receipt } => audit(session, dir, &receipt).await,
            Command::Restore { dir, receipt, out } => restore(session, dir, &receipt, &out).await,
        }
    }
}

async fn encode(session: &Session, file: PathBuf, out: PathBuf, receipt: PathBuf) -> Result<Exit> {
    let progress = session.terminal.progress("encoding", length_of(&file));
    let receipt_name = shown(&receipt);
    let info = spawn_blocking(move || folder::encode(&file, &out, &receipt, progress)).await??;
    let root = hex::encode(info.root);
    let blocks = info.blocks;
    let stored = blocks * BLOCK_LEN as u64;
    session.terminal.result(
        &json!({ "root": root, "blocks": blocks, "stored_bytes": stored }),
        format!("Stored {blocks} blocks ({}) under root {root}.\nKeep {receipt_name} safe: nothing else opens them.", size(stored)),
    )?;
    Ok(Exit::Done)
}

async fn audit(session: &Session, dir: PathBuf, receipt: &Path) -> Result<Exit> {
    let receipt = Receipt::load(receipt)?;
    let failed = spawn_blocking(move || folder::audit(&dir, &receipt, CHALLENGES)).await??.len();
    let prose = match failed {
        0 => format!("Passed: all {CHALLENGES} pieces prove their blocks."),
        _ if failed == CHALLENGES as usize => {
            "FAILED: not one piece verifies. Check that the receipt is this folder's; if it is, the data are lost.".into()
        }
        _ => format!("FAILED: {} of {CHALLENGES}. Restore the file now.", count(failed, "bad piece")),
    };
    let json = json!({ "passed": failed == 0, "challenges": CHALLENGES, "failed_pieces": failed });
    session.terminal.result(&json, prose)?;
    Ok(Exit::at_risk_if(failed > 0))
}

async fn restore(session: &Session, dir: PathBuf, receipt: &Path, out: &Path) -> Result<Exit> {
    let destination = Destination::new(session, out)?;
    let receipt = Receipt::load(receipt)?;
    let bytes = receipt.bytes();
    let progress = session.terminal.progress("restoring", bytes);
    let restoring = spawn_blocking(move || match destination {
        Destination::NewFile(path) => folder::restore(&dir, &receipt, &path, progress),
        Destination::Stream(stream) => folder::restore_to(&dir, &receipt, stream, &temp_dir(), progress),
    });
    restored::report(session, out, bytes, &restoring.await??)
}
