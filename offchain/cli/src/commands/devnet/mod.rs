//! `rcsp devnet`.

#[cfg(feature = "embedded")]
mod scratch;
#[cfg(feature = "embedded")]
mod shops;
#[cfg(feature = "embedded")]
mod start;

use crate::{exit::WrongUsage, session::Session};
use anyhow::{bail, Result};
use clap::Parser;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use rcsp_agent::human;
use rcsp_chain::{Chain, Devnet};
use rcsp_protocol::{AccountId, Millis};
use serde_json::json;

const ABOUT: &str = "\
It is for trying and testing. The chain lives in memory and the servers' homes are temporary, so all deals and stored \
files are gone when it stops. //Alice to //Ferdie hold a million UNIT each.

Examples:
  rcsp devnet
  rcsp devnet skip 30d
  rcsp devnet fund ACCOUNT 1000UNIT";

/// Each server takes a port, a database and some threads' time.
const MOST_SERVERS: i64 = 64;

#[derive(clap::Args)]
#[command(after_help = ABOUT)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    start: Start,
}

#[derive(clap::Parser, PartialEq)]
struct Start {
    /// Where other commands reach the chain, on loopback; port 0 takes any free port
    #[arg(long, default_value = "127.0.0.1:7410", value_name = "HOST:PORT")]
    listen: String,
    /// The number of storage servers; with any, there is a watcher too
    #[arg(long, default_value_t = 8, value_name = "N", value_parser = clap::value_parser!(u32).range(0..=MOST_SERVERS))]
    servers: u32,
    /// The length of their billing cycle
    #[arg(long, default_value = "1d", value_name = "DURATION", value_parser = human::parse_duration)]
    cycle: Millis,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Move a devnet's clock on
    #[command(after_help = "\
The clock stops whenever a running daemon has something to do, so that it misses no window. A daemon that is not \
running misses them, as it would on any chain.

Example:
  rcsp devnet skip 30d")]
    Skip {
        /// How far, such as 12h or 30d
        #[arg(value_parser = human::parse_duration)]
        duration: Millis,
        /// Do not stop on the way, so that running daemons miss their windows too
        #[arg(long)]
        at_once: bool,
    },
    /// Mint money for an account on a devnet
    #[command(after_help = "Example:\n  rcsp devnet fund ACCOUNT 1000UNIT")]
    Fund {
        /// The account, or a development key such as //Alice//1
        #[arg(value_parser = account)]
        account: AccountId,
        /// The amount, such as 1000UNIT
        amount: String,
    },
}

fn account(text: &str) -> Result<AccountId> {
    if text.starts_with("//") {
        return Ok(rcsp_chain::Signer::from_uri(text)?.account());
    }
    text.parse().map_err(|error| anyhow::anyhow!("{error}"))
}

impl Args {
    pub fn is_daemon(&self) -> bool {
        self.command.is_none()
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        match self.command {
            None => self.start.run(session).await,
            Some(_) if self.start != Start::parse_from(["with no flags"]) => {
                bail!(WrongUsage(
                    "--listen, --servers and --cycle start a devnet; name a running one with --node".into()
                ))
            }
            Some(Command::Skip { duration, at_once }) => skip(session, duration, at_once).await,
            Some(Command::Fund { account, amount }) => fund(session, account, &amount).await,
        }
    }
}

#[cfg(not(feature = "embedded"))]
impl Start {
    async fn run(self, _: &Session) -> Result<()> {
        bail!(
            "this rcsp was built without its embedded chain, so it can use a devnet but not start one; \
             install it with the default features"
        )
    }
}

async fn connect(session: &Session) -> Result<Devnet> {
    match &session.nodes()?[..] {
        [url] => Ok(Devnet::connect(url).await?),
        _ => bail!("name one devnet as the node, with the address that `rcsp devnet` printed"),
    }
}

async fn skip(session: &Session, duration: Millis, at_once: bool) -> Result<()> {
    let devnet = connect(session).await?;
    if at_once {
        devnet.jump(duration).await?;
    } else {
        let style = ProgressStyle::with_template("skipping {wide_bar} {percent}%")?;
        let bar = ProgressBar::new(duration).with_style(style).with_finish(ProgressFinish::AndClear);
        devnet.skip(duration, |moved| bar.inc(moved)).await?;
    }
    let time = devnet.present().await?.time;
    session.terminal.result(
        &json!({ "time": time }),
        format!("Skipped {}. The devnet's time is {}.", human::duration(duration), human::time(time)),
    )
}

async fn fund(session: &Session, account: AccountId, amount: &str) -> Result<()> {
    let devnet = connect(session).await?;
    let token = &devnet.properties().token;
    let amount = token.parse(amount)?;
    devnet.fund(account, amount).await?;
    let balance = devnet.balance(account).await?;
    session.terminal.result(
        &json!({ "account": account, "balance": balance.to_string() }),
        format!("Minted {}. {account} holds {}.", token.format(amount), token.format(balance)),
    )
}
