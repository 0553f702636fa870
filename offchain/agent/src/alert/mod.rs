//! The conditions that an owner must hear of, and telling them.
//!
//! An agent's `look` finds the conditions that hold now. An [`Alarm`] compares each look with the one before, logs
//! what has started or ended, and tells the [`Hooks`](crate::local::Hooks).

mod alarm;
mod courier;
mod kind;
mod ledger;
pub(crate) mod look;
mod program;

pub use alarm::{with_noted, Alarm, Backlog};
pub use kind::{Kind, Level};
pub use look::Look;

use crate::human;
use rcsp_protocol::{DealId, Timestamp};
use serde::{Deserialize, Serialize};
use std::{cmp::Reverse, collections::BTreeSet, fmt};

/// Whose daemon it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Daemon {
    /// A client's.
    Client,
    /// That of a client whose home has a vault.
    Vault,
    /// A server's.
    Server,
    /// A watcher's.
    Watcher,
}

/// A condition that holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Alert {
    /// Which.
    pub kind: Kind,
    /// How bad it is.
    pub level: Level,
    /// What tells it from others of its kind, such as a deal's id. It is empty if it concerns the whole daemon.
    pub subject: String,
    /// The deal that it concerns.
    pub deal: Option<DealId>,
    /// What is wrong, in words for a person.
    pub summary: String,
    /// What to do about it.
    pub action: String,
    /// The chain's time by which to do that. With none, it is due now.
    pub by: Option<Timestamp>,
    /// A command that helps with it, if the program that runs the daemon knows one.
    pub command: Option<String>,
}

/// What stays the same for as long as a condition lasts.
type Key = (Kind, Level, String);

impl Alert {
    /// One about the whole daemon, with the level and the action that are usual for its kind.
    pub fn new(kind: Kind, summary: impl ToString) -> Alert {
        Alert {
            kind,
            level: kind.level(),
            subject: String::new(),
            deal: None,
            summary: summary.to_string(),
            action: kind.action().into(),
            by: None,
            command: None,
        }
    }

    /// The same, about one deal.
    pub fn about(self, deal: DealId) -> Alert {
        Alert { subject: deal.to_string(), deal: Some(deal), ..self }
    }

    /// The same, to be seen to by this time.
    pub fn by(self, by: Option<Timestamp>) -> Alert {
        Alert { by, ..self }
    }

    /// One about a deal that has no name, so that the summary begins with its id.
    pub(crate) fn in_deal(kind: Kind, deal: DealId, words: impl fmt::Display) -> Alert {
        Alert::new(kind, format!("deal {}: {words}", human::short(deal))).about(deal)
    }

    /// The same, at another level.
    pub fn at_level(self, level: Level) -> Alert {
        Alert { level, ..self }
    }

    /// The same, with another action.
    pub fn asking_to(self, action: &str) -> Alert {
        Alert { action: action.into(), ..self }
    }

    fn key(&self) -> Key {
        (self.kind, self.level, self.subject.clone())
    }
}

impl fmt::Display for Alert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.summary, self.action)?;
        if let Some(by) = self.by {
            write!(f, " (by {})", human::time(by))?;
        }
        self.command.as_ref().map_or(Ok(()), |command| write!(f, "; `{command}`"))
    }
}

/// Each condition once, the most urgent first.
pub fn in_order(mut alerts: Vec<Alert>) -> Vec<Alert> {
    let mut seen = BTreeSet::new();
    alerts.retain(|alert| seen.insert(alert.key()));
    alerts.sort_by_key(|alert| (Reverse(alert.level), alert.by, alert.kind));
    alerts
}
