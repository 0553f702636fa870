//! `rcsp client get`, `export` and `import`.

use crate::{
    commands::restored,
    describe::{self, shown},
    exit::Exit,
    session::Session,
};
use anyhow::{ensure, Result};
use rcsp_agent::{client, human::short, local::Receipt, net::Https, Address};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Moved {
    /// The new address of the server or arbiter, if it has moved; may be repeated
    #[arg(long, value_name = "ADDRESS")]
    moved_to: Vec<Address>,
}

impl Moved {
    fn apply(&self, mut receipt: Receipt) -> Result<Receipt> {
        self.moved_to.iter().try_for_each(|address| receipt.relocate(address))?;
        Ok(receipt)
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  rcsp client get 7f3a9c --out backup.tar\n  rcsp client get --receipt backup.json --out backup.tar"
)]
pub struct GetArgs {
    /// A deal of this home, or the first digits of its id
    #[arg(required_unless_present = "receipt")]
    deal: Option<String>,
    /// Instead, a receipt
    #[arg(long, value_name = "FILE", conflicts_with = "deal")]
    receipt: Option<PathBuf>,
    /// The file to create. Run again, a broken download resumes
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    moved: Moved,
}

impl GetArgs {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let receipt = self.moved.apply(match &self.receipt {
            Some(path) => Receipt::load(path)?,
            None => client::receipt(&session.home, session.home.find_deal(&self.deal.unwrap_or_default())?)?,
        })?;
        let progress = session.terminal.progress("fetching", receipt.bytes());
        let fetched = client::get(&Https.into(), &receipt, &self.out, progress).await?;
        restored::report(session, &self.out, receipt.bytes(), &fetched)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rcsp client export 7f3a9c --out /mnt/usb/backup.json")]
pub struct ExportArgs {
    /// The deal, or the first digits of its id
    deal: String,
    /// The file to create
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl ExportArgs {
    pub fn run(self, session: &Session) -> Result<()> {
        let id = session.home.find_deal(&self.deal)?;
        client::receipt(&session.home, id)?.save(&self.out)?;
        let prose = format!(
            "Wrote {}. Whoever has it can read the file; it stays good through renewals.",
            shown(&self.out)
        );
        session.terminal.result(&json!({ "deal": id, "receipt": self.out.to_string_lossy() }), prose)
    }
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  rcsp key import && rcsp client import backup.json && rcsp client run")]
pub struct ImportArgs {
    /// The receipt
    receipt: PathBuf,
    #[command(flatten)]
    moved: Moved,
}

impl ImportArgs {
    pub async fn run(self, session: &Session) -> Result<()> {
        let receipt = self.moved.apply(Receipt::load(&self.receipt)?)?;
        let deals = session
            .client(&session.contracts_or(receipt.deployment()).await?)
            .await?
            .import(&receipt)
            .await?;
        ensure!(
            !deals.is_empty(),
            "no deal of this receipt is on the chain: each has ended and been cleared, or was never opened"
        );
        let prose = format!(
            "Imported {}. Keep `rcsp client run` running.",
            describe::list(deals.iter().copied().map(short))
        );
        session.terminal.result(&json!({ "deals": deals }), prose)
    }
}
