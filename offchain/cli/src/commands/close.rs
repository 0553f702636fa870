//! `rcsp close`.

use crate::{
    party::{contracts_of, Party},
    session::{token, Session},
};
use anyhow::Result;
use clap::ArgGroup;
use rcsp_agent::{
    deal::close::{self, Split},
    human::time,
};
use rcsp_chain::Contracts;
use rcsp_protocol::DealId;
use serde_json::json;

const PUBLIC_AT_ONCE: &str = "This split becomes public at once, even if the other party never approves it. \
    Anyone can work the deal's price out from it, and withdrawing it does not hide it again.";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Approve a split of the two deposits, for the other party to approve too. It is public at once, and shows the price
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
        let id = session.home.find_deal(self.deal())?;
        let contracts = contracts_of(session, id).await?;
        match self {
            Command::Propose { target, pay, client_gets } => {
                let token = token(&contracts);
                let split = match pay {
                    Some(pay) => close::paying(&contracts, id, token.parse(&pay)?).await?,
                    None => {
                        let share = token.parse(&client_gets.unwrap_or_default())?;
                        close::leaving_client(&contracts, id, share).await?
                    }
                };
                session.terminal.say(PUBLIC_AT_ONCE);
                approve(session, &contracts, id, split, target.yes).await
            }
            Command::Approve(target) => {
                let split = close::proposed_to(&contracts, session.account()?, id).await?;
                approve(session, &contracts, id, split, target.yes).await
            }
            Command::Withdraw { .. } => withdraw(session, &contracts, id).await,
        }
    }

    fn deal(&self) -> &str {
        match self {
            Command::Propose { target, .. } | Command::Approve(target) => &target.deal,
            Command::Withdraw { deal } => deal,
        }
    }
}

async fn approve(
    session: &Session,
    contracts: &Contracts,
    id: DealId,
    split: Split,
    yes: bool,
) -> Result<()> {
    let terminal = &session.terminal;
    let to_client = token(contracts).format(split.client);
    let to_server = token(contracts).format(split.server);
    terminal.say(format!("The client gets {to_client}, and the server {to_server}."));
    terminal.confirm("Once both approve, the server deletes the file. Approve, in public?", yes).await?;
    let closed = match Party::of(session, contracts, id).await? {
        Some(party) => party.approve_close(id, &split).await?,
        None => close::approve(contracts, &session.signer(&**contracts.chain()).await?, id, &split).await?,
    };
    let prose = if closed {
        "The deal is closed and paid out. The server deletes the file when it next looks, within a cycle."
            .into()
    } else {
        format!(
            "Approved. The other party has until {} to run `rcsp close approve {id}`.",
            time(split.lapses_at)
        )
    };
    terminal.result(&json!({ "deal": id, "closed": closed, "split": split }), prose)
}

async fn withdraw(session: &Session, contracts: &Contracts, id: DealId) -> Result<()> {
    match Party::of(session, contracts, id).await? {
        Some(party) => party.withdraw_approval(id).await?,
        None => close::withdraw(contracts, &session.signer(&**contracts.chain()).await?, id).await?,
    }
    session
        .terminal
        .result(&json!({ "deal": id, "closed": false, "split": null }), "Your approval is withdrawn.")
}
