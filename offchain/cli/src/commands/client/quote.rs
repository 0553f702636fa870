//! `rcsp client quote`, and the order that it shares with `store`.

use crate::{
    arguments::{cycles, DeliveryArg},
    describe::{self, shown, table},
    session::{token, Session},
};
use anyhow::{bail, ensure, Result};
use rcsp_agent::{
    client::{Order, Quote},
    human::{self, duration},
    net::Https,
    service::{Size, Storage},
    Address, Error,
};
use rcsp_chain::{Contracts, Token};
use rcsp_protocol::Judge;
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

fn judge(text: &str) -> Result<JudgeArg> {
    match text.trim().to_lowercase().as_str() {
        "contract" => Ok(JudgeArg(None)),
        "arbiter" => bail!("give the arbiter's rcsp:// address; `rcsp client quote` lists those on offer"),
        _ => Ok(JudgeArg(Some(text.parse()?))),
    }
}

impl OrderArgs {
    pub async fn order(self, session: &Session, contracts: &Contracts, size: Size) -> Result<Order> {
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

pub fn size_of(file: &Path) -> Result<Size> {
    let metadata = file.metadata().map_err(Error::io(file))?;
    ensure!(
        metadata.is_file(),
        "{} is not a regular file; put its contents in one file and store that",
        shown(file)
    );
    Ok(Storage::size_of(metadata.len())?)
}

pub fn describe_quote(quote: &Quote, token: &Token) -> String {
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
    let start = match quote.accept_delay {
        0 => "once the server has the file".to_owned(),
        delay => format!("no sooner than {} after paying", duration(delay)),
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
        ("start", format!("{start}; upload within {}", duration(terms.windows.accept))),
        ("judge", describe::judge(terms)),
        ("arbiters on offer", describe::list(&quote.arbiters)),
    ];
    table(format!("Quote from {}", terms.server), rows)
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rcsp client quote backup.tar --server rcsp://ACCOUNT@HOST:PORT --for 90d"
)]
pub struct Args {
    /// The file
    #[arg(required_unless_present = "size")]
    file: Option<PathBuf>,
    /// Instead, a size, such as 20GiB
    #[arg(long, conflicts_with = "file", value_parser = human::parse_size)]
    size: Option<u64>,
    #[command(flatten)]
    order: OrderArgs,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let size =
            self.file.as_deref().map_or_else(|| Ok(Storage::size_of(self.size.unwrap_or(0))?), size_of)?;
        let contracts = session.contracts().await?;
        let quote =
            quote(session, &contracts, &self.order.order(session, &contracts, size).await?, size).await?;
        session.terminal.result(&quote, describe_quote(&quote, token(&contracts)))
    }
}
