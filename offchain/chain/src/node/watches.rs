//! The transactions that are out: those that a sender waits for, and the strays, whose cost is still to be booked.

use crate::{outcome::Bookkeeper, Error, Outcome};
use rcsp_protocol::{AccountId, Digest};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use tokio::sync::mpsc::UnboundedSender;

/// At most one transaction with this account and nonce can land.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Seat {
    pub account: AccountId,
    pub nonce: u64,
}

#[derive(Clone)]
pub(super) enum Fate {
    Landed(Outcome),
    /// Another transaction used the nonce, so ours can never land.
    Displaced,
    /// A block that may hold it cannot be read.
    Unknown(Error),
}

pub(super) struct Notice {
    pub nonce: u64,
    pub fate: Fate,
}

/// The sender of some transactions.
#[derive(Clone)]
pub(super) struct Listener {
    /// Closing it frees the sender's nonces, and makes strays of its transactions.
    pub notices: UnboundedSender<Notice>,
    pub late: Option<Bookkeeper>,
    /// No block above this can hold its transactions.
    pub death: u32,
}

impl Listener {
    pub fn book_late(&self, outcome: &Outcome) {
        if let Some(book) = &self.late {
            book(outcome);
        }
    }
}

pub(super) struct Watch {
    pub seat: Seat,
    pub listener: Listener,
    /// Every version of the transaction that was sent.
    hashes: Vec<Digest>,
    /// A block that was final before any was.
    after: u32,
    is_stray: bool,
}

impl Watch {
    /// Returns false if nobody waits to hear it.
    pub fn tell(&self, fate: Fate) -> bool {
        !self.is_stray && self.listener.notices.send(Notice { nonce: self.seat.nonce, fate }).is_ok()
    }
}

#[derive(Default)]
pub(super) struct Watches {
    awaited: BTreeMap<Seat, Watch>,
    /// Their nonces are free, so several can have the same seat.
    strays: Vec<Watch>,
}

impl Watches {
    pub fn free_abandoned_nonces(&mut self) {
        for watch in self.take_awaited(|watch| watch.listener.notices.is_closed()) {
            self.keep_as_stray(watch);
        }
    }

    fn take_awaited(&mut self, is_wanted: impl Fn(&Watch) -> bool) -> Vec<Watch> {
        let seats: Vec<Seat> =
            self.awaited.values().filter(|watch| is_wanted(watch)).map(|watch| watch.seat).collect();
        seats.iter().filter_map(|seat| self.awaited.remove(seat)).collect()
    }

    fn keep_as_stray(&mut self, watch: Watch) {
        if watch.listener.late.is_some() {
            self.strays.push(Watch { is_stray: true, ..watch });
        }
    }

    pub fn is_awaited(&self, seat: Seat) -> bool {
        self.awaited.contains_key(&seat)
    }

    pub fn add(&mut self, seat: Seat, hash: Digest, after: u32, listener: &Listener) {
        let blank = || Watch { seat, listener: listener.clone(), hashes: Vec::new(), after, is_stray: false };
        self.awaited.entry(seat).or_insert_with(blank).hashes.push(hash);
    }

    pub fn add_version(&mut self, seat: Seat, hash: Digest) -> bool {
        self.awaited.get_mut(&seat).map(|watch| watch.hashes.push(hash)).is_some()
    }

    pub fn add_stray(&mut self, seat: Seat, hash: Digest, after: u32, listener: &Listener) {
        self.keep_as_stray(Watch {
            seat,
            listener: listener.clone(),
            hashes: vec![hash],
            after,
            is_stray: true,
        });
    }

    pub fn release(&mut self, seat: Seat) {
        self.awaited.remove(&seat);
    }

    /// Takes out the watch of the transaction with this hash.
    pub fn take(&mut self, hash: Digest) -> Option<Watch> {
        let has_it = |watch: &Watch| watch.hashes.contains(&hash);
        match self.strays.iter().position(has_it) {
            Some(index) => Some(self.strays.swap_remove(index)),
            None => self.take_awaited(has_it).pop(),
        }
    }

    /// Takes out every watch of these seats, and returns those that somebody waits for.
    pub fn take_all(&mut self, is_wanted: impl Fn(Seat) -> bool) -> Vec<Watch> {
        self.strays.retain(|watch| !is_wanted(watch.seat));
        self.take_awaited(|watch| is_wanted(watch.seat))
    }

    /// Every block up to `searched` has been searched.
    pub fn forget_expired_strays(&mut self, searched: u32) {
        self.strays.retain(|watch| watch.listener.death > searched);
    }

    fn all(&self) -> impl Iterator<Item = &Watch> {
        self.awaited.values().chain(&self.strays)
    }

    /// A block that was final before any of them was sent.
    pub fn oldest_block(&self) -> Option<u32> {
        self.all().map(|watch| watch.after).min()
    }

    pub fn hashes(&self) -> HashSet<Digest> {
        self.all().flat_map(|watch| watch.hashes.iter().copied()).collect()
    }

    pub fn accounts(&self) -> BTreeSet<AccountId> {
        self.all().map(|watch| watch.seat.account).collect()
    }
}
