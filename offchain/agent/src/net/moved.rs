//! Finding a peer that has moved, by its account.

use super::{peer::Peer, wire::Venue, Network};
use crate::{Address, Error, Result};
use rcsp_chain::Contracts;
use rcsp_protocol::{
    registry::{Announcement, Role},
    AccountId,
};

/// The address that an announcement names, unless it is rubbish.
pub(crate) fn address_in(announcement: &Announcement) -> Result<Address> {
    Address::new(announcement.account, &String::from_utf8_lossy(&announcement.host))
}

/// The address that `account` has announced in this role.
pub(crate) async fn announced(
    contracts: &Contracts,
    role: Role,
    account: AccountId,
) -> Result<Option<Address>> {
    let registry = contracts.registry()?;
    let announcement = registry.announcement(&contracts.chain().head().await?, role, account).await?;
    Ok(announcement.and_then(|announcement| address_in(&announcement).ok()))
}

/// Whether a greeting failed as it does when the peer is no longer there: nothing answers, or something else does.
pub(crate) fn may_have_moved(error: &Error) -> bool {
    match error {
        Error::Unreachable { .. } | Error::Untrusted { .. } => true,
        // A busy peer is still there.
        Error::PeerRefused { .. } => !error.is_passing(),
        _ => false,
    }
}

/// What the first of these registries that knows `account` says of it, in any role.
async fn addresses_of(account: AccountId, registries: &[&Contracts]) -> Result<Vec<Address>> {
    let mut addresses = Vec::new();
    for contracts in registries.iter().filter(|contracts| contracts.registry().is_ok()) {
        for role in [Role::Server, Role::Arbiter, Role::Watcher] {
            addresses.extend(announced(contracts, role, account).await?);
        }
        if !addresses.is_empty() {
            break;
        }
    }
    Ok(addresses)
}

/// Where the peer that was at `old` says that it is now.
async fn new_address(old: &Address, registries: &[&Contracts]) -> Option<Address> {
    let found = addresses_of(old.account(), registries).await;
    let addresses = found.inspect_err(|error| tracing::debug!("cannot look {old} up: {error}")).ok()?;
    // One that still announces the old address is only down. What its account runs in another role cannot stand in.
    if addresses.contains(old) {
        return None;
    }
    addresses.into_iter().next()
}

impl Peer {
    /// Greets a peer about a deal in `contracts`. One that is not at `address` is looked up in their registry, and
    /// then in those of the `others`. An error is that of `address`.
    pub async fn reach_or_find(
        contracts: &Contracts,
        others: &[Contracts],
        network: &Network,
        address: &Address,
    ) -> Result<Peer> {
        let venue = Venue::of(contracts);
        let mut error = match Peer::connect(network, address, venue).await {
            Err(error) if may_have_moved(&error) => error,
            greeted => return greeted,
        };
        let others = others.iter().filter(|other| other.deployment() != contracts.deployment());
        let registries: Vec<&Contracts> = std::iter::once(contracts).chain(others).collect();
        let Some(moved) = new_address(address, &registries).await else { return Err(error) };
        tracing::debug!("{error}; trying {}, which its account has announced", moved.host());
        let strangers = network.for_strangers(contracts.chain().properties().development);
        let second_error = match Peer::connect(&strangers, &moved, venue).await {
            Ok(peer) => return Ok(peer),
            Err(error) => error,
        };
        if let Error::Unreachable { reason, .. } | Error::Untrusted { reason, .. } = &mut error {
            *reason += &format!("; and at the address that its account has announced, {second_error}");
        }
        Err(error)
    }
}
