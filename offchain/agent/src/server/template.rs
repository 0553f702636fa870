//! The settings that a new server starts with.

use super::{config::FILE, ServerConfig};
use crate::{
    human,
    local::{files, Home},
    Address, Result,
};
use rcsp_chain::Token;
use rcsp_protocol::Millis;

const DAY: Millis = 86_400_000;

/// Minutes are spelt out: in capitals, `M` could be months.
fn duration(millis: Millis) -> String {
    let spelt = |part: &str| part.strip_suffix('m').map_or(part.into(), |number| format!("{number}min"));
    human::duration(millis).split(' ').map(spelt).collect::<Vec<_>>().join(" ")
}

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
    /// The folder for segments.
    pub storage: String,
    /// The bytes to offer. By default, half of what is free.
    pub capacity: Option<u64>,
    /// The length of a billing cycle, which sets every window.
    pub cycle: Millis,
    /// The arbiters to accept.
    pub arbiters: Vec<Address>,
}

impl Default for Template {
    fn default() -> Template {
        Template {
            listen: "127.0.0.1:7420".into(),
            public: None,
            monitor: "127.0.0.1:7421".into(),
            storage: "segments".into(),
            capacity: None,
            cycle: DAY,
            arbiters: Vec::new(),
        }
    }
}

impl Template {
    /// Writes the home's `server.toml`, which must not exist.
    pub fn write(&self, home: &Home, token: &Token) -> Result<ServerConfig> {
        let (path, storage) = (home.prepare(FILE)?, home.path().join(&self.storage));
        let nearest_folder = storage.ancestors().find(|folder| folder.exists()).unwrap_or(home.path());
        let half_of_free = || {
            let half = files::free_space(nearest_folder)? / 2;
            Ok::<_, crate::Error>(half - half % if half >= 16 << 30 { 1 << 30 } else { 1 << 20 })
        };
        let capacity = self.capacity.map_or_else(half_of_free, Ok)?;
        let text = self.text(token, capacity);
        let config = ServerConfig::parse(&text, FILE)?;
        config.business(token)?;
        config.address(rcsp_protocol::AccountId([0; 32]))?;
        files::create_private(&path, text.as_bytes())?;
        ServerConfig::load(home)
    }

    pub(crate) fn text(&self, token: &Token, capacity: u64) -> String {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let whole_seconds = |millis: Millis| duration(millis / 1000 * 1000);
        let arbiters: Vec<String> =
            self.arbiters.iter().map(|arbiter| quoted(&arbiter.to_string())).collect();
        let units = [(1 << 30, "GiB"), (1_000_000_000, "GB"), (1 << 20, "MiB"), (1_000_000, "MB")];
        let (size, unit) =
            units.into_iter().find(|&(size, _)| capacity.is_multiple_of(size)).unwrap_or((1, "B"));
        let capacity = format!("{}{unit}", capacity / size);
        format!(
            include_str!("server.toml.in"),
            listen = quoted(&self.listen),
            public = quoted(self.public.as_ref().unwrap_or(&self.listen)),
            monitor = quoted(&self.monitor),
            storage = quoted(&self.storage),
            capacity = capacity,
            unit = token.symbol(),
            arbiters = arbiters.join(", "),
            accept_delay = whole_seconds(self.cycle / 144),
            accept = duration(self.cycle.max(120_000)),
            half_cycle = duration(self.cycle / 2),
            complaint = duration(self.cycle),
            answer = whole_seconds((self.cycle / 48).max(180_000)),
            answer_time = whole_seconds((self.cycle / 2880).clamp(10_000, 30_000)),
            report = whole_seconds((self.cycle / 4).max(180_000)),
        )
    }
}
