//! `rcsp promise`.

use crate::{
    describe::{self, count, shown, table},
    party::{contracts_of, Party},
    session::{token, Session},
    shell,
};
use anyhow::Result;
use rcsp_agent::{
    deal::promise::{Collection, Note},
    human::{duration, short, time},
    service::Services,
};
use rcsp_protocol::{AccountId, Millis, Timestamp};
use serde_json::json;
use std::path::{Path, PathBuf};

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
        let id = session.home.find_deal(&self.deal)?;
        let contracts = contracts_of(session, id).await?;
        let token = token(&contracts);
        let amount = token.parse(&self.amount)?;
        let promise = format!("{} to {} out of deal {}", token.format(amount), self.to, short(id));
        session.terminal.confirm(&format!("Promise {promise}, for good?"), self.yes).await?;
        let party = match Party::of(session, &contracts, id).await? {
            Some(party) => party,
            // The client says whether it lacks the deal or the key.
            None => Party::client(session, &contracts).await?,
        };
        let agreement = party.promise(id, self.to, amount, &self.out).await?;
        let json = json!({ "deal": id, "agreement": agreement, "note": self.out.to_string_lossy() });
        let prose = format!("Promised {promise}. Give {} to the receiver, privately.", shown(&self.out));
        session.terminal.result(&json, prose)
    }
}

fn when_to_open(from: Timestamp, until: Timestamp, look_every: Option<Millis>) -> String {
    let window = format!("between {} and {}", time(from), time(until));
    match look_every {
        Some(pause) => format!(
            "{window}, or sooner if the client gives notice, so look once in every {}",
            duration(pause)
        ),
        None => window,
    }
}

async fn check(session: &Session, path: &Path) -> Result<()> {
    let note = Note::load(path)?;
    let contracts = session.contracts().await?;
    let found = note.appraise(&contracts, &session.network()?, &Services::default()).await?;
    let amount = |amount| token(&contracts).format(amount);
    let range = |best, worst| format!("{} with no further fault, {} at worst", amount(best), amount(worst));
    let mut rows = vec![("faults so far", describe::faults(&found.faults))];
    if found.unverified_cycles > 0 {
        rows.push(("not verified", count(found.unverified_cycles, "cycle")));
    }
    let window =
        format!("it must be opened {}", when_to_open(found.open_from, found.open_until, found.look_every));
    rows.extend([
        ("its share", range(found.share, found.worst_share)),
        ("earlier promises", amount(found.earlier)),
        ("you get", range(found.expected, found.worst_case)),
        ("to collect", window),
    ]);
    if !found.agreed {
        let collect = session.command(["promise".into(), "collect".into(), shell::path(path)]);
        rows.push(("first", format!("agree to it, with `{collect}`")));
    }
    let heading = format!(
        "A promise of {} to {} out of deal {}",
        amount(found.amount),
        found.receiver,
        short(found.deal)
    );
    session.terminal.result(&found, table(heading, rows))
}

async fn collect(session: &Session, path: &Path, wait: bool) -> Result<()> {
    let note = Note::load(path)?;
    let (contracts, signer) = session.signing().await?;
    let reached = if wait {
        note.collect_to_the_end(&contracts, &signer).await?
    } else {
        note.collect_now(&contracts, &signer).await?
    };
    let tell = |state: &str, paid: Option<String>, prose: &str| {
        session.terminal.result(&json!({ "state": state, "paid": paid }), prose)
    };
    match reached {
        Collection::Agreed(from, until) => {
            let window = when_to_open(from, until, note.look_every(&contracts).await?);
            tell(
                "agreed",
                None,
                &format!("Agreed. Run this again {window}. With --wait it sees to that itself."),
            )
        }
        Collection::Ended(Some(paid)) => {
            let prose = format!("The deal has paid you {}.", token(&contracts).format(paid));
            tell("ended", Some(paid.to_string()), &prose)
        }
        Collection::Ended(None) => {
            tell("ended", None, "The deal has ended, and has paid your account what the promise came to.")
        }
        _ => tell("opened", None, "Opened. It is paid when the deal settles."),
    }
}
