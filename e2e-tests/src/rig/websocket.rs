//! Changes JSON-RPC requests on their way to a node.

use serde_json::Value;
use std::{
    io,
    sync::{Arc, Mutex},
};
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

pub type Rule = Arc<Mutex<Box<dyn FnMut(&mut Value) + Send>>>;

/// Passes a client's handshake on as it is, and then each request through `rule`.
pub async fn rewrite(
    from: impl AsyncRead + Unpin,
    mut to: impl AsyncWrite + Unpin,
    rule: Rule,
) -> io::Result<()> {
    let (mut from, mut handshake) = (BufReader::new(from), String::new());
    while !handshake.ends_with("\r\n\r\n") && from.read_line(&mut handshake).await? > 0 {}
    to.write_all(handshake.as_bytes()).await?;
    loop {
        let (opcode, mut payload) = read_frame(&mut from).await?;
        if let Ok(mut request) = serde_json::from_slice(&payload) {
            rule.lock().unwrap()(&mut request);
            payload = request.to_string().into_bytes();
        }
        to.write_all(&frame(opcode, &payload)).await?;
    }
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
