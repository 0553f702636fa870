//! The nonces in use, and finding their transactions in finalized blocks.
//!
//! It reads the blocks instead of subscribing to each transaction, so a reconnect, a retracted block or a
//! replacement changes nothing.

use super::{
    connection::Connection,
    follower::Follower,
    records,
    watches::{Fate, Listener, Notice, Seat, Watches},
};
use crate::{encoding::blake2_256, Error, Head, Outcome, Result};
use futures::{stream, StreamExt};
use rcsp_protocol::{AccountId, Digest};
use std::{
    collections::{BTreeMap, HashMap},
    sync::{
        atomic::{AtomicU64, Ordering},
        Arc, Mutex, MutexGuard, PoisonError,
    },
    time::Duration,
};
use tokio::sync::mpsc::UnboundedReceiver;

const BLOCKS_READ_AT_ONCE: usize = 4;
const RETRY_AFTER: Duration = Duration::from_millis(500);

/// One of our transactions in a finalized block.
struct Found {
    hash: Digest,
    outcome: Outcome,
}

/// What the senders of one account share.
#[derive(Default)]
pub(super) struct Lane {
    /// Held from choosing a nonce until the node has the transaction.
    pub turn: tokio::sync::Mutex<()>,
    resolved: AtomicU64,
}

impl Lane {
    /// A count that grows while the account's transactions get through.
    pub fn progress(&self) -> u64 {
        self.resolved.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub(super) struct Tracker {
    lanes: Mutex<HashMap<AccountId, Arc<Lane>>>,
    watches: Mutex<Watches>,
}

impl Tracker {
    pub fn lane(&self, account: AccountId) -> Arc<Lane> {
        self.lanes.lock().unwrap_or_else(PoisonError::into_inner).entry(account).or_default().clone()
    }

    fn watches(&self) -> MutexGuard<'_, Watches> {
        let mut watches = self.watches.lock().unwrap_or_else(PoisonError::into_inner);
        watches.free_abandoned_nonces();
        watches
    }

    /// The first nonce from `least` on for which nobody in this process is waiting.
    pub fn free_nonce(&self, account: AccountId, least: u64) -> u64 {
        let watches = self.watches();
        (least..u64::MAX).find(|&nonce| !watches.is_awaited(Seat { account, nonce })).unwrap_or(u64::MAX)
    }

    /// Looks out for `transaction`, which is about to be sent, in the blocks above `after`.
    pub fn watch(&self, seat: Seat, transaction: &[u8], after: u32, listener: &Listener) {
        self.watches().add(seat, blake2_256(transaction), after, listener);
    }

    /// Looks out for another version of a transaction. False if its fate is known already.
    pub fn watch_too(&self, seat: Seat, transaction: &[u8]) -> bool {
        self.watches().add_version(seat, blake2_256(transaction))
    }

    /// Looks out for a transaction that nobody waits for, only to book it.
    pub fn watch_for_its_cost(&self, seat: Seat, transaction: &[u8], after: u32, listener: &Listener) {
        self.watches().add_stray(seat, blake2_256(transaction), after, listener);
    }

    /// Frees the nonce of a transaction that the node turned away.
    pub fn release(&self, seat: Seat) {
        self.watches().release(seat);
    }

    /// Closes a sender's notices, which frees its nonces, and returns the outcomes that it has not read.
    pub fn hang_up(&self, notices: &mut UnboundedReceiver<Notice>) -> Vec<Outcome> {
        // Notices are sent under this lock, so none is on its way.
        let _watches = self.watches();
        notices.close();
        let landed = |notice: Notice| match notice.fate {
            Fate::Landed(outcome) => Some(outcome),
            Fate::Displaced | Fate::Unknown(_) => None,
        };
        std::iter::from_fn(|| notices.try_recv().ok()).filter_map(landed).collect()
    }

    fn land(&self, Found { hash, outcome }: Found) {
        let mut watches = self.watches();
        let Some(watch) = watches.take(hash) else { return };
        self.note_progress(watch.seat.account);
        if !watch.tell(Fate::Landed(outcome)) {
            drop(watches);
            watch.listener.book_late(&outcome);
        }
    }

    /// Stops looking for the transactions with these seats.
    fn give_up(&self, is_lost: impl Fn(Seat) -> bool, fate: &Fate) {
        let mut watches = self.watches();
        for watch in watches.take_all(is_lost) {
            self.note_progress(watch.seat.account);
            watch.tell(fate.clone());
        }
    }

    fn note_progress(&self, account: AccountId) {
        self.lane(account).resolved.fetch_add(1, Ordering::Relaxed);
    }

    /// Reads each block that is finalized while a transaction is out, for as long as it is polled.
    pub async fn run(&self, follower: &Follower) {
        let mut searched = 0;
        let mut caught_up_with = 0;
        loop {
            follower.wait_for(|head| head.number > caught_up_with).await;
            match self.catch_up(follower, &mut searched).await {
                Ok(()) => caught_up_with = searched,
                Err(Error::Unavailable(_)) => tokio::time::sleep(RETRY_AFTER).await,
                Err(error) => {
                    self.give_up(|_| true, &Fate::Unknown(error));
                    tokio::time::sleep(RETRY_AFTER).await;
                }
            }
        }
    }

    async fn catch_up(&self, follower: &Follower, searched: &mut u32) -> Result<()> {
        // The head comes first: a transaction that is watched only later cannot be in it or below.
        let (connection, head) = follower.current()?;
        let oldest = self.watches().oldest_block();
        *searched = oldest.unwrap_or(head.number).min(head.number).max(*searched);
        let searches =
            stream::iter(*searched..head.number).map(|parent| self.search(&connection, parent + 1));
        let mut searches = searches.buffered(BLOCKS_READ_AT_ONCE);
        while let Some(found) = searches.next().await {
            found?.into_iter().for_each(|found| self.land(found));
            *searched += 1;
        }
        self.watches().forget_expired_strays(head.number);
        self.find_displaced(&connection, head).await
    }

    async fn search(&self, connection: &Connection, number: u32) -> Result<Vec<Found>> {
        let hash = connection.rpc.block_hash(number).await?;
        let block = connection.rpc.block(hash).await?.ok_or(Error::Pruned(number))?;
        let watched = self.watches().hashes();
        let hashes = block.extrinsics.iter().map(|bytes| blake2_256(bytes));
        let ours: BTreeMap<u32, Digest> =
            (0..).zip(hashes).filter(|(_, hash)| watched.contains(hash)).collect();
        if ours.is_empty() {
            return Ok(Vec::new());
        }
        let events = connection.events(number, hash).await?;
        let (time, runtime) = tokio::try_join!(
            connection.time_at(hash),
            connection.runtime_of(hash, block.header.parent_hash.0)
        )?;
        let outcomes = records::outcomes(&runtime, events, time, ours.keys().copied())?;
        Ok(ours
            .into_values()
            .zip(outcomes.into_values())
            .map(|(hash, outcome)| Found { hash, outcome })
            .collect())
    }

    /// Every block up to `head` has been searched, so a nonce that is used up there went to another transaction.
    async fn find_displaced(&self, connection: &Connection, head: Head) -> Result<()> {
        let accounts = self.watches().accounts();
        if accounts.is_empty() {
            return Ok(());
        }
        let runtime = connection.runtime_at(head.hash).await?;
        for account in accounts {
            let next = connection.account(&runtime, head.hash, account).await?.nonce;
            self.give_up(|seat| seat.account == account && seat.nonce < next, &Fate::Displaced);
        }
        Ok(())
    }
}
