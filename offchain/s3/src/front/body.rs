//! A request's body on its way to the library, which reads it only once the signature is checked.

use super::{chunks::Chunks, gate::PAYLOAD_HEADER, parameter, text};
use crate::{
    checksum::{Checksum, ContentMd5, Hasher},
    limits,
    refusal::{refusal, Answer, Refusal},
};
use bytes::Bytes;
use futures::{
    stream::{self, BoxStream},
    StreamExt, TryStreamExt,
};
use http::{request::Parts, HeaderMap, Method};
use hyper::body::{Body as _, Incoming};
use s3s::{
    crypto::{Checksum as _, Md5, Sha256},
    dto::StreamingBlob,
    path::{parse_path_style, S3Path},
    Body,
};
use std::{
    io,
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};
use tokio::time::timeout;

type Pieces = BoxStream<'static, Answer<Bytes>>;

/// Why a body was cut off. The library would report any such failure as its own.
#[derive(Clone, Default)]
pub struct Fault(Arc<Mutex<Option<Refusal>>>);

impl Fault {
    pub fn take(&self) -> Option<Refusal> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    fn note(&self, refusal: Refusal) -> io::Error {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(refusal);
        io::ErrorKind::InvalidData.into()
    }
}

/// The library wants a body that is `Sync`.
pub fn blob(pieces: BoxStream<'static, io::Result<Bytes>>) -> StreamingBlob {
    let mut pieces = Mutex::new(pieces);
    StreamingBlob::wrap(stream::poll_fn(move |context| {
        pieces.get_mut().unwrap_or_else(PoisonError::into_inner).poll_next_unpin(context)
    }))
}

pub fn watched(head: &Parts, body: Incoming, idle_time: Duration, fault: &Fault) -> Answer<Body> {
    if body.is_end_stream() {
        return Ok(Body::empty());
    }
    let declared_len = body.size_hint().lower();
    let mut pieces = timed(body.into(), idle_time);
    if is_xml(head) {
        ensure_xml_fits(declared_len)?;
        // When an upload is completed, the checksum in the headers is the object's.
        let checksum = match parameter(&head.uri, "uploadId") {
            Some(_) => None,
            None => Checksum::claimed_in(&head.headers)?,
        };
        pieces = stream::once(checked_xml(pieces, head.headers.clone(), checksum)).boxed();
    } else if let Some(mut chunks) = text(&head.headers, PAYLOAD_HEADER).and_then(Chunks::of_payload) {
        let reframed = pieces.map(move |piece| chunks.reframe(piece?));
        pieces = reframed.map_ok(|pieces| stream::iter(pieces).map(Ok)).try_flatten().boxed();
    }
    let fault = fault.clone();
    Ok(blob(pieces.map_err(move |refusal| fault.note(refusal)).boxed()).into())
}

fn timed(body: Body, idle_time: Duration) -> Pieces {
    let next = move |mut body: Body| async move {
        match timeout(idle_time, body.try_next()).await {
            Ok(Ok(piece)) => Ok(piece.map(|piece| (piece, body))),
            Ok(Err(_)) => Err(refusal!(IncompleteBody, "the body broke off")),
            Err(_) => Err(refusal!(RequestTimeout, "nothing of the body has come for {idle_time:?}")),
        }
    };
    stream::try_unfold(body, next).fuse().boxed()
}

fn is_xml(head: &Parts) -> bool {
    let path = urlencoding::decode(head.uri.path()).unwrap_or_default();
    head.method == Method::POST || matches!(parse_path_style(&path), Ok(S3Path::Bucket { .. }))
}

fn ensure_xml_fits(len: u64) -> Answer<()> {
    if len > limits::XML as u64 {
        return Err(refusal!(MaxMessageLengthExceeded, "a body of XML may have {} bytes", limits::XML));
    }
    Ok(())
}

async fn checked_xml(mut pieces: Pieces, headers: HeaderMap, checksum: Option<Checksum>) -> Answer<Bytes> {
    let mut xml = Vec::new();
    while let Some(piece) = pieces.try_next().await? {
        xml.extend_from_slice(&piece);
        ensure_xml_fits(xml.len() as u64)?;
    }
    let signed = text(&headers, PAYLOAD_HEADER).and_then(|digest| hex::decode(digest).ok());
    if signed.is_some_and(|digest| digest != Sha256::checksum(&xml)) {
        return Err(Refusal::payload_mismatch());
    }
    ContentMd5::claimed_in(&headers)?.ensure_is(Md5::checksum(&xml))?;
    if let Some(claimed) = checksum {
        let mut hasher = Hasher::new(claimed.algorithm);
        hasher.update(&xml);
        hasher.finish().ensure_is(&claimed)?;
    }
    // The library would skip it, and delete the key that is left.
    if String::from_utf8_lossy(&xml).contains("<![CDATA[") {
        return Err(refusal!(NotImplemented, "CDATA is not implemented; escape the text"));
    }
    Ok(xml.into())
}
