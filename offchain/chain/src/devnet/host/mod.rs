//! Serving an embedded chain as a devnet.

mod answers;
mod programs;
mod replies;

use super::{
    address::{parse_socket, url_of},
    wire::{frames, Description, Frames, News, Preamble, Report, Request, HEARTBEAT},
};
use crate::{Chain, Embedded, Error, Result};
use futures::{SinkExt, StreamExt};
use programs::Programs;
use rcsp_protocol::Millis;
use replies::Replies;
use scale::{Decode, DecodeAll, Encode};
use std::{convert::Infallible, sync::Arc, time::Duration};
use tokio::{
    net::{TcpListener, TcpStream},
    sync::watch,
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_util::bytes::Bytes;

const GREETING_LIMIT: Duration = Duration::from_secs(10);
/// Accepting fails when descriptors run out, and some will be closed soon.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// What all connections share.
struct State {
    chain: Embedded,
    skipped: watch::Sender<Millis>,
    programs: Programs,
    replies: Replies,
}

/// A new chain in this process's memory, for [`Devnet`](crate::Devnet)s to connect to. It is for trying and testing.
///
/// `//Alice` to `//Ferdie` hold a million UNIT each. Transactions must be signed, but anybody who can connect may mint
/// money and move the clock, so it listens on loopback only.
pub struct DevnetHost {
    listener: TcpListener,
    url: String,
    state: Arc<State>,
}

impl std::fmt::Debug for DevnetHost {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "DevnetHost({})", self.url)
    }
}

impl DevnetHost {
    /// Binds `HOST:PORT`, which must be on loopback. Port 0 takes any free port.
    pub async fn bind(address: &str) -> Result<DevnetHost> {
        let socket = parse_socket(address)?;
        let refused = |error| {
            Error::Invalid(format!(
                "cannot listen on {socket}: {error}; stop what runs there, or choose another port"
            ))
        };
        let listener = TcpListener::bind(socket).await.map_err(refused)?;
        let url = url_of(listener.local_addr().map_err(refused)?);
        let skipped = watch::Sender::new(0);
        let chain = Embedded::for_devnet(skipped.subscribe());
        let state = State { chain, skipped, programs: Programs::default(), replies: Replies::default() };
        Ok(DevnetHost { listener, url, state: Arc::new(state) })
    }

    /// Its `devnet://` URL.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// Serves until the future is dropped, which ends every connection and the chain.
    pub async fn serve(self) -> Infallible {
        let mut connections = JoinSet::new();
        loop {
            match self.listener.accept().await {
                Ok((stream, _)) => drop(connections.spawn(self.state.clone().converse(stream))),
                Err(_) => sleep(ACCEPT_PAUSE).await,
            }
            while connections.try_join_next().is_some() {}
        }
    }
}

impl State {
    /// Returns when the client hangs up, or sends what is no request.
    async fn converse(self: Arc<Self>, stream: TcpStream) -> Option<()> {
        let mut frames = frames(stream);
        timeout(GREETING_LIMIT, self.greet(&mut frames)).await.ok()??;
        loop {
            let reply = match receive(&mut frames).await? {
                Request::Listen => return self.keep_informed(frames).await,
                Request::Read(read) => self.read(read).await,
                Request::Change { id, change } => self.replies.once(id, self.change(id, change)).await,
            };
            frames.send(reply).await.ok()?;
        }
    }

    async fn greet(&self, frames: &mut Frames) -> Option<()> {
        let properties = self.chain.properties();
        let description = Description {
            genesis: properties.genesis,
            existential_deposit: properties.existential_deposit,
            item_deposit: properties.item_deposit,
            byte_deposit: properties.byte_deposit,
        };
        frames.send(Bytes::from((Preamble::OURS, description).encode())).await.ok()?;
        (receive::<Preamble>(frames).await? == Preamble::OURS).then_some(())
    }

    async fn keep_informed(&self, frames: Frames) -> Option<()> {
        let (mut to_client, mut from_client) = frames.split();
        let program = self.programs.join();
        let hear = async {
            loop {
                program.note(receive::<Report>(&mut from_client).await?);
            }
        };
        let tell = async {
            let mut heights = self.chain.heights();
            let mut skips = self.skipped.subscribe();
            loop {
                let height = *heights.borrow_and_update();
                let skipped = *skips.borrow_and_update();
                to_client.send(Bytes::from(News { height, skipped }.encode())).await.ok()?;
                tokio::select! {
                    _ = heights.changed() => {}
                    _ = skips.changed() => {}
                    () = sleep(HEARTBEAT) => {}
                }
            }
        };
        tokio::select! {
            broken = hear => broken,
            broken = tell => broken,
        }
    }
}

async fn receive<T: Decode>(
    frames: &mut (impl StreamExt<Item = <Frames as futures::Stream>::Item> + Unpin),
) -> Option<T> {
    let frame = frames.next().await?.ok()?;
    T::decode_all(&mut &frame[..]).ok()
}
