//! Opening the home's vault, with no more than a command needs.

use crate::session::Session;
use anyhow::Result;
use rcsp_chain::Contracts;
use rcsp_vault::{Error, Keeper, Reader, Vault};

/// The home's vault, if it has one.
pub fn vault_if_any(session: &Session) -> Result<Option<Vault>> {
    match Vault::open(&session.home) {
        Err(Error::NoVault(_)) => Ok(None),
        opened => Ok(Some(opened?)),
    }
}

/// It takes the node and the key.
pub async fn keeper(session: &Session) -> Result<Keeper> {
    Vault::open(&session.home)?;
    let contracts = session.contracts().await?;
    let policy = session.policy(&contracts)?;
    Ok(Keeper::open(session.environment(contracts).await?, policy)?.metered(session.terminal.meter()))
}

pub struct Opened {
    pub reader: Reader,
    /// Unless the node cannot be had.
    pub contracts: Option<Contracts>,
    /// Whether objects may be missing from the catalogue.
    pub lacks_indexes: bool,
}

/// A reader that is up to date if the node can be had. A home with no vault gets one that only reads, which takes the key.
pub async fn reader(session: &Session) -> Result<Opened> {
    let (reader, contracts) = match vault_if_any(session)? {
        Some(vault) => {
            let contracts =
                session.chain_if_any().await?.map(|chain| Contracts::at(chain, vault.deployment().clone()));
            (Reader::new(vault, &session.network()?, contracts.as_ref())?, contracts)
        }
        None if session.account().is_err() || session.nodes().is_err() => {
            return Err(Error::NoVault(session.home.path().into()).into())
        }
        None => {
            let contracts = session.contracts().await?;
            (Reader::attach(&session.environment(contracts.clone()).await?).await?, Some(contracts))
        }
    };
    let reader = reader.metered(session.terminal.meter());
    let refreshed = if contracts.is_some() { reader.refresh().await } else { Ok(()) };
    match refreshed {
        Err(error @ Error::MissingIndexes { .. }) => tracing::warn!("{error}"),
        Err(error) if error.is_passing() => tracing::warn!("{error}; going on with what this home knows"),
        refreshed => refreshed?,
    }
    Ok(Opened { lacks_indexes: reader.vault().lacks_indexes()?, reader, contracts })
}
