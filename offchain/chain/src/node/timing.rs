//! How long a transaction lives, and how long to wait for it.

use rcsp_protocol::Millis;
use std::time::Duration;

/// A longer era is rounded, and could then begin at another block than the one that was signed.
const LONGEST_ERA: u64 = 4096;
const SHORTEST_ERA: u64 = 4;
/// The era of a transaction with no deadline.
const USUAL_ERA: u64 = 256;
/// Blocks come early as well as late, and a pool judges a transaction by the block after the best.
const SPARE_BLOCKS: u64 = 2;

/// The rhythm of a chain.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// `None` on a chain that seals a block for each transaction and none when idle.
    pub block_time: Option<Millis>,
    /// A development chain can be of either kind.
    pub development: bool,
    /// How many blocks' hashes the runtime remembers: no transaction outlives that.
    pub hashes_kept: u64,
}

impl Pace {
    pub fn seals_on_demand(&self) -> bool {
        self.block_time.is_none()
    }

    /// The blocks for which a transaction is valid whose deadline is `left` after its birth block.
    pub fn era(&self, left: Option<Millis>) -> u64 {
        let longest = 1 << self.hashes_kept.clamp(SHORTEST_ERA, LONGEST_ERA).ilog2();
        let blocks = match (self.block_time.filter(|_| !self.development), left) {
            (None, _) => longest,
            (Some(_), None) => USUAL_ERA,
            (Some(block_time), Some(left)) => left.div_ceil(block_time).saturating_add(SPARE_BLOCKS),
        };
        blocks.clamp(SHORTEST_ERA, longest).next_power_of_two()
    }

    /// How long a transaction may go unseen before it is sent again: several times in even a short window.
    pub fn resend_after(&self, left: Option<Millis>) -> Duration {
        let bounds = self.block_time.map_or((1500, 3000), |block| (block, block.saturating_mul(4)));
        share(left, 4, bounds)
    }

    /// How long to wait with no progress. It leaves the caller half of its window, but gives finality its time.
    pub fn patience(&self, left: Option<Millis>) -> Duration {
        let bounds = self
            .block_time
            .map_or((20_000, 60_000), |block| (block.saturating_mul(10), block.saturating_mul(50)));
        share(left, 2, bounds)
    }

    /// How overdue any new block must be for the node to count as lost.
    pub fn lost_after(&self) -> Duration {
        Duration::from_millis(self.block_time.unwrap_or(0).saturating_mul(10).max(20_000))
    }

    /// How overdue a finalized block must be for finality to count as late.
    pub fn late_after(&self) -> Duration {
        self.lost_after() / 4
    }

    /// How overdue a finalized block must be for finality to count as stalled.
    pub fn stalled_after(&self) -> Duration {
        self.lost_after() * 6
    }
}

fn share(left: Option<Millis>, parts: u64, (least, most): (Millis, Millis)) -> Duration {
    Duration::from_millis(left.map_or(most, |left| (left / parts).clamp(least, most)))
}

#[cfg(test)]
mod tests {
    use super::*;

    const LIVE: Pace = Pace { block_time: Some(6000), development: false, hashes_kept: 2400 };
    const INSTANT: Pace = Pace { block_time: None, development: true, hashes_kept: 2400 };
    const DAY: Millis = 86_400_000;

    #[test]
    fn a_transaction_lives_until_its_deadline_and_not_much_longer() {
        assert_eq!(
            [0, 60_000, 84_000, 84_001, 600_000].map(|left| LIVE.era(Some(left))),
            [4, 16, 16, 32, 128]
        );
        assert_eq!(LIVE.era(None), 256);
    }

    #[test]
    fn no_transaction_outlives_the_hash_of_its_birth_block() {
        let eras =
            [0, 250, 2400, 4096, 1 << 20].map(|hashes_kept| Pace { hashes_kept, ..LIVE }.era(Some(u64::MAX)));
        assert_eq!(eras, [4, 128, 2048, 4096, 4096]);
    }

    #[test]
    fn with_a_block_for_each_transaction_a_short_window_still_holds_thousands() {
        assert_eq!(INSTANT.era(Some(5000)), 2048);
    }

    #[test]
    fn a_lost_transaction_is_sent_again_within_a_window_of_seconds_or_of_days() {
        assert_eq!(INSTANT.resend_after(Some(5000)), Duration::from_millis(1500));
        assert_eq!([60_000, DAY].map(|left| LIVE.resend_after(Some(left)).as_secs()), [15, 24]);
        assert_eq!([5000, 240_000, DAY].map(|left| LIVE.patience(Some(left)).as_secs()), [60, 120, 300]);
    }
}
