//! `rcsp close`.

use crate::session::{token, Session};
use anyhow::Result;
use clap::ArgGroup;
use rcsp_agent::{deal::close, human::time};
use serde_json::json;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Approve a split of the two deposits, for the other party to approve too
    #[command(after_help = "Example:\n  rcsp close propose 7f3a9c --pay 1.5UNIT")]
    #[command(group = ArgGroup::new("split").required(true))]
    Propose {
        #[command(flatten)]
        target: Target,
        /// What the client pays the server; the rest of each deposit goes back
        #[arg(long, value_name = "AMOUNT", group = "split")]
        pay: Option<String>,
        /// Instead, the client's share of the two deposits
        #[arg(long, value_name = "AMOUNT", group = "split")]
        client_gets: Option<String>,
    },
    /// Approve the split that the other party proposes, which ends the deal
    #[command(after_help = "Example:\n  rcsp close approve 7f3a9c")]
    Approve(Target),
    /// Take your approval back
    Withdraw {
        /// The deal, or the first digits of its id
        deal: String,
    },
}

#[derive(clap::Args)]
pub struct Target {
    /// The deal, or the first digits of its id
    deal: String,
    /// Approve without asking
    #[arg(short, long)]
    yes: bool,
}

impl Command {
    pub async fn run(self, session: &Session) -> Result<()> {
        let (Command::Propose { target: Target { deal, .. }, .. }
        | Command::Approve(Target { deal, .. })
        | Command::Withdraw { deal }) = &self;
        let (id, (contracts, signer), terminal) =
            (session.home.find_deal(deal)?, session.signing().await?, &session.terminal);
        let token = token(&contracts);
        let (split, yes) = match self {
            Command::Propose { target, pay: Some(pay), .. } => {
                (close::paying(&contracts, id, token.parse(&pay)?).await?, target.yes)
            }
            Command::Propose { target, client_gets, .. } => (
                close::leaving_client(&contracts, id, token.parse(&client_gets.unwrap_or_default())?).await?,
                target.yes,
            ),
            Command::Approve(target) => (close::proposed(&contracts, &signer, id).await?, target.yes),
            Command::Withdraw { .. } => {
                close::withdraw(&contracts, &signer, id).await?;
                return terminal.result(
                    &json!({ "deal": id, "closed": false, "split": null }),
                    "Your approval is withdrawn.",
                );
            }
        };
        terminal.say(format!(
            "The client gets {}, and the server {}.",
            token.format(split.client),
            token.format(split.server)
        ));
        terminal.confirm("Once both approve, the server deletes the file. Approve?", yes).await?;
        let closed = close::approve(&contracts, &signer, id, &split).await?;
        let waiting = format!(
            "Approved. The other party has until {} to run `rcsp close approve`.",
            time(split.lapses_at)
        );
        terminal.result(
            &json!({ "deal": id, "closed": closed, "split": split }),
            if closed { "The deal is closed and paid out." } else { &waiting },
        )
    }
}
