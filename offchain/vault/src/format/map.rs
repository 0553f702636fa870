//! The map: the settings in its first item, and then one item for each volume and each share, in no order.
//!
//! All items but the first are equally long, and a change rewrites only its own.

use super::{
    code::MOST_SHARES,
    head::LONGEST_HEAD,
    records::{Peer, ShareRecord, Stage, VolumeId, VolumeRecord},
    secret::{MapKey, Salt, SEAL_LEN},
};
use crate::{Error, Result, Settings};
use rcsp_protocol::{AccountId, Balance, Millis};
use scale::{Decode, Encode};
use std::collections::{BTreeMap, BTreeSet};

const SETTINGS_LEN: usize = 8192;
const RECORD_LEN: usize = 528;
/// The most volumes and shares together. A full map has 33 MiB.
pub const MOST_RECORDS: usize = 65_536;
/// The most changes in one write, which must fit a transaction.
pub const CHANGES_AT_ONCE: usize = 25;

#[derive(Encode, Decode)]
struct StoredSettings {
    budget: Balance,
    need: u8,
    shares: u8,
    share_size: u64,
    term: Millis,
    ahead: Millis,
    watcher: Option<Peer>,
    allowed: Vec<AccountId>,
    denied: Vec<AccountId>,
    servers: Vec<Peer>,
}

impl From<Settings> for StoredSettings {
    fn from(settings: Settings) -> StoredSettings {
        let Settings { budget, need, shares, share_size, term, ahead, watcher, allowed, denied, servers } =
            settings;
        let (watcher, servers) = (watcher.map(Peer), servers.into_iter().map(Peer).collect());
        StoredSettings { budget, need, shares, share_size, term, ahead, watcher, allowed, denied, servers }
    }
}

impl From<StoredSettings> for Settings {
    fn from(stored: StoredSettings) -> Settings {
        let StoredSettings {
            budget,
            need,
            shares,
            share_size,
            term,
            ahead,
            watcher,
            allowed,
            denied,
            servers,
        } = stored;
        let (watcher, servers) =
            (watcher.map(|peer| peer.0), servers.into_iter().map(|peer| peer.0).collect());
        Settings { budget, need, shares, share_size, term, ahead, watcher, allowed, denied, servers }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub enum Record {
    Volume(VolumeRecord),
    Share(ShareRecord),
}

/// What tells a record from all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Volume(VolumeId),
    Share(Salt),
}

impl Record {
    fn key(&self) -> Key {
        match self {
            Record::Volume(volume) => Key::Volume(volume.id),
            Record::Share(share) => Key::Share(share.salt),
        }
    }

    fn is_sound(&self) -> bool {
        let Record::Volume(volume) = self else { return true };
        let has_code = (1..=volume.shares).contains(&volume.need) && volume.shares <= MOST_SHARES;
        has_code
            && volume.id.0 != 0
            && volume.head_bytes <= volume.bytes.min(LONGEST_HEAD)
            && volume.bytes <= rcsp_por::MAX_FILE_BYTES * u64::from(volume.need)
    }
}

#[derive(Clone, Debug)]
pub enum Change {
    /// It fills half a transaction, so it goes alone.
    Settings(Settings),
    Set(Record),
    Remove(Key),
}

impl From<VolumeRecord> for Change {
    fn from(volume: VolumeRecord) -> Change {
        Change::Set(Record::Volume(volume))
    }
}

impl From<ShareRecord> for Change {
    fn from(share: ShareRecord) -> Change {
        Change::Set(Record::Share(share))
    }
}

/// One write of the map: its new length, and the sealed items that change, by rising position.
pub struct Write {
    pub length: u32,
    pub items: Vec<(u32, Vec<u8>)>,
}

impl Write {
    /// The write that makes a map.
    pub fn first(key: &MapKey, settings: &Settings) -> Result<Write> {
        Ok(Write { length: 1, items: vec![(0, seal_settings(key, settings)?)] })
    }

