//! A node that has been checked, and the reads that need its runtime's metadata.

use super::{
    records, rhythm,
    rpc::{decode, hex, Endpoint, Failure, Rpc},
    runtime::{Account, Runtime, Version},
    timing::Pace,
};
use crate::{Error, Head, Properties, Result, Token};
use rcsp_protocol::{AccountId, Digest, Timestamp};
use serde_json::Value;
use std::{collections::HashMap, sync::Arc};
use subxt::{ext::frame_decode::storage::encode_storage_key_prefix, rpcs::methods::legacy::Bytes};
use tokio::sync::Mutex;

/// What a node must agree with to take another's place.
#[derive(Clone, Copy)]
pub(super) struct Known {
    pub genesis: Digest,
    pub head: Head,
}

pub(super) struct Connection {
    pub rpc: Rpc,
    /// Its place in the list of nodes.
    pub index: usize,
    genesis: Digest,
    runtimes: Mutex<HashMap<Version, Arc<Runtime>>>,
}

impl Connection {
    /// Opens the first node, from the one at `first` on and around, that is usable. Returns its finalized head too.
    pub async fn open_any(
        endpoints: &[Endpoint],
        first: usize,
        known: Option<Known>,
    ) -> Result<(Connection, Head)> {
        let (mut reasons, mut refusal) = (Vec::new(), None);
        for (index, endpoint) in endpoints.iter().enumerate().cycle().skip(first).take(endpoints.len()) {
            match Connection::open(endpoint, index, known).await {
                Ok(opened) => return Ok(opened),
                Err(Error::Unavailable(why)) => reasons.push(format!("{endpoint}: {why}")),
                Err(error @ (Error::WrongChain { .. } | Error::Unsupported(_))) => refusal = Some(error),
                Err(error) => reasons.push(format!("{endpoint}: {error}")),
            }
        }
        Err(refusal.unwrap_or_else(|| Error::Unavailable(reasons.join("; "))))
    }

    pub async fn open(endpoint: &Endpoint, index: usize, known: Option<Known>) -> Result<(Connection, Head)> {
        let rpc = Rpc::connect(endpoint).await?;
        let genesis = rpc.block_hash(0).await?;
        if let Some(known) = known.filter(|known| known.genesis != genesis) {
            return Err(Error::WrongChain { expected: known.genesis, found: genesis });
        }
        if rpc.is_syncing().await {
            return Err(Error::Unavailable("it is still syncing".into()));
        }
        let connection = Connection { rpc, index, genesis, runtimes: Mutex::default() };
        let head = connection.head_at(connection.rpc.finalized_hash().await?).await?;
        if let Some(known) = known {
            connection.ensure_extends(known.head, head).await?;
        }
        connection.runtime_at(head.hash).await?.ensure_supported()?;
        Ok((connection, head))
    }

    /// A development chain that is reset keeps its genesis hash, so that alone would not tell.
    async fn ensure_extends(&self, seen: Head, head: Head) -> Result<()> {
        let why = if head.number < seen.number {
            format!("it has finalized only block {}, and block {} was final before", head.number, seen.number)
        } else if self.rpc.block_hash(seen.number).await? != seen.hash {
            format!("its block {} is not the one that was final before", seen.number)
        } else {
            return Ok(());
        };
        Err(Error::Unavailable(format!("{why}; it is behind, or its chain was reset")))
    }

    pub async fn describe(&self, at: &Head) -> Result<(Properties, Pace)> {
        let runtime = self.runtime_at(at.hash).await?;
        let development = match self.rpc.request::<Value>("system_chainType", &[]).await {
            Err(Failure::Refused { .. }) => false,
            answer => answer? == "Development",
        };
        let properties = Properties {
            genesis: self.genesis,
            token: token(&self.rpc.request("system_properties", &[]).await?),
            existential_deposit: runtime.constant("Balances", "ExistentialDeposit")?,
            item_deposit: runtime.constant("Contracts", "DepositPerItem")?,
            byte_deposit: runtime.constant("Contracts", "DepositPerByte")?,
            development,
        };
        let block_time = match development {
            true => rhythm::observe(self, None).await,
            false => Some(runtime.block_time()),
        };
        let hashes_kept = runtime.constant("System", "BlockHashCount")?;
        Ok((properties, Pace { block_time, development, hashes_kept }))
    }

