//! A TCP proxy on loopback that makes a server far away, or its link narrow.

use super::Testnet;
use std::{sync::Arc, time::Duration};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{
        tcp::{OwnedReadHalf, OwnedWriteHalf},
        TcpListener, TcpStream,
    },
    sync::{mpsc, Mutex},
    task::{JoinHandle, JoinSet},
    time::{sleep_until, Instant},
};

#[derive(Clone, Copy, Default)]
pub struct Shape {
    /// What it adds to each round trip.
    pub delay: Duration,
    /// The bytes a second that the server sends, on all its connections together.
    pub pace: Option<u64>,
}

pub struct Shaper(JoinHandle<()>);

impl Shaper {
    pub fn start(net: &Testnet, listen: &str, target: &str, shape: Shape) -> Shaper {
        let (listener, target) = (net.block_on(TcpListener::bind(listen)).unwrap(), target.to_owned());
        Shaper(net.runtime.spawn(async move {
            let (mut relays, free_at) = (JoinSet::new(), Arc::new(Mutex::new(Instant::now())));
            while let Ok((client, _)) = listener.accept().await {
                let Ok(server) = TcpStream::connect(&target).await else { continue };
                client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
                let ((from_client, to_client), (from_server, to_server)) =
                    (client.into_split(), server.into_split());
                let up = relay(from_client, to_server, Shape::default(), free_at.clone());
                let down = relay(from_server, to_client, shape, free_at.clone());
                relays.spawn(async {
                    futures::future::select(Box::pin(up), Box::pin(down)).await.factor_first().0
                });
            }
        }))
    }

    pub fn stop(self, net: &Testnet) {
        self.0.abort();
        let _ = net.block_on(self.0);
    }
}

async fn relay(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    shape: Shape,
    free_at: Arc<Mutex<Instant>>,
) -> Option<()> {
    let (sender, mut on_the_way) = mpsc::unbounded_channel();
    let take = async move {
        loop {
            let mut bytes = Vec::with_capacity(if shape.pace.is_some() { 16 << 10 } else { 256 << 10 });
            from.read_buf(&mut bytes).await.ok().filter(|&len| len > 0)?;
            if let Some(pace) = shape.pace {
                let mut free_at = free_at.lock().await;
                *free_at =
                    Instant::now().max(*free_at) + Duration::from_secs_f64(bytes.len() as f64 / pace as f64);
                sleep_until(*free_at).await;
            }
            sender.send((Instant::now() + shape.delay, bytes)).ok()?;
        }
    };
    let give = async {
        while let Some((due, bytes)) = on_the_way.recv().await {
            if !shape.delay.is_zero() {
                sleep_until(due).await;
            }
            to.write_all(&bytes).await.ok()?;
        }
        None
    };
    let (_, given): (Option<()>, _) = tokio::join!(take, give);
    given
}
