//! A webhook that keeps what it is sent.

use crate::rig::eventually;
use axum::{http::StatusCode, routing::post, Json, Router};
use serde_json::Value;
use std::sync::{
    atomic::{AtomicU16, Ordering::SeqCst},
    Arc, Mutex,
};
use tokio::{net::TcpListener, task::JoinSet};

pub struct Sink {
    pub url: String,
    /// Each message, with the status that it was answered with.
    got: Arc<Mutex<Vec<(u16, Value)>>>,
    status: Arc<AtomicU16>,
    _serving: JoinSet<()>,
}

/// Such as `started node_lost`.
pub fn in_short(message: &Value) -> String {
    format!("{} {}", message["event"].as_str().unwrap(), message["kind"].as_str().unwrap())
}

impl Sink {
    pub async fn open() -> Sink {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/s3cret", listener.local_addr().unwrap());
        let got = Arc::<Mutex<Vec<_>>>::default();
        let status = Arc::new(AtomicU16::new(204));
        let (kept, answer) = (got.clone(), status.clone());
        let take = move |Json(message): Json<Value>| async move {
            let status = answer.load(SeqCst);
            kept.lock().unwrap().push((status, message));
            (StatusCode::from_u16(status).unwrap(), [("location", "/elsewhere")])
        };
        let routes = Router::new().route("/s3cret", post(take)).route("/elsewhere", post(async || ()));
        let mut serving = JoinSet::new();
        serving.spawn(async { axum::serve(listener, routes).await.unwrap() });
        Sink { url, got, status, _serving: serving }
    }

    pub fn answer_with(&self, status: u16) {
        self.status.store(status, SeqCst);
    }

    pub fn answered_with(&self, status: u16) -> Vec<Value> {
        self.got
            .lock()
            .unwrap()
            .iter()
            .filter(|(answer, _)| *answer == status)
            .map(|(_, it)| it.clone())
            .collect()
    }

    /// The messages that it has taken, once there are this many.
    pub async fn taken(&self, count: usize) -> Vec<Value> {
        let enough = async || Some(self.answered_with(204)).filter(|taken| taken.len() >= count);
        eventually(&format!("{count} message(s)"), enough).await
    }
}
