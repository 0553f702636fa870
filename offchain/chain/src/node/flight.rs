//! Getting a batch of transactions into finalized blocks, whatever the pool and other users of the account do.
//!
//! An action keeps its nonce until a finalized block shows that nonce used, so it never lands twice.

use super::{
    clock::wall_time,
    connection::Connection,
    preflight::Preflight,
    records::Receipt,
    runtime::Runtime,
    tracker::{Fate, Lane, Listener},
    transaction::{Action, Admission, Envelope, Mortality},
    Shared,
};
use crate::{Error, Result, Signer};
use rcsp_protocol::{AccountId, Balance, Timestamp};
use std::{collections::BTreeMap, sync::Arc};
use tokio::{
    sync::mpsc::unbounded_channel,
    time::{timeout, Instant},
};

/// How many nonces in a row another process may snatch before the sending pauses.
const NONCE_ATTEMPTS: usize = 64;
/// A tip starts at the fee of an empty transaction and doubles this often.
const MOST_DOUBLINGS: u32 = 6;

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
    sent: BTreeMap<u64, Sent>,
    receipts: Vec<Option<Receipt>>,
    /// The account's nonce in the best block when it was last looked at.
    last_nonce: u64,
    tips_offered: u32,
}

impl<'a> Flight<'a> {
    /// Sends `actions` in order, and returns their receipts once all are final.
    pub async fn fly(
        shared: &'a Shared,
        preflight: Preflight<'_>,
        signer: &'a Signer,
        actions: &'a [Action<'a>],
        deadline: Option<Timestamp>,
    ) -> Result<Vec<Receipt>> {
        let (listener, mut fates) = unbounded_channel();
        let mut flight = Flight {
            shared,
            signer,
            account: signer.account(),
            actions,
            deadline,
            mortality: shared.follower.mortality(deadline),
            lane: shared.tracker.lane(signer.account()),
            listener,
            sent: BTreeMap::new(),
            receipts: vec![None; actions.len()],
            last_nonce: preflight.state.nonce,
            tips_offered: 0,
        };
        let mut trouble = match flight.send_the_rest(&preflight.connection, &preflight.runtime).await {
            Err(error) if flight.sent.is_empty() => return Err(error),
            result => result.err(),
        };
        drop(preflight);

        let left = deadline.map(|deadline| deadline.saturating_sub(flight.now()));
        let (resend_after, patience) =
            (shared.follower.pace.resend_after(left), shared.follower.pace.patience(left));
        let (mut progress, mut progress_at) = (flight.lane.progress(), Instant::now());
        while flight.receipts.iter().any(Option::is_none) {
            let fate = timeout(resend_after, fates.recv()).await.ok().flatten();
            let is_quiet = std::mem::replace(&mut progress, flight.lane.progress()) == progress;
            if !is_quiet {
                progress_at = Instant::now();
            }
            let attempt = match fate {
                Some(fate) => {
                    let fates = std::iter::once(fate).chain(std::iter::from_fn(|| fates.try_recv().ok()));
                    if !flight.record(fates)? {
                        continue;
                    }
                    flight.resume().await
                }
                None if progress_at.elapsed() >= patience => {
                    let cause = trouble.map(|error| format!(" ({error})")).unwrap_or_default();
                    return Err(Error::Unconfirmed(format!(
                        "nothing happened for {} s{cause}",
                        patience.as_secs()
                    )));
                }
                None if is_quiet || flight.sent.is_empty() => flight.repair().await,
                None => continue,
            };
            match attempt {
                Err(error @ Error::Unconfirmed(_)) => return Err(error),
                attempt => trouble = attempt.err(),
            }
        }
        Ok(flight.receipts.into_iter().flatten().collect())
    }

    fn now(&self) -> Timestamp {
        let follower = &self.shared.follower;
        follower.last_head().time.max(if follower.properties.development { wall_time() } else { 0 })
    }

    /// Sending again after the deadline would only pay for a refusal.
    fn ensure_in_time(&self) -> Result<()> {
        let is_late = self.deadline.is_some_and(|deadline| self.now() >= deadline);
        (!is_late)
            .then_some(())
            .ok_or_else(|| Error::Unconfirmed("its deadline passed before it got into a block".into()))
    }

    /// Returns whether an action has lost its nonce.
    fn record(&mut self, fates: impl Iterator<Item = (u64, Fate)>) -> Result<bool> {
        let mut displaced = false;
        for (nonce, fate) in fates {
            let Some(sent) = self.sent.remove(&nonce) else { continue };
            match fate {
                Fate::Landed(receipt) => self.receipts[sent.action] = Some(receipt),
                Fate::Displaced => displaced = true,
                Fate::Unknown(error) => return Err(Error::Unconfirmed(error.to_string())),
            }
        }
        Ok(displaced)
    }

    fn unsent(&self) -> Vec<usize> {
        let is_out = |action| self.sent.values().any(|sent| sent.action == action);
        (0..self.actions.len()).filter(|&action| self.receipts[action].is_none() && !is_out(action)).collect()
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
        let (Shared { follower, tracker, .. }, lane) = (self.shared, self.lane.clone());
        let _turn = lane.turn.lock().await;
        let mut least = connection.rpc.next_nonce(self.account).await?;
        'actions: for action in self.unsent() {
            for _ in 0..NONCE_ATTEMPTS {
                let nonce = tracker.free_nonce(self.account, least);
                least = nonce.saturating_add(1);
                let transaction = self.sign(runtime, &self.actions[action], nonce, 0)?;
                tracker.watch(
                    (self.account, nonce),
                    &transaction,
                    follower.last_head().number,
                    &self.listener,
                );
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
                tracker.release((self.account, nonce));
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

    /// Nothing of this account's has landed for a while: finds out why, and mends it.
    async fn repair(&mut self) -> Result<()> {
        let Shared { follower, tracker, clock } = self.shared;
        let preflight = Preflight::new(follower, self.account).await?;
        let due = preflight.state.nonce;
        let is_stuck = std::mem::replace(&mut self.last_nonce, due) == due;
        match self.sent.range(due..).next().map(|(nonce, _)| *nonce) {
            Some(first) => {
                let lane = self.lane.clone();
                let _turn = lane.turn.lock().await;
                let missing = preflight.connection.rpc.next_nonce(self.account).await?;
                if is_stuck {
                    self.unblock(&preflight, missing, first).await?;
                }
                let dropped: Vec<u64> =
                    self.sent.range(missing.max(due)..).map(|(nonce, _)| *nonce).collect();
                for nonce in dropped {
                    self.ensure_in_time()?;
                    self.send_again(&preflight, nonce).await?;
                }
            }
            // All are in blocks. A development node that was restarted finalizes those only with a new one.
            None if is_stuck && follower.properties.development && !self.sent.is_empty() => {
                clock.tick(follower, tracker, 0).await;
            }
            None => {}
        }
        self.resume().await
    }

    /// Clears the way for our nonce `first`. The pool has a transaction for each nonce below `missing`.
    async fn unblock(&mut self, preflight: &Preflight<'_>, mut missing: u64, first: u64) -> Result<()> {
        let due = preflight.state.nonce;
        let is_orphan = |nonce| nonce < first && self.shared.tracker.free_nonce(self.account, nonce) == nonce;
        if due < missing && (due == first || is_orphan(due)) {
            let tip = preflight
                .fee(&Action::Remark)
                .await?
                .saturating_mul(1 << self.tips_offered.min(MOST_DOUBLINGS));
            self.tips_offered = self.tips_offered.saturating_add(1);
            return match due == first {
                true => self.replace(preflight, due, tip).await.map(drop),
                false => self.use_up(preflight, due, tip).await.map(drop),
            };
        }
        while is_orphan(missing) && self.use_up(preflight, missing, 0).await? == Admission::Pooled {
            missing = preflight.connection.rpc.next_nonce(self.account).await?.max(missing.saturating_add(1));
        }
        Ok(())
    }

    /// Spends a nonce for which nobody here waits, since ours cannot land before it.
    async fn use_up(&self, preflight: &Preflight<'_>, nonce: u64, tip: Balance) -> Result<Admission> {
        tracing::warn!(account = %self.account, nonce, tip, "sending an empty transaction for a nonce that blocks later ones");
        let remark = self.sign(&preflight.runtime, &Action::Remark, nonce, tip)?;
        Ok(self.shared.follower.submit(&preflight.connection, &remark).await)
    }

    async fn send_again(&mut self, preflight: &Preflight<'_>, nonce: u64) -> Result<()> {
        let Some(sent) = self.sent.get(&nonce) else { return Ok(()) };
        let mut admission = self.shared.follower.submit(&preflight.connection, &sent.transaction).await;
        if let Admission::NotNow(_) = admission {
            admission = self.replace(preflight, nonce, sent.tip).await?;
        }
        match admission {
            Admission::Pooled | Admission::NonceTaken => Ok(()),
            Admission::CannotPay => Err(Error::CannotPay(self.account)),
            Admission::NotNow(why) | Admission::Invalid(why) => Err(Error::Failed(why)),
        }
    }

    /// Signs an action afresh under the nonce that it has: with a new hash, for the present runtime.
    async fn replace(&mut self, preflight: &Preflight<'_>, nonce: u64, tip: Balance) -> Result<Admission> {
        let Some(action) = self.sent.get(&nonce).map(|sent| sent.action) else {
            return Ok(Admission::NonceTaken);
        };
        let transaction = self.sign(&preflight.runtime, &self.actions[action], nonce, tip)?;
        if !self.shared.tracker.watch_too((self.account, nonce), &transaction) {
            return Ok(Admission::NonceTaken);
        }
        tracing::info!(account = %self.account, nonce, tip, "replacing a transaction that has not got into a block");
        let admission = self.shared.follower.submit(&preflight.connection, &transaction).await;
        if admission == Admission::Pooled {
            self.sent.insert(nonce, Sent { action, transaction, tip });
        }
        Ok(admission)
    }
}
