//! A network within one process: the real routes, with no socket.

use super::{Dial, Host, Link, Network, Scope};
use crate::{sync::lock, Address};
use async_trait::async_trait;
use axum::{
    body::Body,
    http::{header::ALLOW, Request, StatusCode},
    Router,
};
use bytes::Bytes;
use http_body_util::BodyExt;
use rcsp_protocol::Digest;
use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};
use tower::ServiceExt;

/// What every host of a local network shows in place of a certificate.
const CERTIFICATE: Digest = [0; 32];

type Cut = Arc<dyn Fn(&str, &str) -> bool + Send + Sync>;

type Observer = Arc<dyn Fn(&str, &Request<Bytes>) + Send + Sync>;

#[derive(Default)]
struct Wiring {
    hosts: HashMap<String, Router>,
    cut: Option<Cut>,
    observer: Option<Observer>,
}

/// Joins agents that run in one process, for demonstrations and tests.
#[derive(Clone, Default)]
pub struct LocalNetwork(Arc<Mutex<Wiring>>);

impl LocalNetwork {
    /// Puts a server or an arbiter at `address`, in place of whatever was there.
    pub fn attach(&self, address: &Address, host: &dyn Host) {
        self.attach_behind(address, host, |routes| routes);
    }

    /// The same, with the host's routes behind whatever `wrap` puts around them.
    pub fn attach_behind(&self, address: &Address, host: &dyn Host, wrap: impl FnOnce(Router) -> Router) {
        let routes = wrap(host.routes(CERTIFICATE).0);
        lock(&self.0).hosts.insert(address.host().into(), routes);
    }

    /// Takes away whatever is at `address`.
    pub fn detach(&self, address: &Address) {
        lock(&self.0).hosts.remove(address.host());
    }

    /// From now on, loses every request for which `cut(host, path)` is true.
    pub fn cut_when(&self, cut: impl Fn(&str, &str) -> bool + Send + Sync + 'static) {
        lock(&self.0).cut = Some(Arc::new(cut));
    }

    /// From now on, shows `observer` every request with its host.
    pub fn observe(&self, observer: impl Fn(&str, &Request<Bytes>) + Send + Sync + 'static) {
        lock(&self.0).observer = Some(Arc::new(observer));
    }

    /// The methods that `host` takes at `path`, by its own word.
    pub async fn methods(&self, host: &str, path: &str) -> Option<Vec<String>> {
        let routes = lock(&self.0).hosts.get(host).cloned()?;
        let Ok(reply) = routes.oneshot(Request::options(path).body(Body::empty()).ok()?).await;
        Some(reply.headers().get(ALLOW)?.to_str().ok()?.split(',').map(String::from).collect())
    }
}

impl From<LocalNetwork> for Network {
    fn from(local: LocalNetwork) -> Network {
        Network::new(local)
    }
}

struct LocalLink(LocalNetwork, String);

impl Dial for LocalNetwork {
    fn dial(&self, host: &str, _: Scope) -> Result<Box<dyn Link>, String> {
        Ok(Box::new(LocalLink(self.clone(), host.into())))
    }
}

#[async_trait]
impl Link for LocalLink {
    async fn send(&self, request: Request<Bytes>, limit: usize) -> Result<(StatusCode, Vec<u8>), String> {
        let LocalLink(network, host) = self;
        let (routes, cut) = {
            let wiring = lock(&network.0);
            wiring.observer.iter().for_each(|observer| observer(host, &request));
            (wiring.hosts.get(host).cloned().ok_or("nothing listens there")?, wiring.cut.clone())
        };
        if cut.is_some_and(|cut| cut(host, request.uri().path())) {
            return Err("the link is cut".into());
        }
        let Ok(reply) = routes.oneshot(request.map(Body::from)).await;
        let status = reply.status();
        let body = reply.into_body().collect().await.map_err(|error| error.to_string())?.to_bytes();
        Ok((status, body[..body.len().min(limit)].to_vec()))
    }

    fn certificate(&self) -> Option<Digest> {
        Some(CERTIFICATE)
    }
}
