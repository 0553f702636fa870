//! `rcsp por`.

use super::restored;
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
use std::path::PathBuf;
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
        /// The file to create
        #[arg(long, value_name = "FILE")]
        out: PathBuf,
    },
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let terminal = &session.terminal;
        match self {
            Command::Encode { file, out, receipt } => {
                let (progress, receipt_name) =
                    (terminal.progress("encoding", length_of(&file)), shown(&receipt));
                let info = spawn_blocking(move || folder::encode(&file, &out, &receipt, progress)).await??;
                let (root, stored) = (hex::encode(info.root), info.blocks * BLOCK_LEN as u64);
                terminal.result(
                    &json!({ "root": root, "blocks": info.blocks, "stored_bytes": stored }),
                    format!("Stored {} blocks ({}) under root {root}.\nKeep {receipt_name} safe: nothing else opens them.", info.blocks, size(stored)),
                )?;
                Ok(Exit::Done)
            }
            Command::Audit { dir, receipt } => {
                let receipt = Receipt::load(&receipt)?;
                let failed = spawn_blocking(move || folder::audit(&dir, &receipt, CHALLENGES)).await??.len();
                let prose = match failed {
                    0 => format!("Passed: all {CHALLENGES} pieces prove their blocks."),
                    _ if failed == CHALLENGES as usize => {
                        "FAILED: not one piece verifies. Check that the receipt is this folder's; if it is, the data are lost.".into()
                    }
                    _ => format!("FAILED: {} of {CHALLENGES}. Restore the file now.", count(failed, "bad piece")),
                };
                terminal.result(
                    &json!({ "passed": failed == 0, "challenges": CHALLENGES, "failed_pieces": failed }),
                    prose,
                )?;
                Ok(Exit::at_risk_if(failed > 0))
            }
            Command::Restore { dir, receipt, out } => {
                let (receipt, target) = (Receipt::load(&receipt)?, out.clone());
                let bytes = receipt.bytes();
                let progress = terminal.progress("restoring", bytes);
                let restored =
                    spawn_blocking(move || folder::restore(&dir, &receipt, &target, progress)).await??;
                restored::report(session, &out, bytes, &restored)
            }
        }
    }
}
