//! Getting a batch of transactions into finalized blocks, whatever the pool and other users of the account do.
//!
//! An action keeps its nonce until a finalized block shows that nonce used, so it never lands twice.

mod repair;

use super::{
    connection::Connection,
    preflight::Preflight,
    runtime::Runtime,
    tracker::Lane,
    transaction::{Action, Admission, Envelope, Mortality},
    watches::{Fate, Listener, Notice, Seat},
    Shared,
};
use crate::{outcome::Bookkeeper, wall_clock::wall_time, Error, Outcome, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::{collections::BTreeMap, sync::Arc};
use tokio::{
    sync::mpsc::{unbounded_channel, UnboundedReceiver},
    time::{timeout, Instant},
};

/// How many nonces in a row another process may snatch before the sending pauses.
const NONCE_ATTEMPTS: usize = 64;

/// An action that is out under some nonce.
struct Sent {
    action: usize,
    transaction: Vec<u8>,
    tip: Balance,
}

pub(super) struct Flight<'a> {
    shared: &'a Shared,
    signer: &'a Signer,
    account: AccountId,
    actions: &'a [Action<'a>],
    deadline: Option<Timestamp>,
    mortality: Mortality,
    lane: Arc<Lane>,
    listener: Listener,
    notices: UnboundedReceiver<Notice>,
    sent: BTreeMap<u64, Sent>,
    outcomes: Vec<Option<Outcome>>,
    /// The account's nonce in the best block when it was last looked at.
    last_nonce: u64,
    tips_offered: u32,
}

/// Whatever has landed and was not returned is booked now, and whatever is still out when it lands.
impl Drop for Flight<'_> {
    fn drop(&mut self) {
        let unread = self.shared.tracker.hang_up(&mut self.notices);
        for outcome in self.outcomes.iter().flatten().chain(&unread) {
            self.listener.book_late(outcome);
        }
    }
}

