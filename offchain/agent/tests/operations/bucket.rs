//! An S3 server on loopback, which can be slow or fail, and counts its reads.

use crate::rig::{scratch, Rig};
use axum::http::{Method, Request, Response};
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use rcsp_agent::server::{ServerConfig, Template};
use s3s::{auth::SimpleAuth, service::S3ServiceBuilder};
use std::{
    fs,
    sync::{
        atomic::{AtomicBool, AtomicU64, Ordering::SeqCst},
        Arc,
    },
    time::Duration,
};
use tempfile::TempDir;
use tokio::net::TcpListener;

pub const SECRET_KEY: &str = "a-development-secret";

pub struct Bucket {
    pub folder: TempDir,
    /// The milliseconds added to each read.
    pub delay: AtomicU64,
    /// How many of the next requests about segments and trees fail.
    pub failures: AtomicU64,
    /// The milliseconds that a whole segment takes to arrive.
    pub upload_time: AtomicU64,
    pub refuses_deletion: AtomicBool,
    pub reads: AtomicU64,
    pub most_reads_at_once: AtomicU64,
    reading: AtomicU64,
}

impl Bucket {
    async fn lets_through(&self, request: &Request<Incoming>) -> bool {
        if request.method() == Method::GET {
            self.reads.fetch_add(1, SeqCst);
            self.most_reads_at_once.fetch_max(self.reading.fetch_add(1, SeqCst) + 1, SeqCst);
            tokio::time::sleep(Duration::from_millis(self.delay.load(SeqCst))).await;
            self.reading.fetch_sub(1, SeqCst);
        }
        // Like some stores, it lacks the request that deletes many objects.
        let is_bulk_delete = request.method() == Method::POST;
        if is_bulk_delete || request.method() == Method::DELETE && self.refuses_deletion.load(SeqCst) {
            return false;
        }
        let is_listing = request.uri().query().is_some();
        is_listing
            || request.uri().path().ends_with(".json")
            || self.failures.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_err()
    }

    /// Starts one, and has the rig's server use it by way of a `server.toml`.
    pub async fn behind(rig: &mut Rig) -> Arc<Bucket> {
        let (folder, listener) = (scratch(), TcpListener::bind("127.0.0.1:0").await.unwrap());
        fs::create_dir(folder.path().join("bucket")).unwrap();
        let mut service = S3ServiceBuilder::new(s3s_fs::FileSystem::new(folder.path()).unwrap());
        service.set_auth(SimpleAuth::from_single("rcsp", SECRET_KEY));
        let bucket = Arc::new(Bucket {
            folder,
            delay: AtomicU64::new(0),
            failures: AtomicU64::new(0),
            upload_time: AtomicU64::new(0),
            refuses_deletion: AtomicBool::new(false),
            reads: AtomicU64::new(0),
            most_reads_at_once: AtomicU64::new(0),
            reading: AtomicU64::new(0),
        });
        let (service, front, address) = (service.build(), bucket.clone(), listener.local_addr().unwrap());
        let answer = move |request: Request<Incoming>| {
            let (service, front) = (service.clone(), front.clone());
            async move {
                if !front.lets_through(&request).await {
                    return Ok(Response::builder().status(503).body(s3s::Body::empty()).unwrap());
                }
                let is_upload = request.method() == Method::PUT && request.uri().path().ends_with(".seg");
                let response = hyper::service::Service::call(&service, request).await;
                // It waits after reading: a peer that reads nothing for so long has stalled, and is rightly dropped.
                if is_upload {
                    tokio::time::sleep(Duration::from_millis(front.upload_time.load(SeqCst))).await;
                }
                response
            }
        };
        tokio::spawn(async move {
            loop {
                let (stream, _) = listener.accept().await.unwrap();
                stream.set_nodelay(true).unwrap();
                tokio::spawn(
                    http1::Builder::new().serve_connection(TokioIo::new(stream), service_fn(answer.clone())),
                );
            }
        });

        let (env, mut template) = (&rig.world.environments[1], Template::default());
        template.storage = "s3://bucket/some/prefix".into();
        template.write(&env.home, &rig.chain.properties().token).unwrap();
        let (settings, keys) = (env.home.path().join("server.toml"), env.home.path().join("keys.toml"));
        let section = format!("[s3]\nendpoint = \"http://{address}\"\ncredentials_file = \"keys.toml\"\n");
        fs::write(&settings, fs::read_to_string(&settings).unwrap() + &section).unwrap();
        fs::write(keys, format!("access_key_id = \"rcsp\"\nsecret_access_key = \"{SECRET_KEY}\"\n")).unwrap();
        rig.world.store = ServerConfig::load(&env.home).unwrap().store(env.signer.account()).unwrap();
        rig.world.store.create().await.unwrap();
        rig.restart_server(|_| ());
        bucket
    }
}
