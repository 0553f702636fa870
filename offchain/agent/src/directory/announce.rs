//! Putting an account into the registry, and taking it out.

use super::Role;
use crate::{
    net::{public::Target, Network},
    Address, Environment, Error, Result,
};
use rcsp_chain::{Call, Costs};

/// Announces that the environment's account has this role at `address`, in place of any address that it had in it.
///
/// It returns what that cost, the storage deposit included. If the registry says so already, it sends nothing and
/// returns `None`. Off a development chain it refuses an address that others would not dial.
pub async fn announce(env: &Environment, role: Role, address: &Address) -> Result<Option<Costs>> {
    let registry = env.contracts.registry()?;
    let account = env.signer.account();
    if address.account() != account {
        return Err(Error::Invalid(format!("{address} is not an address of account {account}")));
    }
    if !env.contracts.chain().properties().development {
        ensure_others_can_dial(address.host(), &env.network)?;
    }
    let present = registry.announcement(&env.contracts.chain().head().await?, role, account).await?;
    if present.is_some_and(|present| present.host == address.host().as_bytes()) {
        return Ok(None);
    }
    send(env, registry.announce(role, address.host())).await.map(Some)
}

/// Takes back the announcement of the environment's account in this role. Its deals go on.
///
/// It returns what that cost, with the storage deposit as a refund. If there is none, it sends nothing and returns `None`.
pub async fn retire(env: &Environment, role: Role) -> Result<Option<Costs>> {
    let registry = env.contracts.registry()?;
    let head = env.contracts.chain().head().await?;
    if registry.announcement(&head, role, env.signer.account()).await?.is_none() {
        return Ok(None);
    }
    send(env, registry.retire(role)).await.map(Some)
}

async fn send(env: &Environment, call: Call) -> Result<Costs> {
    let mut costs = Costs::default();
    env.contracts.send_counting(&env.signer, &[call], None, &mut costs).await?;
    Ok(costs)
}

/// A name is not resolved, since it often stands for a private address on its own machine alone.
fn ensure_others_can_dial(host: &str, network: &Network) -> Result<()> {
    if Target::of(host).is_none_or(|target| target.names_no_machine()) {
        return Err(Error::Invalid(format!(
            "{host} names no machine, so it is not announced; name the host at which others reach this one"
        )));
    }
    if !network.for_strangers(false).may_dial(host) {
        return Err(Error::Invalid(format!(
            "{host} is not a public address, so others would not dial it and it is not announced; name the host at \
             which they reach this machine or, on a private network, set `allow_private_addresses`"
        )));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::net::Https;

    #[test]
    fn only_what_others_can_dial_is_announced() {
        let strict = Network::from(Https);
        let lenient = strict.clone().allowing_private_addresses();
        let verdicts =
            |host| [&strict, &lenient].map(|network| ensure_others_can_dial(host, network).is_ok());
        for host in ["store.example.org:7420", "11.0.0.1:7420"] {
            assert_eq!(verdicts(host), [true, true], "{host}");
        }
        for host in ["127.0.0.1:7420", "localhost:7420", "192.168.1.2:7420", "[fd00::1]:7420"] {
            assert_eq!(verdicts(host), [false, true], "{host}");
        }
        for host in ["0.0.0.0:7420", "[::]:7420", "0:7420", "224.0.0.1:7420", "1.2.3.4.5:7420"] {
            assert_eq!(verdicts(host), [false, false], "{host}");
        }
    }
}
