//! A WebSocket proxy that can stall, and can change requests on their way to the node.

use serde_json::{json, Value};
use std::{
    io,
    sync::{Arc, Mutex},
};
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
    sync::watch,
};

type Rule = Arc<Mutex<Box<dyn FnMut(&mut Value) + Send>>>;

/// It ends with the test's runtime.
pub struct Proxy {
    pub url: String,
    rule: Rule,
    stalled: watch::Sender<bool>,
}

impl Proxy {
    pub async fn to(port: u16) -> Proxy {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("ws://{}", listener.local_addr().unwrap());
        let proxy =
            Proxy { url, rule: Arc::new(Mutex::new(Box::new(|_| {}))), stalled: watch::Sender::new(false) };
        let (rule, stalled) = (proxy.rule.clone(), proxy.stalled.subscribe());
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(serve(client, port, rule.clone(), stalled.clone()));
            }
        });
        proxy
    }

    /// While it is stalled, connections are accepted and stay open, and nothing passes on them ever again.
    pub fn stall(&self, stalled: bool) {
        self.stalled.send_replace(stalled);
    }

    pub fn rewrite(&self, rule: impl FnMut(&mut Value) + Send + 'static) {
        *self.rule.lock().unwrap() = Box::new(rule);
    }

    /// Turns a request for `method` into one that succeeds and does nothing. Returns whether it was one.
    pub fn swallow(request: &mut Value, method: &str) -> bool {
        let matches = request["method"] == method;
        if matches {
            (request["method"], request["params"]) = (json!("system_name"), json!([]));
        }
        matches
    }
}

async fn serve(
    mut client: TcpStream,
    port: u16,
    rule: Rule,
    mut stalled: watch::Receiver<bool>,
) -> io::Result<()> {
    let mut node = TcpStream::connect(("127.0.0.1", port)).await?;
    let ((from_client, mut to_client), (mut from_node, mut to_node)) = (client.split(), node.split());
    let requests = async {
        let (mut from_client, mut handshake) = (BufReader::new(from_client), String::new());
        while !handshake.ends_with("\r\n\r\n") && from_client.read_line(&mut handshake).await? > 0 {}
        // The node checks that the request names its own port.
        let host = handshake.lines().find(|line| line.starts_with("Host:")).unwrap_or("Host:");
        to_node.write_all(handshake.replace(host, &format!("Host: 127.0.0.1:{port}")).as_bytes()).await?;
        loop {
            let (opcode, mut payload) = read_frame(&mut from_client).await?;
            if let Ok(mut request) = serde_json::from_slice(&payload) {
                rule.lock().unwrap()(&mut request);
                payload = request.to_string().into_bytes();
            }
            to_node.write_all(&frame(opcode, &payload)).await?;
        }
    };
    tokio::select! {
        biased;
        _ = stalled.wait_for(|stalled| *stalled) => {}
        result = requests => return result,
        result = tokio::io::copy(&mut from_node, &mut to_client) => return result.map(drop),
    }
    std::future::pending().await
}

/// The first byte and the unmasked payload of a client's frame (RFC 6455, section 5.2).
async fn read_frame(from: &mut (impl AsyncRead + Unpin)) -> io::Result<(u8, Vec<u8>)> {
    let opcode = from.read_u8().await?;
    let len = match from.read_u8().await? & 127 {
        126 => from.read_u16().await?.into(),
        127 => from.read_u64().await? as usize,
        len => len.into(),
    };
    let (mask, mut payload) = (from.read_u32().await?.to_be_bytes(), vec![0; len]);
    from.read_exact(&mut payload).await?;
    payload.iter_mut().zip(mask.iter().cycle()).for_each(|(byte, mask)| *byte ^= mask);
    Ok((opcode, payload))
}

/// A client's frame, with a mask of zeros.
fn frame(opcode: u8, payload: &[u8]) -> Vec<u8> {
    let len = match payload.len() {
        len @ ..126 => vec![128 + len as u8],
        len @ ..65536 => [&[128 + 126][..], &(len as u16).to_be_bytes()].concat(),
        len => [&[128 + 127][..], &(len as u64).to_be_bytes()].concat(),
    };
    [&[opcode][..], &len, &[0; 4], payload].concat()
}
