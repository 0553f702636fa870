//! Following the server of a receipt to the address that it has announced.

use crate::session::Session;
use anyhow::Result;
use rcsp_agent::{
    directory,
    local::Receipt,
    net::{Https, Network},
};
use rcsp_chain::Contracts;

/// The network over which to fetch the file of `receipt`, which is pointed to its server's new address if it has one.
///
/// A receipt alone must be enough to get a file, so no trouble with the settings or the node is an error.
pub async fn follow_server(session: &Session, receipt: &mut Receipt) -> Network {
    let followed = look_for_server(session, receipt).await;
    let followed =
        followed.inspect_err(|error| tracing::warn!("cannot follow the server's announcement: {error:#}"));
    followed.ok().flatten().unwrap_or_else(|| Https.into())
}

async fn look_for_server(session: &Session, receipt: &mut Receipt) -> Result<Option<Network>> {
    let settings = session.settings().unwrap_or_default();
    let known = settings.deployment.iter().chain(receipt.deployment()).chain(&settings.other_deployments);
    let with_registry: Vec<_> = known.filter(|deployment| deployment.registry().is_some()).cloned().collect();
    if settings.node.is_empty() || with_registry.is_empty() || receipt.deployment().is_none() {
        return Ok(None);
    }
    let network = session.network()?;
    if !directory::server_may_have_moved(&network, receipt).await? {
        return Ok(None);
    }
    let chain = session.chain().await?;
    for deployment in with_registry {
        let contracts = Contracts::at(chain.clone(), deployment);
        if let Some(moved) = directory::follow_server(&contracts, &network, receipt).await? {
            session.terminal.say_aside(format!("The server has moved to {}.", moved.host()));
            return Ok(Some(network.for_strangers(chain.properties().development)));
        }
    }
    Ok(None)
}
