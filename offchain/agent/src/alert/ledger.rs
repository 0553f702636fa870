//! The conditions that hold, who has been told of each, and the letters that wait. It has no I/O but for reading its file.

use super::{Alert, Key};
use crate::{
    local::{secret::random, Webhook},
    Error, Result,
};
use rcsp_protocol::Timestamp;
use serde::{Deserialize, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    io::ErrorKind::NotFound,
    path::Path,
};

const FORMAT: &str = "rcsp-alerts";
const VERSION: u64 = 1;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Recipient {
    /// The program that the settings name.
    Command,
    /// The webhook that they name.
    Webhook,
    /// The webhook that a client has given this watcher.
    Client(Webhook),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Event {
    Started,
    Ended,
}

/// The start or the end of a condition. The times are this machine's, since the node may be what is lost.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct News {
    /// It is the same in every try, so that a receiver can drop a repeat.
    pub id: String,
    pub event: Event,
    pub at: Timestamp,
    pub since: Timestamp,
    #[serde(flatten)]
    pub alert: Alert,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Letter {
    pub to: Recipient,
    pub news: News,
    #[serde(skip)]
    pub failures: u32,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Condition {
    pub alert: Alert,
    since: Timestamp,
    told: BTreeSet<Recipient>,
}

#[derive(Default)]
pub(super) struct Ledger {
    pub conditions: BTreeMap<Key, Condition>,
    /// Oldest first.
    pub outbox: Vec<Letter>,
    pub is_unsaved: bool,
}

#[derive(Serialize, Deserialize)]
struct Stored<C, L> {
    format: String,
    version: u64,
    conditions: Vec<C>,
    outbox: Vec<L>,
}

impl Condition {
    fn news(&self, event: Event, at: Timestamp) -> News {
        News { id: hex::encode(random::<16>()), event, at, since: self.since, alert: self.alert.clone() }
    }
}

impl Ledger {
    /// `Error::Invalid` means that the file is damaged.
    pub fn read(path: &Path) -> Result<Ledger> {
        let bytes = match std::fs::read(path) {
            Err(cause) if cause.kind() == NotFound => return Ok(Ledger::default()),
            read => read.map_err(Error::io(path))?,
        };
        let damaged = || Error::Invalid(format!("{} is damaged", path.display()));
        let value: serde_json::Value = serde_json::from_slice(&bytes).map_err(|_| damaged())?;
        if let Some(found) = value["version"].as_u64().filter(|&found| found > VERSION) {
            return Err(Error::NewerFormat { what: path.display().to_string(), found, known: VERSION });
        }
        let stored: Stored<Condition, Letter> = serde_json::from_value(value).map_err(|_| damaged())?;
        let conditions = stored.conditions.into_iter().map(|it| (it.alert.key(), it)).collect();
        Ok(Ledger { conditions, outbox: stored.outbox, is_unsaved: false })
    }

    pub fn to_json(&self) -> Result<Vec<u8>> {
        let conditions = self.conditions.values().collect();
        let outbox = self.outbox.iter().collect();
        let stored = Stored { format: FORMAT.into(), version: VERSION, conditions, outbox };
        serde_json::to_vec(&stored).map_err(Error::internal)
    }

    /// Notes that `alert` holds, and says whether that is new. A recipient that is new hears of an old condition too.
    pub fn hold(&mut self, alert: &Alert, recipients: &BTreeSet<Recipient>, now: Timestamp) -> bool {
        let key = alert.key();
        let is_new = !self.conditions.contains_key(&key);
        let fresh = || Condition { alert: alert.clone(), since: now, told: BTreeSet::new() };
        let condition = self.conditions.entry(key).or_insert_with(fresh);
        if is_new || condition.alert != *alert || condition.told != *recipients {
            condition.alert = alert.clone();
            let news = condition.news(Event::Started, now);
            self.outbox.extend(letters(news, recipients.difference(&condition.told)));
            condition.told = recipients.clone();
            self.is_unsaved = true;
        }
        is_new
    }

    /// Ends the conditions that are over, tells those who heard of their start, and returns them.
    pub fn end(&mut self, is_over: impl Fn(&Alert) -> bool, now: Timestamp) -> Vec<Alert> {
        let mut ended = Vec::new();
        self.conditions.retain(|_, condition| {
            let is_over = is_over(&condition.alert);
            if is_over {
                self.outbox.extend(letters(condition.news(Event::Ended, now), condition.told.iter()));
                ended.push(condition.alert.clone());
            }
            !is_over
        });
        self.is_unsaved |= !ended.is_empty();
        ended
    }

    /// The letter to try next for each recipient: the oldest of those that have failed least, so that one which is
    /// always refused holds up no other. A condition's end never overtakes its start.
    pub fn next_letters(&self) -> Vec<&Letter> {
        let mut seen = BTreeSet::new();
        let mut next: BTreeMap<&Recipient, &Letter> = BTreeMap::new();
        for letter in &self.outbox {
            let alert = &letter.news.alert;
            if seen.insert((&letter.to, alert.kind, &alert.subject)) {
                let best = next.entry(&letter.to).or_insert(letter);
                if letter.failures < best.failures {
                    *best = letter;
                }
            }
        }
        next.into_values().collect()
    }

    pub fn position(&self, letter: &Letter) -> Option<usize> {
        self.outbox.iter().position(|other| other.news.id == letter.news.id && other.to == letter.to)
    }
}

fn letters<'a>(news: News, recipients: impl Iterator<Item = &'a Recipient>) -> Vec<Letter> {
    recipients.map(|to| Letter { to: to.clone(), news: news.clone(), failures: 0 }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::alert::Kind;

    fn waiting(ledger: &Ledger) -> Vec<(Recipient, Event, Kind)> {
        ledger.outbox.iter().map(|it| (it.to.clone(), it.news.event, it.news.alert.kind)).collect()
    }

    #[test]
    fn a_file_of_version_1_keeps_what_was_told_and_what_waits() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/alerts-v1/client-alerts.json");
        let mut ledger = Ledger::read(&path).unwrap();
        assert!(!ledger.hold(&Alert::new(Kind::NodeLost, ""), &BTreeSet::from([Recipient::Command]), 1));
        assert_eq!(waiting(&ledger), [(Recipient::Command, Event::Started, Kind::NodeLost)]);
        assert_eq!(ledger.outbox[0].news.id, "a53aaaa4621f9c9ef6565cb8b007d9c7");
    }

    #[test]
    fn new_words_are_no_news_and_a_new_recipient_hears_of_what_holds() {
        let mut ledger = Ledger::default();
        let command = BTreeSet::from([Recipient::Command]);
        assert!(ledger.hold(&Alert::new(Kind::NodeLost, "for a minute"), &command, 1));
        assert!(!ledger.hold(&Alert::new(Kind::NodeLost, "for an hour"), &command, 2));
        ledger.hold(&Alert::new(Kind::NodeLost, "for a day"), &BTreeSet::from([Recipient::Webhook]), 3);
        ledger.end(|_| true, 4);
        let expected = [
            (Recipient::Command, Event::Started, Kind::NodeLost),
            (Recipient::Webhook, Event::Started, Kind::NodeLost),
            (Recipient::Webhook, Event::Ended, Kind::NodeLost),
        ];
        assert_eq!(waiting(&ledger), expected);
        assert_eq!((ledger.outbox[2].news.since, ledger.outbox[2].news.at), (1, 4));
    }

    #[test]
    fn a_letter_that_fails_holds_up_only_its_own_condition() {
        let mut ledger = Ledger::default();
        let command = BTreeSet::from([Recipient::Command]);
        ledger.hold(&Alert::new(Kind::NodeLost, ""), &command, 1);
        ledger.end(|_| true, 2);
        ledger.hold(&Alert::new(Kind::LowFunds, ""), &command, 3);
        let next = |ledger: &Ledger| ledger.next_letters()[0].news.at;
        assert_eq!(next(&ledger), 1);
        ledger.outbox[0].failures = 1;
        assert_eq!(next(&ledger), 3);
        ledger.outbox.pop();
        assert_eq!(next(&ledger), 1);
    }
}
