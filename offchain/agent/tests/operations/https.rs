//! The transport, on real sockets.

use crate::{
    raw::{self, ask, Funded, GO_AHEAD, TOKEN},
    rig::{names_in, noise, Rig, MIB, STORED},
};
use rcsp_agent::{
    client::{Audit, Order},
    reconcile::catch_up,
    service::no_progress,
    Address, Error, Server,
};
use rcsp_chain::{Contracts, Embedded};
use rcsp_protocol::{DealId, Delivery, Faults};
use std::{
    net::SocketAddr,
    sync::{Arc, Mutex},
};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpListener,
    task::JoinHandle,
};

#[tokio::test(flavor = "multi_thread")]
async fn a_deal_of_three_segments_runs_from_upload_to_deletion() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    let id = rig.deal(29 * MIB, 2).await;
    // The segments, their trees, the tree over those, and the deal's file.
    assert_eq!(names_in(&rig.segments().join(id.to_string())).len(), 3 + 3 + 1 + 1);
    rig.run_through(id, 2).await;
    assert!(rig.fetch(id).await == (noise(29 * MIB, 0), 0));
    assert_eq!((rig.settle(id).await, rig.audits(id)), (Faults::NONE, vec![Audit::Passed; 2]));
    assert_eq!(names_in(&rig.segments()), ["rcsp-store.json"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_arbiter_hears_a_complaint_and_convicts() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    let (client, order) = (&rig.world.client, rig.world.order(1, true, Delivery::Direct));
    let draft = client.prepare(&order, &rig.file(9), no_progress()).await.unwrap();
    let id = client.start(draft, no_progress()).await.unwrap();
    catch_up(&rig.world.server, id).await.unwrap();
    rig.world.rot(id, 100, 0).unwrap();
    assert_eq!(rig.settle(id).await, Faults { server: 1, ..Faults::NONE });
}

/// Why the client will not store a file at `host`, taken for the server's account.
async fn refusal(rig: &Rig, host: SocketAddr) -> Error {
    let order = Order::new(Address::new(rig.world.server.address().account(), &host.to_string()).unwrap(), 1);
    rig.world.client.prepare(&order, &rig.file(9), no_progress()).await.err().unwrap()
}

#[track_caller]
fn assert_untrusted(error: Error, why: &str) {
    assert!(matches!(&error, Error::Untrusted { reason, .. } if reason.contains(why)), "{error}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_relay_in_between_sees_a_greeting_and_nothing_else() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let id = rig.deal(9, 1).await;
    let (relay, seen) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(Mutex::new(Vec::new())));
    let (address, tap, acceptor) = (relay.local_addr().unwrap(), seen.clone(), raw::acceptor());
    tokio::spawn(async move {
        loop {
            let mut near = acceptor.accept(relay.accept().await.unwrap().0).await.unwrap();
            let (mut far, mut up, mut down) = (raw::tls(server, 1).await.unwrap(), [0; 4096], [0; 4096]);
            loop {
                tokio::select! {
                    read = near.read(&mut up) => {
                        let Ok(len @ 1..) = read else { break };
                        tap.lock().unwrap().extend(&up[..len]);
                        far.write_all(&up[..len]).await.unwrap();
                    }
                    Ok(len @ 1..) = far.read(&mut down) => near.write_all(&down[..len]).await.unwrap(),
                }
            }
        }
    });
    assert_untrusted(refusal(&rig, address).await, "certificate");

    let env = &rig.world.environments[0];
    let mut receipt = rcsp_agent::client::receipt(&env.home, id).unwrap();
    receipt
        .relocate(&Address::new(rig.world.server.address().account(), &address.to_string()).unwrap())
        .unwrap();
    let got =
        rcsp_agent::client::get(&env.network, &receipt, &rig.world.folder().join("out"), no_progress()).await;
    assert_untrusted(got.unwrap_err(), "certificate");
    let seen = String::from_utf8(seen.lock().unwrap().clone()).unwrap().to_lowercase();
    assert_eq!(
        seen.lines().filter(|line| line.ends_with("http/1.1")).collect::<Vec<_>>(),
        ["get /v1/greeting http/1.1"; 2]
    );
    assert!(!seen.contains("authorization"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_server_of_another_account_chain_or_contract_is_refused_before_any_money_moves() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    let (world, ours) = (&rig.world, &rig.world.environments[1]);
    let (mut account, mut chain, mut contract) = (ours.clone(), ours.clone(), ours.clone());
    account.signer = world.environments[2].signer.clone();
    chain.contracts = Contracts::at(Arc::new(Embedded::new()), ours.contracts.deployment().clone());
    contract.contracts = Contracts::deploy(rig.chain.clone(), &ours.signer, vec![1]).await.unwrap();
    let before = rig.chain.head().await.unwrap();
    for (env, why) in [(account, "not signed by"), (chain, "another chain"), (contract, "uses the contract")]
    {
        let other = raw::serve(Server::open(env, world.business.clone(), world.store.clone()).unwrap()).await;
        assert_untrusted(refusal(&rig, other).await, why);
    }
    assert_eq!(rig.chain.head().await.unwrap(), before);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_wrong_token_reads_and_writes_nothing() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (running, waiting) = (rig.deal(9, 2).await, rig.fund(|_| ()).await);
    rig.run_until(rig.proof_window(running, 1).await.start).await;
    assert_eq!(waiting.propose(server).await, None);
    let (segment, proposal) = (noise(STORED, 1), waiting.proposal.to_string());
    // Each is tried with the other deal's true token.
    for (id, token) in [(running, TOKEN), (waiting.id, rig.token(running))] {
        for (method, rest, body) in [
            ("GET", "", &[][..]),
            ("PUT", "", proposal.as_bytes()),
            ("DELETE", "", &[]),
            ("GET", "/segments/0", &[]),
            ("PUT", "/segments/0", &segment),
            ("PUT", "/go-ahead", &GO_AHEAD),
            ("GET", "/responses/1", &[]),
        ] {
            let (status, _) = ask(server, &format!("{method} /v1/deals/{id}{rest}"), token, body).await;
            assert_eq!(status, 403, "{method} {rest}");
        }
    }
    assert_eq!(names_in(&rig.segments().join(waiting.id.to_string())), [format!("deal-{}.json", waiting.id)]);
    assert_eq!(waiting.propose(server).await, None);
    let (status, pieces) =
        ask(server, &format!("GET /v1/deals/{running}/responses/1"), rig.token(running), &[]).await;
    assert_eq!((status, pieces.len()), (200, 8 * 2080));
}

#[tokio::test(flavor = "multi_thread")]
async fn nothing_is_stored_for_a_deal_that_is_not_funded_or_not_the_senders() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (funded, other) = (rig.fund(|_| ()).await, rig.fund(|_| ()).await);
    let unfunded = Funded { id: DealId([9; 32]), proposal: other.proposal };
    let proposal = unfunded.proposal.to_string();
    assert_eq!(unfunded.ask(server, "PUT", "", proposal.as_bytes()).await.0, 425);
    assert_eq!(funded.ask(server, "PUT", "", proposal.as_bytes()).await.0, 403);
    for deal in [unfunded, funded] {
        assert_eq!(deal.ask(server, "PUT", "/segments/0", &noise(STORED, 1)).await.0, 403);
    }
    assert_eq!((rig.books().deals.len(), names_in(&rig.segments())), (0, vec!["rcsp-store.json".into()]));
}

#[tokio::test(flavor = "multi_thread")]
async fn an_uploaded_segment_can_be_neither_swapped_nor_downloaded_before_acceptance() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let deal = rig.fund(|_| ()).await;
    deal.propose(server).await;
    assert_eq!(deal.ask(server, "PUT", "/go-ahead", &GO_AHEAD).await.0, 409);
    assert_eq!(deal.ask(server, "PUT", "/segments/0", &noise(STORED - 1, 1)).await.0, 400);
    assert_eq!(deal.ask(server, "PUT", "/segments/1", &noise(STORED, 1)).await.0, 400);
    for seed in [1, 2] {
        assert_eq!(deal.ask(server, "PUT", "/segments/0", &noise(STORED, seed)).await.0, 200);
    }
    assert!(std::fs::read(rig.world.segment_path(deal.id, 0)).unwrap() == noise(STORED, 1));
    assert_eq!(deal.ask(server, "PUT", "/go-ahead", &TOKEN).await.0, 409);
    assert_eq!(deal.ask(server, "PUT", "/go-ahead", &GO_AHEAD).await.0, 200);
    assert_eq!(deal.ask(server, "GET", "/segments/0", &[]).await.0, 409);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_that_comes_before_a_large_body_is_read_reaches_the_client() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (client, order) = (&rig.world.client, rig.world.order(1, false, Delivery::Direct));
    let draft = client.prepare(&order, &rig.file(14 * MIB), no_progress()).await.unwrap();
    let (id, database) = (draft.id(), rig.world.environments[1].home.path().join("server.db"));
    // This runs between the proposal and the first segment.
    let decline = move |_| {
        let change = "UPDATE deals SET record = json_set(record, '$.declined', 'no' || char(27) || '[2J')";
        rusqlite::Connection::open(&database).unwrap().execute(change, []).unwrap();
    };
    let error = client.start(draft, Arc::new(decline)).await.unwrap_err().to_string();
    assert!(error.contains("refused: it declines the deal: no\\u{1b}[2J"), "{error}");

    // So it does one that reads nothing until it has sent everything.
    let (status, _) = ask(server, &format!("PUT /v1/deals/{id}/segments/0"), TOKEN, &vec![0; 16 * MIB]).await;
    assert_eq!(status, 403);
}

/// Answers one request with `first`, and then with `filler` until the client hangs up. It yields what it has sent.
async fn impostor(first: String, filler: &'static [u8]) -> (SocketAddr, JoinHandle<usize>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let sending = tokio::spawn(async move {
        let mut stream = raw::acceptor().accept(listener.accept().await.unwrap().0).await.unwrap();
        assert!(stream.read(&mut [0; 4096]).await.unwrap() > 0);
        stream.write_all(first.as_bytes()).await.unwrap();
        let mut sent = 0;
        while !filler.is_empty() && sent < 256 * MIB && stream.write_all(filler).await.is_ok() {
            sent += filler.len();
        }
        let _ = stream.shutdown().await;
        sent
    });
    (address, sending)
}