    /// The runtime in the state of `block`: the one that runs the block after it.
    pub async fn runtime_at(&self, block: Digest) -> Result<Arc<Runtime>> {
        let version = self.rpc.request("state_getRuntimeVersion", &[hex(block)]).await?;
        let mut runtimes = self.runtimes.lock().await;
        if let Some(runtime) = runtimes.get(&version) {
            return Ok(runtime.clone());
        }
        let metadata: Bytes = self.rpc.request("state_getMetadata", &[hex(block)]).await?;
        let runtime = Arc::new(Runtime::new(self.genesis, version, &metadata)?);
        runtimes.insert(version, runtime.clone());
        Ok(runtime)
    }

    pub async fn head_at(&self, hash: Digest) -> Result<Head> {
        let (header, time) = tokio::try_join!(self.rpc.header(hash), self.time_at(hash))?;
        Ok(Head { number: header.number()?, hash, time })
    }

    /// Block 0 has no timestamp, and gives zero.
    pub async fn time_at(&self, block: Digest) -> Result<Timestamp> {
        let time = self.rpc.storage(block, &encode_storage_key_prefix("Timestamp", "Now")).await?;
        time.map_or(Ok(0), |time| decode(&time, "a timestamp"))
    }

    pub async fn account(&self, runtime: &Runtime, at: Digest, account: AccountId) -> Result<Account> {
        let bytes = self.rpc.storage(at, &runtime.account_key(account)?).await?;
        bytes.map_or(Ok(Account::default()), |bytes| runtime.decode_account(&bytes))
    }

    /// The encoded events of a block.
    pub async fn events(&self, number: u32, hash: Digest) -> Result<Vec<u8>> {
        let events = self.rpc.storage(hash, &encode_storage_key_prefix("System", "Events")).await;
        Ok(events.map_err(|failure| failure.in_block(number))?.unwrap_or_default())
    }

    /// The runtime that ran `block`. The oldest block with a state has no parent's state to ask.
    pub async fn runtime_of(&self, block: Digest, parent: Digest) -> Result<Arc<Runtime>> {
        match self.runtime_at(parent).await {
            Err(_) => self.runtime_at(block).await,
            runtime => runtime,
        }
    }

    /// The data of the events that `contract` emitted in a finalized block.
    pub async fn emitted_in(&self, number: u32, contract: AccountId) -> Result<Vec<Vec<u8>>> {
        let hash = self.rpc.block_hash(number).await?;
        let events = self.events(number, hash).await?;
        // Most blocks never mention the contract, and need neither their runtime nor decoding.
        if !events.windows(contract.0.len()).any(|bytes| bytes == contract.0) {
            return Ok(Vec::new());
        }
        let runtime = self.runtime_of(hash, self.rpc.header(hash).await?.parent_hash.0).await?;
        records::emitted_by(&runtime, events, contract)
    }
}

/// The currency in a chain's properties. A chain with several lists its own first.
fn token(properties: &Value) -> Token {
    let first = |key: &str| properties[key].get(0).unwrap_or(&properties[key]);
    let usual = Token::default();
    let decimals = first("tokenDecimals").as_u64().and_then(|decimals| decimals.try_into().ok());
    let decimals = decimals.unwrap_or(usual.unit().ilog10());
    let named = first("tokenSymbol").as_str().and_then(|symbol| Token::new(symbol, decimals));
    named.or_else(|| Token::new(usual.symbol(), decimals)).unwrap_or(usual)
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::json;

    #[test]
    fn the_currency_comes_from_the_chains_properties() {
        for (properties, symbol, decimals) in [
            (json!({}), "UNIT", 12),
            (json!({"tokenSymbol": "DOT", "tokenDecimals": 10}), "DOT", 10),
            (json!({"tokenSymbol": ["ACA", "AUSD"], "tokenDecimals": [18, 12]}), "ACA", 18),
            (json!({"tokenSymbol": "A 1", "tokenDecimals": 6}), "UNIT", 6),
        ] {
            assert_eq!(Some(token(&properties)), Token::new(symbol, decimals), "{properties}");
        }
    }
}
