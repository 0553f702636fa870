//! A devnet on loopback: the suite, its clock, and what goes wrong on the way to it.

use crate::common::{suite::Ground, *};
use rcsp_chain::{connect, Chain, Contracts, Costs, Devnet, DevnetHost, Error};
use rcsp_protocol::{AccountId, Balance, Millis, Timestamp};
use std::{
    convert::Infallible,
    sync::{
        atomic::{AtomicBool, Ordering::SeqCst},
        Arc,
    },
    time::Duration,
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    sync::mpsc::unbounded_channel,
    task::JoinHandle,
};

const HOUR: Millis = 3_600_000;
const DAY: Millis = 24 * HOUR;

struct Host {
    url: String,
    task: JoinHandle<Infallible>,
}

impl Host {
    async fn start() -> Host {
        Host::at("127.0.0.1:0").await
    }

    async fn at(address: &str) -> Host {
        let host = DevnetHost::bind(address).await.unwrap();
        Host { url: host.url().into(), task: tokio::spawn(host.serve()) }
    }

    fn address(&self) -> String {
        self.url.replace("devnet://", "")
    }

    async fn devnet(&self) -> Devnet {
        Devnet::connect(&self.url).await.unwrap()
    }

    async fn stop(self) {
        self.task.abort();
        assert!(self.task.await.is_err());
    }
}

impl Ground for Host {
    async fn connect(&self) -> Arc<dyn Chain> {
        connect(std::slice::from_ref(&self.url)).await.unwrap()
    }

    async fn fund(&self, account: AccountId, amount: Balance) {
        self.devnet().await.fund(account, amount).await.unwrap();
    }

    async fn pass_to(&self, chain: &dyn Chain, time: Timestamp) {
        let now = chain.present().await.unwrap().time;
        self.devnet().await.jump(time.saturating_sub(now)).await.unwrap();
    }
}

macro_rules! on_a_devnet {
    ($($test:ident,)*) => {$(
        #[tokio::test]
        async fn $test() {
            suite::$test(&Host::start().await).await;
        }
    )*};
}

suite!(on_a_devnet);

fn wall_time() -> Timestamp {
    std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap().as_millis() as u64
}

/// Waits for each of these times in turn, as a daemon does, and returns the chain's time at each waking.
async fn wakings(chain: Arc<dyn Chain>, times: Vec<Timestamp>) -> Vec<Timestamp> {
    let mut woken = Vec::new();
    for time in times {
        chain.wait_until(time).await;
        tokio::time::sleep(Duration::from_millis(200)).await;
        woken.push(chain.present().await.unwrap().time);
    }
    woken
}

#[tokio::test]
async fn the_clock_is_the_machines_plus_the_skips_and_the_usual_accounts_hold_a_million() {
    let devnet = Host::start().await.devnet().await;
    let before = wall_time();
    devnet.skip(30 * DAY, |_| {}).await.unwrap();
    devnet.jump(HOUR).await.unwrap();
    let time = devnet.present().await.unwrap().time;
    assert!((before..=wall_time()).contains(&(time - 30 * DAY - HOUR)));
    for name in ["Alice", "Bob", "Charlie", "Dave", "Eve", "Ferdie"] {
        assert_eq!(devnet.balance(signer(name).account()).await, Ok(1_000_000 * UNIT));
    }
}

#[tokio::test]
async fn a_skip_stops_at_every_time_that_a_program_waits_for() {
    let host = Host::start().await;
    let devnet = host.devnet().await;
    let start = devnet.present().await.unwrap().time;
    let days: Vec<_> = (1..=4).map(|day| start + day * DAY).collect();
    let daemon = tokio::spawn(wakings(host.connect().await, days));
    tokio::time::sleep(Duration::from_millis(300)).await;

    let mut skipped = 0;
    devnet.skip(10 * DAY, |moved| skipped += moved).await.unwrap();
    let woken: Vec<_> = daemon.await.unwrap().iter().map(|time| (time - start) / HOUR).collect();
    assert_eq!(woken, [24, 48, 72, 96]);
    assert_eq!(skipped, 10 * DAY);
}

