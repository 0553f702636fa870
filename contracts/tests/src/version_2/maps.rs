//! Each account's map in the registry.

use super::{common::world::*, registry::*};
use rcsp_chain::{
    runtime::{BYTE_DEPOSIT, ITEM_DEPOSIT},
    Call,
};
use rcsp_protocol::{
    registry::{MapHead, RegistryError::*, MAX_ITEM_BYTES},
    AccountId,
};

/// The sequence number and the items. Nothing may be left behind them.
fn map(world: &mut World, account: AccountId) -> (u64, Vec<Vec<u8>>) {
    let head: MapHead = world.read(&registry("map", account));
    let mut item = |index| world.read::<Option<Vec<u8>>>(&registry("map_item", (account, index)));
    assert_eq!(item(head.items), None);
    (head.sequence, (0..head.items).map(|index| item(index).unwrap()).collect())
}

fn items(texts: &[&str]) -> Vec<Vec<u8>> {
    texts.iter().map(|text| text.as_bytes().into()).collect()
}

/// A write that makes a map of `length` items of one byte.
fn create(length: u32) -> Call {
    write_map(0, length, &(0..length).map(|index| (index, &b"x"[..])).collect::<Vec<_>>())
}

#[test]
fn a_write_sets_its_items_keeps_the_others_and_counts_on() {
    let mut world = World::with_registry();
    assert_eq!(map(&mut world, CLIENT), (0, vec![]));
    let receipt = world.send(CLIENT, &write_map(0, 2, &[(0, b"a"), (1, b"b")]));
    let head = MapHead { sequence: 1, items: 2 };
    assert_eq!(receipt.returned::<Result<MapHead, ()>>(), Ok(head));
    assert_eq!((receipt.events, receipt.topics), (vec![event("MapWritten", (CLIENT, head))], vec![CLIENT.0]));
    world.send(CLIENT, &write_map(1, 3, &[(0, b"changed"), (2, b"c")]));
    assert_eq!(map(&mut world, CLIENT), (2, items(&["changed", "b", "c"])));
    world.send(CLIENT, &write_map(2, 1, &[]));
    assert_eq!(map(&mut world, CLIENT), (3, items(&["changed"])));
}

#[test]
fn a_write_that_expects_another_sequence_number_is_refused() {
    let mut world = World::with_registry();
    assert_eq!(world.probe(CLIENT, &write_map(1, 1, &[(0, b"a")])), Err(StaleSequence));
    world.send(CLIENT, &create(1));
    world.send(CLIENT, &write_map(1, 1, &[]));
    for stale in [0, 1, 3, u64::MAX] {
        for write in [write_map(stale, 1, &[(0, b"a")]), write_map(stale, 0, &[])] {
            assert_eq!(world.probe(CLIENT, &write), Err(StaleSequence));
        }
    }
    assert_eq!(map(&mut world, CLIENT), (2, items(&["x"])));
}

#[test]
fn an_account_writes_only_its_own_map() {
    let mut world = World::with_registry();
    world.send(CLIENT, &write_map(0, 1, &[(0, b"mine")]));
    assert_eq!(world.probe(STRANGER, &write_map(1, 0, &[])), Err(StaleSequence));
    world.send(STRANGER, &create(2));
    world.send(STRANGER, &write_map(1, 0, &[]));
    world.send(CLIENT, &write_map(1, 1, &[]));
    assert_eq!(map(&mut world, CLIENT), (2, items(&["mine"])));
}

#[test]
fn a_map_that_is_removed_and_made_again_never_has_an_old_sequence_number() {
    let mut world = World::with_registry();
    world.send(STRANGER, &create(1));
    world.send(CLIENT, &create(2));
    world.send(CLIENT, &write_map(1, 2, &[]));
    world.send(CLIENT, &write_map(2, 0, &[]));
    assert_eq!(map(&mut world, CLIENT), (0, vec![]));
    // Removing a younger map, or none, must not lower the mark.
    world.send(STRANGER, &write_map(1, 0, &[]));
    world.send(CLIENT, &write_map(0, 0, &[]));
    world.send(CLIENT, &create(1));
    assert_eq!(map(&mut world, CLIENT), (3, items(&["x"])));
    assert_eq!([1, 2].map(|stale| world.probe(CLIENT, &write_map(stale, 1, &[]))), [Err(StaleSequence); 2]);
}

#[test]
fn a_write_leaves_no_hole_and_no_item_that_is_empty_doubled_or_beyond_the_end() {
    let mut world = World::with_registry();
    world.send(CLIENT, &create(2));
    for (write, expected) in [
        (write_map(1, 2, &[(0, b"")]), BadItem),
        (write_map(1, 2, &[(0, &[0; MAX_ITEM_BYTES + 1])]), BadItem),
        (write_map(1, 2, &[(2, b"a")]), BadItem),
        (write_map(1, 1, &[(1, b"a")]), BadItem),
        (write_map(1, 2, &[(1, b"a"), (0, b"b")]), BadItem),
        (write_map(1, 4, &[(2, b"a"), (2, b"b")]), BadItem),
        (write_map(1, 3, &[(0, b"a")]), MissingItem),
        (write_map(1, 4, &[(3, b"a")]), MissingItem),
        (write_map(1, u32::MAX, &[(2, b"a")]), MissingItem),
    ] {
        assert_eq!(world.probe(CLIENT, &write), Err(expected));
    }
}

#[test]
fn a_write_removes_32_items_at_most() {
    let mut world = World::with_registry();
    world.send(CLIENT, &create(33));
    assert_eq!(world.probe(CLIENT, &write_map(1, 0, &[])), Err(TooManyRemoved));
    world.send(CLIENT, &write_map(1, 1, &[]));
    assert_eq!(map(&mut world, CLIENT), (2, items(&["x"])));
    assert_eq!(world.read::<Option<Vec<u8>>>(&registry("map_item", (CLIENT, 32u32))), None);
}

#[test]
fn the_largest_items_are_written_read_and_removed_and_their_deposit_comes_back() {
    let (mut world, largest) = (World::with_registry(), vec![7; MAX_ITEM_BYTES]);
    world.send(STRANGER, &create(3));
    for index in 0..32 {
        world.send(CLIENT, &write_map(index.into(), index + 1, &[(index, &largest)]));
    }
    assert!(map(&mut world, CLIENT) == (32, vec![largest; 32]));
    assert_eq!(world.deposits[&CLIENT], (33 * ITEM_DEPOSIT + (12 + 32 * 15_602) * BYTE_DEPOSIT) as i128);
    world.send(CLIENT, &write_map(32, 0, &[]));
    let left = world.deposits[&CLIENT];
    assert!(left.abs() <= 2, "{left} is more than the pallet's rounding");
}
