//! The settings that a new server starts with.

mod tiers;

use super::{config::FILE, ServerConfig};
use crate::{
    deal::Prices,
    human,
    local::{files, Home},
    Address, Error, PriceList, Result, Tier,
};
use rcsp_chain::Token;
use rcsp_protocol::{AccountId, Balance, Millis};
use std::path::{Path, PathBuf};
use tiers::hundredths;

const SECOND: Millis = 1000;
const MINUTE: Millis = 60 * SECOND;
const DAY: Millis = 24 * 60 * MINUTE;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;
const TIB: u64 = 1 << 40;
const DEFAULT_STORAGE: &str = "segments";

/// In hundredths of a token: the fair fee on substrate-contracts-node, for when the chain cannot be asked.
const DEMAND_FEE: Balance = 30;

/// The few choices from which a whole `server.toml` follows.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Template {
    /// Where clients connect.
    pub listen: String,
    /// `HOST:PORT` as clients reach it, if that differs.
    pub public: Option<String>,
    /// Where the health route and the metrics are.
    pub monitor: String,
    /// The folder for segments, relative to the home.
    pub storage: PathBuf,
    /// The bytes to offer. By default, half of what is free.
    pub capacity: Option<u64>,
    /// The length of a billing cycle, which sets every window.
    pub cycle: Millis,
    /// The arbiters to accept.
    pub arbiters: Vec<Address>,
    /// A price for a tebibyte for 30 days. With one, the tiers double from a gibibyte up, and each costs its share of
    /// this price, or the server's fixed costs if those are more. Without, there are three tiers at set prices.
    pub tib_month_price: Option<Balance>,
    demand_fee: Option<Balance>,
    /// The least price for a cycle that covers the chain's fees.
    floor: Option<Balance>,
    /// What the default rates are multiplied by.
    rate_factor: Balance,
}

impl Default for Template {
    fn default() -> Template {
        Template {
            listen: "127.0.0.1:7420".into(),
            public: None,
            monitor: "127.0.0.1:7421".into(),
            storage: DEFAULT_STORAGE.into(),
            capacity: None,
            cycle: DAY,
            arbiters: Vec::new(),
            tib_month_price: None,
            demand_fee: None,
            floor: None,
            rate_factor: 1,
        }
    }
}

impl Template {
    /// Fits the demand fee and the rates to a chain's fees, so that no client can cost the server more than it pays.
    /// Otherwise they fit those of substrate-contracts-node.
    pub fn fit_to(&mut self, prices: &Prices, token: &Token) -> Result<()> {
        let text = Template::default().text(token, GIB, DEFAULT_STORAGE)?;
        let mut list = ServerConfig::parse(&text, FILE)?.business(token)?.price_list;
        // Clients of the first release refuse more than one token.
        list.demand_fee = prices.fair_demand_fee(&list.shape).min(token.unit());
        let lowest_price = tiers::lowest_set_price(token);
        self.rate_factor = 1 + prices.worst_loss(&list).div_ceil(lowest_price);
        self.demand_fee = Some(list.demand_fee);
        self.floor = Some(tiers::floor(prices, list));
        Ok(())
    }

    /// Writes the home's `server.toml`, which must not exist, with amounts in this currency.
    pub fn write(&self, home: &Home, token: &Token) -> Result<ServerConfig> {
        let path = home.prepare(FILE)?;
        let storage = files::resolve(home.path(), &self.storage)?;
        let capacity = match self.capacity {
            Some(capacity) => capacity,
            None => half_of_free_space(&storage)?,
        };
        let storage_as_text = self.storage.to_str().filter(|name| survives_as_setting(name));
        let text = self.text(token, capacity, storage_as_text.unwrap_or(DEFAULT_STORAGE))?;
        let config = ServerConfig::parse(&text, FILE)?;
        config.business(token)?;
        config.address(AccountId([0; 32]))?;
        files::ensure_creatable(&path)?;
        if storage_as_text.is_none() {
            link(&home.path().join(DEFAULT_STORAGE), &storage)?;
        }
        files::create_private(&path, text.as_bytes())?;
        ServerConfig::load(home)
    }

