//! What may befall a request on its way between two agents of a world.

use crate::lock;
use axum::{
    body::{to_bytes, Body},
    extract::Request,
    http::StatusCode,
    middleware::{from_fn, Next},
    response::{IntoResponse, Response},
};
use rcsp_agent::{internals::LocalNetwork, net::Host, Address};
use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

/// What befalls one request.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    /// Nothing.
    None,
    /// It arrives this much later.
    Delay(Duration),
    /// It is refused, as if for good.
    Refuse,
    /// The host takes it, and neither acts nor answers.
    Stall,
    /// The host acts on it, and never answers.
    StallReply,
    /// The host acts on it, and the sender gets an error.
    LoseReply,
    /// One bit of the reply's first byte changes.
    Garble,
    /// The reply lacks its last twentieth.
    Shorten,
}

pub(super) type Meddler = Arc<dyn Fn(&str, &str) -> Mishap + Send + Sync>;

/// A world's hosts on its network. Each holds the network, which holds it, so dropping this takes them off.
pub(super) struct Links {
    pub network: LocalNetwork,
    pub hosts: [Address; 2],
    pub meddler: Arc<Mutex<Meddler>>,
}

impl Drop for Links {
    fn drop(&mut self) {
        self.hosts.iter().for_each(|address| self.network.detach(address));
    }
}

impl Links {
    pub fn attach(&self, address: &Address, host: &dyn Host) {
        let meddler = self.meddler.clone();
        let name = address.host().to_owned();
        let layer = from_fn(move |request: Request, next: Next| {
            let meddler = lock(&meddler).clone();
            meddler(&name, request.uri().path()).befall(request, next)
        });
        self.network.attach_behind(address, host, |routes| routes.layer(layer));
    }
}

impl Mishap {
    async fn befall(self, request: Request, next: Next) -> Response {
        match self {
            Mishap::Delay(time) => tokio::time::sleep(time).await,
            Mishap::Refuse => return StatusCode::FORBIDDEN.into_response(),
            Mishap::Stall => std::future::pending().await,
            _ => {}
        }
        let reply = next.run(request).await;
        match self {
            Mishap::StallReply => std::future::pending().await,
            Mishap::LoseReply => StatusCode::BAD_GATEWAY.into_response(),
            Mishap::Garble | Mishap::Shorten => {
                let (status, body) = (reply.status(), to_bytes(reply.into_body(), usize::MAX).await);
                let mut bytes = body.unwrap_or_default().to_vec();
                match (self, bytes.first_mut()) {
                    (Mishap::Garble, Some(first)) => *first ^= 1,
                    _ => bytes.truncate(bytes.len() - bytes.len() / 20),
                }
                (status, Body::from(bytes)).into_response()
            }
            _ => reply,
        }
    }
}