    pub fn apply_to(&self, items: &mut Vec<Vec<u8>>) {
        items.resize(self.length as usize, Vec::new());
        for (position, item) in &self.items {
            items[*position as usize].clone_from(item);
        }
    }
}

#[derive(Debug)]
pub struct Map {
    pub sequence: u64,
    pub settings: Settings,
    /// From position 1 on.
    records: Vec<Record>,
    /// Each volume, with its shares from the oldest on.
    volumes: BTreeMap<VolumeId, (VolumeRecord, Vec<ShareRecord>)>,
}

fn seal(key: &MapKey, position: u32, mut plain: Vec<u8>, len: usize) -> Result<Vec<u8>> {
    if plain.len() + SEAL_LEN > len {
        let why =
            format!("an item of the map may take {len} bytes; name fewer servers in the vault's settings");
        return Err(Error::TooLarge(why));
    }
    plain.resize(len - SEAL_LEN, 0);
    key.seal(position, rand::random(), plain)
}

fn seal_settings(key: &MapKey, settings: &Settings) -> Result<Vec<u8>> {
    seal(key, 0, StoredSettings::from(settings.clone()).encode(), SETTINGS_LEN)
}

fn damaged() -> Error {
    Error::Damaged("the vault's map")
}

impl Map {
    pub fn open(key: &MapKey, sequence: u64, items: &[Vec<u8>]) -> Result<Map> {
        let plain = (0..).zip(items).map(|(position, item)| key.open(position, item));
        Map::parse(sequence, &plain.collect::<Result<Vec<_>>>()?)
    }

    /// From its items once they are opened.
    pub fn parse(sequence: u64, items: &[Vec<u8>]) -> Result<Map> {
        let (first, others) = items.split_first().ok_or_else(damaged)?;
        let settings = Settings::from(StoredSettings::decode(&mut &first[..]).map_err(|_| damaged())?);
        settings.validate().map_err(|_| damaged())?;
        let record =
            |item: &Vec<u8>| Record::decode(&mut &item[..]).ok().filter(Record::is_sound).ok_or_else(damaged);
        Map::new(sequence, settings, others.iter().map(record).collect::<Result<_>>()?)
    }

    pub fn new(sequence: u64, settings: Settings, records: Vec<Record>) -> Result<Map> {
        let mut volumes = BTreeMap::new();
        for record in &records {
            if let Record::Volume(volume) = record {
                volumes.insert(volume.id, (volume.clone(), Vec::new()));
            }
        }
        for record in &records {
            if let Record::Share(share) = record {
                let of_volume =
                    volumes.get_mut(&share.volume).filter(|(volume, _)| share.index < volume.shares);
                of_volume.ok_or_else(damaged)?.1.push(share.clone());
            }
        }
        volumes.values_mut().for_each(|(_, shares)| shares.sort_by_key(|share| (share.since, share.salt)));
        Ok(Map { sequence, settings, records, volumes })
    }

    pub fn records(&self) -> usize {
        self.records.len()
    }

    pub fn volume(&self, id: VolumeId) -> Option<&VolumeRecord> {
        self.volumes.get(&id).map(|(volume, _)| volume)
    }

    pub fn is_complete(&self, id: VolumeId) -> bool {
        self.volume(id).is_some_and(|volume| volume.stage == Stage::Complete)
    }

    pub fn volumes(&self) -> impl Iterator<Item = &VolumeRecord> {
        self.volumes.values().map(|(volume, _)| volume)
    }

    /// From the oldest on.
    pub fn shares_of(&self, id: VolumeId) -> &[ShareRecord] {
        self.volumes.get(&id).map_or(&[], |(_, shares)| shares)
    }

    pub fn shares(&self) -> impl Iterator<Item = &ShareRecord> {
        self.volumes.values().flat_map(|(_, shares)| shares)
    }

