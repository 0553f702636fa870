//! Connecting where there is no working node.

use base64::{engine::general_purpose::STANDARD, Engine};
use rcsp_chain::{Error, Node};
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
};

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("ws://{}", listener.local_addr().unwrap());
    (listener, url)
}

#[tokio::test]
async fn only_websocket_addresses_are_tried_and_there_is_no_default() {
    let (_listener, url) = listen().await;
    for urls in [
        vec![],
        vec![String::new()],
        vec![url.replace("ws", "http")],
        vec![url.clone(), url.replace("ws://", "")],
    ] {
        assert!(matches!(Node::connect(&urls).await, Err(Error::Invalid(_))), "{urls:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn nodes_that_accept_the_connection_and_say_nothing_are_each_named_in_the_error() {
    let ((_first, first), (_second, second)) = (listen().await, listen().await);
    let error = Node::connect(&[format!("{first}/access-key"), second.clone()]).await.unwrap_err();
    assert_eq!(
        error,
        Error::Unavailable(format!("{first}: no answer within 5s; {second}: no answer within 5s"))
    );
}

#[tokio::test]
async fn a_node_that_goes_silent_after_the_handshake_ends_in_an_error() {
    let (listener, url) = listen().await;
    let server = async {
        let mut socket = BufReader::new(listener.accept().await.unwrap().0);
        let mut request = String::new();
        while !request.ends_with("\r\n\r\n") {
            socket.read_line(&mut request).await.unwrap();
        }
        let key = request.lines().find_map(|line| line.strip_prefix("Sec-WebSocket-Key: ")).unwrap();
        let key = format!("{key}258EAFA5-E914-47DA-95CA-C5AB0DC85B11");
        let accept =
            STANDARD.encode(ring::digest::digest(&ring::digest::SHA1_FOR_LEGACY_USE_ONLY, key.as_bytes()));
        let upgrade = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade";
        socket
            .write_all(format!("{upgrade}\r\nSec-WebSocket-Accept: {accept}\r\n\r\n").as_bytes())
            .await
            .unwrap();
        // Once the first request has come, its time limit may as well pass at once.
        socket.fill_buf().await.unwrap();
        tokio::time::pause();
        socket
    };
    let urls = [url.clone()];
    let (node, _socket) = tokio::join!(Node::connect(&urls), server);
    assert_eq!(
        node.unwrap_err(),
        Error::Unavailable(format!("{url}: no answer to chain_getBlockHash within 10s"))
    );
}
