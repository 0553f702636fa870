//! `rcsp client cancel`.

use crate::{
    advice,
    party::contracts_of,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    client::Notice,
    human::{short, time},
};
use rcsp_chain::Token;
use serde_json::json;

#[derive(clap::Args)]
#[command(after_help = "\
The deal ends after the present cycle and the server's notice period, and then the server deletes the file. Cycles \
that never run are not paid for. A renewal that has not begun is called off. Notice is public, and cannot be taken back.

Example:
  rcsp client cancel 7f3a9c")]
pub struct Args {
    /// The deal, or the first digits of its id
    deal: String,
    /// Give notice without asking
    #[arg(short, long)]
    yes: bool,
}

fn describe(notices: &[Notice], token: &Token) -> String {
    let line = |notice: &Notice| {
        let deal = short(notice.deal);
        let saved = token.format(notice.saved);
        match notice.kept_until {
            None => format!("The renewal {deal} is called off, with nothing paid."),
            Some(end) => format!(
                "Deal {deal} ends after cycle {}, which saves {saved}. The server may delete the file from {}.",
                notice.cycles,
                time(end)
            ),
        }
    };
    notices.iter().map(line).collect::<Vec<_>>().join("\n")
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<()> {
        let id = session.home.find_deal(&self.deal)?;
        let contracts = contracts_of(session, id).await?;
        let client = session.client(&contracts).await?;
        let token = token(&contracts);
        let planned = client.prepare_cancel(id).await?;
        if !self.yes {
            session.terminal.say(format!("If you give notice now:\n{}", describe(&planned, token)));
        }
        session.terminal.confirm("Give notice, in public and for good?", self.yes).await?;
        let notices = client.cancel(id).await?;
        let ends_at = notices.iter().filter_map(|notice| notice.kept_until).max();
        let run = advice::client::run(session);
        let prose = format!("{}\nKeep `{run}` running until the end, to settle.", describe(&notices, token));
        session.terminal.result(&json!({ "deal": id, "ends_at": ends_at, "notices": notices }), prose)
    }
}
