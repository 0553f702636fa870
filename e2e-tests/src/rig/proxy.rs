//! A TCP proxy on loopback that stalls, drops and cuts, and can change requests to the node.

use super::{
    websocket::{self, Rule},
    Testnet,
};
use serde_json::Value;
use std::sync::{
    atomic::{AtomicU64, Ordering::Relaxed},
    Arc, Mutex,
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::watch,
    task::{JoinHandle, JoinSet},
};

#[derive(Clone, Copy, PartialEq)]
pub enum Link {
    Up,
    /// Connections are accepted and stay open, and nothing passes on them ever again.
    Stalled,
    /// Every connection is closed.
    Down,
    /// Every connection is closed once it has carried this many bytes from its client.
    CutAfter(u64),
}

pub struct Proxy {
    pub address: String,
    url: String,
    link: watch::Sender<Link>,
    carried: Arc<AtomicU64>,
    rule: Option<Rule>,
    task: JoinHandle<()>,
}

impl Proxy {
    pub fn to(net: &Testnet, target: &str) -> Proxy {
        Proxy::start(net, target, None)
    }

    /// A proxy to the node that reads each request, for [`Proxy::rewrite`]. It counts no bytes.
    pub fn to_node(net: &Testnet) -> Proxy {
        Proxy::start(net, net.address(), Some(Arc::new(Mutex::new(Box::new(|_| {})))))
    }

    fn start(net: &Testnet, target: &str, rule: Option<Rule>) -> Proxy {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        let (address, target) = (listener.local_addr().unwrap().to_string(), target.to_owned());
        let (link, carried) = (watch::Sender::new(Link::Up), Arc::new(AtomicU64::new(0)));
        let (state, count, shared_rule) = (link.subscribe(), carried.clone(), rule.clone());
        let task = net.runtime.spawn(async move {
            let (listener, mut connections) = (TcpListener::from_std(listener).unwrap(), JoinSet::new());
            while let Ok((client, _)) = listener.accept().await {
                connections.spawn(relay(
                    client,
                    target.clone(),
                    state.clone(),
                    count.clone(),
                    shared_rule.clone(),
                ));
            }
        });
        Proxy { url: net.url_of(&address), address, link, carried, rule, task }
    }

    /// For a proxy in front of the chain.
    pub fn url(&self) -> String {
        self.url.clone()
    }

    pub fn rewrite(&self, rule: impl FnMut(&mut Value) + Send + 'static) {
        *self.rule.as_ref().expect("a proxy to the node").lock().unwrap() = Box::new(rule);
    }

    pub fn set(&self, link: Link) {
        self.link.send_replace(link);
    }

    /// The bytes carried from clients so far.
    pub fn carried(&self) -> u64 {
        self.carried.load(Relaxed)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.task.abort();
    }
}

async fn relay(
    mut client: TcpStream,
    target: String,
    mut state: watch::Receiver<Link>,
    carried: Arc<AtomicU64>,
    rule: Option<Rule>,
) -> Option<()> {
    let mut server = TcpStream::connect(target).await.ok()?;
    client.set_nodelay(true).and(server.set_nodelay(true)).ok()?;
    let ((mut from_client, mut to_client), (mut from_server, mut to_server)) =
        (client.split(), server.split());
    let limit = state.clone();
    let forward = async {
        if let Some(rule) = rule {
            return websocket::rewrite(from_client, to_server, rule).await.ok().and(None);
        }
        let (mut buffer, mut total) = (vec![0; 1 << 16], 0);
        while !matches!(*limit.borrow(), Link::CutAfter(bytes) if total >= bytes) {
            let len = from_client.read(&mut buffer).await.ok().filter(|&len| len > 0)?;
            to_server.write_all(&buffer[..len]).await.ok()?;
            total += len as u64;
            carried.fetch_add(len as u64, Relaxed);
        }
        None
    };
    let broken = async {
        state.wait_for(|link| matches!(link, Link::Stalled | Link::Down)).await.ok().map(|link| *link)
    };
    let link: Option<Link> = tokio::select! {
        biased;
        link = broken => link,
        ended = forward => ended,
        _ = tokio::io::copy(&mut from_server, &mut to_client) => None,
    };
    if link == Some(Link::Stalled) {
        std::future::pending::<()>().await;
    }
    None
}
