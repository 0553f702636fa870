//! The listening side: TLS, and the limits on connections and requests.

use super::{limits, reply::Reject, Identity};
use crate::{Error, Result};
use axum::{
    extract::Request,
    http::StatusCode,
    middleware::{self, Next},
    response::IntoResponse,
    Router,
};
use governor::{Quota, RateLimiter};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use rcsp_protocol::Digest;
use std::{
    collections::HashMap,
    net::{IpAddr, Ipv6Addr, SocketAddr},
    num::NonZeroU32,
    sync::{Arc, Weak},
};
use tokio::{
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

/// A server's or an arbiter's routes.
pub struct Routes(pub(crate) Router);

/// A server or an arbiter, as something that peers talk to.
pub trait Host: Send + Sync {
    /// Its routes, for a listener that shows this certificate.
    #[doc(hidden)]
    fn routes(&self, certificate: Digest) -> Routes;
}

/// A bound port.
#[derive(Debug)]
pub struct Listener(pub(crate) TcpListener);

/// Shared by one peer's connections, so its reference count is their number.
type Allowance = governor::DefaultDirectRateLimiter;

impl Listener {
    /// Binds `HOST:PORT`.
    pub async fn bind(address: &str) -> Result<Listener> {
        let refused =
            |error| Error::Invalid(format!("cannot listen on {address}: {error}; choose another address"));
        TcpListener::bind(address).await.map(Listener).map_err(refused)
    }

    /// The address that it is bound to.
    pub fn local_address(&self) -> Result<SocketAddr> {
        self.0.local_addr().map_err(Error::invalid)
    }

    /// Serves `host` over HTTPS until the future is dropped. It returns only if it cannot start.
    pub async fn serve(self, host: &dyn Host) -> Result<()> {
        let identity = Identity::generate()?;
        self.accept(host.routes(identity.certificate()).0, Some(TlsAcceptor::from(identity.tls))).await
    }

    pub(crate) async fn accept(self, routes: Router, tls: Option<TlsAcceptor>) -> Result<()> {
        let quota =
            Quota::per_second(NonZeroU32::new(limits::REQUESTS_PER_SECOND).unwrap_or(NonZeroU32::MAX));
        let mut connections = JoinSet::new();
        let mut peers: HashMap<IpAddr, Weak<Allowance>> = HashMap::new();
        loop {
            let Ok((stream, from)) = self.0.accept().await else {
                // Out of descriptors, most likely: some will be closed soon.
                tokio::time::sleep(limits::QUEUE_TIME / 50).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            peers.retain(|_, allowance| allowance.strong_count() > 0);
            let known = peers.entry(peer_of(from)).or_default();
            if connections.len() >= limits::CONNECTIONS
                || known.strong_count() >= limits::CONNECTIONS_PER_PEER
            {
                continue;
            }
            let allowance = known.upgrade().unwrap_or_else(|| Arc::new(RateLimiter::direct(quota)));
            *known = Arc::downgrade(&allowance);
            connections.spawn(converse(stream, routes.clone(), tls.clone(), allowance));
        }
    }
}

/// One subscriber has a whole IPv6 /64.
fn peer_of(address: SocketAddr) -> IpAddr {
    match address.ip().to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    }
}

async fn converse(stream: TcpStream, routes: Router, tls: Option<TlsAcceptor>, allowance: Arc<Allowance>) {
    let weak = Arc::downgrade(&allowance);
    let routes = routes.layer(middleware::from_fn(move |request: Request, next: Next| {
        let allowed = weak.upgrade().is_some_and(|allowance| allowance.check().is_ok());
        async move {
            match allowed {
                true => next.run(request).await,
                false => {
                    Reject::new(StatusCode::TOO_MANY_REQUESTS, "too many requests; slow down").into_response()
                }
            }
        }
    }));
    let _ = stream.set_nodelay(true);
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(limits::IDLE_TIME));
    let stream = Box::pin(stream);
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new())
        .header_read_timeout(limits::GREETING_TIME)
        .max_buf_size(limits::CONNECTION_BUFFER);
    let service = TowerToHyperService::new(routes);
    let talk = async {
        match tls {
            Some(tls) => {
                let stream = timeout(limits::GREETING_TIME, tls.accept(stream)).await.ok()?.ok()?;
                http.serve_connection(TokioIo::new(stream), service).await.ok()
            }
            None => http.serve_connection(TokioIo::new(stream), service).await.ok(),
        }
    };
    // A peer that reads a byte now and then is never idle, so a connection's life is bounded too.
    let _ = timeout(limits::TRANSFER_TIME * 2, talk).await;
}