    /// The write that makes these changes. The last record takes the place of one that is removed.
    pub fn write(&self, key: &MapKey, changes: &[Change]) -> Result<Write> {
        let mut records: Vec<&Record> = self.records.iter().collect();
        let mut touched = BTreeSet::new();
        let mut items = Vec::new();
        for change in changes {
            let place_of = |key: Key| records.iter().position(|record| record.key() == key);
            match change {
                Change::Settings(settings) => items = vec![(0, seal_settings(key, settings)?)],
                Change::Set(record) => {
                    let place = place_of(record.key()).unwrap_or(records.len());
                    records.splice(place..records.len().min(place + 1), [record]);
                    touched.insert(place);
                }
                Change::Remove(key) => {
                    if let Some(place) = place_of(*key) {
                        records.swap_remove(place);
                        touched.insert(place);
                    }
                }
            }
        }
        for &place in touched.range(..records.len()) {
            let position = place as u32 + 1;
            items.push((position, seal(key, position, records[place].encode(), RECORD_LEN)?));
        }
        Ok(Write { length: records.len() as u32 + 1, items })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::{
        records::{Cost, MOST_MERGED},
        secret::Secret,
    };
    use rand::{Rng, SeedableRng};
    use rcsp_agent::Address;
    use rcsp_protocol::DealId;

    fn key(byte: u8) -> MapKey {
        Secret([byte; 32].into()).map_key().unwrap()
    }

    fn volume(id: u64, bytes: u64) -> VolumeRecord {
        let stage = Stage::Pending(vec![VolumeId(9); MOST_MERGED]);
        VolumeRecord {
            id: VolumeId(id),
            need: 3,
            shares: 6,
            bytes,
            head_bytes: 0,
            head_sha256: [0; 32],
            sealed_at: 0,
            stage,
        }
    }

    fn first_items() -> Vec<Vec<u8>> {
        let mut items = Vec::new();
        Write::first(&key(1), &Settings::new(500)).unwrap().apply_to(&mut items);
        items
    }

    #[test]
    fn any_run_of_writes_leaves_what_a_plain_map_would_hold() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut items, mut model) = (first_items(), BTreeMap::new());
        for _ in 0..200 {
            let changes: Vec<Change> = (0..random.gen_range(1..=CHANGES_AT_ONCE))
                .map(|_| {
                    let (id, bytes) = (random.gen_range(1..40), random.gen_range(1..1000));
                    if random.gen() {
                        model.insert(id, bytes);
                        return volume(id, bytes).into();
                    }
                    model.remove(&id);
                    Change::Remove(Key::Volume(VolumeId(id)))
                })
                .collect();
            let write = Map::open(&key(1), 1, &items).unwrap().write(&key(1), &changes).unwrap();
            assert!(
                write.items.len() <= changes.len() && write.items.is_sorted_by_key(|(position, _)| *position)
            );
            write.apply_to(&mut items);
            let map = Map::open(&key(1), 1, &items).unwrap();
            assert_eq!(
                map.volumes().map(|volume| (volume.id.0, volume.bytes)).collect::<BTreeMap<_, _>>(),
                model
            );
            assert!(items[1..].iter().all(|item| item.len() == RECORD_LEN));
        }
    }

    #[test]
    fn the_longest_share_fits_an_item() {
        let most = Balance::MAX;
        let share = ShareRecord {
            volume: VolumeId(1),
            index: 5,
            salt: [1; 32],
            root: [2; 32],
            server: Peer(Address::new(AccountId([3; 32]), &format!("{}:65535", "h".repeat(253))).unwrap()),
            deal: DealId([4; 32]),
            cost: Cost { price: most, fees: most, watcher: most, outlay: most },
            lead: 0,
            since: 0,
            offered_at: 0,
            is_lost: false,
        };
        let mut items = first_items();
        let changes = [volume(1, 1).into(), share.clone().into()];
        Map::open(&key(1), 1, &items).unwrap().write(&key(1), &changes).unwrap().apply_to(&mut items);
        assert_eq!(Map::open(&key(1), 2, &items).unwrap().shares_of(VolumeId(1)), [share]);
    }

    #[test]
    fn a_map_opens_under_its_own_key_and_version_alone() {
        let mut items = first_items();
        assert_ne!(items, first_items(), "each seal has a nonce of its own");
        assert!(matches!(Map::open(&key(2), 1, &items), Err(Error::Damaged(_))));
        items[0][0] = 2;
        assert!(matches!(Map::open(&key(1), 1, &items), Err(Error::NewerFormat { found: 2, .. })));
    }
}