    fn tiers(&self, token: &Token) -> Result<Vec<Tier>> {
        let Some(price) = self.tib_month_price else {
            return Ok(tiers::at_set_prices(token, self.rate_factor));
        };
        let floor = self.floor.unwrap_or(tiers::lowest_set_price(token));
        tiers::doubling(price, self.cycle, floor, token)
    }

    fn text(&self, token: &Token, capacity: u64, storage: &str) -> Result<String> {
        let arbiters: Vec<String> =
            self.arbiters.iter().map(|arbiter| quoted(&arbiter.to_string())).collect();
        let tiers: Vec<String> = self.tiers(token)?.iter().map(|tier| tier_text(tier, token)).collect();
        // Each time is a share of the cycle, with a floor that a short cycle would otherwise go below.
        let cycle = self.cycle;
        Ok(format!(
            include_str!("server.toml.in"),
            listen = quoted(&self.listen),
            public = quoted(self.public.as_ref().unwrap_or(&self.listen)),
            monitor = quoted(&self.monitor),
            storage = quoted(storage),
            capacity = size(capacity),
            demand_fee = amount(token, self.demand_fee.unwrap_or(hundredths(token, DEMAND_FEE))),
            arbiters = arbiters.join(", "),
            accept_delay = whole_seconds(cycle / (DAY / (10 * MINUTE))),
            accept = duration(cycle.max(2 * MINUTE)),
            half_cycle = duration(cycle / 2),
            complaint = duration(cycle),
            answer = whole_seconds((cycle / (DAY / (30 * MINUTE))).max(3 * MINUTE)),
            report = whole_seconds((cycle / 4).max(3 * MINUTE)),
            notice = PriceList::DEFAULT_NOTICE,
            ahead = PriceList::DEFAULT_AHEAD,
            tiers = tiers.join("\n"),
        ))
    }
}

fn tier_text(tier: &Tier, token: &Token) -> String {
    let up_to = size(tier.up_to);
    let price = amount(token, tier.rates.price);
    let penalty = amount(token, tier.rates.penalty);
    format!("[[price_list.tiers]]\nup_to = \"{up_to}\"\nprice = \"{price}\"\npenalty = \"{penalty}\"\n")
}

/// Settings are UTF-8, and their reader trims spaces and mends what looks pasted.
fn survives_as_setting(name: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_graphic() || c == ' ' || c.is_alphanumeric();
    name.trim() == name && name.chars().all(is_plain)
}

/// Makes `name` lead to `folder`, for a folder whose own name the settings cannot hold.
fn link(name: &Path, folder: &Path) -> Result<()> {
    files::create_private_folder(folder)?;
    let target = std::path::absolute(folder).map_err(Error::io(folder))?;
    std::os::unix::fs::symlink(target, name).map_err(Error::io(name))
}

/// Rounded down, to gibibytes if it is many of them.
fn half_of_free_space(storage: &Path) -> Result<u64> {
    let nearest_folder = storage.ancestors().find(|folder| folder.exists()).unwrap_or(Path::new("."));
    let half = files::free_space(nearest_folder)? / 2;
    let step = if half >= 16 * GIB { GIB } else { MIB };
    Ok(half - half % step)
}

fn amount(token: &Token, amount: Balance) -> String {
    token.format(amount).replace(' ', "")
}

fn quoted(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// Exactly, in the largest unit that divides it.
fn size(bytes: u64) -> String {
    let units = [(TIB, "TiB"), (GIB, "GiB"), (1_000_000_000, "GB"), (MIB, "MiB"), (1_000_000, "MB")];
    let (len, name) = units.into_iter().find(|&(len, _)| bytes.is_multiple_of(len)).unwrap_or((1, "B"));
    format!("{}{name}", bytes / len)
}

/// Minutes are spelt out, since `m` could be months.
fn duration(millis: Millis) -> String {
    let spelt = |part: &str| part.strip_suffix('m').map_or(part.into(), |number| format!("{number}min"));
    human::duration(millis).split(' ').map(spelt).collect::<Vec<_>>().join(" ")
}

fn whole_seconds(millis: Millis) -> String {
    duration(millis - millis % SECOND)
}
