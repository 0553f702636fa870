//! The home's `watcher.toml`.

use super::{default_offer, practice::DEFAULT_MAX_DEALS, Practice};
use crate::{
    error::ServerError,
    human::parse_duration,
    local::{document::parse_toml, files, Home},
    Address, Error, Result,
};
use rcsp_chain::{Contracts, Token};
use rcsp_protocol::{AccountId, Balance, Millis};
use serde::Deserialize;
use std::path::PathBuf;

pub(super) const FILE: &str = "watcher.toml";
const VERSION: u64 = 1;

/// A watcher's settings. The fee stays as it was typed until the chain's currency is known.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WatcherConfig {
    listen: String,
    public: Option<String>,
    monitor: Option<String>,
    fee: Option<String>,
    min_window: Option<String>,
    max_deals: Option<usize>,
}

/// Says which setting a bad value is in.
fn at<T, E: std::fmt::Display>(setting: &str, value: Result<T, E>) -> Result<T> {
    value.map_err(|error| Error::Invalid(format!("{FILE} at `{setting}`: {error}")))
}

impl WatcherConfig {
    /// The file of the home's watcher settings, which need not exist.
    pub fn path(home: &Home) -> PathBuf {
        home.path().join(FILE)
    }

    /// Whether the home has watcher settings.
    pub fn exists(home: &Home) -> bool {
        WatcherConfig::path(home).exists()
    }

    /// Reads them.
    pub fn load(home: &Home) -> Result<WatcherConfig> {
        let path = WatcherConfig::path(home);
        if !path.exists() {
            return Err(ServerError::NoWatcherSettings { path }.into());
        }
        WatcherConfig::parse(&files::read_text(&path)?, &path.display().to_string())
    }

    pub(crate) fn parse(text: &str, name: &str) -> Result<WatcherConfig> {
        let config: WatcherConfig = parse_toml(text, name, VERSION)?;
        // What needs no chain is checked now, and not only once a node answers.
        config.address(AccountId([0; 32]))?;
        config.min_window()?;
        Ok(config)
    }

    /// Where clients connect.
    pub fn listen(&self) -> &str {
        &self.listen
    }

    /// Where the health route and the metrics are, if anywhere.
    pub fn monitor(&self) -> Option<&str> {
        self.monitor.as_deref()
    }

    fn public(&self) -> &str {
        self.public.as_ref().unwrap_or(&self.listen)
    }

    /// The address of the watcher with this account.
    pub fn address(&self, account: AccountId) -> Result<Address> {
        at("public", Address::new(account, self.public()))
    }

    fn fee(&self, token: &Token) -> Result<Option<Balance>> {
        at("fee", self.fee.as_deref().map(|fee| token.parse(fee)).transpose())
    }

    fn min_window(&self) -> Result<Option<Millis>> {
        at("min_window", self.min_window.as_deref().map(parse_duration).transpose())
    }

    /// What the watcher offers on the chain of `contracts`. What is not set is as in [`default_offer`].
    pub async fn practice(&self, contracts: &Contracts) -> Result<Practice> {
        let fee = self.fee(&contracts.chain().properties().token)?;
        let mut offer = default_offer(contracts).await?;
        offer.fee = fee.unwrap_or(offer.fee);
        offer.min_window = self.min_window()?.unwrap_or(offer.min_window);
        let max_deals = self.max_deals.unwrap_or(DEFAULT_MAX_DEALS);
        Ok(Practice { max_deals, ..Practice::new(self.public(), offer) })
    }
}
