//! One WebSocket to one node: its legacy RPC methods, each with a time limit.

use crate::{Error, Result};
use rcsp_protocol::{AccountId, Digest};
use scale::Decode;
use serde::{de::DeserializeOwned, Deserialize};
use serde_json::{json, Value};
use std::{future::Future, time::Duration};
use subxt::{
    ext::jsonrpsee::{
        client_transport::ws::Url,
        core::client::{ClientT, Error as ClientError, Subscription, SubscriptionClientT},
        ws_client::{WsClient, WsClientBuilder},
    },
    rpcs::methods::legacy::Bytes,
    utils::H256,
};
use tokio::{sync::watch, time::timeout};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
const REQUEST_LIMIT: Duration = Duration::from_secs(10);
/// A full block of 5 MiB in hexadecimal, with room to spare.
const MAX_RESPONSE_BYTES: u32 = 32 << 20;

/// A node's URL. It is shown without its path and password, where providers put access keys.
pub(super) struct Endpoint(Url);

impl Endpoint {
    pub fn parse(text: &str) -> Result<Endpoint> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "ws" | "wss") && url.has_host());
        url.map(Endpoint)
            .ok_or_else(|| Error::Invalid("a node's address is written ws://HOST:PORT or wss://HOST".into()))
    }
}

impl std::fmt::Display for Endpoint {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.0.origin().ascii_serialization())
    }
}

/// Why a request brought no result.
#[derive(Debug)]
pub(super) enum Failure {
    /// The node answered with an error.
    Refused { code: i32, message: String },
    /// There was no usable answer, so the node may or may not have acted.
    Unanswered(String),
}

impl Failure {
    /// As an error of a read in block `number`, whose state the node may have discarded.
    pub fn in_block(self, number: u32) -> Error {
        match self {
            Failure::Refused { message, .. } if message.contains("State already discarded") => {
                Error::Pruned(number)
            }
            failure => failure.into(),
        }
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Error {
        let (Failure::Refused { message, .. } | Failure::Unanswered(message)) = failure;
        Error::Unavailable(message)
    }
}

/// A block, as the RPC sends it.
#[derive(Deserialize)]
pub(super) struct Block {
    pub header: Header,
    pub extrinsics: Vec<Bytes>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Header {
    pub parent_hash: H256,
    number: String,
}

impl Header {
    pub fn number(&self) -> Result<u32> {
        u32::from_str_radix(self.number.trim_start_matches("0x"), 16)
            .map_err(|_| Error::Undecodable("a block number"))
    }
}

pub(super) struct Rpc {
    client: WsClient,
    /// Why the connection was given up, once it has been.
    verdict: watch::Sender<Option<String>>,
}

impl Rpc {
    pub async fn connect(endpoint: &Endpoint) -> Result<Rpc> {
        // The library counts the first attempt as a redirection, so this follows none.
        let builder = WsClientBuilder::new().max_response_size(MAX_RESPONSE_BYTES).max_redirections(1);
        match timeout(CONNECT_LIMIT, builder.build(endpoint.0.as_str())).await {
            Ok(Ok(client)) => Ok(Rpc { client, verdict: watch::Sender::new(None) }),
            Ok(Err(error)) => Err(Error::Unavailable(format!("cannot connect ({error})"))),
            Err(_) => Err(Error::Unavailable(format!("no answer within {CONNECT_LIMIT:?}"))),
        }
    }

    /// Fails every request, waiting or future. The first reason stands.
    pub fn give_up(&self, why: String) {
        self.verdict.send_modify(|verdict| {
            verdict.get_or_insert(why);
        });
    }

    /// Returns the reason once the connection is given up.
    pub async fn given_up(&self) -> String {
        let mut verdict = self.verdict.subscribe();
        let why = verdict.wait_for(Option::is_some).await;
        why.ok().and_then(|why| why.clone()).unwrap_or_default()
    }