#[tokio::test(flavor = "multi_thread")]
async fn the_client_hangs_up_on_an_endless_reply() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    for first in [
        "HTTP/1.1 200 OK\r\n\r\n",
        "HTTP/1.1 200 OK\r\ncontent-length: 999999999999999\r\n\r\n",
        "HTTP/1.1 403 Forbidden\r\n\r\n",
        "HTTP/1.1 200 OK\r\nendless-header: ",
    ] {
        let (address, sending) = impostor(first.into(), &[b'['; 16 << 10]).await;
        let error = refusal(&rig, address).await;
        assert!(
            matches!(error, Error::Unreachable { .. } | Error::PeerRefused { status: 403, .. }),
            "{error}"
        );
        // What it did send is in the sockets' buffers.
        assert!(sending.await.unwrap() < 64 * MIB, "{first}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peers_text_reaches_an_error_escaped_and_cut_short() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    let text = format!("\x1b[2J\r\n\u{9b}\u{202e}{}", "x".repeat(5000));
    let signer = &rig.world.environments[1].signer;
    let greeting = serde_json::json!({ "price_list": { "shape": text } }).to_string();
    let signature = hex::encode(signer.sign(format!("rcsp/1/greeting{greeting}").as_bytes()));
    for (status, body) in [
        (403, serde_json::json!({ "error": text })),
        (200, serde_json::json!(text)),
        (200, serde_json::json!({ "greeting": greeting, "signature": signature })),
    ] {
        let (address, _) = impostor(format!("HTTP/1.1 {status} X\r\n\r\n{body}"), &[]).await;
        let error = refusal(&rig, address).await.to_string();
        assert!(error.contains("\\u{1b}[2J") && error.len() < 600, "{error}");
        assert!(error.bytes().all(|byte| (b' '..=b'~').contains(&byte)), "{error:?}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn health_and_metrics_follow_the_server_and_stay_off_its_public_port() {
    let mut rig = Rig::new().await;
    let (public, (listener, private)) = (rig.go_public().await, raw::bind().await);
    let server = rig.world.server.clone();
    tokio::spawn(async move { server.monitor(listener).await });
    let get = async |path: &str| {
        let mut stream = raw::tcp(private, 1).await;
        stream.write_all(raw::head(&format!("GET {path}"), TOKEN, 0).as_bytes()).await.unwrap();
        let (status, body) = raw::reply(stream).await;
        (status, String::from_utf8(body).unwrap())
    };
    let id = rig.deal(9, 2).await;
    // The server sleeps through the first window.
    rig.chain.wait_until(rig.proof_window(id, 1).await.end).await;
    rig.run_through(id, 2).await;
    assert_eq!(get("/health").await, (200, r#"{"healthy":true,"problems":[]}"#.into()));
    let (_, metrics) = get("/metrics").await;
    for line in [
        "roots_posted_total 1",
        "missed_windows_total 1",
        "failed_proofs_total 1",
        "live_deals 1.0",
        "held_bytes 1198080.0",
        "locked_tokens 8.0",
        "node_up 1.0",
    ] {
        assert!(metrics.contains(&format!("\nrcsp_{line}\n")), "{line} in {metrics}");
    }
    std::fs::remove_file(rig.segments().join("rcsp-store.json")).unwrap();
    let (status, problems) = get("/health").await;
    assert!(status == 503 && problems.contains("mount the volume"), "{problems}");
    for request in ["GET /health", "GET /metrics"] {
        assert_eq!(ask(public, request, TOKEN, &[]).await.0, 404);
    }
}
