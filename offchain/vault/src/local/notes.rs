//! What the upkeep has found out. None of it is needed to recover the vault.

use super::db::Sql;
use crate::{Error, Result};
use rcsp_protocol::{text, Balance, Timestamp};
use serde::{de::DeserializeOwned, Deserialize, Serialize};
use std::collections::BTreeMap;

/// A kind of note. One that is missing is the default.
pub trait Note: Default + Serialize + DeserializeOwned {
    const KIND: &'static str;

    fn all(sql: Sql) -> Result<BTreeMap<String, Self>> {
        let rows: Vec<(String, String)> =
            sql.rows("SELECT key, note FROM notes WHERE kind = ?", [Self::KIND])?;
        rows.into_iter().map(|(key, note)| Ok((key, parse(&note)?))).collect()
    }

    fn get(sql: Sql, key: &str) -> Result<Self> {
        let row: Option<(String,)> =
            sql.row("SELECT note FROM notes WHERE kind = ? AND key = ?", [Self::KIND, key])?;
        row.map_or_else(|| Ok(Self::default()), |(note,)| parse(&note))
    }

    fn update(sql: Sql, key: &str, change: impl FnOnce(&mut Self)) -> Result<()> {
        let mut note = Self::get(sql, key)?;
        change(&mut note);
        let json = serde_json::to_string(&note).map_err(Error::internal)?;
        sql.run("INSERT OR REPLACE INTO notes VALUES (?, ?, ?)", [Self::KIND, key, &json]).map(drop)
    }

    fn remove(sql: Sql, key: &str) -> Result<()> {
        sql.run("DELETE FROM notes WHERE kind = ? AND key = ?", [Self::KIND, key]).map(drop)
    }
}

fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|_| Error::Damaged("the vault's database"))
}

/// About one share, under its name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ShareNote {
    /// When the chain was last searched for its deals.
    pub searched_at: Option<Timestamp>,
    /// The tries to upload it that failed.
    pub failed_uploads: u32,
    /// By when its newest deal should be accepted.
    pub accept_by: Option<Timestamp>,
    pub is_called_off: bool,
    pub has_notice: bool,
    pub probed_at: Option<Timestamp>,
    /// When the first and the last of an unbroken run of probes failed, while enough other shares could be read.
    pub silence: Option<(Timestamp, Timestamp)>,
    /// The last probe failed, whoever is to blame.
    pub is_unreachable: bool,
    /// An audit or a check has shown that the server does not hold all of it.
    pub is_damaged: bool,
    /// Its loss, or its failure to start, has been held against its server.
    pub is_blamed: bool,
    /// When its server last refused to renew it, or asked for too much.
    pub refused_at: Option<Timestamp>,
    /// The budget that its renewal took then, if that is what it lacked.
    #[serde(with = "text::decimal")]
    pub needed_budget: Balance,
    /// When its server last could not be asked to.
    pub unanswered_at: Option<Timestamp>,
}

impl Note for ShareNote {
    const KIND: &'static str = "share";
}

/// About one server, under its account.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Experience {
    /// Probes that it passed, with its audits in order.
    pub good: u32,
    /// Probes that it failed, shares that it lost, and deals that did not start.
    pub bad: u32,
    /// When it last lost a share.
    pub lost_at: Option<Timestamp>,
    /// The deals in a row that did not start, and when the last of them failed.
    pub setbacks: Option<(u32, Timestamp)>,
    /// Why the last did, in words for a person.
    pub last_setback: String,
}

impl Experience {
    /// For a probe of a share that was placed at this time. Any setback before that is made good.
    pub fn note_good(&mut self, placed_at: Timestamp) {
        self.good = self.good.saturating_add(1);
        self.setbacks = self.setbacks.filter(|&(_, time)| time > placed_at);
    }

    pub fn note_loss(&mut self, now: Timestamp) {
        self.bad = self.bad.saturating_add(1);
        self.lost_at = Some(now);
    }

    pub fn note_setback(&mut self, now: Timestamp, why: String) {
        self.last_setback = why;
        self.bad = self.bad.saturating_add(1);
        self.setbacks = Some((self.setbacks.map_or(1, |(count, _)| count.saturating_add(1)), now));
    }
}

impl Note for Experience {
    const KIND: &'static str = "server";
}

/// A step of the upkeep that is due, and has failed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Trouble {
    /// What is due, in words for a person.
    pub task: String,
    /// Why it failed the last time.
    pub reason: String,
    /// When it first did.
    pub since: Timestamp,
    /// Whether data are at risk until it succeeds.
    pub is_urgent: bool,
    /// Whether it leaves deals without their watcher.
    pub is_of_the_watcher: bool,
    /// The budget that it takes, if that is why it fails; or else 0.
    #[serde(with = "text::decimal")]
    pub needed_budget: Balance,
}

impl Note for Trouble {
    const KIND: &'static str = "trouble";
}

/// About the vault as a whole, under the empty key.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct VaultNote {
    /// The bytes a second at which this machine uploads, once that has been measured.
    pub uplink: Option<u64>,
    /// The most bytes in a volume that the uplink and the servers allowed, when that was last worked out.
    pub capacity: Option<u64>,
    /// Until when the home that was taken over may come back for the objects that it had not flushed.
    pub keeps_orphans_until: Option<Timestamp>,
    /// When the upkeep last had done all that was due.
    pub kept_at: Option<Timestamp>,
    /// What the account could spend then.
    #[serde(with = "text::decimal")]
    pub spendable: Balance,
    /// What its running deals still needed then.
    #[serde(with = "text::decimal")]
    pub set_aside: Balance,
    /// From when the lack of money would do harm.
    pub funds_last_until: Option<Timestamp>,
}

impl Note for VaultNote {
    const KIND: &'static str = "vault";
}