#[tokio::test]
async fn a_jump_wakes_a_program_only_at_its_end() {
    let host = Host::start().await;
    let devnet = host.devnet().await;
    let start = devnet.present().await.unwrap().time;
    let daemon = tokio::spawn(wakings(host.connect().await, vec![start + DAY, start + 2 * DAY]));
    devnet.jump(10 * DAY).await.unwrap();
    let woken: Vec<_> = daemon.await.unwrap().iter().map(|time| (time - start) / DAY).collect();
    assert_eq!(woken, [10, 10]);
}

#[tokio::test]
async fn too_much_time_and_too_much_or_too_little_money_are_refused_and_change_nothing() {
    let devnet = Host::start().await.devnet().await;
    let newcomer = signer("Alice//1").account();
    let too_far = Err(Error::Invalid("a devnet's clock goes at most 100 years ahead".into()));
    assert_eq!(devnet.jump(u64::MAX).await, too_far);
    assert_eq!(devnet.skip(101 * 365 * DAY, |_| {}).await, too_far);
    assert!(devnet.present().await.unwrap().time <= wall_time());
    assert_eq!(
        devnet.fund(newcomer, 1).await,
        Err(Error::Invalid("a new account needs at least 0.001 UNIT".into()))
    );
    assert!(matches!(devnet.fund(newcomer, u128::MAX).await, Err(Error::Invalid(_))));
    assert_eq!(devnet.balance(newcomer).await, Ok(0));
}

#[tokio::test]
async fn a_devnet_that_is_gone_is_unavailable_and_one_started_anew_is_another_chain() {
    let host = Host::start().await;
    let address = host.address();
    let devnet = host.devnet().await;
    host.stop().await;
    assert!(matches!(devnet.head().await, Err(Error::Unavailable(_))));

    let found = Host::at(&address).await.devnet().await.properties().genesis;
    let wrong = Error::WrongChain { expected: devnet.properties().genesis, found };
    assert_eq!(devnet.head().await, Err(wrong.clone()));
    assert_eq!(devnet.fund(bob(), UNIT).await, Err(wrong));
}

#[tokio::test]
async fn a_devnet_has_no_stand_in_and_does_not_share_its_port() {
    let host = Host::start().await;
    let urls = [host.url.clone(), host.url.replace("devnet", "ws")];
    assert!(matches!(connect(&urls).await.err(), Some(Error::Invalid(why)) if why.contains("name it alone")));
    let refusal = DevnetHost::bind(&host.address()).await.unwrap_err();
    assert!(refusal.to_string().contains("choose another port"), "{refusal}");
}

async fn listen() -> (TcpListener, String) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("devnet://{}", listener.local_addr().unwrap());
    (listener, url)
}

