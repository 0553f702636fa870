//! What the owner of a vault chooses. The map holds it, so it comes back with a recovery.

use crate::{
    format::{code::MOST_SHARES, entry::Run, geometry::CHUNK},
    Error, Result,
};
use rcsp_agent::{human, Address};
use rcsp_protocol::{text, AccountId, Balance, Millis};
use serde::Serialize;

pub(crate) const DAY: Millis = 86_400_000;
/// The largest extent. A damaged spool loses, and a merge moves, no less than an extent.
const LONGEST_EXTENT: u64 = 16 << 20;
/// The entry of an object with this many runs still fits a head.
const MOST_RUNS: u64 = 1 << 20;

/// What the owner of a vault chooses.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// The most that the prices and fees of all shares in force may come to in 30 days.
    #[serde(with = "text::decimal")]
    pub budget: Balance,
    /// Any this many shares give a volume back.
    pub need: u8,
    /// The shares of a volume, each on a server of its own.
    pub shares: u8,
    /// The bytes of a full share. Every deal hides among the tiers up to this size.
    pub share_size: u64,
    /// How long a deal runs.
    pub term: Millis,
    /// How long before its end a deal is renewed, and so how long the owner may be away.
    pub ahead: Millis,
    /// Who audits while the owner is away.
    pub watcher: Option<Address>,
    /// If there are any, only these servers are used.
    pub allowed: Vec<AccountId>,
    /// These servers are not used, and shares are moved off them.
    pub denied: Vec<AccountId>,
    /// Servers that are used although they are not announced.
    pub servers: Vec<Address>,
}

impl Settings {
    /// The most shares of a volume.
    pub const MOST_SHARES: u8 = MOST_SHARES;

    /// 3 of 6 shares of up to 16 GiB, for terms of 60 days that are renewed 30 days ahead, with no watcher.
    pub fn new(budget: Balance) -> Settings {
        Settings {
            budget,
            need: 3,
            shares: 6,
            share_size: 16 << 30,
            term: 60 * DAY,
            ahead: 30 * DAY,
            watcher: None,
            allowed: Vec::new(),
            denied: Vec::new(),
            servers: Vec::new(),
        }
    }

    /// Halves the share size until a disk with this many bytes `free` holds a full spool and a merge beside it.
    pub fn fit_disk(&mut self, free: u64) {
        const VOLUMES_ON_DISK: u64 = 4;
        while self.share_size >= 2 * CHUNK && self.volume_size().saturating_mul(VOLUMES_ON_DISK) > free {
            self.share_size /= 2;
        }
    }

    /// The bytes of a full volume.
    pub fn volume_size(&self) -> u64 {
        (self.share_size / CHUNK * CHUNK).saturating_mul(self.need.into())
    }

    /// The bytes of the largest object.
    pub fn largest_object(&self) -> u64 {
        self.most_runs() as u64 * self.longest_extent()
    }

    /// Refuses settings under which no vault could work.
    pub fn validate(&self) -> Result<()> {
        let why = if !(1..=self.shares).contains(&self.need) || self.shares > MOST_SHARES {
            format!(
                "{} of {} shares is not possible: a volume has 1 to {MOST_SHARES}, and needs from 1 to all of them",
                self.need, self.shares
            )
        } else if !(CHUNK..=rcsp_por::MAX_FILE_BYTES).contains(&self.share_size) {
            format!(
                "a full share has from {} to {}",
                human::size(CHUNK),
                human::size(rcsp_por::MAX_FILE_BYTES)
            )
        } else if self.ahead == 0 || self.ahead >= self.term {
            format!(
                "a deal of {} cannot be renewed {} ahead: that must be more than nothing, and less than the term",
                human::duration(self.term),
                human::duration(self.ahead)
            )
        } else {
            return Ok(());
        };
        Err(Error::Invalid(why))
    }

    pub(crate) fn admits(&self, server: AccountId) -> bool {
        !self.denied.contains(&server) && (self.allowed.is_empty() || self.allowed.contains(&server))
    }

    /// Small beside a volume, so that little of one stays empty.
    pub(crate) fn longest_extent(&self) -> u64 {
        LONGEST_EXTENT.min(self.volume_size() / 8)
    }

    pub(crate) fn most_runs(&self) -> usize {
        MOST_RUNS.min(self.volume_size() / 2 / Run::ENCODED_LEN) as usize
    }

    /// No volume may be limited to less, or an extent or an entry would fit none.
    pub(crate) fn least_capacity(&self) -> u64 {
        self.volume_size().min(2 * MOST_RUNS * Run::ENCODED_LEN)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_disk_gets_smaller_shares() {
        let share_for = |free| {
            let mut settings = Settings::new(1);
            settings.fit_disk(free);
            settings.share_size
        };
        assert_eq!([share_for(1 << 40), share_for(80 << 30), share_for(0)], [16 << 30, 4 << 30, 1 << 20]);
    }

    #[test]
    fn by_default_an_object_may_have_16_tib() {
        assert_eq!(Settings::new(1).largest_object(), 16 << 40);
    }

    #[test]
    fn impossible_settings_are_refused() {
        let slips: [fn(&mut Settings); 7] = [
            |it| it.need = 0,
            |it| it.need = 7,
            |it| it.shares = 65,
            |it| it.share_size = 1000,
            |it| it.share_size = u64::MAX,
            |it| it.ahead = it.term,
            |it| it.ahead = 0,
        ];
        for slip in slips {
            let mut settings = Settings::new(1);
            settings.validate().unwrap();
            slip(&mut settings);
            assert!(settings.validate().is_err(), "{settings:?}");
        }
    }
}
