//! `rcsp client run`.

use super::status::warnings;
use crate::{
    arguments::socket,
    commands::vault,
    describe::count,
    exit::Exit,
    monitoring::Monitoring,
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    alert::Daemon,
    client::{self, DealStatus},
    human::{parse_duration, short, time},
    reconcile::{self, Agent},
    Client,
};
use rcsp_chain::Version;
use rcsp_protocol::{AccountId, DealId, Millis};
use rcsp_s3::Endpoint;
use rcsp_vault::Keeper;
use serde_json::json;
use std::{error::Error, sync::Arc};

#[derive(clap::Args)]
#[command(after_help = "\
With --once it exits with 3 if a file is at risk, and otherwise with 1 if a step failed.

Examples:
  rcsp client run --monitor 127.0.0.1:7427
  rcsp client run --renew 50UNIT --ahead 30d
  */10 * * * * rcsp client run --once      (in a crontab: several times in every window)")]
pub struct Args {
    /// Do what is due now, and exit
    #[arg(long)]
    pub once: bool,
    /// Renew each deal on terms that are no worse, until the prices of all such renewals in this home reach LIMIT
    #[arg(long, env = "RCSP_RENEW", value_name = "LIMIT", hide_env_values = true)]
    renew: Option<String>,
    /// Renew this long before a deal's last cycle ends, such as 30d. Nothing is paid twice, but it shows the public that
    /// you are content
    #[arg(long, env = "RCSP_AHEAD", value_name = "DURATION", requires = "renew", value_parser = parse_duration, hide_env_values = true)]
    ahead: Option<Millis>,
    /// Forget that an earlier run was given --renew, so that the deals may end with no alarm
    #[arg(long, conflicts_with = "renew")]
    no_renew: bool,
    /// Serve the web page, /health and /metrics here, such as 127.0.0.1:7427. They have no password
    #[arg(long, value_name = "HOST:PORT", value_parser = socket, conflicts_with = "once")]
    monitor: Option<String>,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        self.run_with(session, None).await
    }

    /// The home's vault is served at `s3`.
    pub async fn run_with(self, session: &Session, s3: Option<Endpoint>) -> Result<Exit> {
        let _lock = session.home.lock()?;
        let account = session.account()?;
        let vault = vault::open::vault_if_any(session)?;
        let daemon = if vault.is_some() { Daemon::Vault } else { Daemon::Client };
        let monitoring = match self.once {
            true => Monitoring::for_one_run(session, daemon)?,
            false => Monitoring::start(session, daemon, self.monitor.as_deref()).await?,
        };
        let contracts = monitoring.connect(session).await?;
        let (env, policy) = (session.environment(contracts.clone()).await?, session.policy(&contracts)?);
        let keeper = vault.map(|_| Keeper::open(env.clone(), policy.clone())).transpose()?;
        let mut client = Client::open(env, policy)?;
        match &self.renew {
            Some(limit) => client = client.renewing_up_to(token(&contracts).parse(limit)?),
            None if self.no_renew => client.stop_renewing()?,
            None => warn_of_unmet_wishes(session)?,
        }
        if let Some(time) = self.ahead {
            contracts.ensure_version_2("renewing ahead")?;
            warn_of_version_1_deals(session)?;
            client = client.renewing_ahead(time);
        }
        let client = Arc::new(client);
        match &keeper {
            Some(keeper) => monitoring.monitor.show_vault(client.clone(), keeper.vault().clone()),
            None => monitoring.monitor.show_client(client.clone()),
        }
        if self.once {
            let exit = run_once(session, &client, keeper.as_ref(), account).await;
            monitoring.monitor.report_once().await;
            return exit;
        }
        let deals = client.live_deals()?.len();
        let work = if keeper.is_some() { "Keeping the vault, and auditing" } else { "Auditing" };
        session.terminal.result(
            &json!({ "account": account, "live_deals": deals, "s3": s3.as_ref().map(Endpoint::url), "monitor": monitoring.url }),
            monitoring.announcement(format!("{work} {} for {account}", count(deals, "deal"))),
        )?;
        let upkeep = async {
            if let Some(keeper) = &keeper {
                tokio::join!(keeper.run(), vault::s3::serve(s3, keeper));
            }
        };
        tokio::join!(reconcile::forever(client), upkeep);
        Ok(Exit::Done)
    }
}

