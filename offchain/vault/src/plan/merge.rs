//! Which volumes to merge. Like sizes go with like, so that a byte is sealed again only a few times.

use crate::format::{
    geometry::CHUNK,
    head::LONGEST_HEAD,
    records::{VolumeId, MOST_MERGED},
};

/// This many like volumes are merged.
const LIKE_VOLUMES: usize = 4;
/// Volumes are like each other if the largest is no more than this part of them all.
const LIKENESS: u64 = 3;
/// With this many small volumes, some are merged however unlike they are.
const SMALL_VOLUMES: usize = 9;
/// The header of the merged volume, with room to spare.
const OVERHEAD: u64 = 64;

#[derive(Clone, Copy, Debug)]
pub struct Filling {
    pub volume: VolumeId,
    pub bytes: u64,
    /// What is still needed of them.
    pub live: u64,
    /// The part of that which is in its head.
    pub index: u64,
}

impl Filling {
    /// Below a chunk, all volumes cost the same to rewrite.
    fn weight(&self) -> u64 {
        self.live.max(CHUNK)
    }

    fn is_mostly_deleted(&self) -> bool {
        self.live < self.bytes / 2 && self.bytes - self.live >= CHUNK
    }
}

/// As many of the first as one merge can take.
fn fitting(volumes: impl Iterator<Item = Filling>, capacity: u64) -> Vec<Filling> {
    let (mut bytes, mut index) = (OVERHEAD, OVERHEAD);
    let fits = |volume: &Filling| {
        bytes = bytes.saturating_add(volume.live);
        index = index.saturating_add(volume.index);
        bytes <= capacity && index <= LONGEST_HEAD
    };
    volumes.take(MOST_MERGED).take_while(fits).collect()
}

/// As many as one merge can take, from the emptiest on.
pub fn emptiest(mut volumes: Vec<Filling>, capacity: u64) -> Vec<VolumeId> {
    volumes.sort_by_key(|volume| volume.live);
    fitting(volumes.into_iter(), capacity).iter().map(|volume| volume.volume).collect()
}

/// The volumes that are to make one of up to `capacity` bytes. With a tight budget, any two small ones are too many.
pub fn choose(volumes: &[Filling], capacity: u64, is_budget_tight: bool) -> Vec<VolumeId> {
    let mut volumes = volumes.to_vec();
    volumes.sort_by_key(|volume| (volume.live, volume.volume));
    let ids = |volumes: &[Filling]| volumes.iter().map(|volume| volume.volume).collect();
    let empty = fitting(volumes.iter().copied().filter(|volume| volume.live == 0), u64::MAX);
    if !empty.is_empty() {
        return ids(&empty);
    }
    let small = || {
        volumes
            .iter()
            .copied()
            .filter(|volume| volume.live < capacity / 2 && volume.index < LONGEST_HEAD / 2 - OVERHEAD)
    };
    let smallest = fitting(small(), capacity);
    let weight_of = |count: usize| smallest[..count].iter().map(Filling::weight).sum::<u64>();
    let are_like = |&count: &usize| smallest[count - 1].weight() * LIKENESS <= weight_of(count);
    let likest =
        || (2..=smallest.len()).max_by_key(|&count| weight_of(count) * 1000 / smallest[count - 1].weight());
    let must_merge = is_budget_tight || small().count() >= SMALL_VOLUMES;
    match (LIKE_VOLUMES..=smallest.len()).rfind(are_like).or_else(|| likest().filter(|_| must_merge)) {
        Some(count) => ids(&smallest[..count]),
        None => ids(&fitting(volumes.iter().copied().filter(Filling::is_mostly_deleted), capacity)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    const MIB: u64 = 1 << 20;
    const CAPACITY: u64 = 48 << 30;

    fn chosen(mebibytes: &[(u64, u64)], is_tight: bool) -> Vec<u64> {
        let filling = |(id, &(bytes, live)): (u64, _)| Filling {
            volume: VolumeId(id),
            bytes: bytes * MIB,
            live: live * MIB,
            index: 0,
        };
        let volumes: Vec<_> = (0..).zip(mebibytes).map(filling).collect();
        choose(&volumes, CAPACITY, is_tight).iter().map(|id| id.0).collect()
    }

    #[test]
    fn like_goes_with_like_and_the_large_is_left_alone() {
        assert_eq!(chosen(&[(900, 900), (50, 50), (50, 50), (50, 50)], false), [0; 0]);
        assert_eq!(chosen(&[(900, 900), (50, 50), (50, 50), (50, 50), (60, 60)], false), [1, 2, 3, 4]);
        assert_eq!(chosen(&[(900, 900), (50, 50), (50, 50)], true), [1, 2]);
        assert_eq!(chosen(&[(40_000, 40_000), (50, 50)], true), [0; 0]);
    }

    #[test]
    fn no_merge_takes_more_index_than_fits_a_head() {
        let volume = |id| Filling { volume: VolumeId(id), bytes: 17 * MIB, live: 17 * MIB, index: 17 * MIB };
        assert_eq!(choose(&(1..=9).map(volume).collect::<Vec<_>>(), CAPACITY, false).len(), 3);
    }

    #[test]
    fn what_is_deleted_is_not_paid_for() {
        assert_eq!(chosen(&[(900, 400), (50, 0)], false), [1]);
        assert_eq!(chosen(&[(900, 400), (50, 40)], false), [0]);
    }

    #[test]
    fn a_year_of_daily_puts_keeps_few_volumes_and_seals_little_again() {
        // The chance that a day's object is deleted within a year.
        for (seed, deleted) in [(1, 0.0), (2, 0.2), (3, 0.5), (4, 1.0)] {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let mut volumes: Vec<Filling> = Vec::new();
            let (mut sealed, mut most, mut id) = (0, 0, 0);
            let mut seal = |volumes: &mut Vec<Filling>, bytes| {
                (id, sealed) = (id + 1, sealed + bytes);
                volumes.push(Filling { volume: VolumeId(id), bytes, live: bytes, index: 0 });
            };
            for _ in 0..365 {
                for volume in &mut volumes {
                    let objects = volume.live / (50 * MIB);
                    volume.live -=
                        (0..objects).filter(|_| random.gen_bool(deleted / 100.0)).count() as u64 * 50 * MIB;
                }
                seal(&mut volumes, 50 * MIB);
                most = most.max(volumes.len());
                while let merged @ [_, ..] = &choose(&volumes, CAPACITY, false)[..] {
                    let live =
                        volumes.iter().filter(|it| merged.contains(&it.volume)).map(|it| it.live).sum();
                    volumes.retain(|it| !merged.contains(&it.volume));
                    if live > 0 {
                        seal(&mut volumes, live);
                    }
                }
            }
            println!(
                "{deleted}: {most} volumes at most, {:.2} times sealed",
                sealed as f64 / (365 * 50 * MIB) as f64
            );
            assert!(most <= 9, "{most} volumes");
            assert!(sealed <= 7 * 365 * 50 * MIB, "{} MiB sealed", sealed / MIB);
        }
    }
}
