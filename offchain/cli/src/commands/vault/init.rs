//! `rcsp vault init`.

use super::{open::vault_if_any, set::Choices};
use crate::{
    describe::{rounded, table},
    exit::{Exit, WrongUsage},
    session::{token, Session},
};
use anyhow::Result;
use rcsp_agent::{
    human::{duration, parse_size, size},
    local::files,
};
use rcsp_chain::Token;
use rcsp_vault::{Error, Keeper, Outlook, Settings};
use serde_json::json;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  rcsp vault init --budget 500UNIT
  rcsp vault init --budget 2000UNIT --need 4 --shares 8 --watcher rcsp://ACCOUNT@HOST:PORT")]
pub struct Args {
    /// The most that prices and fees may come to in 30 days, such as 500UNIT
    #[arg(long, value_name = "AMOUNT")]
    budget: String,
    /// Any K shares give a volume back [default: 3, or half of --shares]
    #[arg(long, value_name = "K")]
    need: Option<u8>,
    /// The shares of a volume, each on a server of its own [default: 6, or twice --need]
    #[arg(long, value_name = "N")]
    shares: Option<u8>,
    /// The size of a full share [default: 16GiB, or what this disk allows]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    share_size: Option<u64>,
    #[command(flatten)]
    choices: Choices,
    /// Go ahead without asking
    #[arg(short, long)]
    yes: bool,
}

impl Args {
    pub async fn run(self, session: &Session) -> Result<Exit> {
        if let Some(vault) = vault_if_any(session)? {
            return Err(Error::AlreadyExists(vault.account()).into());
        }
        let contracts = session.contracts().await?;
        let (token, policy) = (token(&contracts).clone(), session.policy(&contracts)?);
        let mut settings = Settings::new(token.parse(&self.budget)?);
        (settings.need, settings.shares) = match (self.need, self.shares) {
            (Some(need), Some(shares)) => (need, shares),
            (Some(need), None) => (need, need.saturating_mul(2).min(Settings::MOST_SHARES)),
            (None, Some(shares)) => (shares.div_ceil(2), shares),
            (None, None) => (settings.need, settings.shares),
        };
        settings.share_size = self.share_size.unwrap_or(settings.share_size);
        settings.watcher = session.settings()?.watcher;
        self.choices.apply_to(&mut settings);
        settings.validate().map_err(|error| WrongUsage(error.to_string()))?;
        let env = session.environment(contracts).await?;
        if self.share_size.is_none() {
            files::create_private_folder(session.home.path())?;
            settings.fit_disk(files::free_space(session.home.path())?);
        }
        let (account, deployment) = (env.signer.account(), env.contracts.deployment().clone());
        let outlook = Outlook::of(&env, &policy, &settings).await?;
        session.terminal.say(describe(&settings, &outlook, &token));
        session.terminal.say(format!(
            "\nThe key is the only way back. If this machine is lost, the key of {account} and the name of the\n\
             deployment, {deployment}, bring the vault back. Without the key, nobody can.\n\
             Keep its phrase, or its file and password, somewhere else."
        ));
        session
            .terminal
            .confirm("Is the key kept somewhere else, and shall the vault be made?", self.yes)
            .await?;
        Keeper::init(env, policy, settings.clone()).await?;
        let json =
            json!({ "account": account, "deployment": deployment, "settings": settings, "outlook": outlook });
        let next = session.command(["vault", "put", "PATH"]);
        session.terminal.result(&json, format!("\nThe vault is made. Store something with {next}"))?;
        Ok(Exit::Done)
    }
}

fn describe(settings: &Settings, outlook: &Outlook, token: &Token) -> String {
    let Settings { need, shares, .. } = settings;
    let watcher = match &settings.watcher {
        Some(watcher) => watcher.to_string(),
        None => "none, so a cycle in which this machine does not run the vault is paid unaudited".into(),
    };
    let rows = [
        ("Safety", format!("any {need} of {shares} servers give everything back, so {} may fail", shares - need)),
        ("Budget", format!("{} in 30 days, which buys about {}", token.format(settings.budget), size(outlook.bytes))),
        (
            "Cost in 30 days",
            format!("{} for the smallest volume, and {} when all that is stored", rounded(outlook.smallest_cost, token), rounded(outlook.cost, token)),
        ),
        (
            "Locked",
            format!(
                "{} for each volume, and {} when all that is stored; twice that from a renewal until the old deals end",
                rounded(outlook.locked_for_a_volume, token),
                rounded(outlook.locked, token)
            ),
        ),
        ("Deals", format!("paid for {}, and renewed {} ahead", duration(settings.term), duration(settings.ahead))),
        ("Volumes", format!("up to {}", size(settings.volume_size()))),
        ("Watcher", watcher),
    ];
    table("A vault, at today's offers", rows)
}
