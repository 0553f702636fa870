//! The home's `config.toml`.

use super::{document::parse_toml, files, Home, Hooks};
use crate::{Address, Result};
use rcsp_chain::Deployment;
use serde::{Deserialize, Deserializer};
use std::path::PathBuf;

const FILE: &str = "config.toml";
const VERSION: u64 = 1;

/// The settings in a home's `config.toml`. Amounts and durations are as they were typed.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// The URLs of the nodes or of a devnet, in the order in which they are tried.
    #[serde(deserialize_with = "one_or_many")]
    pub node: Vec<String>,
    /// The contracts to trust.
    pub deployment: Option<Deployment>,
    /// Further deployments in which a server, an arbiter or a watcher takes deals.
    pub other_deployments: Vec<Deployment>,
    /// The watcher to appoint in new deals.
    pub watcher: Option<Address>,
    /// The server to store files with.
    pub server: Option<Address>,
    /// The name of the account key.
    pub key: Option<String>,
    /// A file with the key's password, relative to the home.
    pub password_file: Option<PathBuf>,
    /// The fewest challenges that the client accepts.
    pub min_challenges: Option<u32>,
    /// The shortest window that the client accepts.
    pub min_window: Option<String>,
    /// The longest window that the client accepts.
    pub max_window: Option<String>,
    /// The highest demand fee that the client accepts.
    pub max_demand_fee: Option<String>,
    /// Whether the client accepts a deal in which a fault costs no penalty.
    pub allow_zero_penalty: bool,
    /// The highest deposit that the client locks in one deal.
    pub max_deposit: Option<String>,
    /// Whether the client's daemon never stops, so that it can meet windows that are short beside the cycle.
    pub always_on: bool,
    /// The highest fee for a cycle that the client pays a watcher.
    pub max_watcher_fee: Option<String>,
    /// Whether a loopback, private or link-local address is dialled even if a stranger named it.
    pub allow_private_addresses: bool,
    /// Who is told of alerts.
    pub alerts: Hooks,
}

fn one_or_many<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged, expecting = "expected a URL in quotes, or a list of them")]
    enum OneOrMany {
        One(String),
        Many(Vec<String>),
    }
    Ok(match OneOrMany::deserialize(deserializer)? {
        OneOrMany::One(url) => vec![url],
        OneOrMany::Many(urls) => urls,
    })
}

impl Settings {
    /// The home's settings; none if it has no such file.
    pub fn load(home: &Home) -> Result<Settings> {
        let path = home.path().join(FILE);
        if !path.exists() {
            return Ok(Settings::default());
        }
        let mut settings = Settings::parse(&files::read_text(&path)?, &path.display().to_string())?;
        settings.password_file =
            settings.password_file.map(|file| files::resolve(home.path(), &file)).transpose()?;
        settings.alerts.resolve(home.path())?;
        Ok(settings)
    }

    pub(crate) fn parse(text: &str, name: &str) -> Result<Settings> {
        parse_toml(text, name, VERSION)
    }
}
