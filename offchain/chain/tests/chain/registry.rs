//! The registry's calls, and reading its storage.

use crate::common::*;
use rcsp_chain::{Call, Contracts, Embedded, Error, Head, Registry, Version};
use rcsp_protocol::registry::{Announcement, MapHead, RegistryError, Role::*};
use std::sync::Arc;

async fn deployed() -> (Contracts, Registry) {
    let contracts = deploy(Arc::new(Embedded::new())).await;
    let registry = contracts.registry().unwrap();
    (contracts, registry)
}

/// Sends a call, and returns the block that has it.
async fn send(contracts: &Contracts, name: &str, call: Call) -> Head {
    contracts.send(&signer(name), &[call], None).await.unwrap();
    contracts.chain().head().await.unwrap()
}

fn said(name: &str, host: &str) -> Announcement {
    Announcement { account: signer(name).account(), host: host.into() }
}

#[tokio::test]
async fn announcements_are_listed_by_role_and_found_by_account_until_they_are_retired() {
    let (contracts, registry) = deployed().await;
    let empty = contracts.chain().head().await.unwrap();
    for (name, host) in [("Bob", "b:1"), ("Dave", "d:2"), ("Eve", "e:3")] {
        send(&contracts, name, registry.announce(Server, host)).await;
    }
    let full = send(&contracts, "Bob", registry.announce(Watcher, "w:4")).await;
    let retired = send(&contracts, "Bob", registry.retire(Server)).await;

    let list = async |at, role, positions| registry.announcements(at, role, positions).await.unwrap();
    assert_eq!(list(&empty, Server, 0..u32::MAX).await, []);
    assert_eq!(list(&full, Server, 0..2).await, [said("Bob", "b:1"), said("Dave", "d:2")]);
    assert_eq!(list(&full, Server, 2..u32::MAX).await, [said("Eve", "e:3")]);
    assert_eq!(list(&full, Server, 7..9).await, []);
    assert_eq!(list(&retired, Server, 0..9).await, [said("Eve", "e:3"), said("Dave", "d:2")]);
    for (role, count) in [(Server, 2), (Arbiter, 0), (Watcher, 1)] {
        assert_eq!(registry.count(&retired, role).await, Ok(count));
    }
    let of = async |role, name| registry.announcement(&retired, role, signer(name).account()).await.unwrap();
    assert_eq!(of(Server, "Bob").await, None);
    assert_eq!(of(Watcher, "Bob").await, Some(said("Bob", "w:4")));
    assert_eq!(of(Server, "Eve").await, Some(said("Eve", "e:3")));
}

#[tokio::test]
async fn a_map_is_read_as_it_was_in_each_block() {
    let (contracts, registry) = deployed().await;
    let made = send(&contracts, "Bob", registry.write_map(0, 2, &[(0, vec![1]), (1, vec![2; 15_600])])).await;
    let changed = send(&contracts, "Bob", registry.write_map(1, 1, &[(0, vec![3, 4])])).await;
    let removed = send(&contracts, "Bob", registry.write_map(2, 0, &[])).await;
    for (at, sequence, items) in
        [(made, 1, vec![vec![1], vec![2; 15_600]]), (changed, 2, vec![vec![3, 4]]), (removed, 0, vec![])]
    {
        assert_eq!(registry.map(&at, bob()).await, Ok(MapHead { sequence, items: items.len() as u32 }));
        assert!(registry.map_items(&at, bob()).await == Ok(items));
    }
    assert_eq!(registry.map(&made, signer("Eve").account()).await, Ok(MapHead::default()));
}

#[tokio::test]
async fn a_refusal_of_the_registry_has_its_name() {
    let (contracts, registry) = deployed().await;
    for (call, expected) in [
        (registry.announce(Server, "no spaces:1"), ("announce", RegistryError::BadHost)),
        (registry.retire(Server), ("retire", RegistryError::NotAnnounced)),
        (registry.write_map(1, 0, &[]), ("write_map", RegistryError::StaleSequence)),
    ] {
        match contracts.send(&signer("Bob"), &[call], None).await {
            Err(Error::RegistryRefused { call, reason, .. }) => assert_eq!((call, reason), expected),
            other => panic!("{other:?}"),
        }
    }
}

#[tokio::test]
async fn version_1_has_no_registry_and_says_so() {
    let contracts = deploy_version(Arc::new(Embedded::new()), Version::V1).await;
    let error = contracts.registry().unwrap_err();
    assert_eq!(error, Error::NeedsVersion2("the registry"));
    assert!(error.to_string().contains("needs version 2"), "{error}");
}
