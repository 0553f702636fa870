//! The listening side: the port, and the connections.

use crate::{
    front::Front,
    limits,
    operations::{blocking, Gateway},
    Error, Keys, Result, Tls,
};
use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use rcsp_agent::local::Home;
use rcsp_vault::{Reader, Vault};
use std::{
    net::SocketAddr,
    pin::pin,
    time::{Duration, SystemTime},
};
use tokio::{
    io::{self, AsyncRead, AsyncWrite, AsyncWriteExt},
    net::{lookup_host, TcpListener, TcpStream},
    task::JoinSet,
    time::{sleep, timeout},
};
use tokio_io_timeout::TimeoutStream;

/// The process is most likely out of descriptors, and some will be closed soon.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);
const SWEEPS_IN_AN_UPLOADS_LIFE: u32 = 24;

/// How an endpoint serves.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Without it, the endpoint listens only on loopback.
    pub tls: Option<Tls>,
    /// How long a write waits for room in the spool before it is refused. By default 30 seconds, so that the client
    /// hears why before its own time runs out.
    pub wait_for_room: Duration,
    /// How long a client may be silent, between requests or within one. By default a minute.
    pub idle_time: Duration,
    /// How long a multipart upload lasts after its latest part. By default a day.
    pub upload_life: Duration,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            tls: None,
            wait_for_room: Duration::from_secs(30),
            idle_time: Duration::from_secs(60),
            upload_life: Duration::from_secs(86_400),
        }
    }
}

/// A bound port, on which a vault can be served.
#[derive(Debug)]
pub struct Endpoint {
    socket: TcpListener,
    address: SocketAddr,
    home: Home,
    options: Options,
}

impl Endpoint {
    /// Binds `HOST:PORT`, for clients that have the [`Keys`] of `home`. Port 0 takes any free port.
    pub async fn bind(home: &Home, address: &str, options: Options) -> Result<Endpoint> {
        let refused = |cause| Error::CannotListen { address: address.into(), cause };
        let candidates: Vec<SocketAddr> = lookup_host(address).await.map_err(refused)?.collect();
        let beyond_loopback = candidates.iter().find(|address| !address.ip().to_canonical().is_loopback());
        if let (Some(&address), None) = (beyond_loopback, &options.tls) {
            return Err(Error::NeedsTls(address));
        }
        let socket = TcpListener::bind(&candidates[..]).await.map_err(refused)?;
        let address = socket.local_addr().map_err(refused)?;
        Keys::of(home)?;
        Ok(Endpoint { socket, address, home: home.clone(), options })
    }

    /// Its scheme, address and port.
    pub fn url(&self) -> String {
        let scheme = if self.options.tls.is_some() { "https" } else { "http" };
        format!("{scheme}://{}", self.address)
    }

    /// Serves the vault, and drops its abandoned uploads, until the future is dropped.
    pub async fn serve(self, vault: Vault, reader: Reader) {
        let gateway = Gateway::new(vault.clone(), reader, self.options.wait_for_room);
        let front = Front::new(gateway, self.home.clone(), self.options.idle_time);
        tokio::join!(self.accept(front), expire_uploads(vault, self.options.upload_life));
    }

    async fn accept(&self, front: Front) {
        let mut served = JoinSet::new();
        let mut turned_away = JoinSet::new();
        loop {
            let Ok((stream, _)) = self.socket.accept().await else {
                sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
                continue;
            };
            while served.try_join_next().or_else(|| turned_away.try_join_next()).is_some() {}
            if served.len() < limits::CONNECTIONS {
                served.spawn(converse(stream, front.clone(), self.options.clone()));
            } else if turned_away.len() < limits::CONNECTIONS_TURNED_AWAY {
                turned_away.spawn(converse(stream, front.overloaded(), self.options.clone()));
            }
        }
    }
}

async fn converse(stream: TcpStream, front: Front, options: Options) {
    let _ = stream.set_nodelay(true);
    let mut stream = TimeoutStream::new(stream);
    stream.set_write_timeout(Some(limits::UNREAD_TIME));
    let mut stream = pin!(stream);
    match options.tls {
        Some(Tls(tls)) => match timeout(options.idle_time, tls.accept(&mut stream)).await {
            Ok(Ok(secured)) => answer(secured, front, options.idle_time).await,
            _ => return,
        },
        None => answer(&mut stream, front, options.idle_time).await,
    }
    // Closing on a body that is still coming resets the connection, and the client would never read why.
    let _ = stream.shutdown().await;
    let _ = timeout(limits::LINGER_TIME, io::copy(&mut stream, &mut io::sink())).await;
}

async fn answer(stream: impl AsyncRead + AsyncWrite + Unpin, front: Front, idle_time: Duration) {
    let service = service_fn(move |request| front.clone().answer(request));
    let _ = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(idle_time)
        .max_buf_size(limits::CONNECTION_BUFFER)
        .max_headers(limits::HEADERS)
        .serve_connection(TokioIo::new(stream), service)
        .await;
}

async fn expire_uploads(vault: Vault, life: Duration) {
    loop {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        let idle_since = u64::try_from(now.saturating_sub(life).as_millis()).unwrap_or_default();
        let vault = vault.clone();
        // A failure is logged where it is turned into a refusal, and the next sweep tries again.
        if let Ok(count @ 1..) = blocking(move || Ok(vault.expire_uploads(idle_since)?)).await {
            tracing::info!("dropped {count} abandoned S3 upload(s)");
        }
        sleep(life / SWEEPS_IN_AN_UPLOADS_LIFE).await;
    }
}
