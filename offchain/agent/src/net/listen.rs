//! The listening side: TLS, and the limits on connections and requests.

use super::{
    callers::{Allowance, Callers},
    identity::Identity,
    limits,
    reply::Reject,
};
use crate::{error::ServerError, Error, Result};
use axum::{
    extract::Request,
    http::StatusCode,
    middleware::{self, Next},
    response::IntoResponse,
    Router,
};
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    service::TowerToHyperService,
};
use rcsp_protocol::Digest;
use std::{net::SocketAddr, pin::pin, sync::Arc, time::Duration};
use tokio::{
    io::{self, AsyncRead, AsyncWrite, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
    time::timeout,
};
use tokio_io_timeout::TimeoutStream;
use tokio_rustls::TlsAcceptor;

/// The process is most likely out of descriptors, and some will be closed soon.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// A server's or an arbiter's routes.
pub struct Routes(pub(crate) Router);

/// A server or an arbiter, as something that peers talk to. Only this crate implements it.
pub trait Host: Send + Sync {
    /// Its routes, for a listener that shows this certificate.
    #[doc(hidden)]
    fn routes(&self, certificate: Digest) -> Routes;
}

/// A bound port.
#[derive(Debug)]
pub struct Listener {
    socket: TcpListener,
}

impl Listener {
    /// Binds `HOST:PORT`.
    pub async fn bind(address: &str) -> Result<Listener> {
        let refused = |cause| ServerError::CannotListen { address: address.into(), cause };
        Ok(Listener { socket: TcpListener::bind(address).await.map_err(refused)? })
    }

    /// The address that it is bound to.
    pub fn local_address(&self) -> Result<SocketAddr> {
        self.socket.local_addr().map_err(Error::internal)
    }

    /// Serves `host` over HTTPS until the future is dropped. It returns only if it cannot start.
    pub async fn serve(self, host: &dyn Host) -> Result<()> {
        let identity = Identity::generate()?;
        let Routes(routes) = host.routes(identity.certificate());
        self.accept(routes, Some(TlsAcceptor::from(identity.tls))).await
    }

    pub(crate) async fn accept(self, routes: Router, tls: Option<TlsAcceptor>) -> Result<()> {
        let mut connections = JoinSet::new();
        let mut callers = Callers::default();
        loop {
            let Ok((stream, from)) = self.socket.accept().await else {
                tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            };
            while connections.try_join_next().is_some() {}
            if let Some((caller, allowance)) = callers.admit(from) {
                connections.spawn(caller.attend(converse(stream, routes.clone(), tls.clone(), allowance)));
            }
        }
    }
}

async fn converse(stream: TcpStream, routes: Router, tls: Option<TlsAcceptor>, allowance: Arc<Allowance>) {
    let routes = routes.layer(middleware::from_fn(move |request: Request, next: Next| {
        let allowed = allowance.requests.check().is_ok();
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
    let mut stream = pin!(stream);
    match tls {
        Some(tls) => match timeout(limits::GREETING_TIME, tls.accept(&mut stream)).await {
            Ok(Ok(secured)) => answer(secured, routes).await,
            _ => return,
        },
        None => answer(&mut stream, routes).await,
    }
    // Closing on a body that is still coming resets the connection, and the peer would never read why.
    let _ = stream.shutdown().await;
    let _ = timeout(limits::LINGER_TIME, io::copy(&mut stream, &mut io::sink())).await;
}

async fn answer(stream: impl AsyncRead + AsyncWrite + Unpin, routes: Router) {
    let mut connection = pin!(http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(limits::GREETING_TIME)
        .max_buf_size(limits::CONNECTION_BUFFER)
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)));
    // A peer that reads a byte now and then is never idle, so a connection's life is bounded too.
    if timeout(limits::TRANSFER_TIME, &mut connection).await.is_err() {
        connection.as_mut().graceful_shutdown();
        let _ = timeout(limits::transfer_time(limits::PLEA_BODY), connection).await;
    }
}
