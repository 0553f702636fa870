//! Choosing servers: cheap ones, that have done well, on different networks, and not always the same.

use super::view::{ShareState, VolumeView};
use crate::{local::notes::Experience, settings::DAY};
use rand::Rng;
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use std::net::IpAddr;

const FIRST_PAUSE: Millis = 600_000;
const LONGEST_PAUSE: Millis = 7 * DAY;
const LOSS_REMEMBERED_FOR: Millis = 90 * DAY;

/// Whether a price is near enough to the best for other things to count.
pub fn is_near(price: Balance, best: Balance) -> bool {
    price <= best.saturating_add(best / 4)
}

/// From the best on. A server is chosen only if there are too few of a better rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Good,
    /// Its terms are shorter than the settings ask for, or it is renewed less far ahead.
    IllFitting,
    /// It has lost a share of late, or the last deal with it did not start.
    Doubtful,
    /// It was found to have lost this very share, and passes its audits again.
    LastResort,
}

#[derive(Clone, Debug)]
pub struct Candidate {
    pub account: AccountId,
    pub rank: Rank,
    /// For 30 days.
    pub price: Balance,
    pub weight: f64,
}

impl Experience {
    /// How likely it is to be chosen among equals. A server that is new has half the chance of a proven one.
    pub fn weight(&self) -> f64 {
        const BAD_COUNTS_AS: f64 = 10.0;
        (f64::from(self.good) + 5.0) / (f64::from(self.good) + BAD_COUNTS_AS * f64::from(self.bad) + 10.0)
    }

    pub fn is_doubtful(&self, now: Timestamp) -> bool {
        self.setbacks.is_some()
            || self.lost_at.is_some_and(|time| now < time.saturating_add(LOSS_REMEMBERED_FOR))
    }

    /// Each deal that does not start costs fees, so the pause after one doubles.
    pub fn is_paused(&self, now: Timestamp) -> bool {
        self.setbacks.is_some_and(|(count, time)| {
            now < time.saturating_add((FIRST_PAUSE << count.saturating_sub(1).min(16)).min(LONGEST_PAUSE))
        })
    }
}

/// The best rank that a server can have for the share `index` of a volume. With none, it has a part in it already.
pub fn rank_in(volume: &VolumeView, index: u8, server: AccountId) -> Option<Rank> {
    let mut rank = Rank::Good;
    for share in volume.shares.iter().filter(|share| share.record.account() == server) {
        match share.state {
            ShareState::Failed | ShareState::Ended => {}
            ShareState::Lost if share.newest().is_none() => {}
            ShareState::Lost if share.record.index == index && share.is_failing() == Some(false) => {
                rank = Rank::LastResort
            }
            _ => return None,
        }
    }
    Some(rank)
}

/// Takes one of the candidates out.
pub fn draw(candidates: &mut Vec<Candidate>, random: &mut impl Rng) -> Option<Candidate> {
    let (rank, price) = candidates.iter().map(|candidate| (candidate.rank, candidate.price)).min()?;
    let is_among_best = |candidate: &Candidate| candidate.rank == rank && is_near(candidate.price, price);
    // The least of such numbers falls to each with a chance in proportion to its weight.
    let lot = |(place, candidate): (usize, &Candidate)| (-random.gen::<f64>().ln() / candidate.weight, place);
    let lots = candidates.iter().enumerate().filter(|(_, candidate)| is_among_best(candidate)).map(lot);
    let (_, place) = lots.min_by(|one, other| one.0.total_cmp(&other.0))?;
    Some(candidates.swap_remove(place))
}

/// Whether two addresses are in one /24, or one /48, and so likely to fail together.
pub fn are_neighbours(one: IpAddr, other: IpAddr) -> bool {
    match (one.to_canonical(), other.to_canonical()) {
        (IpAddr::V4(one), IpAddr::V4(other)) => one.octets()[..3] == other.octets()[..3],
        (IpAddr::V6(one), IpAddr::V6(other)) => one.segments()[..3] == other.segments()[..3],
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::SeedableRng;

    #[test]
    fn the_choice_is_among_the_cheap_of_the_best_rank_and_follows_experience() {
        let candidate =
            |byte, rank, price, weight| Candidate { account: AccountId([byte; 32]), rank, price, weight };
        let all = [
            candidate(0, Rank::Good, 100, 0.9),
            candidate(1, Rank::Good, 125, 0.3),
            candidate(2, Rank::Good, 126, 1.0),
            candidate(3, Rank::Doubtful, 1, 1.0),
        ];
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut counts = [0; 4];
        for _ in 0..1000 {
            counts[usize::from(draw(&mut all.to_vec(), &mut random).unwrap().account.0[0])] += 1;
        }
        assert!((700..800).contains(&counts[0]) && counts[2..] == [0, 0], "{counts:?}");
    }

    #[test]
    fn neighbours_share_a_network() {
        let are = |one: &str, other: &str| are_neighbours(one.parse().unwrap(), other.parse().unwrap());
        assert!(
            are("192.0.2.1", "192.0.2.200")
                && are("192.0.2.1", "::ffff:192.0.2.9")
                && are("2001:db8:1::1", "2001:db8:1:2::1")
        );
        assert!(!are("192.0.2.1", "198.51.100.1") && !are("2001:db8:1::1", "2001:db8:2::1"));
    }
}
