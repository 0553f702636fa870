//! `rcsp watcher init`.

use crate::{
    arguments::{ensure_port_is_known, host_and_port, socket, warn_if_unreachable},
    describe::shown,
    session::Session,
};
use anyhow::{ensure, Context, Result};
use rcsp_agent::watcher::{Template, WatcherConfig};
use serde_json::json;

#[derive(clap::Args, Default, PartialEq)]
pub struct Init {
    /// Where clients connect [default: 127.0.0.1:7424]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    listen: Option<String>,
    /// The host and port in the watcher's address, as clients reach them [default: as --listen]
    #[arg(long, value_name = "HOST:PORT", value_parser = host_and_port)]
    public: Option<String>,
    /// Where its page, /health and /metrics are [default: 127.0.0.1:7425]
    #[arg(long, value_name = "HOST:PORT", value_parser = socket)]
    monitor: Option<String>,
    /// What a cycle costs a client, such as 0.05UNIT [default: twice what it can cost you on the chain]
    #[arg(long, value_name = "AMOUNT")]
    fee: Option<String>,
}

impl Init {
    async fn write_settings(self, session: &Session) -> Result<WatcherConfig> {
        let mut template = Template::default();
        template.listen = self.listen.unwrap_or(template.listen);
        ensure_port_is_known(&template.listen, self.public.as_deref())?;
        template.public = self.public;
        template.monitor = self.monitor.unwrap_or(template.monitor);
        let chain = session.chain_if_any().await?;
        let currency = chain.map(|chain| chain.properties().token.clone()).unwrap_or_default();
        template.fee = self.fee.map(|fee| currency.parse(&fee)).transpose().context("--fee")?;
        Ok(template.write(&session.home, &currency)?)
    }

    pub async fn run(self, session: &Session) -> Result<()> {
        let account = session.account()?;
        let path = WatcherConfig::path(&session.home);
        let existed = WatcherConfig::exists(&session.home);
        let config = if existed {
            ensure!(self == Init::default(), "{} exists and is left as it is; edit it instead", shown(&path));
            WatcherConfig::load(&session.home)?
        } else {
            self.write_settings(session).await?
        };
        let address = config.address(account)?;
        warn_if_unreachable(&address, "set `public` in watcher.toml");
        let did = if existed { "Kept" } else { "Wrote" };
        let run = session.command(["watcher", "run"]);
        session.terminal.result(
            &json!({ "address": address, "settings": path.to_string_lossy() }),
            format!("{did} {}. Review it, then start `{run}`.\nYour address: {address}", shown(&path)),
        )
    }
}