fn warn_of_unmet_wishes(session: &Session) -> Result<()> {
    let waiting = client::status(&session.home, 0)?.iter().filter(|deal| deal.awaits_renewal).count();
    if waiting > 0 {
        tracing::warn!(
            "an earlier run was to renew {}, and this one will not; give --renew with a limit, or --no-renew",
            count(waiting, "deal")
        );
    }
    Ok(())
}

fn warn_of_version_1_deals(session: &Session) -> Result<()> {
    let is_in_version_1 = |deal: &&DealStatus| {
        let is_old =
            deal.summary.deployment.as_ref().is_some_and(|deployment| deployment.version() == Version::V1);
        is_old && deal.summary.locked > 0 && deal.renewed_by.is_none()
    };
    let deals = client::status(&session.home, 0)?.iter().filter(is_in_version_1).count();
    if deals > 0 {
        tracing::warn!(
            "{} in version 1 of the contracts can be renewed only after the last cycle, so be online then; that \
             moves a deal to version 2 if its server serves that",
            count(deals, "deal")
        );
    }
    Ok(())
}

async fn run_once(
    session: &Session,
    client: &Client,
    keeper: Option<&Keeper>,
    account: AccountId,
) -> Result<Exit> {
    let results = client.run_once().await?;
    let mut errors = Vec::new();
    for (id, result) in &results {
        if let Err(error) = result {
            tracing::error!(message = error as &dyn Error, deal = %short(*id));
            errors.push(format!("deal {}: {error}", short(*id)));
        }
    }
    if let Some(keeper) = keeper {
        errors.extend(
            keeper.upkeep().await?.iter().map(|trouble| format!("{}: {}", trouble.task, trouble.reason)),
        );
    }
    let now = client.chain().head().await?.time;
    let vault = keeper.map(|keeper| keeper.vault().status(now)).transpose()?;
    let deals = client::status(&session.home, now)?;
    let due = deals
        .iter()
        .filter_map(|deal| deal.summary.next_deadline.as_ref())
        .min_by_key(|due| due.until)
        .cloned();
    let next = due
        .as_ref()
        .map(|due| format!(" Next: {}, until {}.", due.what, time(due.until)))
        .unwrap_or_default();
    let mut lines = vec![format!("Looked at {}.{next}", count(results.len(), "deal"))];
    if let Some(vault) = &vault {
        lines.push(vault::status::headline(vault));
        lines.extend(vault::status::warnings(vault, &client.chain().properties().token, session));
    }
    lines.extend(deals.iter().filter_map(|deal| unaccepted_renewal(deal, &deals)));
    for deal in &deals {
        let about = format!("{} ({})", deal.name, short(deal.summary.id));
        lines
            .extend(warnings(deal, session).into_iter().map(|warning| format!("WARNING {about}: {warning}")));
    }
    let at_risk: Vec<DealId> =
        deals.iter().filter(|deal| deal.is_at_risk()).map(|deal| deal.summary.id).collect();
    let json = json!({
        "account": account,
        "live_deals": results.len(),
        "errors": errors,
        "next_deadline": due,
        "at_risk": at_risk,
        "vault": vault,
    });
    session.terminal.result(&json, lines.join("\n"))?;
    let is_at_risk = !at_risk.is_empty() || vault.is_some_and(|vault| vault.is_at_risk());
    if !is_at_risk && !errors.is_empty() {
        return Ok(Exit::Failed);
    }
    Ok(Exit::at_risk_if(is_at_risk))
}

/// Says so if the server has yet to decide on the deal's renewal. A part's keeper sees to that by itself.
fn unaccepted_renewal(deal: &DealStatus, deals: &[DealStatus]) -> Option<String> {
    let id = deal.renewed_by.filter(|_| !deal.is_part)?;
    let renewal = deals.iter().find(|other| other.summary.id == id)?;
    let kept_until = time(deal.summary.ends_at?);
    renewal.summary.ends_at.is_none().then(|| {
        format!(
            "{} is not renewed yet, as deal {} is not accepted. Run again before {kept_until}.",
            deal.name,
            short(id)
        )
    })
}
