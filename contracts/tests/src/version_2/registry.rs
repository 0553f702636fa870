//! The registry's messages, and a world that has it.

use super::{annexed::*, VERSION};
use rcsp_chain::Call;
use rcsp_protocol::{registry::Role, AccountId};
use scale::Encode;

pub fn registry(name: &'static str, arguments: impl Encode) -> Call {
    Call::new(DEPLOYMENT.registry().unwrap(), name, arguments)
}

pub fn announce(role: Role, host: impl AsRef<[u8]>) -> Call {
    registry("announce", (role, host.as_ref()))
}

pub fn retire(role: Role) -> Call {
    registry("retire", role)
}

pub fn page(role: Role, first: u32) -> Call {
    registry("announcements", (role, first))
}

pub fn write_map(expected: u64, length: u32, items: &[(u32, &[u8])]) -> Call {
    registry("write_map", (expected, length, items))
}

/// The account of the `number`th of many servers.
pub fn one_of_many(number: u32) -> AccountId {
    let mut account = [0xff; 32];
    account[..4].copy_from_slice(&number.to_le_bytes());
    AccountId(account)
}

impl World {
    pub fn with_registry() -> World {
        let mut world = World::new();
        world.deploy(VERSION.code().registry.as_ref().unwrap().wasm, registry("new", ()));
        world
    }

    /// Announces this many servers, each at a host of `host_len` bytes.
    pub fn announce_many(&mut self, count: u32, host_len: usize) -> &mut World {
        for account in (0..count).map(one_of_many) {
            self.set_balance(account, UNIT);
            self.send(account, &announce(Role::Server, vec![b'h'; host_len]));
        }
        self
    }
}

#[test]
fn it_takes_no_money() {
    let mut world = World::with_registry();
    for call in [announce(Role::Server, "a:1"), retire(Role::Server), write_map(0, 1, &[(0, b"a")])] {
        let trap = world.dry_run(CLIENT, &call.paying(1)).unwrap_err();
        assert_eq!(<&str>::from(trap), "ContractTrapped");
    }
}

#[test]
fn a_role_that_it_does_not_know_is_unreadable() {
    const COULD_NOT_READ_INPUT: [u8; 2] = [1, 1];
    let receipt = World::with_registry().dry_run(CLIENT, &registry("announce", (3u8, "a:1"))).unwrap();
    assert_eq!(receipt.output, COULD_NOT_READ_INPUT);
}
