//! Streams a body into the spool, and checks it against all that its request claims.

use super::{blocking, Gateway};
use crate::{
    checksum::{Algorithm, Checksum, ContentMd5, Hasher, ALGORITHM_HEADER},
    front::text,
    limits,
    refusal::{refusal, Answer, Refusal},
};
use futures::TryStreamExt;
use http::HeaderMap;
use rcsp_vault::{Vault, Writer};
use s3s::{dto::StreamingBlob, S3Request, StdError, TrailingHeaders};
use std::{
    mem,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};
use tokio::sync::mpsc;

/// What the writer is given at once. A request holds three of these at most.
const BATCH: usize = 512 << 10;
const ROOM_POLLED_EVERY: Duration = Duration::from_millis(100);

/// What a request says of its body.
pub struct Claims {
    len: u64,
    md5: ContentMd5,
    checksum: Claim,
    /// The checksum that is computed and kept.
    algorithm: Option<Algorithm>,
}

enum Claim {
    None,
    InHeader(Checksum),
    InTrailer(TrailingHeaders),
}

/// A whole and sound body, which only needs a name.
pub struct Received {
    pub writer: Writer,
    pub checksum: Option<Checksum>,
}

fn declared_len(headers: &HeaderMap) -> Answer<u64> {
    let declared = text(headers, "x-amz-decoded-content-length").or(text(headers, "content-length"));
    let len = declared.and_then(|len| len.parse().ok());
    match len.ok_or_else(|| refusal!(MissingContentLength, "the request must say how long its body is"))? {
        len @ ..=limits::BODY => Ok(len),
        _ => {
            Err(refusal!(EntityTooLarge, "one request carries up to {} bytes; upload in parts", limits::BODY))
        }
    }
}

impl Claims {
    pub fn of<T>(request: &S3Request<T>) -> Answer<Claims> {
        let headers = &request.headers;
        let named =
            |header| text(headers, header).filter(|name| !name.is_empty()).map(Algorithm::parse).transpose();
        let (checksum, algorithm) = match (Checksum::claimed_in(headers)?, named("x-amz-trailer")?) {
            (None, None) => (Claim::None, None),
            (Some(claimed), None) => (Claim::InHeader(claimed.clone()), Some(claimed.algorithm)),
            (None, Some(algorithm)) => match request.trailing_headers.clone() {
                Some(trailers) => (Claim::InTrailer(trailers), Some(algorithm)),
                None => return Err(refusal!(InvalidRequest, "only an aws-chunked body can have a trailer")),
            },
            (Some(_), Some(_)) => {
                return Err(refusal!(InvalidRequest, "a request may have only one checksum"))
            }
        };
        if named("x-amz-sdk-checksum-algorithm")?.is_some() && algorithm.is_none() {
            return Err(refusal!(InvalidRequest, "the request names a checksum, and does not carry one"));
        }
        let claims = Claims {
            len: declared_len(headers)?,
            md5: ContentMd5::claimed_in(headers)?,
            checksum,
            algorithm,
        };
        claims.keeping(named(ALGORITHM_HEADER)?)
    }

    /// Has this checksum computed, whether or not the request carries it.
    pub fn keeping(self, wanted: Option<Algorithm>) -> Answer<Claims> {
        match (self.algorithm, wanted) {
            (Some(carried), Some(wanted)) if carried != wanted => Err(refusal!(
                InvalidRequest,
                "the checksum is to be a {}, and is a {}",
                wanted.name(),
                carried.name()
            )),
            (carried, wanted) => Ok(Claims { algorithm: carried.or(wanted), ..self }),
        }
    }

    fn check(self, writer: Writer, checksum: Option<Checksum>) -> Answer<Received> {
        if writer.bytes() != self.len {
            return Err(wrong_length(self.len));
        }
        self.md5.ensure_is(writer.md5())?;
        let claimed =
            match self.checksum {
                Claim::None => None,
                Claim::InHeader(claimed) => Some(claimed),
                Claim::InTrailer(trailers) => {
                    let claimed = Checksum::claimed_in(&trailers.take().unwrap_or_default())?;
                    Some(claimed.ok_or_else(|| {
                        refusal!(IncompleteBody, "the trailer that was announced is missing")
                    })?)
                }
            };
        if let (Some(checksum), Some(claimed)) = (&checksum, claimed) {
            checksum.ensure_is(&claimed)?;
        }
        Ok(Received { writer, checksum })
    }
}

