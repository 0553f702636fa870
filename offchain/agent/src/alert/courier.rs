//! Delivering an alarm's letters: one at a time to each recipient, and to all recipients side by side.

use super::{
    ledger::{Letter, News, Recipient},
    Alarm, Daemon,
};
use crate::{
    blocking::offload_within,
    human::{printable, wall_clock},
    local::files,
    sync::lock,
};
use futures::{stream::FuturesUnordered, StreamExt};
use rcsp_protocol::{AccountId, Millis};
use serde::Serialize;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};
use tokio::time::{sleep, sleep_until, timeout, Instant};

/// The longest that one try may take.
const HOOK_TIME: Duration = Duration::from_secs(20);
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
/// A letter this old is dropped at its next failure.
const GIVE_UP_AFTER: Millis = 7 * 86_400_000;
/// A watcher may have a thousand clients' webhooks.
const TRIES_AT_ONCE: usize = 64;
/// A disk that hangs must not keep the owner from hearing of it.
const SAVE_TIME: Duration = Duration::from_secs(5);
/// While more letters than this wait, the file is written only once for this many.
const LETTERS_PER_SAVE: usize = 100;

/// What a hook gets.
#[derive(Serialize)]
struct Message<'a> {
    format: &'static str,
    version: u32,
    daemon: Daemon,
    account: AccountId,
    #[serde(flatten)]
    news: &'a News,
}

/// The pause of a recipient whose last try failed.
struct Rest {
    length: Duration,
    until: Instant,
}

impl Rest {
    fn after(earlier: Option<Rest>) -> Rest {
        let length = earlier.map_or(FIRST_PAUSE, |rest| LONGEST_PAUSE.min(rest.length * 2));
        Rest { length, until: Instant::now() + length }
    }
}

impl Recipient {
    fn name(&self) -> &'static str {
        match self {
            Recipient::Command => "the command for alerts",
            Recipient::Webhook => "the webhook for alerts",
            Recipient::Client(_) => "a client's webhook",
        }
    }
}

impl Alarm {
    /// Stores what is [noted](Self::note) and tells the hooks, trying again after failures, until the future is dropped.
    pub async fn deliver_forever(&self) {
        let mut tries = FuturesUnordered::new();
        let mut busy = BTreeSet::new();
        let mut resting: BTreeMap<Recipient, Rest> = BTreeMap::new();
        loop {
            self.save().await;
            let now = Instant::now();
            for letter in self.next_letters() {
                let has_rested = resting.get(&letter.to).is_none_or(|rest| rest.until <= now);
                if has_rested && tries.len() < TRIES_AT_ONCE && busy.insert(letter.to.clone()) {
                    tries.push(async move { (self.try_once(&letter).await, letter.to) });
                }
            }
            let next_try = resting.values().map(|rest| rest.until).filter(|&until| until > now).min();
            tokio::select! {
                Some((is_delivered, to)) = tries.next() => {
                    busy.remove(&to);
                    let earlier = resting.remove(&to);
                    if !is_delivered {
                        resting.insert(to, Rest::after(earlier));
                    }
                }
                () = self.changed.notified() => {}
                () = sleep_until(next_try.unwrap_or(now + LONGEST_PAUSE)) => {}
            }
        }
    }

    /// The same, for a program that is about to end: it returns once nothing waits, or after the time of one try.
    /// What is left goes out in the next run.
    pub async fn deliver_once(&self) {
        let drained = async {
            while !lock(&self.ledger).outbox.is_empty() {
                sleep(FIRST_PAUSE / 20).await;
            }
        };
        tokio::select! {
            () = self.deliver_forever() => {}
            _ = timeout(HOOK_TIME + FIRST_PAUSE, drained) => {}
        }
        // A save that was dropped halfway has cleared the mark.
        lock(&self.ledger).is_unsaved = true;
        self.save().await;
    }

    fn next_letters(&self) -> Vec<Letter> {
        lock(&self.ledger).next_letters().into_iter().cloned().collect()
    }

    /// Whether the letter has arrived.
    async fn try_once(&self, letter: &Letter) -> bool {
        let hang = || format!("it did not finish within {} s", HOOK_TIME.as_secs());
        let outcome = timeout(HOOK_TIME, self.send(letter)).await.unwrap_or_else(|_| Err(hang()));
        let is_given_up = outcome.is_err() && wall_clock().saturating_sub(letter.news.at) > GIVE_UP_AFTER;
        if is_given_up {
            tracing::warn!("{} was never told of {}", letter.to.name(), letter.news.alert.kind.name());
        }
        let mut ledger = lock(&self.ledger);
        if let Some(position) = ledger.position(letter) {
            if outcome.is_ok() || is_given_up {
                ledger.outbox.remove(position);
                let left = ledger.outbox.len();
                ledger.is_unsaved |= left < LETTERS_PER_SAVE || left.is_multiple_of(LETTERS_PER_SAVE);
            } else {
                ledger.outbox[position].failures = letter.failures.saturating_add(1);
            }
        }
        drop(ledger);
        self.note_outcome(&letter.to, &outcome);
        outcome.is_ok()
    }

    /// The same failure is logged once.
    fn note_outcome(&self, to: &Recipient, outcome: &Result<(), String>) {
        let mut failures = lock(&self.failures);
        let Err(reason) = outcome else { return drop(failures.remove(to)) };
        let failure = format!("{} failed: {}", to.name(), printable(reason));
        if failures.insert(to.clone(), failure.clone()).as_ref() != Some(&failure) {
            tracing::warn!("{failure}; trying again");
        }
    }

    async fn send(&self, letter: &Letter) -> Result<(), String> {
        let Alarm { daemon, account, .. } = *self;
        let message = Message { format: "rcsp-alert", version: 1, daemon, account, news: &letter.news };
        let json = serde_json::to_string(&message).map_err(|error| error.to_string())? + "\n";
        match (&letter.to, &self.command, &self.webhook) {
            (Recipient::Command, Some(program), _) => program.run(json).await,
            (Recipient::Webhook, _, Some(webhook)) | (Recipient::Client(webhook), ..) => {
                self.network.post(webhook, json).await
            }
            // The settings no longer name it.
            (Recipient::Command | Recipient::Webhook, ..) => Ok(()),
        }
    }

    /// A failure is left to the next save: the letters go out all the same, as the disk may be what they are about.
    async fn save(&self) {
        let Ok(turn) = timeout(SAVE_TIME, self.saving.clone().lock_owned()).await else { return };
        let json = {
            let mut ledger = lock(&self.ledger);
            if !std::mem::take(&mut ledger.is_unsaved) {
                return;
            }
            ledger.to_json()
        };
        let file = self.file.clone();
        let write = move || {
            let _turn = turn;
            files::replace_private(&file, &json?)
        };
        if let Err(error) = offload_within(SAVE_TIME, &self.file, write).await {
            tracing::debug!("could not store the alerts: {error}");
            lock(&self.ledger).is_unsaved = true;
        }
    }
}
