//! `rcsp client run`.

use super::status::is_at_risk;
use crate::{
    describe::count,
    exit::Exit,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    client,
    human::{short, time},
    reconcile::{self, Agent},
};
use serde_json::json;
use std::sync::Arc;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rcsp client run
  rcsp client run --renew 50UNIT
  */10 * * * * rcsp client run --once      (in a crontab: several times in every window)")]
pub struct Args {
    /// Do what is due now, and exit
    #[arg(long)]
    pub once: bool,
    /// Renew each deal whose last audit passes, until the prices of all such renewals in this home reach LIMIT
    #[arg(long, env = "RCSP_RENEW", value_name = "LIMIT", hide_env_values = true)]
    renew: Option<String>,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        let (_lock, account) = (session.home.lock()?, session.account()?);
        let contracts =
            if self.once { session.contracts().await? } else { session.contracts_once_reachable().await? };
        let mut client = session.client(&contracts).await?;
        if let Some(limit) = &self.renew {
            client = client.renewing_up_to(token(&contracts).parse(limit)?);
        }
        if !self.once {
            let deals = client.live_deals()?.len();
            session.terminal.result(
                &json!({ "account": account, "live_deals": deals }),
                format!("Auditing {} for {account}", count(deals, "deal")),
            )?;
            reconcile::forever(Arc::new(client)).await;
            return Ok(Exit::Done);
        }
        let results = reconcile::once(&client).await?;
        let errors: Vec<String> = results
            .iter()
            .filter_map(|(id, next)| Some(format!("deal {}: {}", short(*id), next.as_ref().err()?)))
            .collect();
        errors.iter().for_each(|error| tracing::error!("{error}"));
        let deals = client::status(&session.home, client.chain().head().await?.time)?;
        let due =
            deals.iter().filter_map(|deal| deal.summary.next_deadline.as_ref()).min_by_key(|due| due.until);
        let next =
            due.map(|due| format!(" Next: {}, until {}.", due.what, time(due.until))).unwrap_or_default();
        let json = json!({ "account": account, "live_deals": results.len(), "errors": errors, "next_deadline": due });
        session.terminal.result(&json, format!("Looked at {}.{next}", count(results.len(), "deal")))?;
        Ok(if errors.is_empty() { Exit::at_risk_if(deals.iter().any(is_at_risk)) } else { Exit::Failed })
    }
}
