//! Finding one peer by its account.

use super::Role;
use crate::{
    local::Receipt,
    net::{moved, peer::Peer, Network},
    Address, Result,
};
use rcsp_chain::Contracts;
use rcsp_protocol::AccountId;

/// The address that `account` has announced in this role, if it has announced one that is well formed.
///
/// Agents do this by themselves for the peers of their deals.
pub async fn find(contracts: &Contracts, role: Role, account: AccountId) -> Result<Option<Address>> {
    moved::announced(contracts, role, account).await
}

/// Whether the server of `receipt` fails to answer at the address in it. It needs no node.
pub async fn server_may_have_moved(network: &Network, receipt: &Receipt) -> Result<bool> {
    let placement = receipt.placement()?;
    let greeted = Peer::connect_on_chain(network, &placement.server, placement.genesis).await;
    Ok(greeted.is_err_and(|error| moved::may_have_moved(&error)))
}

/// Points `receipt` to another address that its server has announced, and returns that. It fails, and changes nothing,
/// if the server does not answer there.
///
/// The receipt then holds a stranger's address, for [`Network::for_strangers`] to dial.
pub async fn follow_server(
    contracts: &Contracts,
    network: &Network,
    receipt: &mut Receipt,
) -> Result<Option<Address>> {
    let placement = receipt.placement()?;
    let announced = find(contracts, Role::Server, placement.server.account()).await?;
    let Some(moved) = announced.filter(|announced| *announced != placement.server) else { return Ok(None) };
    let strangers = network.for_strangers(contracts.chain().properties().development);
    Peer::connect_on_chain(&strangers, &moved, placement.genesis).await?;
    receipt.relocate(&moved)?;
    Ok(Some(moved))
}
