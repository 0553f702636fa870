//! `rcsp promise`.

use crate::{
    describe::{self, count, shown, table},
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    client,
    deal::promise::{Collection, Note},
    human::{short, time},
    net::Https,
    server::ServerConfig,
    service::Services,
    Server,
};
use rcsp_protocol::AccountId;
use serde_json::json;
use std::path::{Path, PathBuf};

/// How often in a row, and how far apart, a step that the chain refused is tried again.
const RACES: u32 = 10;
const RACE_PAUSE: std::time::Duration = std::time::Duration::from_secs(2);

#[derive(clap::Subcommand)]
pub enum Command {
    /// As a deal's client or server, promise part of your share. This cannot be undone
    #[command(
        after_help = "Example:\n  rcsp promise make 7f3a9c --to ACCOUNT --amount 2UNIT --out note.json"
    )]
    Make(Make),
    /// As the receiver, check what a promise is worth against the responses and the chain
    #[command(after_help = "Example:\n  rcsp promise check note.json")]
    Check {
        /// The promiser's note
        note: PathBuf,
    },
    /// As the receiver, agree to a promise, open it when its window comes, and be paid
    #[command(after_help = "Example:\n  rcsp promise collect note.json --wait")]
    Collect {
        /// The promiser's note
        note: PathBuf,
        /// Keep running until the deal has paid out
        #[arg(long)]
        wait: bool,
    },
}

#[derive(clap::Args)]
pub struct Make {
    /// The deal, or the first digits of its id
    deal: String,
    /// The receiver's account
    #[arg(long, value_name = "ACCOUNT")]
    to: AccountId,
    /// The amount, which stays secret until the bubble ends
    #[arg(long)]
    amount: String,
    /// The note to create for the receiver. It shows the deal's price, size and audits
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Promise without asking
    #[arg(short, long)]
    yes: bool,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        match self {
            Command::Make(make) => make.run(session).await,
            Command::Check { note } => check(session, &note).await,
            Command::Collect { note, wait } => collect(session, &note, wait).await,
        }
    }
}

impl Make {
    async fn run(self, session: &Session) -> Result<()> {
        let (id, contracts, home) =
            (session.home.find_deal(&self.deal)?, session.contracts().await?, &session.home);
        let amount = token(&contracts).parse(&self.amount)?;
        let promise =
            format!("{} to {} out of deal {}", token(&contracts).format(amount), self.to, short(id));
        session.terminal.confirm(&format!("Promise {promise}, for good?"), self.yes).await?;
        let agreement = if client::receipt(home, id).is_ok() || !ServerConfig::exists(home) {
            session.client(&contracts).await?.promise(id, self.to, amount, &self.out).await?
        } else {
            let config = ServerConfig::load(home)?;
            let (business, store) = (config.business(token(&contracts))?, config.store(session.account()?)?);
            Server::open(session.environment(contracts).await?, business, store)?
                .promise(id, self.to, amount, &self.out)
                .await?
        };
        let json = json!({ "deal": id, "agreement": agreement, "note": self.out.to_string_lossy() });
        session.terminal.result(
            &json,
            format!("Promised {promise}. Give {} to the receiver, privately.", shown(&self.out)),
        )
    }
}

async fn check(session: &Session, note: &Path) -> Result<()> {
    let (note, contracts) = (Note::load(note)?, session.contracts().await?);
    let found = note.appraise(&contracts, &Https.into(), &Services::default()).await?;
    let amount = |amount| token(&contracts).format(amount);
    let rows = [
        ("faults so far", describe::faults(&found.faults)),
        (
            "not verified",
            if found.unverified_cycles > 0 { count(found.unverified_cycles, "cycle") } else { String::new() },
        ),
        (
            "its share",
            format!("{} with no further fault, {} at worst", amount(found.share), amount(found.worst_share)),
        ),
        ("earlier promises", amount(found.earlier)),
        (
            "you get",
            format!(
                "{} with no further fault, {} at worst",
                amount(found.expected),
                amount(found.worst_case)
            ),
        ),
        (
            "to collect",
            format!("it must be opened between {} and {}", time(found.open_from), time(found.open_until)),
        ),
        (
            "first",
            if found.agreed { String::new() } else { "agree to it, with `rcsp promise collect`".into() },
        ),
    ];
    let heading = format!(
        "A promise of {} to {} out of deal {}",
        amount(found.amount),
        found.receiver,
        short(found.deal)
    );
    session.terminal.result(&found, table(heading, rows))
}

async fn collect(session: &Session, note: &Path, wait: bool) -> Result<()> {
    let (note, (contracts, signer)) = (Note::load(note)?, session.signing().await?);
    let chain = &**contracts.chain();
    let mut lost_races = 0;
    let (state, paid, prose) = loop {
        let collection = match note.collect(&contracts, &signer).await {
            // The parties open promises and settle too, and may be first.
            Err(rcsp_agent::Error::Chain(error)) if lost_races < RACES => {
                tracing::debug!("{error}; looking again");
                lost_races += 1;
                tokio::time::sleep(RACE_PAUSE).await;
                continue;
            }
            collection => collection?,
        };
        lost_races = 0;
        match collection {
            Collection::Agreed(from, _) if wait => chain.wait_until(from).await,
            Collection::Opened(next) if wait => next.arrive(chain).await,
            Collection::Agreed(from, until) => {
                break (
                    "agreed",
                    None,
                    format!(
                        "Agreed. Run this again between {} and {}, or now with --wait.",
                        time(from),
                        time(until)
                    ),
                );
            }
            Collection::Opened(_) => {
                break ("opened", None, "Opened. It is paid when the deal settles.".into())
            }
            Collection::Ended(Some(paid)) => {
                break (
                    "ended",
                    Some(paid),
                    format!("The deal has paid you {}.", token(&contracts).format(paid)),
                )
            }
            Collection::Ended(None) => {
                break (
                    "ended",
                    None,
                    "The deal has ended, and has paid your account what the promise came to.".into(),
                )
            }
            _ => {}
        }
    };
    session.terminal.result(&json!({ "state": state, "paid": paid.map(|paid| paid.to_string()) }), prose)
}
