//! `rcsp client store` and `renew`.

use super::quote::{describe_quote, size_of, OrderArgs};
use crate::{
    arguments::{cycles, length_of},
    describe::{shown, table},
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    client::{self, Draft},
    human::{self, short},
    local::files,
    Client,
};
use rcsp_chain::Token;
use serde_json::json;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct StartArgs {
    /// Pay without asking
    #[arg(short, long)]
    yes: bool,
    /// Return once the server has everything, and leave its acceptance to `rcsp client run`
    #[arg(long)]
    no_wait: bool,
}

impl StartArgs {
    async fn start(
        self,
        session: &Session,
        client: &Client,
        token: &Token,
        draft: Draft,
        copy: Option<&Path>,
    ) -> Result<()> {
        let terminal = &session.terminal;
        match draft.quote() {
            Some(quote) => {
                terminal.say(describe_quote(quote, token));
                terminal.confirm(&format!("Lock {} now?", token.format(quote.deposit)), self.yes).await?;
            }
            None => terminal.say(format!("Resuming deal {}; nothing is paid twice.", short(draft.id()))),
        }
        if let Some(copy) = copy.filter(|copy| draft.quote().is_some() || !copy.exists()) {
            draft.receipt().save(copy)?;
        }
        let progress = terminal.progress("uploading", draft.size().stored);
        let id = client.start(draft, progress).await?;
        if !self.no_wait {
            terminal.say("The server has everything. Waiting for it to accept.");
            client.await_acceptance(id).await?;
        }
        let deal = client::status(&session.home, 0)?.into_iter().find(|deal| deal.summary.id == id);
        let (ends_at, receipt) = (deal.and_then(|deal| deal.summary.ends_at), client.receipt_path(id));
        let rows = [
            (
                "receipt",
                format!("{}: copy it to another machine, as nothing else opens your file", shown(&receipt)),
            ),
            ("kept until", ends_at.map(human::time).unwrap_or_default()),
            (
                "now",
                "keep `rcsp client run` running: a cycle that it misses is paid for without an audit".into(),
            ),
        ];
        terminal
            .say(table(format!("Deal {id} is {}", if ends_at.is_some() { "running" } else { "open" }), rows));
        terminal.json(&json!({ "deal": id, "accepted": ends_at.is_some(), "receipt": receipt.to_string_lossy(), "ends_at": ends_at }))
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
Afterwards `rcsp client run` must keep running: it makes the audits and claims the penalties.

Examples:
  rcsp client store backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 90d
  rcsp client store backup.tar --server rcsp://… --judge rcsp://… --receipt backup.json --yes")]
pub struct StoreArgs {
    /// The file
    file: PathBuf,
    #[command(flatten)]
    order: OrderArgs,
    /// Also write the receipt to this new file, before paying
    #[arg(long, value_name = "FILE")]
    receipt: Option<PathBuf>,
    #[command(flatten)]
    start: StartArgs,
}

impl StoreArgs {
    pub async fn run(self, session: &Session) -> Result<()> {
        let size = size_of(&self.file)?;
        self.receipt.as_deref().filter(|copy| !copy.exists()).map(files::ensure_creatable).transpose()?;
        let contracts = session.contracts().await?;
        let (client, order) =
            (session.client(&contracts).await?, self.order.order(session, &contracts, size).await?);
        let draft = client
            .prepare(&order, &self.file, session.terminal.progress("encoding", length_of(&self.file)))
            .await?;
        self.start.start(session, &client, token(&contracts), draft, self.receipt.as_deref()).await
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
The new deal starts at once, so renew in the old one's last cycle or complaint window. The old receipt stays good.

Example:
  rcsp client renew 7f3a9c --cycles 90")]
pub struct RenewArgs {
    /// The running deal, or the first digits of its id
    deal: String,
    /// The number of billing cycles [default: as before]
    #[arg(long, value_name = "N", value_parser = cycles())]
    cycles: Option<u32>,
    #[command(flatten)]
    start: StartArgs,
}

impl RenewArgs {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (old, contracts) = (session.home.find_deal(&self.deal)?, session.contracts().await?);
        let client = session.client(&contracts).await?;
        let draft = client.prepare_renewal(old, self.cycles).await?;
        self.start.start(session, &client, token(&contracts), draft, None).await
    }
}
