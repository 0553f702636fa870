//! One WebSocket to one node: its legacy RPC methods, each with a time limit.

use super::throttle::{is_rate_limit, Throttle, PAUSES};
use crate::{Error, Result};
use futures::{
    stream::{self, BoxStream},
    StreamExt,
};
use rcsp_protocol::{AccountId, Digest};
use scale::Decode;
use serde::{de::DeserializeOwned, Deserialize};
use serde_json::{json, Value};
use std::{future::Future, time::Duration};
use subxt::{
    ext::jsonrpsee::{
        client_transport::ws::Url,
        core::client::{ClientT, Error as ClientError, SubscriptionClientT},
        types::ErrorObjectOwned,
        ws_client::{WsClient, WsClientBuilder},
    },
    rpcs::methods::legacy::Bytes,
    utils::H256,
};
use tokio::{
    sync::watch,
    time::{sleep, timeout, Instant},
};

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// How long a node may answer nothing at all while a request is out.
const SILENCE_LIMIT: Duration = Duration::from_secs(10);
/// How long one request may take while others are answered. A node holds requests back to keep a rate limit.
const REQUEST_LIMIT: Duration = Duration::from_secs(60);
/// The time given to a request whose answer can be done without.
const OPTIONAL_LIMIT: Duration = Duration::from_secs(3);
/// A full block of 5 MiB in hexadecimal, with room to spare.
const MAX_RESPONSE_BYTES: u32 = 32 << 20;

/// A node's URL. It is shown without its path and password, where providers put access keys.
pub(super) struct Endpoint(Url);

impl Endpoint {
    pub fn parse(text: &str) -> Result<Endpoint> {
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "ws" | "wss") && url.has_host());
        url.map(Endpoint)
            .ok_or_else(|| Error::Invalid("a node's address is written ws://HOST:PORT or wss://HOST, and a devnet's devnet://127.0.0.1:PORT".into()))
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
    /// The node takes no more requests for now.
    Throttled(String),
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
        let (Failure::Refused { message, .. } | Failure::Throttled(message) | Failure::Unanswered(message)) =
            failure;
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
    pub throttle: Throttle,
}

impl Rpc {
    pub async fn connect(endpoint: &Endpoint) -> Result<Rpc> {
        #[cfg(all(test, feature = "embedded"))]
        if let Some(client) = super::tests::stage::dial(&endpoint.to_string()) {
            return Ok(Rpc::over(client));
        }
        // The library counts the first attempt as a redirection, so this follows none.
        let builder = WsClientBuilder::new()
            .max_response_size(MAX_RESPONSE_BYTES)
            .max_redirections(1)
            .request_timeout(2 * REQUEST_LIMIT);
        match timeout(CONNECT_LIMIT, builder.build(endpoint.0.as_str())).await {
            Ok(Ok(client)) => Ok(Rpc::over(client)),
            Ok(Err(error)) => Err(Error::Unavailable(format!("cannot connect ({error})"))),
            Err(_) => Err(Error::Unavailable(format!("no answer within {CONNECT_LIMIT:?}"))),
        }
    }

    fn over(client: WsClient) -> Rpc {
        Rpc { client, verdict: watch::Sender::new(None), throttle: Throttle::default() }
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

    /// Returns the reason when a request that is sent now has waited long enough.
    async fn overdue(&self, method: &str) -> String {
        let sent = Instant::now();
        sleep(SILENCE_LIMIT).await;
        loop {
            let left = SILENCE_LIMIT.saturating_sub(self.throttle.silence());
            if left.is_zero() {
                return format!("no answer to {method} within {SILENCE_LIMIT:?}");
            } else if sent.elapsed() >= REQUEST_LIMIT {
                return format!("no answer to {method} within {REQUEST_LIMIT:?}");
            }
            self.throttle.note_limit();
            sleep(left).await;
        }
    }

    async fn limited<T>(
        &self,
        method: &str,
        request: impl Future<Output = Result<T, ClientError>>,
    ) -> Result<T, Failure> {
        let why = tokio::select! {
            biased;
            why = self.given_up() => why,
            answer = request => match answer {
                Ok(value) => {
                    self.throttle.note_answer();
                    return Ok(value);
                }
                Err(ClientError::Call(error)) => return Err(self.refusal(method, &error)),
                Err(error) => format!("{method}: {error}"),
            },
            why = self.overdue(method) => why,
        };
        self.give_up(why.clone());
        Err(Failure::Unanswered(why))
    }

    fn refusal(&self, method: &str, error: &ErrorObjectOwned) -> Failure {
        self.throttle.note_answer();
        let data = error.data().map(|data| format!(" {data}")).unwrap_or_default();
        let message = format!("{method}: {}{data}", error.message());
        if is_rate_limit(error.code(), error.message()) {
            self.throttle.note_limit();
            return Failure::Throttled(message);
        }
        Failure::Refused { code: error.code(), message }
    }

    /// A request that the node turns away for its rate limit is repeated.
    pub async fn request<T: DeserializeOwned>(&self, method: &str, params: &[Value]) -> Result<T, Failure> {
        let mut pauses = PAUSES.into_iter();
        loop {
            match (self.limited(method, self.client.request(method, params)).await, pauses.next()) {
                (Err(Failure::Throttled(_)), Some(pause)) => sleep(Duration::from_millis(pause)).await,
                (answer, _) => return answer,
            }
        }
    }

    /// False too if the node does not say: public nodes block this method, some by ignoring it.
    pub async fn is_syncing(&self) -> bool {
        let health = timeout(OPTIONAL_LIMIT, self.request::<Value>("system_health", &[])).await;
        matches!(health, Ok(Ok(health)) if health["isSyncing"] == true)
    }

    /// A notice for each finalized block, or none ever if the node takes no subscription.
    pub async fn finality_notices(&self) -> Result<BoxStream<'static, ()>> {
        const METHOD: &str = "chain_subscribeFinalizedHeads";
        let no_params: &[Value] = &[];
        let subscribe =
            self.client.subscribe::<Value, _>(METHOD, no_params, "chain_unsubscribeFinalizedHeads");
        match self.limited(METHOD, subscribe).await {
            Ok(notices) => Ok(notices.map(drop).boxed()),
            Err(Failure::Refused { .. } | Failure::Throttled(_)) => Ok(stream::pending().boxed()),
            Err(failure) => Err(failure.into()),
        }
    }

    pub async fn finalized_hash(&self) -> Result<Digest> {
        Ok(self.request::<H256>("chain_getFinalizedHead", &[]).await?.0)
    }

    pub async fn best_hash(&self) -> Result<Digest> {
        Ok(self.request::<H256>("chain_getBlockHash", &[]).await?.0)
    }

    pub async fn best_number(&self) -> Result<u32> {
        self.header(self.best_hash().await?).await?.number()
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
