//! `rcsp server init`.

use crate::{
    arguments::{ensure_port_is_known, host_and_port, socket, warn_if_unreachable},
    describe::{count, shown},
    session::{token, Session},
};
use anyhow::{ensure, Context, Result};
use rcsp_agent::{
    deal::Prices,
    human,
    server::{ServerConfig, Template},
    Address, PriceList, Tier,
};
use rcsp_chain::{Contracts, Token};
use serde_json::json;
use std::path::PathBuf;

#[derive(clap::Args, Default, PartialEq)]
pub struct Init {
    /// Where clients connect [default: 127.0.0.1:7420]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    listen: Option<String>,
    /// The host and port in the server's address, as clients reach them [default: as --listen]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    public: Option<String>,
    /// Where its page, /health and /metrics are [default: 127.0.0.1:7421]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    monitor: Option<String>,
    /// The folder for segments [default: segments, in the home]
    #[arg(long, value_name = "DIR")]
    storage: Option<PathBuf>,
    /// The space to offer, such as 500GiB [default: half of what is free]
    #[arg(long, value_name = "SIZE", value_parser = human::parse_size)]
    capacity: Option<u64>,
    /// The length of a billing cycle, from which every window follows [default: 1d]
    #[arg(long, value_name = "DURATION", value_parser = human::parse_duration)]
    cycle: Option<u64>,
    /// The price for a TiB for 30 days, such as 100UNIT, from which doubling tiers follow [default: three set tiers]
    #[arg(long, value_name = "AMOUNT")]
    price: Option<String>,
    /// An arbiter to accept; may be repeated
    #[arg(long, value_name = "ADDRESS")]
    arbiter: Vec<Address>,
}

fn describe_tiers(list: &PriceList, token: &Token) -> String {
    let line =
        |tier: &Tier| format!("\n  up to {:10} {}", human::size(tier.up_to), token.format(tier.rates.price));
    format!(
        "{}, with their prices for a cycle of {}. None is below what a cycle can cost you in fees.{}",
        count(list.tiers.len(), "tier"),
        human::duration(list.cycle()),
        list.tiers.iter().map(line).collect::<String>()
    )
}

impl Init {
    fn template(self) -> Result<Template> {
        let mut template = Template::default();
        template.listen = self.listen.unwrap_or(template.listen);
        ensure_port_is_known(&template.listen, self.public.as_deref())?;
        template.public = self.public;
        template.monitor = self.monitor.unwrap_or(template.monitor);
        template.capacity = self.capacity;
        template.cycle = self.cycle.unwrap_or(template.cycle);
        template.arbiters = self.arbiter;
        if let Some(storage) = self.storage {
            ensure!(
                storage.is_absolute() || !storage.to_string_lossy().contains("://"),
                "--storage takes a folder; leave it out, and set up a bucket in server.toml afterwards"
            );
            // On the command line a path is relative to where one stands, not to the home.
            template.storage = std::path::absolute(storage)?;
        }
        Ok(template)
    }

    async fn write_settings(self, session: &Session) -> Result<ServerConfig> {
        let price = self.price.clone();
        let mut template = self.template()?;
        let chain = session.chain_if_any().await?;
        let currency = chain.as_ref().map(|chain| chain.properties().token.clone()).unwrap_or_default();
        template.tib_month_price = price.map(|text| currency.parse(&text)).transpose().context("--price")?;
        if let (Some(chain), Some(deployment)) = (chain, session.settings()?.deployment) {
            let contracts = Contracts::at(chain, deployment);
            match Prices::of(&contracts).await {
                Ok(prices) => template.fit_to(&prices, token(&contracts))?,
                Err(error) => tracing::warn!("the prices are not fitted to the chain's fees: {error}"),
            }
        }
        let config = template.write(&session.home, &currency)?;
        if template.tib_month_price.is_some() {
            session.terminal.say(describe_tiers(&config.business(&currency)?.price_list, &currency));
        }
        Ok(config)
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        let account = session.account()?;
        let path = ServerConfig::path(&session.home);
        let existed = ServerConfig::exists(&session.home);
        let config = if existed {
            ensure!(self == Init::default(), "{} exists and is left as it is; edit it instead", shown(&path));
            ServerConfig::load(&session.home)?
        } else {
            self.write_settings(session).await?
        };
        config.mark_storage(account).await?;
        let address = config.address(account)?;
        warn_if_unreachable(&address, "set `public` in server.toml");
        let did = if existed { "Kept" } else { "Wrote" };
        let run = session.command(["server", "run"]);
        session.terminal.result(
            &json!({ "address": address, "settings": path.to_string_lossy() }),
            format!(
                "{did} {}. Review its prices, then start `{run}`.\nYour address: {address}",
                shown(&path)
            ),
        )
    }
}