impl<'a> Flight<'a> {
    pub fn new(
        shared: &'a Shared,
        signer: &'a Signer,
        actions: &'a [Action<'a>],
        deadline: Option<Timestamp>,
        late: Option<Bookkeeper>,
    ) -> Flight<'a> {
        let (sender, notices) = unbounded_channel();
        let mortality = shared.follower.mortality(deadline);
        Flight {
            shared,
            signer,
            account: signer.account(),
            actions,
            deadline,
            mortality,
            lane: shared.tracker.lane(signer.account()),
            listener: Listener { notices: sender, late, death: mortality.death() },
            notices,
            sent: BTreeMap::new(),
            outcomes: vec![None; actions.len()],
            last_nonce: 0,
            tips_offered: 0,
        }
    }

    /// Sends the actions in order, and returns their outcomes once all are final.
    pub async fn fly(mut self, preflight: Preflight<'_>) -> Result<Vec<Outcome>> {
        self.last_nonce = preflight.state.nonce;
        let mut trouble = match self.send_the_rest(&preflight.connection, &preflight.runtime).await {
            Err(error) if self.sent.is_empty() => return Err(error),
            result => result.err(),
        };
        drop(preflight);

        let left = self.deadline.map(|deadline| deadline.saturating_sub(self.now()));
        let mut progress = self.lane.progress();
        let mut progress_at = Instant::now();
        while self.outcomes.iter().any(Option::is_none) {
            let pace = self.shared.follower.pace();
            let notice = timeout(pace.resend_after(left), self.notices.recv()).await.ok().flatten();
            let is_quiet = std::mem::replace(&mut progress, self.lane.progress()) == progress;
            if !is_quiet {
                progress_at = Instant::now();
            }
            let patience = match self.awaits_only_finality() {
                true => pace.stalled_after(),
                false => pace.patience(left),
            };
            let attempt = match notice {
                Some(notice) => {
                    if !self.record(notice)? {
                        continue;
                    }
                    self.resume().await
                }
                None if progress_at.elapsed() >= patience => {
                    let cause = trouble.map(|error| format!(" ({error})")).unwrap_or_default();
                    return Err(Error::Unconfirmed(format!(
                        "nothing happened for {} s{cause}",
                        patience.as_secs()
                    )));
                }
                None if is_quiet || self.sent.is_empty() => self.repair().await,
                None => continue,
            };
            match attempt {
                Err(error @ Error::Unconfirmed(_)) => return Err(error),
                attempt => trouble = attempt.err(),
            }
        }
        Ok(self.outcomes.drain(..).flatten().collect())
    }

    /// Whether all that is out is in blocks already.
    fn awaits_only_finality(&self) -> bool {
        self.sent.last_key_value().is_some_and(|(nonce, _)| *nonce < self.last_nonce)
    }

    fn now(&self) -> Timestamp {
        let follower = &self.shared.follower;
        follower.last_head().time.max(if follower.pace().seals_on_demand() { wall_time() } else { 0 })
    }

    fn seat(&self, nonce: u64) -> Seat {
        Seat { account: self.account, nonce }
    }

    /// Sending again after the deadline would only pay for a refusal.
    fn ensure_in_time(&self) -> Result<()> {
        let is_late = self.deadline.is_some_and(|deadline| self.now() >= deadline);
        (!is_late)
            .then_some(())
            .ok_or_else(|| Error::Unconfirmed("its deadline passed before it got into a block".into()))
    }

    /// Takes in `first` and the notices behind it. Returns whether an action has lost its nonce.
    fn record(&mut self, first: Notice) -> Result<bool> {
        let mut displaced = false;
        let mut next = Some(first);
        while let Some(Notice { nonce, fate }) = next {
            match (self.sent.remove(&nonce), fate) {
                (Some(sent), Fate::Landed(outcome)) => self.outcomes[sent.action] = Some(outcome),
                (Some(_), Fate::Displaced) => displaced = true,
                (Some(_), Fate::Unknown(error)) => return Err(Error::Unconfirmed(error.to_string())),
                (None, _) => {}
            }
            next = self.notices.try_recv().ok();
        }
        Ok(displaced)
    }

    fn unsent(&self) -> Vec<usize> {
        let is_out = |action| self.sent.values().any(|sent| sent.action == action);
        (0..self.actions.len()).filter(|&action| self.outcomes[action].is_none() && !is_out(action)).collect()
    }

    fn sign(&self, runtime: &Runtime, action: &Action, nonce: u64, tip: Balance) -> Result<Vec<u8>> {
        action.encode(runtime, Some(self.signer), Envelope { nonce, tip, mortality: self.mortality })
    }

    async fn resume(&mut self) -> Result<()> {
        if self.unsent().is_empty() {
            return Ok(());
        }
        self.ensure_in_time()?;
        let preflight = Preflight::new(&self.shared.follower, self.account).await?;
        self.send_the_rest(&preflight.connection, &preflight.runtime).await
    }

    /// Gives each action that has no nonce the next free one, and sends it.
    async fn send_the_rest(&mut self, connection: &Connection, runtime: &Runtime) -> Result<()> {
        let Shared { follower, tracker, .. } = self.shared;
        let lane = self.lane.clone();
        let _turn = lane.turn.lock().await;
        let mut least = connection.rpc.next_nonce(self.account).await?;
        'actions: for action in self.unsent() {
            for _ in 0..NONCE_ATTEMPTS {
                let nonce = tracker.free_nonce(self.account, least);
                least = nonce.saturating_add(1);
                let transaction = self.sign(runtime, &self.actions[action], nonce, 0)?;
                tracker.watch(self.seat(nonce), &transaction, follower.last_head().number, &self.listener);
                let refusal = match follower.submit(connection, &transaction).await {
                    Admission::Pooled => {
                        self.sent.insert(nonce, Sent { action, transaction, tip: 0 });
                        continue 'actions;
                    }
                    Admission::NonceTaken => None,
                    Admission::CannotPay => Some(Error::CannotPay(self.account)),
                    Admission::NotNow(why) => Some(Error::Unavailable(why)),
                    Admission::Invalid(why) => Some(Error::Failed(why)),
                };
                tracker.release(self.seat(nonce));
                refusal.map_or(Ok(()), Err)?;
                least = least.max(connection.rpc.next_nonce(self.account).await?);
            }
            return Err(Error::Unavailable(format!(
                "another program keeps taking the nonces of {}",
                self.account
            )));
        }
        Ok(())
    }
}