    async fn limited<T>(
        &self,
        method: &str,
        request: impl Future<Output = Result<T, ClientError>>,
    ) -> Result<T, Failure> {
        let answer = tokio::select! {
            biased;
            why = self.given_up() => return Err(Failure::Unanswered(why)),
            answer = timeout(REQUEST_LIMIT, request) => answer,
        };
        let why = match answer {
            Ok(Ok(value)) => return Ok(value),
            Ok(Err(ClientError::Call(error))) => {
                let data = error.data().map(|data| format!(" {data}")).unwrap_or_default();
                return Err(Failure::Refused {
                    code: error.code(),
                    message: format!("{method}: {}{data}", error.message()),
                });
            }
            Ok(Err(error)) => format!("{method}: {error}"),
            Err(_) => format!("no answer to {method} within {REQUEST_LIMIT:?}"),
        };
        self.give_up(why.clone());
        Err(Failure::Unanswered(why))
    }

    pub async fn request<T: DeserializeOwned>(&self, method: &str, params: &[Value]) -> Result<T, Failure> {
        self.limited(method, self.client.request(method, params)).await
    }

    pub async fn finalized_heads(&self) -> Result<Subscription<Value>> {
        let (method, params): (_, &[Value]) = ("chain_subscribeFinalizedHeads", &[]);
        Ok(self
            .limited(method, self.client.subscribe(method, params, "chain_unsubscribeFinalizedHeads"))
            .await?)
    }

    pub async fn finalized_hash(&self) -> Result<Digest> {
        Ok(self.request::<H256>("chain_getFinalizedHead", &[]).await?.0)
    }

    pub async fn best_hash(&self) -> Result<Digest> {
        Ok(self.request::<H256>("chain_getBlockHash", &[]).await?.0)
    }

    pub async fn block_hash(&self, number: u32) -> Result<Digest> {
        let hash: Option<H256> = self.request("chain_getBlockHash", &[json!(number)]).await?;
        hash.map(|hash| hash.0).ok_or(Error::Pruned(number))
    }

    pub async fn header(&self, hash: Digest) -> Result<Header> {
        let header: Option<Header> = self.request("chain_getHeader", &[hex(hash)]).await?;
        header.ok_or_else(|| Error::Unavailable("it lacks the header of a block that it named".into()))
    }

    /// `None` if the node has pruned it.
    pub async fn block(&self, hash: Digest) -> Result<Option<Block>> {
        #[derive(Deserialize)]
        struct Signed {
            block: Block,
        }
        Ok(self.request::<Option<Signed>>("chain_getBlock", &[hex(hash)]).await?.map(|signed| signed.block))
    }

    pub async fn storage(&self, at: Digest, key: &[u8]) -> Result<Option<Vec<u8>>, Failure> {
        Ok(self
            .request::<Option<Bytes>>("state_getStorage", &[hex(key), hex(at)])
            .await?
            .map(|bytes| bytes.0))
    }

    /// Calls a function of the runtime's API.
    pub async fn call(&self, at: Digest, function: &str, arguments: &[u8]) -> Result<Vec<u8>> {
        Ok(self.request::<Bytes>("state_call", &[json!(function), hex(arguments), hex(at)]).await?.0)
    }

    /// The account's nonce in the best block, plus its transactions that are ready in the pool.
    pub async fn next_nonce(&self, account: AccountId) -> Result<u64> {
        Ok(self.request("system_accountNextIndex", &[json!(account.to_string())]).await?)
    }

    pub async fn submit(&self, transaction: &[u8]) -> Result<(), Failure> {
        self.request::<Value>("author_submitExtrinsic", &[hex(transaction)]).await.map(drop)
    }
}

pub(super) fn hex(bytes: impl AsRef<[u8]>) -> Value {
    Value::String(format!("0x{}", hex::encode(bytes)))
}

/// Decodes the front of `bytes`, which are `what` the chain sent.
pub(super) fn decode<T: Decode>(mut bytes: &[u8], what: &'static str) -> Result<T> {
    T::decode(&mut bytes).map_err(|_| Error::Undecodable(what))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_shown_without_its_access_key() {
        let endpoint = Endpoint::parse("wss://me:secret@127.0.0.1:8443/key?token=t").unwrap();
        assert_eq!(endpoint.to_string(), "wss://127.0.0.1:8443");
    }
}
