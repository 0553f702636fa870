//! A server, and how it may misbehave.

use crate::lab::{CENT, DAY, HOUR};
use axum::{
    body::{to_bytes, Body},
    extract::Request,
    http::StatusCode,
    middleware::{from_fn, Next},
    response::{IntoResponse, Response},
};
use rcsp_agent::{
    directory::{self, Role},
    internals::LocalNetwork,
    server::{Business, Store},
    Address, Environment, PriceList, Server, Tier,
};
use rcsp_protocol::{Rates, Shape, Windows};
use std::{
    fs,
    path::PathBuf,
    sync::{
        atomic::{AtomicU64, Ordering::Relaxed},
        Arc, Mutex,
    },
    time::Duration,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Conduct {
    Honest,
    /// It neither answers nor does anything on chain.
    Dead,
    /// It proves that it holds its shares, and refuses to hand them over.
    Withholds,
    /// It hands over wrong bytes.
    Lies,
    /// It takes this many seconds for each read.
    Crawls(u64),
    /// It takes uploads, and does nothing on chain.
    NeverAccepts,
    /// It takes the first bytes of an upload, and never answers.
    StallsUploads,
}

pub struct Shop {
    pub server: Mutex<Server>,
    pub env: Environment,
    business: Mutex<Business>,
    network: LocalNetwork,
    conduct: Arc<Mutex<Conduct>>,
    /// The bytes of shares that it has sent.
    pub served: Arc<AtomicU64>,
    /// The uploads of segments that it has been sent.
    pub uploads: Arc<AtomicU64>,
}

/// Daily cycles, with audits of three blocks. A share of up to 64 MiB costs 25 cents a day.
pub fn price_list() -> PriceList {
    let tier = |up_to, price| {
        Tier::new(up_to, Rates { price: price * CENT, penalty: 4 * price * CENT, ..Rates::default() })
    };
    let half = DAY / 2;
    let windows = Windows {
        accept: DAY,
        query: half,
        proof: half,
        quiet: 0,
        complaint: DAY,
        answer: 6 * HOUR,
        report: DAY,
    };
    let mut list =
        PriceList::new("storage", Shape::for_file(3), windows, vec![tier(64 << 20, 25), tier(16 << 30, 50)]);
    (list.demand_fee, list.accept_delay) = (CENT / 2, 0);
    list
}

fn store(env: &Environment) -> Store {
    Store::folder(env.home.path().join("segments"), env.signer.account())
}

impl Shop {
    pub async fn open(env: Environment, network: &LocalNetwork, host: &str) -> Shop {
        let mut business = Business::new(host, price_list());
        (business.reserve, business.capacity) = (0, 1 << 30);
        fs::create_dir_all(env.home.path()).unwrap();
        store(&env).create().await.unwrap();
        let shop = Shop {
            server: Server::open(env.clone(), business.clone(), store(&env)).unwrap().into(),
            env,
            business: business.into(),
            network: network.clone(),
            conduct: Arc::new(Conduct::Honest.into()),
            served: Arc::default(),
            uploads: Arc::default(),
        };
        shop.behave(Conduct::Honest);
        shop.announce().await;
        shop
    }

    pub fn address(&self) -> Address {
        self.server.lock().unwrap().address().clone()
    }

    pub async fn announce(&self) {
        directory::announce(&self.env, Role::Server, &self.address()).await.unwrap();
    }

    pub fn conduct(&self) -> Conduct {
        *self.conduct.lock().unwrap()
    }

    pub fn behave(&self, conduct: Conduct) {
        *self.conduct.lock().unwrap() = conduct;
        if conduct == Conduct::Dead {
            return self.network.detach(&self.address());
        }
        let (served, uploads) = (self.served.clone(), self.uploads.clone());
        let layer =
            from_fn(move |request, next| answer(conduct, served.clone(), uploads.clone(), request, next));
        let server = self.server.lock().unwrap();
        self.network.attach_behind(server.address(), &*server, |routes| routes.layer(layer));
    }

    pub fn restart(&self, change: impl FnOnce(&mut Business)) {
        self.network.detach(&self.address());
        let mut business = self.business.lock().unwrap();
        change(&mut business);
        *self.server.lock().unwrap() =
            Server::open(self.env.clone(), business.clone(), store(&self.env)).unwrap();
        self.behave(self.conduct());
    }

    /// The first segment of each share that it holds.
    pub fn segments(&self) -> Vec<PathBuf> {
        let deals = fs::read_dir(self.env.home.path().join("segments")).unwrap();
        deals
            .map(|deal| deal.unwrap().path().join(rcsp_por::Object::Segment(0).name()))
            .filter(|path| path.exists())
            .collect()
    }

    /// Its disk is wiped, and it goes on as if nothing had happened.
    pub fn rot(&self) {
        for path in self.segments() {
            fs::write(&path, vec![0; fs::metadata(&path).unwrap().len() as usize]).unwrap();
        }
    }
}

/// The server holds the network, which holds the server.
impl Drop for Shop {
    fn drop(&mut self) {
        self.network.detach(&self.address());
    }
}

async fn answer(
    conduct: Conduct,
    served: Arc<AtomicU64>,
    uploads: Arc<AtomicU64>,
    request: Request,
    next: Next,
) -> Response {
    let is_of_data = ["/blocks/", "/segments/"].iter().any(|part| request.uri().path().contains(part));
    if is_of_data && request.method() != "GET" {
        uploads.fetch_add(1, Relaxed);
        if conduct == Conduct::StallsUploads {
            std::future::pending::<()>().await;
        }
    }
    if !is_of_data || request.method() != "GET" {
        return next.run(request).await;
    }
    match conduct {
        Conduct::Withholds => return StatusCode::FORBIDDEN.into_response(),
        Conduct::Crawls(seconds) => tokio::time::sleep(Duration::from_secs(seconds)).await,
        _ => {}
    }
    let (parts, body) = next.run(request).await.into_parts();
    let mut bytes = to_bytes(body, usize::MAX).await.unwrap().to_vec();
    if conduct == Conduct::Lies {
        bytes.iter_mut().step_by(100).for_each(|byte| *byte ^= 1);
    }
    served.fetch_add(bytes.len() as u64, Relaxed);
    Response::from_parts(parts, Body::from(bytes))
}
