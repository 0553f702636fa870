//! The home's `server.toml`.

use super::{Business, Store};
use crate::{
    human::{parse_duration, parse_size},
    local::{document::parse_toml, files, Home},
    Address, Error, PriceList, Result, Tier,
};
use object_store::{aws::AmazonS3Builder, prefix::PrefixStore, BackoffConfig, RetryConfig};
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, FileStatement, Rates, Shape, Windows};
use serde::Deserialize;
use std::{path::PathBuf, sync::Arc, time::Duration};

pub(super) const FILE: &str = "server.toml";
const VERSION: u64 = 1;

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
    s3: Option<S3>,
    price_list: List,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
struct S3 {
    endpoint: String,
    region: Option<String>,
    credentials_file: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Credentials {
    access_key_id: String,
    secret_access_key: String,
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
fn at<T, E: std::fmt::Display>(setting: &str, value: Result<T, E>) -> Result<T> {
    value.map_err(|error| Error::Invalid(format!("{FILE} at `{setting}`: {error}")))
}

impl ServerConfig {
    /// Whether the home has server settings.
    pub fn exists(home: &Home) -> bool {
        home.path().join(FILE).exists()
    }

    /// Reads them.
    pub fn load(home: &Home) -> Result<ServerConfig> {
        let path = home.path().join(FILE);
        if !path.exists() {
            return Err(Error::Invalid(format!(
                "{} does not exist; run `rcsp server init` first",
                path.display()
            )));
        }
        Ok(ServerConfig {
            home: home.path().into(),
            ..ServerConfig::parse(&files::read_text(&path)?, &path.display().to_string())?
        })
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

    /// The address of the server with this account.
    pub fn address(&self, account: AccountId) -> Result<Address> {
        at("public", Address::new(account, self.public.as_ref().unwrap_or(&self.listen)))
    }

    /// The bytes that it may hold.
    pub fn capacity(&self) -> Result<u64> {
        at("capacity", parse_size(&self.capacity))
    }

    /// What the server offers, in this currency.
    pub fn business(&self, token: &Token) -> Result<Business> {
        let (list, texts) = (&self.price_list, &self.price_list.windows);
        let time = |name: &str, text: &str| at(&format!("price_list.{name}"), parse_duration(text));
        let windows = Windows {
            accept: time("windows.accept", &texts.accept)?,
            query: time("windows.query", &texts.query)?,
            proof: time("windows.proof", &texts.proof)?,
            quiet: time("windows.quiet", &texts.quiet)?,
            complaint: time("windows.complaint", &texts.complaint)?,
            answer: time("windows.answer", &texts.answer)?,
            report: time("windows.report", &texts.report)?,
        };
        let tiers = list
            .tiers
            .iter()
            .enumerate()
            .map(|(index, tier)| tier.parse(index, token))
            .collect::<Result<_>>()?;
        let price_list = PriceList {
            accept_delay: time("accept_delay", &list.accept_delay)?,
            demand_fee: at("price_list.demand_fee", token.parse(&list.demand_fee))?,
            max_cycles: list.max_cycles,
            arbiters: list.arbiters.clone(),
            delivery_on_chain: list.delivery_on_chain,
            ..PriceList::new(FileStatement::SERVICE, Shape::for_file(list.challenges), windows, tiers)
        };
        at("price_list", price_list.validate())?;
        let ending_together = windows.answer / time("answer_time", &list.answer_time)?.max(1);
        if ending_together == 0 {
            return at("price_list.answer_time", Err("one answer must fit in the answer window"));
        }
        let public = self.public.as_ref().unwrap_or(&self.listen).clone();
        Ok(Business {
            capacity: self.capacity()?,
            ending_together: ending_together as usize,
            ..Business::new(&public, price_list)
        })
    }

    /// Where the segments of the server with this account are.
    pub fn store(&self, owner: AccountId) -> Result<Store> {
        let Some((scheme, place)) = self.storage.split_once("://") else {
            return Ok(Store::folder(self.home.join(&self.storage), owner));
        };
        let s3 = self.s3.as_ref().filter(|_| scheme.eq_ignore_ascii_case("s3"));
        let s3 = at("storage", s3.ok_or("expected a folder, or s3://BUCKET/PREFIX with an [s3] section"))?;
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        // The library panics on whatever does not fit a URL or a header.
        let is_name = |name: &str| {
            !name.is_empty()
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        };
        let region = s3.region.as_deref().unwrap_or("us-east-1");
        at("storage", is_name(bucket).then_some(()).ok_or("expected s3://BUCKET/PREFIX"))?;
        at("s3.region", is_name(region).then_some(()).ok_or("expected a name such as us-east-1"))?;
        let endpoint = reqwest::Url::parse(&s3.endpoint).ok().filter(|url| {
            matches!(url.scheme(), "http" | "https") && url.as_str().parse::<axum::http::Uri>().is_ok()
        });
        let endpoint = at("s3.endpoint", endpoint.ok_or("expected a URL such as https://s3.example.org"))?;
        let path = self.home.join(&s3.credentials_file);
        // The parser's own message could quote a key.
        let keys = parse_toml::<Credentials>(&files::read_text(&path)?, "", VERSION).ok();
        let keys = keys
            .filter(|keys| keys.access_key_id.bytes().all(|byte| byte.is_ascii_graphic()))
            .ok_or_else(|| {
                Error::Invalid(format!(
                    "{} must set access_key_id and secret_access_key, each in quotes",
                    path.display()
                ))
            })?;
        // Fails only if a provider is installed already.
        let _ = Arc::unwrap_or_clone(crate::net::provider()).install_default();
        let backoff = BackoffConfig {
            init_backoff: Duration::from_millis(50),
            max_backoff: Duration::from_secs(2),
            base: 2.0,
        };
        // With the keys given, nothing asks the environment or a cloud's metadata service for them.
        let bucket = AmazonS3Builder::new()
            .with_endpoint(endpoint.as_str().trim_end_matches('/'))
            .with_allow_http(endpoint.scheme() == "http")
            .with_region(region)
            .with_bucket_name(bucket)
            .with_access_key_id(keys.access_key_id)
            .with_secret_access_key(keys.secret_access_key)
            .with_retry(RetryConfig { backoff, max_retries: 5, retry_timeout: Duration::from_secs(60) });
        Ok(Store::objects(Arc::new(PrefixStore::new(at("s3", bucket.build())?, prefix)), owner))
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
