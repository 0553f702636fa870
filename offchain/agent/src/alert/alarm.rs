//! Comparing each look with the one before.

use super::{
    in_order,
    ledger::{Ledger, Recipient},
    Alert, Daemon, Key, Kind, Level,
};
use crate::{
    human::wall_clock,
    local::{Home, Hooks, Program, Webhook},
    net::{Https, Network},
    sync::lock,
    Error, Result,
};
use rcsp_protocol::AccountId;
use std::{
    collections::{BTreeMap, BTreeSet},
    path::PathBuf,
    sync::{Arc, Mutex},
    time::Duration,
};
use tokio::{sync::Notify, time::Instant};

/// A condition that is often brief starts only once it has lasted this long.
const GRACE: Duration = Duration::from_secs(8);

/// Logs each condition when it starts and when it ends, and tells the hooks: once, also across restarts.
///
/// Only the process that holds the home's [lock](Home::lock) may have one.
pub struct Alarm {
    pub(super) daemon: Daemon,
    pub(super) account: AccountId,
    pub(super) file: PathBuf,
    pub(super) command: Option<Program>,
    pub(super) webhook: Option<Webhook>,
    pub(super) network: Network,
    pub(super) ledger: Mutex<Ledger>,
    /// Why each recipient's last try failed.
    pub(super) failures: Mutex<BTreeMap<Recipient, String>>,
    /// Held while the file is written, so that an older state never replaces a newer one.
    pub(super) saving: Arc<tokio::sync::Mutex<()>>,
    pub(super) changed: Notify,
    /// When each condition that is often brief was first seen.
    first_seen: Mutex<BTreeMap<Key, Instant>>,
    grace: Duration,
    adviser: fn(&Alert) -> Option<String>,
}

debug_without_fields!(Alarm);

/// How far behind the hooks are.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Backlog {
    /// Whether the settings name any hook.
    pub has_hooks: bool,
    /// The messages that wait.
    pub waiting: usize,
    /// Why a hook's last try failed.
    pub failure: Option<String>,
}

impl Daemon {
    fn file(self) -> &'static str {
        match self {
            Daemon::Client | Daemon::Vault => "client-alerts.json",
            Daemon::Server => "server-alerts.json",
            Daemon::Watcher => "watcher-alerts.json",
        }
    }
}

/// What a status has `found`, with what only a daemon can find, as the home's daemon last noted that.
pub fn with_noted(home: &Home, daemon: Daemon, mut found: Vec<Alert>) -> Vec<Alert> {
    match Ledger::read(&home.path().join(daemon.file())) {
        Ok(ledger) => {
            let noted = ledger.conditions.into_values().map(|condition| condition.alert);
            found.extend(noted.filter(|alert| alert.kind.is_found_by_the_daemon()));
        }
        Err(error) => tracing::warn!("the daemon's alerts are left out: {error}"),
    }
    in_order(found)
}

impl Alarm {
    /// Opens the alarm of the home's daemon, which runs as `account`.
    pub fn open(home: &Home, daemon: Daemon, account: AccountId, hooks: &Hooks) -> Result<Alarm> {
        let mut alarm = Alarm::with_file(home.prepare(daemon.file())?, daemon, account, Https.into())?;
        alarm.command = hooks.command.clone();
        alarm.webhook = hooks.webhook.clone();
        Ok(alarm)
    }

    /// One with no hooks of its own, which reaches webhooks over `network`.
    pub(crate) fn with_file(
        file: PathBuf,
        daemon: Daemon,
        account: AccountId,
        network: Network,
    ) -> Result<Alarm> {
        let ledger = match Ledger::read(&file) {
            // To be told twice does less harm than a daemon that does not start.
            Err(Error::Invalid(damage)) => {
                tracing::warn!("{damage}, so the conditions that hold are told again");
                Ledger::default()
            }
            read => read?,
        };
        Ok(Alarm {
            daemon,
            account,
            file,
            command: None,
            webhook: None,
            network,
            ledger: Mutex::new(ledger),
            failures: Mutex::default(),
            saving: Arc::default(),
            changed: Notify::new(),
            first_seen: Mutex::default(),
            grace: GRACE,
            adviser: |_| None,
        })
    }

