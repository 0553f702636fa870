//! The registry's list of who listens where.

use super::{common::world::*, registry::*};
use rcsp_chain::runtime::{BYTE_DEPOSIT, ITEM_DEPOSIT};
use rcsp_protocol::{
    registry::{Announcement, RegistryError::*, Role, Role::*, MAX_HOST_BYTES},
    AccountId,
};

fn said(account: AccountId, host: &str) -> Announcement {
    Announcement { account, host: host.into() }
}

/// The first page, which the count and each account's own entry must agree with.
fn listed(world: &mut World, role: Role) -> Vec<Announcement> {
    let listed: Vec<Announcement> = world.read(&page(role, 0));
    assert_eq!(world.read::<u32>(&registry("count", role)) as usize, listed.len());
    for account in EVERYONE {
        let own: Option<Announcement> = world.read(&registry("announcement", (role, account)));
        assert_eq!(own.as_ref(), listed.iter().find(|it| it.account == account));
    }
    listed
}

#[test]
fn an_account_announces_itself_in_each_role_apart() {
    let mut world = World::with_registry();
    let receipt = world.send(SERVER, &announce(Server, "a.example:1"));
    let announced = event("Announced", (SERVER, Server, "a.example:1"));
    assert_eq!((receipt.events, receipt.topics), (vec![announced], vec![SERVER.0]));
    world.send(SERVER, &announce(Watcher, "[2001:db8::1]:2"));
    world.send(STRANGER, &announce(Server, "b.example:3"));
    assert_eq!(listed(&mut world, Server), [said(SERVER, "a.example:1"), said(STRANGER, "b.example:3")]);
    assert_eq!(listed(&mut world, Watcher), [said(SERVER, "[2001:db8::1]:2")]);
    assert_eq!(listed(&mut world, Arbiter), []);
}

#[test]
fn a_second_announcement_replaces_the_first_in_its_place() {
    let mut world = World::with_registry();
    world.send(SERVER, &announce(Server, "a:1"));
    world.send(STRANGER, &announce(Server, "b:2"));
    assert_eq!(world.send(SERVER, &announce(Server, "moved:1")).deposit, 4 * BYTE_DEPOSIT as i128);
    assert_eq!(listed(&mut world, Server), [said(SERVER, "moved:1"), said(STRANGER, "b:2")]);
}

#[test]
fn the_last_announcement_moves_into_the_place_of_one_that_retires() {
    let mut world = World::with_registry();
    for (account, host) in [(CLIENT, "a:1"), (SERVER, "b:2"), (STRANGER, "c:3")] {
        world.send(account, &announce(Server, host));
    }
    let receipt = world.send(CLIENT, &retire(Server));
    assert_eq!((receipt.events, receipt.topics), (vec![event("Retired", (CLIENT, Server))], vec![CLIENT.0]));
    assert_eq!(listed(&mut world, Server), [said(STRANGER, "c:3"), said(SERVER, "b:2")]);
    world.send(STRANGER, &announce(Server, "d:4"));
    world.send(SERVER, &retire(Server));
    world.send(CLIENT, &announce(Server, "e:5"));
    assert_eq!(listed(&mut world, Server), [said(STRANGER, "d:4"), said(CLIENT, "e:5")]);
    world.send(STRANGER, &retire(Server));
    world.send(CLIENT, &retire(Server));
    assert_eq!(listed(&mut world, Server), []);
}

#[test]
fn an_account_retires_only_its_own_announcement_and_once() {
    let mut world = World::with_registry();
    world.send(SERVER, &announce(Server, "a:1"));
    assert_eq!(world.probe(STRANGER, &retire(Server)), Err(NotAnnounced));
    assert_eq!(world.probe(SERVER, &retire(Watcher)), Err(NotAnnounced));
    world.send(SERVER, &retire(Server));
    assert_eq!(world.probe(SERVER, &retire(Server)), Err(NotAnnounced));
}

#[test]
fn each_gets_its_own_deposit_back_whatever_the_length_of_the_one_that_moves() {
    let mut world = World::with_registry();
    let hosts = [(CLIENT, 3), (SERVER, MAX_HOST_BYTES), (STRANGER, 40), (RECEIVER, 200)];
    for (account, len) in hosts {
        world.send(account, &announce(Server, vec![b'h'; len]));
    }
    // The announcement, and its position.
    assert_eq!(world.deposits[&CLIENT], (2 * ITEM_DEPOSIT + (32 + 1 + 3 + 4) * BYTE_DEPOSIT) as i128);
    for (account, _) in hosts {
        world.send(account, &retire(Server));
        let left = world.deposits[&account];
        assert!(left.abs() <= 2, "{left} is more than the pallet's rounding");
    }
}

#[test]
fn a_host_has_1_to_259_printable_characters() {
    let mut world = World::with_registry();
    let too_long = [b'h'; MAX_HOST_BYTES + 1];
    for host in
        [&b""[..], &too_long, b"a b:1", b"a:1\n", b"\x1b[2J:1", b"a\0:1", b"a\x7f:1", "ä:1".as_bytes()]
    {
        assert_eq!(world.probe(SERVER, &announce(Server, host)), Err(BadHost), "{host:?}");
    }
    for host in [&b"!"[..], b"~", &too_long[1..]] {
        world.send(SERVER, &announce(Server, host));
    }
}

#[test]
fn pages_of_the_longest_hosts_list_everyone_once() {
    let mut world = World::with_registry();
    world.announce_many(100, MAX_HOST_BYTES);
    let pages = [0, 48, 96, 100, u32::MAX].map(|first| world.read::<Vec<Announcement>>(&page(Server, first)));
    assert_eq!(pages.each_ref().map(Vec::len), [48, 48, 4, 0, 0]);
    let everyone: Vec<_> = (0..100).map(|number| said(one_of_many(number), &"h".repeat(259))).collect();
    assert_eq!(pages.concat(), everyone);
}

#[test]
fn no_weight_depends_on_the_number_of_announcements() {
    let weights = |count: u32| {
        let mut world = World::with_registry();
        world.announce_many(count, 20);
        let calls = [page(Server, 0), page(Server, count - 48), announce(Server, "a:1"), retire(Server)];
        calls.map(|call| world.dry_run(one_of_many(0), &call).unwrap().weight)
    };
    assert_eq!(weights(500), weights(50));
}
