//! The nonces in use, and finding their transactions in finalized blocks.
//!
//! It reads the blocks instead of subscribing to each transaction, so a reconnect, a retracted block or a
//! replacement changes nothing.

use super::{
    connection::Connection,
    follower::Follower,
    records::{self, Receipt},
};
use crate::{encoding::blake2_256, Error, Head, Result};
use futures::{stream, StreamExt};
use rcsp_protocol::{AccountId, Digest};
use std::{
    collections::{BTreeMap, BTreeSet, HashMap},
    sync::{
        atomic::{AtomicU64, Ordering},
        Arc, Mutex, MutexGuard, PoisonError,
    },
    time::Duration,
};
use tokio::sync::mpsc::UnboundedSender;

const BLOCKS_READ_AT_ONCE: usize = 4;
const RETRY_AFTER: Duration = Duration::from_millis(500);

/// An account and a nonce. At most one transaction with them can land.
type Seat = (AccountId, u64);

pub(super) enum Fate {
    Landed(Receipt),
    /// Another transaction used the nonce, so ours can never land.
    Displaced,
    /// A block that may hold it cannot be read.
    Unknown(Error),
}

/// Where the fate of each nonce is sent. Closing it frees them all.
pub(super) type Listener = UnboundedSender<(u64, Fate)>;

struct Watch {
    /// Every version of the transaction that was sent.
    hashes: Vec<Digest>,
    /// A block that was final before any was.
    after: u32,
    listener: Listener,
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
    watches: Mutex<BTreeMap<Seat, Watch>>,
}

impl Tracker {
    pub fn lane(&self, account: AccountId) -> Arc<Lane> {
        self.lanes.lock().unwrap_or_else(PoisonError::into_inner).entry(account).or_default().clone()
    }

    fn watches(&self) -> MutexGuard<'_, BTreeMap<Seat, Watch>> {
        let mut watches = self.watches.lock().unwrap_or_else(PoisonError::into_inner);
        watches.retain(|_, watch| !watch.listener.is_closed());
        watches
    }

    /// The first nonce from `least` on for which nobody in this process is waiting.
    pub fn free_nonce(&self, account: AccountId, least: u64) -> u64 {
        let watches = self.watches();
        (least..u64::MAX).find(|nonce| !watches.contains_key(&(account, *nonce))).unwrap_or(u64::MAX)
    }

    /// Looks out for `transaction`, which is about to be sent, in the blocks above `after`.
    pub fn watch(&self, seat: Seat, transaction: &[u8], after: u32, listener: &Listener) {
        let (hash, mut watches) = (blake2_256(transaction), self.watches());
        let blank = || Watch { hashes: Vec::new(), after, listener: listener.clone() };
        watches.entry(seat).or_insert_with(blank).hashes.push(hash);
    }

    /// Looks out for another version of a transaction. False if its fate is known already.
    pub fn watch_too(&self, seat: Seat, transaction: &[u8]) -> bool {
        let hash = blake2_256(transaction);
        self.watches().get_mut(&seat).map(|watch| watch.hashes.push(hash)).is_some()
    }

    /// Frees the nonce of a transaction that the node turned away.
    pub fn release(&self, seat: Seat) {
        self.watches().remove(&seat);
    }

    fn resolve(&self, seat @ (account, nonce): Seat, fate: Fate) {
        let Some(watch) = self.watches().remove(&seat) else { return };
        self.lane(account).resolved.fetch_add(1, Ordering::Relaxed);
        // The sender may have just stopped waiting.
        let _ = watch.listener.send((nonce, fate));
    }

    fn seats(&self) -> Vec<Seat> {
        self.watches().keys().copied().collect()
    }

    /// Reads each block that is finalized while a transaction is out, for as long as it is polled.
    pub async fn run(&self, follower: &Follower) {
        let (mut searched, mut caught_up_with) = (0, 0);
        loop {
            follower.wait_for(|head| head.number > caught_up_with).await;
            match self.catch_up(follower, &mut searched).await {
                Ok(()) => caught_up_with = searched,
                Err(Error::Unavailable(_)) => tokio::time::sleep(RETRY_AFTER).await,
                Err(error) => {
                    self.seats()
                        .into_iter()
                        .for_each(|seat| self.resolve(seat, Fate::Unknown(error.clone())));
                    tokio::time::sleep(RETRY_AFTER).await;
                }
            }
        }
    }

    async fn catch_up(&self, follower: &Follower, searched: &mut u32) -> Result<()> {
        // The head comes first: a transaction that is watched only later cannot be in it or below.
        let (connection, head) = follower.current()?;
        let oldest = self.watches().values().map(|watch| watch.after).min();
        *searched = oldest.unwrap_or(head.number).min(head.number).max(*searched);
        let searches =
            stream::iter(*searched..head.number).map(|parent| self.search(&connection, parent + 1));
        let mut searches = searches.buffered(BLOCKS_READ_AT_ONCE);
        while let Some(landed) = searches.next().await {
            landed?.into_iter().for_each(|(seat, receipt)| self.resolve(seat, Fate::Landed(receipt)));
            *searched += 1;
        }
        self.find_displaced(&connection, head).await
    }

    async fn search(&self, connection: &Connection, number: u32) -> Result<Vec<(Seat, Receipt)>> {
        let hash = connection.rpc.block_hash(number).await?;
        let block = connection.rpc.block(hash).await?.ok_or(Error::Pruned(number))?;
        let positions: HashMap<Digest, u32> =
            block.extrinsics.iter().map(|bytes| blake2_256(bytes)).zip(0..).collect();
        let position_of = |watch: &Watch| watch.hashes.iter().find_map(|hash| positions.get(hash).copied());
        let ours: BTreeMap<u32, Seat> =
            self.watches().iter().filter_map(|(seat, watch)| Some((position_of(watch)?, *seat))).collect();
        if ours.is_empty() {
            return Ok(Vec::new());
        }
        let events = connection.events(number, hash).await?;
        let (time, runtime) = tokio::try_join!(
            connection.time_at(hash),
            connection.runtime_of(hash, block.header.parent_hash.0)
        )?;
        let receipts = records::receipts(&runtime, events, time, ours.keys().copied())?;
        Ok(ours.into_values().zip(receipts.into_values()).collect())
    }

    /// Every block up to `head` has been searched, so a nonce that is used up there went to another transaction.
    async fn find_displaced(&self, connection: &Connection, head: Head) -> Result<()> {
        let accounts: BTreeSet<_> = self.seats().into_iter().map(|(account, _)| account).collect();
        if accounts.is_empty() {
            return Ok(());
        }
        let runtime = connection.runtime_at(head.hash).await?;
        for account in accounts {
            let used = (account, 0)..(account, connection.account(&runtime, head.hash, account).await?.nonce);
            self.seats()
                .into_iter()
                .filter(|seat| used.contains(seat))
                .for_each(|seat| self.resolve(seat, Fate::Displaced));
        }
        Ok(())
    }
}