fn wrong_length(len: u64) -> Refusal {
    refusal!(IncompleteBody, "the body does not have the {len} bytes that were announced")
}

/// The library's errors are of private types, so only their words tell them apart.
fn broken(error: StdError) -> Refusal {
    let words = error.to_string();
    if words.contains("Sha256Mismatch") {
        Refusal::payload_mismatch()
    } else if words.contains("SignatureMismatch") {
        refusal!(SignatureDoesNotMatch, "a chunk of the body does not have its signature")
    } else {
        refusal!(IncompleteBody, "the body broke off, or is not encoded as announced")
    }
}

/// When a write last got on. One that the spool holds up for too long is refused.
#[derive(Clone)]
struct Patience {
    since: Arc<Mutex<Instant>>,
    limit: Duration,
}

impl Patience {
    fn renew(&self) {
        *self.since.lock().unwrap_or_else(PoisonError::into_inner) = Instant::now();
    }

    /// Pauses, or fails if the time is up and there is still no room.
    fn wait(&self, vault: &Vault) -> rcsp_vault::Result<()> {
        if self.since.lock().unwrap_or_else(PoisonError::into_inner).elapsed() >= self.limit {
            return vault.ensure_room();
        }
        std::thread::sleep(ROOM_POLLED_EVERY);
        Ok(())
    }
}

/// What the writing thread is sent. If the channel closes before the end, it drops what it has.
enum Piece {
    Bytes(Vec<u8>),
    End,
}

/// Sends the body on in batches. It stops if the writer does, which then has the reason.
async fn pump(body: Option<StreamingBlob>, len: u64, writer: mpsc::Sender<Piece>) -> Answer<()> {
    let mut body = body.unwrap_or_else(|| s3s::Body::empty().into());
    let mut left = len;
    let mut batch = Vec::new();
    loop {
        let next = tokio::select! {
            next = body.try_next() => next.map_err(broken)?,
            () = writer.closed() => return Ok(()),
        };
        let Some(bytes) = next else { break };
        if batch.len() + bytes.len() > BATCH
            && writer.send(Piece::Bytes(mem::take(&mut batch))).await.is_err()
        {
            return Ok(());
        }
        if batch.is_empty() {
            batch.reserve(left.min(BATCH as u64) as usize);
        }
        left = left.checked_sub(bytes.len() as u64).ok_or_else(|| wrong_length(len))?;
        batch.extend_from_slice(&bytes);
    }
    let _ = writer.send(Piece::Bytes(batch)).await;
    let _ = writer.send(Piece::End).await;
    Ok(())
}

/// Has `finish` name the body, if that arrives whole and as claimed. Otherwise nothing of it stays.
pub async fn receive<T: Send + 'static>(
    gateway: &Gateway,
    body: Option<StreamingBlob>,
    claims: Claims,
    finish: impl FnOnce(&Vault, Received) -> Answer<T> + Send + 'static,
) -> Answer<T> {
    let patience = Patience { since: Arc::new(Instant::now().into()), limit: gateway.wait_for_room };
    let vault = gateway.vault.when_full({
        let (patience, vault) = (patience.clone(), gateway.vault.clone());
        move || patience.wait(&vault)
    });
    let (sender, mut pieces) = mpsc::channel(1);
    let pumping = pump(body, claims.len, sender);
    let writing = blocking(move || {
        let mut writer = vault.writer()?;
        let mut hasher = claims.algorithm.map(Hasher::new);
        while let Piece::Bytes(bytes) = pieces.blocking_recv().ok_or_else(|| wrong_length(claims.len))? {
            patience.renew();
            writer.write(&bytes)?;
            hasher.iter_mut().for_each(|hasher| hasher.update(&bytes));
        }
        finish(&vault, claims.check(writer, hasher.map(Hasher::finish))?)
    });
    let (pumped, written) = tokio::join!(pumping, writing);
    pumped.and(written)
}
