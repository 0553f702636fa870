//! The home's `server.toml`.

use super::{bucket::S3, status, Business, Store};
use crate::{
    error::ServerError,
    human::{parse_duration, parse_size},
    local::{document::parse_toml, files, Home},
    Address, Error, PriceList, Result, Tier,
};
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, FileStatement, Millis, Rates, Shape, Windows};
use serde::Deserialize;
use std::path::{Path, PathBuf};

pub(super) const FILE: &str = "server.toml";
pub(super) const VERSION: u64 = 1;

/// A server's settings. Amounts stay as they were typed until the chain's currency is known.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ServerConfig {
    #[serde(skip)]
    home: PathBuf,
    listen: String,
    public: Option<String>,
    monitor: Option<String>,
    storage: String,
    capacity: String,
    renew_damaged: Option<bool>,
    s3: Option<S3>,
    price_list: List,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct List {
    challenges: u32,
    max_cycles: u32,
    demand_fee: String,
    accept_delay: String,
    answer_time: String,
    #[serde(default)]
    arbiters: Vec<Address>,
    #[serde(default)]
    delivery_on_chain: bool,
    notice: Option<u32>,
    ahead: Option<u32>,
    windows: WindowTexts,
    tiers: Vec<TierTexts>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct WindowTexts {
    accept: String,
    query: String,
    proof: String,
    quiet: String,
    complaint: String,
    answer: String,
    report: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct TierTexts {
    up_to: String,
    price: String,
    penalty: String,
    client_refund: Option<String>,
    server_refund: Option<String>,
}

/// Says which setting a bad value is in.
pub(super) fn at<T, E: std::fmt::Display>(setting: &str, value: Result<T, E>) -> Result<T> {
    value.map_err(|error| Error::Invalid(format!("{FILE} at `{setting}`: {error}")))
}

fn duration(setting: &str, text: &str) -> Result<Millis> {
    at(&format!("price_list.{setting}"), parse_duration(text))
}

impl ServerConfig {
    /// The file of the home's server settings, which need not exist.
    pub fn path(home: &Home) -> PathBuf {
        home.path().join(FILE)
    }

    /// Whether the home has server settings.
    pub fn exists(home: &Home) -> bool {
        ServerConfig::path(home).exists()
    }

    /// Reads them.
    pub fn load(home: &Home) -> Result<ServerConfig> {
        let path = ServerConfig::path(home);
        if !path.exists() {
            return Err(ServerError::NoSettings { path }.into());
        }
        let config = ServerConfig::parse(&files::read_text(&path)?, &path.display().to_string())?;
        Ok(ServerConfig { home: home.path().into(), ..config })
    }

    pub(crate) fn parse(text: &str, name: &str) -> Result<ServerConfig> {
        parse_toml(text, name, VERSION)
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

    /// The address of the server with this account.
    pub fn address(&self, account: AccountId) -> Result<Address> {
        at("public", Address::new(account, self.public()))
    }

    /// The bytes that it may hold.
    pub fn capacity(&self) -> Result<u64> {
        at("capacity", parse_size(&self.capacity))
    }

    /// What the server offers, in this currency.
    pub fn business(&self, token: &Token) -> Result<Business> {
        let price_list = self.price_list.parse(token)?;
        let answer_time = duration("answer_time", &self.price_list.answer_time)?.max(1);
        let ending_together = price_list.windows.answer / answer_time;
        if ending_together == 0 {
            return at("price_list.answer_time", Err("one answer must fit in the answer window"));
        }
        let default = Business::new(self.public(), price_list);
        Ok(Business {
            capacity: self.capacity()?,
            ending_together: ending_together as usize,
            renew_damaged: self.renew_damaged.unwrap_or(default.renew_damaged),
            ..default
        })
    }

    /// Where the segments of the server with this account are.
    pub fn store(&self, owner: AccountId) -> Result<Store> {
        let Some((scheme, place)) = as_url(&self.storage) else {
            return Ok(Store::folder(files::resolve(&self.home, Path::new(&self.storage))?, owner));
        };
        let s3 = self.s3.as_ref().filter(|_| scheme.eq_ignore_ascii_case("s3"));
        let s3 = at("storage", s3.ok_or("expected a folder, or s3://BUCKET/PREFIX with an [s3] section"))?;
        s3.store(place, &self.home, owner)
    }

    /// Marks the storage as this server's, unless it is marked. It refuses while deals have data in it: then a volume
    /// is not mounted, or the data were moved without their marker.
    pub async fn mark_storage(&self, owner: AccountId) -> Result<()> {
        let store = self.store(owner)?;
        if store.is_marked().await? {
            return Ok(());
        }
        let held_bytes = status(&Home::new(&self.home), 0)?.held_bytes;
        if held_bytes > 0 {
            return Err(ServerError::StorageInUse { held_bytes }.into());
        }
        store.create().await
    }
}

/// The scheme and the rest of a `storage` setting that is not a folder.
fn as_url(storage: &str) -> Option<(&str, &str)> {
    storage.split_once("://").filter(|(scheme, _)| !scheme.contains('/'))
}

impl List {
    fn parse(&self, token: &Token) -> Result<PriceList> {
        let tiers = self.tiers.iter().enumerate().map(|(index, tier)| tier.parse(index, token));
        let tiers = tiers.collect::<Result<_>>()?;
        let shape = Shape::for_file(self.challenges);
        let price_list = PriceList {
            accept_delay: duration("accept_delay", &self.accept_delay)?,
            demand_fee: at("price_list.demand_fee", token.parse(&self.demand_fee))?,
            max_cycles: self.max_cycles,
            arbiters: self.arbiters.clone(),
            delivery_on_chain: self.delivery_on_chain,
            notice: self.notice.unwrap_or(PriceList::DEFAULT_NOTICE),
            ahead: self.ahead.unwrap_or(PriceList::DEFAULT_AHEAD),
            ..PriceList::new(FileStatement::SERVICE, shape, self.windows.parse()?, tiers)
        };
        at("price_list", price_list.validate())?;
        Ok(price_list)
    }
}

impl WindowTexts {
    fn parse(&self) -> Result<Windows> {
        Ok(Windows {
            accept: duration("windows.accept", &self.accept)?,
            query: duration("windows.query", &self.query)?,
            proof: duration("windows.proof", &self.proof)?,
            quiet: duration("windows.quiet", &self.quiet)?,
            complaint: duration("windows.complaint", &self.complaint)?,
            answer: duration("windows.answer", &self.answer)?,
            report: duration("windows.report", &self.report)?,
        })
    }
}

impl TierTexts {
    fn parse(&self, index: usize, token: &Token) -> Result<Tier> {
        let place = |name: &str| format!("price_list.tiers[{index}].{name}");
        let amount = |name: &str, text: Option<&str>| at(&place(name), token.parse(text.unwrap_or("0")));
        let rates = Rates {
            price: amount("price", Some(&self.price))?,
            penalty: amount("penalty", Some(&self.penalty))?,
            client_refund: amount("client_refund", self.client_refund.as_deref())?,
            server_refund: amount("server_refund", self.server_refund.as_deref())?,
        };
        Ok(Tier { up_to: at(&place("up_to"), parse_size(&self.up_to))?, rates })
    }
}