#[tokio::test]
async fn another_version_another_program_and_silence_are_each_named() {
    let version_2 = [&15u32.to_be_bytes()[..], b"rcsp-devnet", &2u32.to_le_bytes()].concat();
    for (greeting, reason) in [
        (&version_2[..], "a devnet of version 2, and this program speaks version 1"),
        (b"HTTP/1.1 400 Bad Request\r\n\r\n", "what listens there is no devnet"),
        (b"", "no devnet answers within 5s"),
    ] {
        let (listener, url) = listen().await;
        let greet = async {
            let (mut socket, _) = listener.accept().await.unwrap();
            socket.write_all(greeting).await.unwrap();
            socket
        };
        let (devnet, _socket) = tokio::join!(Devnet::connect(&url), greet);
        let error = devnet.unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}

#[tokio::test]
async fn a_frame_that_is_too_long_or_is_no_request_ends_only_its_own_connection() {
    let host = Host::start().await;
    let devnet = host.devnet().await;
    let preamble = [&15u32.to_be_bytes()[..], b"rcsp-devnet", &1u32.to_le_bytes()].concat();
    for frame in [&[0xff; 4][..], &[0, 0, 0, 1, 0xff], &[0; 4]] {
        let mut socket = TcpStream::connect(host.address()).await.unwrap();
        socket.write_all(&[&preamble, frame].concat()).await.unwrap();
        let mut heard = Vec::new();
        socket.read_to_end(&mut heard).await.unwrap();
        assert_eq!(heard.len(), preamble.len() + 32 + 3 * 16, "only the greeting");
    }
    assert!(devnet.head().await.is_ok());
}

/// What a relay does to the next transaction.
#[derive(Clone, Copy)]
enum Mishap {
    LoseTheReply,
    /// Flips a bit of its signature.
    Garble,
}

/// A relay to `host`, at which the first transaction meets with `mishap`.
async fn relay(host: &Host, mishap: Mishap) -> Arc<dyn Chain> {
    /// Of all requests, only a transaction is this long.
    const TRANSACTION_BYTES: usize = 200;
    let (listener, url) = listen().await;
    let address = host.address();
    let has_struck = Arc::new(AtomicBool::new(false));
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut host = TcpStream::connect(&address).await.unwrap();
            let has_struck = has_struck.clone();
            tokio::spawn(async move {
                let mut request = [0; 4096];
                let mut reply = [0; 4096];
                let mut loses_reply = false;
                loop {
                    tokio::select! {
                        Ok(len @ 1..) = client.read(&mut request) => {
                            if len >= TRANSACTION_BYTES && !has_struck.swap(true, SeqCst) {
                                match mishap {
                                    Mishap::LoseTheReply => loses_reply = true,
                                    Mishap::Garble => request[len - 40] ^= 1,
                                }
                            }
                            host.write_all(&request[..len]).await.ok()?;
                        }
                        Ok(len @ 1..) = host.read(&mut reply) => match loses_reply {
                            true => return Some(()),
                            false => client.write_all(&reply[..len]).await.ok()?,
                        },
                        else => return None,
                    }
                }
            });
        }
    });
    connect(&[url]).await.unwrap()
}

#[tokio::test]
async fn a_transaction_whose_reply_is_lost_is_paid_once_and_its_outcome_is_learnt() {
    let host = Host::start().await;
    let deployment = deploy(host.connect().await).await.deployment().clone();
    let sender = signer("Sender");
    host.fund(sender.account(), 100 * UNIT).await;
    let contracts = Contracts::at(relay(&host, Mishap::LoseTheReply).await, deployment);
    let outcome = submit(&contracts, &sender, proposal(&contracts, 1)).await;
    assert_explained(&contracts, &sender, &[outcome]).await;
}

#[tokio::test]
async fn a_transaction_without_its_accounts_signature_is_not_run() {
    let host = Host::start().await;
    let deployment = deploy(host.connect().await).await.deployment().clone();
    let contracts = Contracts::at(relay(&host, Mishap::Garble).await, deployment);
    let dave = signer("Dave");
    assert_eq!(
        contracts.send(&dave, &[proposal(&contracts, 1)], None).await,
        Err(Error::Failed("BadProof".into()))
    );
    assert_eq!(balance(&contracts, &dave).await, 1_000_000 * UNIT as i128);
}

#[tokio::test]
async fn a_transaction_that_its_sender_gave_up_is_booked_all_the_same() {
    let contracts = deploy(Host::start().await.connect().await).await;
    let dave = signer("Dave");
    let (books, mut booked) = unbounded_channel::<Costs>();
    let calls = [proposal(&contracts, 1)];
    let sending = contracts.send_booking(&dave, &calls, None, move |costs| books.send(costs).unwrap());
    assert!(futures::FutureExt::now_or_never(sending).is_none());

    let costs = booked.recv().await.unwrap();
    assert_eq!(booked.recv().await, None);
    assert_eq!(costs.storage_deposit, AGREEMENT_DEPOSIT);
    assert_eq!(balance(&contracts, &dave).await, (1_000_000 * UNIT - costs.fees) as i128 - AGREEMENT_DEPOSIT);
}
