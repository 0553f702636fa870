//! Scripted nodes, behind channels in place of sockets, so that a test can run on tokio's paused clock.

use super::script::{Script, Trouble};
use crate::{Contracts, Deployment, Node};
use rcsp_protocol::{AccountId, Timestamp};
use serde_json::{json, Value};
use std::{
    cell::RefCell,
    collections::HashMap,
    io,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};
use subxt::ext::jsonrpsee::{
    core::client::{ReceivedMessage, TransportReceiverT, TransportSenderT},
    ws_client::{WsClient, WsClientBuilder},
};
use tokio::{
    sync::mpsc::{unbounded_channel, UnboundedReceiver, UnboundedSender},
    time::{sleep, Instant},
};

thread_local! {
    static START: Instant = Instant::now();
    static NODES: RefCell<HashMap<String, ScriptedNode>> = RefCell::default();
}

/// What stands in for the machine's clock.
pub fn wall_time() -> Timestamp {
    const START_OF_2027: Timestamp = 1_798_761_600_000;
    START_OF_2027 + START.with(Instant::elapsed).as_millis() as u64
}

/// A connection to the scripted node at `url`, if there is one.
pub fn dial(url: &str) -> Option<WsClient> {
    let node = NODES.with_borrow(|nodes| nodes.get(url).cloned())?;
    node.script().connections += 1;
    let (replies, inbox) = unbounded_channel();
    Some(WsClientBuilder::new().build_with_transport(Requests { node, replies }, Replies { inbox }))
}

#[derive(Clone)]
pub struct ScriptedNode {
    url: String,
    script: Arc<Mutex<Script>>,
}

impl ScriptedNode {
    pub fn new(change: impl FnOnce(&mut Script)) -> ScriptedNode {
        let mut script = Script::default();
        change(&mut script);
        let url = format!("ws://127.0.0.1:{}", NODES.with_borrow(HashMap::len) + 1);
        let node = ScriptedNode { url: url.clone(), script: Arc::new(Mutex::new(script)) };
        NODES.with_borrow_mut(|nodes| nodes.insert(url, node.clone()));
        node
    }

    pub fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    pub async fn contracts(&self) -> Contracts {
        contracts_through(&[self]).await
    }
}

pub async fn contracts_through(nodes: &[&ScriptedNode]) -> Contracts {
    let urls: Vec<_> = nodes.iter().map(|node| node.url.clone()).collect();
    Contracts::at(
        Arc::new(Node::connect(&urls).await.unwrap()),
        Deployment::new(AccountId([1; 32]), Vec::new()),
    )
}

struct Requests {
    node: ScriptedNode,
    replies: UnboundedSender<Value>,
}

impl TransportSenderT for Requests {
    type Error = io::Error;

    async fn send(&mut self, request: String) -> io::Result<()> {
        let request: Value = serde_json::from_str(&request)?;
        let method = request["method"].as_str().unwrap();
        let mut script = self.node.script();
        let mut reply = json!({ "jsonrpc": "2.0", "id": request["id"] });
        let mut delay = 0;
        match (script.meddler)(method) {
            Some(Trouble::Silence) => return Ok(()),
            Some(Trouble::Refusal { code, message }) => {
                reply["error"] = json!({ "code": code, "message": message })
            }
            Some(Trouble::Delay(millis)) => delay = millis,
            None => {}
        }
        if reply.get("error").is_none() {
            reply["result"] = script.answer(method, &request["params"]);
        }
        let replies = self.replies.clone();
        tokio::spawn(async move {
            sleep(Duration::from_millis(delay)).await;
            replies.send(reply)
        });
        Ok(())
    }
}

struct Replies {
    inbox: UnboundedReceiver<Value>,
}

impl TransportReceiverT for Replies {
    type Error = io::Error;

    async fn receive(&mut self) -> io::Result<ReceivedMessage> {
        let reply = self.inbox.recv().await.ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(ReceivedMessage::Text(reply.to_string()))
    }
}
