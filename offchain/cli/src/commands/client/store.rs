//! `rcsp client quote`, `store` and `renew`.

use crate::{
    commands::{cycles, length_of, shown, DeliveryArg},
    describe::{self, table},
    session::{token, Session},
};
use anyhow::{ensure, Result};
use rcsp_agent::{
    client::{self, Draft, Order, Quote},
    human::{self, duration, short},
    local::files,
    net::Https,
    service::{Size, Storage},
    Address, Client, Error,
};
use rcsp_chain::{Contracts, Token};
use rcsp_protocol::Judge;
use serde_json::json;
use std::path::{Path, PathBuf};

const DEFAULT_CYCLES: u32 = 30;

#[derive(clap::Args)]
pub struct OrderArgs {
    /// The server, as rcsp://ACCOUNT@HOST:PORT
    #[arg(long, env = "RCSP_SERVER", value_name = "ADDRESS", hide_env_values = true)]
    server: Address,
    /// The number of billing cycles [default: 30]
    #[arg(long, value_name = "N", value_parser = cycles())]
    cycles: Option<u32>,
    /// Instead, enough cycles for this long, such as 30d
    #[arg(long = "for", value_name = "DURATION", conflicts_with = "cycles", value_parser = human::parse_duration)]
    length: Option<u64>,
    /// Who resolves disputes: `contract`, or an arbiter's rcsp:// address
    #[arg(long, default_value = "contract", value_parser = judge)]
    judge: JudgeArg,
    /// How responses reach you
    #[arg(long, default_value = "direct")]
    delivery: DeliveryArg,
}

#[derive(Clone)]
struct JudgeArg(Option<Address>);

fn judge(text: &str) -> Result<JudgeArg, Error> {
    (!text.eq_ignore_ascii_case("contract")).then(|| text.parse()).transpose().map(JudgeArg)
}

impl OrderArgs {
    async fn order(self, session: &Session, contracts: &Contracts, size: Size) -> Result<Order> {
        let mut order = Order::new(self.server, 1);
        (order.arbiter, order.delivery) = (self.judge.0, self.delivery.into());
        order.cycles = match self.length {
            Some(length) => {
                let windows = quote(session, contracts, &order, size).await?.terms.windows;
                length.div_ceil(windows.query + windows.proof).max(1).try_into().unwrap_or(u32::MAX)
            }
            None => self.cycles.unwrap_or(DEFAULT_CYCLES),
        };
        Ok(order)
    }
}

async fn quote(session: &Session, contracts: &Contracts, order: &Order, size: Size) -> Result<Quote> {
    Ok(order.quote(contracts, &Https.into(), &session.policy(contracts)?, size).await?)
}

fn size_of(file: &Path) -> Result<Size> {
    let metadata = file.metadata().map_err(Error::io(file))?;
    ensure!(
        metadata.is_file(),
        "{} is not a regular file; put its contents in one file and store that",
        shown(file)
    );
    Ok(Storage::size_of(metadata.len())?)
}

fn describe_quote(quote: &Quote, token: &Token) -> String {
    let (terms, rates, amount) = (&quote.terms, &quote.rates, |amount| token.format(amount));
    // Estimates are shown to four decimals.
    let about = |estimate: u128| {
        amount(estimate.checked_next_multiple_of((token.unit() / 10_000).max(1)).unwrap_or(estimate))
    };
    let refunds = match (rates.client_refund, rates.server_refund) {
        (0, 0) => String::new(),
        (to_client, to_server) => {
            format!("{} to you for its fault, {} to it for yours", amount(to_client), amount(to_server))
        }
    };
    let rows = [
        ("price", format!("{} a cycle, {} in all", amount(rates.price), amount(quote.total_price))),
        ("penalty", format!("{} a fault", amount(rates.penalty))),
        ("refunds", refunds),
        (
            "your deposit",
            format!(
                "{}; all but the price comes back (the server locks {})",
                amount(quote.deposit),
                amount(quote.server_deposit)
            ),
        ),
        (
            "your fees",
            format!(
                "about {}, and {} for the two agreements",
                about(quote.fees),
                about(quote.agreement_cost)
            ),
        ),
        ("storage deposit", format!("about {}, which comes back", about(quote.storage_deposit))),
        (
            "server's fees",
            format!(
                "about {} with direct delivery, {} with delivery on chain",
                about(quote.server_fees_direct),
                about(quote.server_fees_on_chain)
            ),
        ),
        ("demand fee", if terms.judge == Judge::Contract { amount(terms.demand_fee) } else { String::new() }),
        ("schedule", format!("{}: {} in all", describe::schedule(terms), duration(quote.duration))),
        (
            "start",
            format!(
                "no sooner than {} after paying; upload within {}",
                duration(quote.accept_delay),
                duration(terms.windows.accept)
            ),
        ),
        ("judge", describe::judge(terms)),
        ("arbiters on offer", describe::list(&quote.arbiters)),
    ];
    table(format!("Quote from {}", terms.server), rows)
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rcsp client quote backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 90d"
)]
pub struct QuoteArgs {
    /// The file
    #[arg(required_unless_present = "size")]
    file: Option<PathBuf>,
    /// Instead, a size, such as 20GiB
    #[arg(long, conflicts_with = "file", value_parser = human::parse_size)]
    size: Option<u64>,
    #[command(flatten)]
    order: OrderArgs,
}

impl QuoteArgs {
    pub async fn run(self, session: &Session) -> Result<()> {
        let size =
            self.file.as_deref().map_or_else(|| Ok(Storage::size_of(self.size.unwrap_or(0))?), size_of)?;
        let contracts = session.contracts().await?;
        let quote =
            quote(session, &contracts, &self.order.order(session, &contracts, size).await?, size).await?;
        session.terminal.result(&quote, describe_quote(&quote, token(&contracts)))
    }
}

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
  rcsp client store backup.tar --server rcsp://… --judge rcsp://… --receipt /mnt/usb/backup.json --yes")]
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
