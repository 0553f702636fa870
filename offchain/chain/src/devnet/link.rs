//! The connections to one devnet, and asking it things under a time limit.

use super::{
    address::url_of,
    wire::{frames, Description, Fault, Frames, Preamble, Request, LONGEST_STOP, MAX_FRAME_BYTES},
};
use crate::{Error, Result};
use futures::{SinkExt, StreamExt};
use scale::{Decode, DecodeAll, Encode};
use std::{
    fmt::Display,
    net::SocketAddr,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};
use tokio::{
    net::TcpStream,
    sync::Semaphore,
    time::{sleep, timeout},
};
use tokio_util::bytes::Bytes;

const CONNECT_LIMIT: Duration = Duration::from_secs(5);
/// A read may have to wait for another program's batch of calls.
const READ_LIMIT: Duration = Duration::from_secs(20);
const CHANGE_LIMIT: Duration = LONGEST_STOP.saturating_mul(2);
/// A change whose reply was lost is asked for again after each of these, in milliseconds.
const PAUSES: [u64; 5] = [100, 400, 1500, 3000, 5000];
/// Each takes a connection.
const REQUESTS_AT_ONCE: usize = 8;

/// Why a request brought no reply.
enum Lost {
    NotSent(Error),
    /// The devnet may have acted on it.
    Sent(Error),
}

pub(super) struct Link {
    socket: SocketAddr,
    pub description: Description,
    idle: Mutex<Vec<Frames>>,
    turns: Semaphore,
}

impl Link {
    pub async fn connect(socket: SocketAddr) -> Result<Link> {
        let Greeted { frames, description } = greet(socket).await?;
        Ok(Link {
            socket,
            description,
            idle: Mutex::new(vec![frames]),
            turns: Semaphore::new(REQUESTS_AT_ONCE),
        })
    }

    pub fn url(&self) -> String {
        url_of(self.socket)
    }

    /// A new connection. A devnet that was started anew has lost every deal, and is refused.
    pub async fn open(&self) -> Result<Frames> {
        let Greeted { frames, description } = greet(self.socket).await?;
        if description.genesis != self.description.genesis {
            return Err(Error::WrongChain { expected: self.description.genesis, found: description.genesis });
        }
        Ok(frames)
    }

    pub async fn ask<T: Decode>(&self, request: &Request) -> Result<T> {
        let frame = Bytes::from(request.encode());
        if frame.len() > MAX_FRAME_BYTES {
            return Err(Error::Invalid(format!("a devnet takes at most {MAX_FRAME_BYTES} bytes at once")));
        }
        let reply = match request {
            Request::Change { .. } => self.change(frame).await?,
            _ => self
                .exchange(frame, READ_LIMIT)
                .await
                .map_err(|(Lost::NotSent(why) | Lost::Sent(why))| why)?,
        };
        let reply = Result::<T, Fault>::decode_all(&mut &reply[..]);
        Ok(reply.map_err(|_| Error::Undecodable("a reply"))??)
    }

    /// The host remembers its replies to changes, so it is safe to send one again.
    async fn change(&self, frame: Bytes) -> Result<Bytes> {
        let why = match self.exchange(frame.clone(), CHANGE_LIMIT).await {
            Ok(reply) => return Ok(reply),
            Err(Lost::NotSent(why)) => return Err(why),
            Err(Lost::Sent(why)) => why,
        };
        let ask_again = async {
            for pause in PAUSES {
                sleep(Duration::from_millis(pause)).await;
                match self.exchange(frame.clone(), CHANGE_LIMIT).await {
                    Ok(reply) => return Some(Ok(reply)),
                    Err(Lost::NotSent(refusal @ Error::WrongChain { .. })) => return Some(Err(refusal)),
                    Err(_) => {}
                }
            }
            None
        };
        let reply = timeout(CHANGE_LIMIT, ask_again).await.ok().flatten();
        reply.unwrap_or_else(|| Err(Error::Unconfirmed(why.to_string())))
    }

    async fn exchange(&self, frame: Bytes, limit: Duration) -> Result<Bytes, Lost> {
        let too_late = || unavailable(self.socket, format!("no answer within {limit:?}"));
        let _turn = timeout(limit, self.turns.acquire()).await.map_err(|_| Lost::NotSent(too_late()))?;
        let mut frames = match self.take_idle() {
            Some(frames) => frames,
            None => self.open().await.map_err(Lost::NotSent)?,
        };
        let reply = async {
            frames.send(frame).await.ok()?;
            frames.next().await?.ok()
        };
        let reply = timeout(limit, reply).await.map_err(|_| Lost::Sent(too_late()))?;
        let reply = reply.ok_or_else(|| Lost::Sent(unavailable(self.socket, "the connection was closed")))?;
        self.idle().push(frames);
        Ok(reply.freeze())
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Frames>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// An idle connection has nothing to read, unless the host has closed it.
    fn take_idle(&self) -> Option<Frames> {
        let is_open = |frames: &Frames| {
            frames
                .get_ref()
                .try_read(&mut [0])
                .is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock)
        };
        let mut idle = self.idle();
        std::iter::from_fn(|| idle.pop()).find(is_open)
    }
}

struct Greeted {
    frames: Frames,
    description: Description,
}

async fn greet(socket: SocketAddr) -> Result<Greeted> {
    let stranger = || unavailable(socket, "what listens there is no devnet");
    let greet = async {
        let connected = TcpStream::connect(socket).await;
        let gone = |error| unavailable(socket, format!("cannot connect ({error}); is the devnet running?"));
        let mut frames = frames(connected.map_err(gone)?);
        let greeting = frames.next().await.and_then(Result::ok).ok_or_else(stranger)?;
        let mut rest = &greeting[..];
        let theirs = Preamble::decode(&mut rest).ok().filter(|theirs| theirs.name == Preamble::OURS.name);
        ensure_same_version(&theirs.ok_or_else(stranger)?)?;
        let description = Description::decode_all(&mut rest).map_err(|_| stranger())?;
        frames.send(Bytes::from(Preamble::OURS.encode())).await.map_err(gone)?;
        Ok(Greeted { frames, description })
    };
    let silent = |_| unavailable(socket, format!("no devnet answers within {CONNECT_LIMIT:?}"));
    timeout(CONNECT_LIMIT, greet).await.map_err(silent)?
}

fn ensure_same_version(theirs: &Preamble) -> Result<()> {
    if *theirs == Preamble::OURS {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "it is a devnet of version {}, and this program speaks version {}; run both from the same release",
        theirs.version,
        Preamble::OURS.version
    )))
}

fn unavailable(socket: SocketAddr, why: impl Display) -> Error {
    Error::Unavailable(format!("{}: {why}", url_of(socket)))
}
