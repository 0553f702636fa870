//! `rcsp client watch`.

use super::quote::watcher_rows;
use crate::{
    describe::table,
    exit::WrongUsage,
    party::contracts_of,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{human::short, Address};
use serde_json::json;

#[derive(clap::Args)]
#[command(after_help = "\
A watcher posts the queries that you miss, and claims the penalties if you do not. It replaces any other, and follows \
renewals. It can neither read the file nor spend your money, but learns the file's size and how the audits go.

Examples:
  rcsp client watch 7f3a9c --watcher rcsp://ACCOUNT@HOST:PORT
  rcsp client watch 7f3a9c --dismiss")]
pub struct Args {
    /// The deal, or the first digits of its id
    deal: String,
    /// The watcher, as rcsp://ACCOUNT@HOST:PORT
    #[arg(long, env = "RCSP_WATCHER", value_name = "ADDRESS", hide_env_values = true)]
    watcher: Option<Address>,
    /// Instead, dismiss the deal's watcher
    #[arg(long)]
    dismiss: bool,
    /// Pay without asking. Nobody is asked in any case unless standard input is a terminal
    #[arg(short, long)]
    yes: bool,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let id = session.home.find_deal(&self.deal)?;
        let watcher = match self.watcher.or(session.settings()?.watcher) {
            _ if self.dismiss => None,
            None => {
                return Err(WrongUsage(format!("no watcher is set; {}", session.how_to_set("watcher"))).into())
            }
            named => named,
        };
        let contracts = contracts_of(session, id).await?;
        let client = session.client(&contracts).await?;
        let terminal = &session.terminal;
        let Some(watcher) = watcher else {
            client.dismiss_watcher(id).await?;
            let prose = format!(
                "Deal {} has no watcher now. What one has not earned comes back at the end.",
                short(id)
            );
            return terminal.result(&json!({ "deal": id, "watcher": null }), prose);
        };
        let token = token(&contracts);
        let quote = client.prepare_watch(id, &watcher).await?;
        if quote.cycles > 0 {
            terminal.say(table(format!("Quote from {}", watcher.account()), watcher_rows(&quote, token)));
            // The policy bounds the fee, so a script that names a watcher has said enough.
            let is_script = !std::io::IsTerminal::is_terminal(&std::io::stdin());
            terminal
                .confirm(&format!("Lock {} now?", token.format(quote.deposit())), self.yes || is_script)
                .await?;
        }
        client.watch(id, quote.clone()).await?;
        terminal.result(
            &json!({ "deal": id, "watcher": quote }),
            format!("{watcher} watches deal {}.", short(id)),
        )
    }
}
