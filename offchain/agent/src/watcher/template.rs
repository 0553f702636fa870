//! The settings that a new watcher starts with.

use super::{config::FILE, practice::DEFAULT_MAX_DEALS, WatcherConfig};
use crate::{
    local::{files, Home},
    Result,
};
use rcsp_chain::Token;
use rcsp_protocol::Balance;

/// The few choices from which a whole `watcher.toml` follows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Template {
    /// Where clients connect.
    pub listen: String,
    /// `HOST:PORT` as clients reach it, if that differs.
    pub public: Option<String>,
    /// Where the health route and the metrics are.
    pub monitor: String,
    /// The fee for a cycle. Without one, it follows the chain's fees at each start.
    pub fee: Option<Balance>,
}

impl Default for Template {
    fn default() -> Template {
        Template {
            listen: "127.0.0.1:7424".into(),
            public: None,
            monitor: "127.0.0.1:7425".into(),
            fee: None,
        }
    }
}

impl Template {
    /// Writes the home's `watcher.toml`, which must not exist, with amounts in this currency.
    pub fn write(&self, home: &Home, token: &Token) -> Result<WatcherConfig> {
        let text = self.text(token);
        let config = WatcherConfig::parse(&text, FILE)?;
        files::create_private(&home.prepare(FILE)?, text.as_bytes())?;
        Ok(config)
    }

    fn text(&self, token: &Token) -> String {
        let setting = |fee| format!("fee = \"{}\"", token.format(fee));
        let fee = match self.fee {
            Some(fee) => setting(fee),
            None => format!("# {}", setting(token.unit() / 20)),
        };
        format!(
            include_str!("watcher.toml.in"),
            listen = toml::Value::from(self.listen.as_str()),
            public = toml::Value::from(self.public.as_deref().unwrap_or(&self.listen)),
            monitor = toml::Value::from(self.monitor.as_str()),
            fee = fee,
            max_deals = DEFAULT_MAX_DEALS,
        )
    }
}
