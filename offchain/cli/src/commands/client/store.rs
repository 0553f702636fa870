//! `rcsp client store` and `renew`.

use super::{
    quote::{describe_quote, size_of, warn_if_ceiling_is_ignored, OrderArgs},
    status::warnings,
};
use crate::{
    advice,
    arguments::{cycles, length_of},
    describe::{shown, table},
    exit::WrongUsage,
    session::{token, Session},
};
use anyhow::{anyhow, Context, Result};
use rcsp_agent::{
    client::{self, DealStatus, Draft, Quote},
    human::{self, short},
    local::files,
    Client, Error,
};
use rcsp_chain::Token;
use rcsp_protocol::{DealId, Millis};
use serde_json::json;
use std::path::{Path, PathBuf};

/// In place of a file, standard input.
const STANDARD_INPUT: &str = "-";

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
        let id = draft.id();
        if let Some(copy) = copy {
            client.ensure_receipt_fits(&draft, copy).await?;
        }
        match draft.quote() {
            Some(quote) => self.confirm(session, quote, token).await?,
            None => terminal.say(format!("Resuming deal {}; nothing is paid twice.", short(id))),
        }
        if let Some(copy) = copy {
            client.copy_receipt(&draft, copy).await?;
        }
        let accept_delay = draft.quote().map_or(0, |quote| quote.accept_delay);
        let progress = terminal.progress("uploading", draft.size().stored);
        client.start(draft, progress).await.map_err(|error| with_advice(error, id, client, session))?;
        let deal = status_of(id, session)?;
        if !self.no_wait && deal.summary.ends_at.is_none() {
            terminal.say(describe_wait(&deal, accept_delay, session));
        }
        if !self.no_wait {
            client.await_acceptance(id).await?;
        }
        report(&status_of(id, session)?, &client.receipt_path(id), token, session)
    }

    async fn confirm(&self, session: &Session, quote: &Quote, token: &Token) -> Result<()> {
        session.terminal.say(describe_quote(quote, token));
        let locked = quote.deposit.saturating_add(quote.budget.watcher);
        session.terminal.confirm(&format!("Lock {} now?", token.format(locked)), self.yes).await
    }
}

fn with_advice(error: Error, id: DealId, client: &Client, session: &Session) -> anyhow::Error {
    let failure = client.why_not_started(id).ok().flatten();
    match failure.and_then(|failure| advice::client::about_failed_start(&failure, session)) {
        Some(advice) if matches!(error, Error::NotStarted(_)) => anyhow!("{error}; {advice}"),
        _ => error.into(),
    }
}

/// The deal as its home knows it. Nothing that is shown of it here depends on the time.
fn status_of(id: DealId, session: &Session) -> Result<DealStatus> {
    let deals = client::status(&session.home, 0)?;
    deals.into_iter().find(|deal| deal.summary.id == id).context("the home has lost the deal's record")
}

fn describe_wait(deal: &DealStatus, accept_delay: Millis, session: &Session) -> String {
    let soonest = match accept_delay {
        0 => "which it may do at any moment".to_owned(),
        delay => format!("which it does no sooner than {} after the payment", human::duration(delay)),
    };
    let latest = deal
        .summary
        .next_deadline
        .as_ref()
        .map(|due| format!(", and by {} at the latest", human::time(due.until)));
    format!(
        "The server has everything. Waiting for it to accept, {soonest}{}. You can stop waiting with Ctrl-C, and leave it to `{}`.",
        latest.unwrap_or_default(),
        advice::client::run(session),
    )
}

fn report(deal: &DealStatus, receipt: &Path, token: &Token, session: &Session) -> Result<()> {
    let id = deal.summary.id;
    let ends_at = deal.summary.ends_at;
    let run = advice::client::run(session);
    let deposit = token.format(deal.summary.locked);
    let advice = match &deal.watcher {
        Some(watcher) if watcher.at_work => {
            format!("its watcher audits what `{run}` misses; only you can renew it")
        }
        _ => format!("keep `{run}` running: a cycle that it misses is paid for without an audit"),
    };
    let mut rows = vec![
        (
            "receipt",
            format!("{}: copy it to another machine, as nothing else opens your file", shown(receipt)),
        ),
        ("kept until", ends_at.map(human::time).unwrap_or_default()),
        ("renewal", format!("takes a second deposit of {deposit}, before this one comes back")),
        ("now", advice),
    ];
    rows.extend(warnings(deal, session).into_iter().map(|warning| ("WARNING", warning)));
    let stage = match deal.summary.starts_at {
        Some(start) if deal.summary.looked_at.is_some_and(|looked_at| looked_at < start) => {
            format!("accepted, and begins at {}", human::time(start))
        }
        Some(_) => "running".into(),
        None => "open".into(),
    };
    session.terminal.say(table(format!("Deal {id} is {stage}"), rows));
    session.terminal.json(&json!({
        "deal": id,
        "accepted": ends_at.is_some(),
        "receipt": receipt.to_string_lossy(),
        "starts_at": deal.summary.starts_at,
        "ends_at": ends_at,
    }))
}

#[derive(clap::Args)]
#[command(after_help = "\
Afterwards `rcsp client run` must keep running: it makes the audits and claims the penalties. With \
--watcher, that does both while you are away.

Examples:
  rcsp client store backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 90d
  rcsp client store backup.tar --server rcsp://… --judge rcsp://… --receipt backup.json --yes
  tar -c photos | rcsp client store - --name photos.tar --server rcsp://… --yes")]
pub struct StoreArgs {
    /// The file, or - for standard input
    file: PathBuf,
    /// What to call the bytes of standard input [default: stdin]
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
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
        self.check_usage()?;
        let is_piped = self.is_piped();
        if !is_piped {
            size_of(&self.file)?;
        }
        if let Some(copy) = self.receipt.as_deref().filter(|copy| !copy.exists()) {
            files::ensure_creatable(copy)?;
        }
        let contracts = session.contracts().await?;
        let client = session.client(&contracts).await?;
        let order = self.order.order(session, &contracts).await?;
        let progress = session.terminal.progress("encoding", length_of(&self.file));
        let draft = if is_piped {
            let name = self.name.as_deref().unwrap_or("stdin");
            client.prepare_from_reader(&order, name, std::io::stdin(), progress).await?
        } else {
            client.prepare(&order, &self.file, progress).await?
        };
        draft.quote().inspect(|quote| warn_if_ceiling_is_ignored(&order, quote));
        self.start.start(session, &client, token(&contracts), draft, self.receipt.as_deref()).await
    }

    fn is_piped(&self) -> bool {
        self.file.as_os_str() == STANDARD_INPUT
    }

    fn check_usage(&self) -> Result<(), WrongUsage> {
        if self.is_piped() && !self.start.yes {
            return Err(WrongUsage(
                "standard input carries the file, so nobody can be asked there; give --yes".into(),
            ));
        }
        if !self.is_piped() && self.name.is_some() {
            return Err(WrongUsage("--name is for standard input; a file keeps its own name".into()));
        }
        Ok(())
    }
}

#[derive(clap::Args)]
#[command(after_help = "\
The new deal starts as the old one's last cycle ends, if the server renews that far ahead. After a deal in version 1 of \
the contracts it starts at once, so renew such a deal late. The old receipt stays good.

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
        let old = session.home.find_deal(&self.deal)?;
        let contracts = session.contracts().await?;
        let client = session.client(&contracts).await?;
        let draft = client.prepare_renewal(old, self.cycles).await?;
        self.start.start(session, &client, token(&contracts), draft, None).await
    }
}