    /// Has `adviser` give each alert its [`command`](Alert::command).
    pub fn advised_by(self, adviser: fn(&Alert) -> Option<String>) -> Alarm {
        Alarm { adviser, ..self }
    }

    /// Has every condition start at first sight, for a program that looks only once.
    pub fn without_grace(self) -> Alarm {
        Alarm { grace: Duration::ZERO, ..self }
    }

    /// Whose it is.
    pub fn daemon(&self) -> Daemon {
        self.daemon
    }

    /// Notes what a look has `found`, and returns all that holds, the most urgent first. It waits for nothing.
    ///
    /// A look that is not complete cannot tell what is over, so what it has not found goes on.
    pub fn note(&self, found: Vec<Alert>, is_complete: bool) -> Vec<Alert> {
        let advised = |alert: Alert| Alert { command: (self.adviser)(&alert), ..alert };
        let mut found = in_order(found.into_iter().map(advised).collect());
        let keys: BTreeSet<Key> = found.iter().map(Alert::key).collect();
        let recipients = self.recipients();
        let now = wall_clock();
        let mut first_seen = lock(&self.first_seen);
        first_seen.retain(|key, _| keys.contains(key));
        let mut has_lasted = |alert: &Alert| {
            !alert.kind.is_often_brief()
                || first_seen.entry(alert.key()).or_insert_with(Instant::now).elapsed() >= self.grace
        };

        let mut ledger = lock(&self.ledger);
        let is_over =
            |alert: &Alert| !keys.contains(&alert.key()) && (is_complete || alert.kind == Kind::NodeLost);
        for alert in ledger.end(is_over, now) {
            tracing::info!("alert {} has ended: {}", alert.kind.name(), alert.summary);
        }
        for alert in found.iter().filter(|alert| has_lasted(alert)) {
            if ledger.hold(alert, &recipients, now) {
                log_start(alert);
            }
        }
        let unseen = ledger.conditions.iter().filter(|(key, _)| !keys.contains(key));
        found.extend(unseen.map(|(_, condition)| condition.alert.clone()));
        self.changed.notify_one();
        in_order(found)
    }

    /// Notes all that holds in a client's deal, for the `webhook` that the client has given.
    #[cfg(feature = "server")]
    pub(crate) fn note_for_client(
        &self,
        deal: rcsp_protocol::DealId,
        found: &[Alert],
        webhook: Option<Webhook>,
    ) {
        let now = wall_clock();
        let mut ledger = lock(&self.ledger);
        ledger.end(|old| old.deal == Some(deal) && found.iter().all(|alert| alert.key() != old.key()), now);
        let recipients = webhook.map(Recipient::Client).into_iter().collect();
        for alert in found {
            ledger.hold(alert, &recipients, now);
        }
        if ledger.is_unsaved {
            self.changed.notify_one();
        }
    }

    /// The deals in which a condition holds.
    #[cfg(feature = "server")]
    pub(crate) fn deals(&self) -> Vec<rcsp_protocol::DealId> {
        lock(&self.ledger).conditions.values().filter_map(|condition| condition.alert.deal).collect()
    }

    /// How far behind its hooks are.
    pub fn backlog(&self) -> Backlog {
        let waiting = lock(&self.ledger).outbox.len();
        let failure = lock(&self.failures).values().next().cloned().filter(|_| waiting > 0);
        Backlog { has_hooks: !self.recipients().is_empty(), waiting, failure }
    }

    fn recipients(&self) -> BTreeSet<Recipient> {
        let command = self.command.as_ref().map(|_| Recipient::Command);
        let webhook = self.webhook.as_ref().map(|_| Recipient::Webhook);
        command.into_iter().chain(webhook).collect()
    }
}

fn log_start(alert: &Alert) {
    match alert.level {
        Level::Warning => tracing::warn!("alert {}: {alert}", alert.kind.name()),
        Level::Critical => tracing::error!("alert {}: {alert}", alert.kind.name()),
    }
}
