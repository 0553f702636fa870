//! Getting transactions going again that a pool has dropped, or that are stuck behind a nonce.

use super::{Flight, Sent};
use crate::{
    node::{
        preflight::Preflight,
        transaction::{Action, Admission},
        Shared,
    },
    Error, Result,
};
use rcsp_protocol::Balance;

/// A tip starts at the fee of an empty transaction and doubles this often.
const MOST_DOUBLINGS: u32 = 6;

impl Flight<'_> {
    /// Nothing of this account's has landed for a while: finds out why, and mends it.
    pub(super) async fn repair(&mut self) -> Result<()> {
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
            None if is_stuck && !self.sent.is_empty() => {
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
        let Shared { follower, tracker, .. } = self.shared;
        tracker.watch_for_its_cost(self.seat(nonce), &remark, follower.last_head().number, &self.listener);
        Ok(follower.submit(&preflight.connection, &remark).await)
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
        if !self.shared.tracker.watch_too(self.seat(nonce), &transaction) {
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
