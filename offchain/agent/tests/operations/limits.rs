//! Input past a limit, and peers that are slow or greedy.

use crate::{
    raw::{self, ask, exchange, head, statement, TOKEN},
    rig::{noise, scratch, Rig, MIB, STORED},
};
use rcsp_agent::{
    client::Audit,
    local::{Home, Receipt, Settings},
    reconcile::catch_up,
    service::no_progress,
};
use rcsp_protocol::{Delivery, Faults, Judge};
use std::{fs, net::SocketAddr, time::Duration};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tokio_rustls::client::TlsStream;

/// Sends a request's head and none of its body, and returns once the server has begun to answer or to read.
async fn stall(to: SocketAddr, peer: u8, head: &str) -> TlsStream<TcpStream> {
    let mut stream = raw::tls(to, peer).await.unwrap();
    stream.write_all(head.replace("host:", "expect: 100-continue\r\nhost:").as_bytes()).await.unwrap();
    let mut status = [0; 10];
    stream.read_exact(&mut status).await.unwrap();
    assert!(matches!(status[9], b'1' | b'2'), "{head}");
    stream
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_past_a_limit_is_refused_before_its_body_is_sent() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (arbiter, judge) =
        (rig.world.arbiter_address.host().parse().unwrap(), rig.world.arbiter_address.account());
    let (known, unknown) =
        (rig.fund(|_| ()).await, rig.fund(|bid| bid.terms.judge = Judge::Arbiter(judge)).await);
    known.propose(server).await;
    for (to, request, limit) in [
        (server, format!("PUT /v1/deals/{}", unknown.id), 2 * MIB),
        (server, format!("PUT /v1/deals/{}/segments/0", known.id), STORED),
        (server, format!("PUT /v1/deals/{}/go-ahead", known.id), 32),
        (arbiter, format!("POST /v1/deals/{}/pleas", unknown.id), 19 * MIB),
    ] {
        for len in [limit + 1, usize::MAX / 2] {
            assert_eq!(exchange(to, &[head(&request, TOKEN, len).as_bytes()]).await.0, 413, "{request}");
        }
        let chunked = head(&request, TOKEN, 0).replace("content-length: 0", "transfer-encoding: chunked");
        assert_eq!(exchange(to, &[chunked.as_bytes()]).await.0, 411, "{request}");
    }
    let long_header = format!("GET /v1/greeting HTTP/1.1\r\nlong: {}", "x".repeat(200_000));
    assert_eq!(exchange(server, &[long_header.as_bytes()]).await.0, 431);
    for deep in ["[".repeat(MIB), r#"{"x":"#.repeat(MIB / 5), format!(r#"{{"audit":{}"#, "[".repeat(MIB))] {
        assert_eq!(unknown.ask(server, "PUT", "", deep.as_bytes()).await.0, 400);
    }
}

#[test]
fn a_file_that_is_too_large_or_too_deep_is_refused() {
    let folder = scratch();
    let (home, path) = (Home::new(folder.path()), folder.path().join("config.toml"));
    for (text, why) in [
        (" ".repeat(4 * MIB + 1), "larger than 4.0 MiB"),
        (format!("node = {}", "[".repeat(50_000)), "line 1"),
        (format!("node = {}", "{a=".repeat(50_000)), "line 1"),
        (format!("{}a = 1", "a.".repeat(50_000)), "dotted keys"),
        (format!("[{}a]", "a.".repeat(200)), "line 1"),
        (format!("a = {}1{}", "{a.a.a.a = ".repeat(79), "}".repeat(79)), "there is no `a`"),
        // Each kind of nesting is within the parser's own limit, and together they multiply.
        (
            format!("a = {}1{}", format!("{{{}a = ", "a.".repeat(70)).repeat(70), "}".repeat(70)),
            "dotted keys",
        ),
    ] {
        fs::write(&path, text).unwrap();
        let error = Settings::load(&home).unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
    for (text, why) in [
        ("[".repeat(MIB), "recursion"),
        (r#"{"a":"#.repeat(MIB / 5), "recursion"),
        ("[".repeat(5 * MIB), "larger"),
    ] {
        fs::write(&path, text).unwrap();
        assert!(Receipt::load(&path).unwrap_err().to_string().contains(why));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_flood_of_requests_is_told_to_slow_down_and_other_peers_are_not() {
    let server = Rig::new().await.go_public().await;
    let mut stream = raw::tls(server, 2).await.unwrap();
    let (mut replies, mut buffer) = (String::new(), [0; 4096]);
    let (mut reader, mut writer) = tokio::io::split(&mut stream);
    let flood =
        async { while writer.write_all("GET / HTTP/1.1\r\n\r\n".repeat(100).as_bytes()).await.is_ok() {} };
    let read = async {
        while !replies.contains("HTTP/1.1 429") {
            let len = reader.read(&mut buffer).await.unwrap();
            assert!(len > 0 && replies.len() < MIB);
            replies += &String::from_utf8_lossy(&buffer[..len]);
        }
    };
    tokio::select! { () = flood => panic!("the server hung up"), () = read => {} }
    assert!(replies.matches("HTTP/1.1 404").count() >= 500);
    assert_eq!(ask(server, "GET /v1/greeting", TOKEN, &[]).await.0, 200);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_peer_that_says_nothing_is_dropped() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (mut before_tls, mut after_tls) = (raw::tcp(server, 2).await, raw::tls(server, 2).await.unwrap());
    after_tls.write_all(b"GET /v1/gree").await.unwrap();
    let ends =
        async { (before_tls.read(&mut [0]).await.unwrap_or(0), after_tls.read(&mut [0]).await.unwrap_or(0)) };
    assert_eq!(tokio::time::timeout(Duration::from_secs(300), ends).await, Ok((0, 0)));
}

#[tokio::test(flavor = "multi_thread")]
async fn peers_that_take_every_connection_cost_no_proof_and_no_pieces() {
    let mut rig = Rig::new().await;
    let (server, id) = (rig.go_public().await, rig.deal(9, 1).await);
    let mut idle = Vec::new();
    for peer in [2, 3, 4, 5].into_iter().flat_map(|peer| [peer; 128]) {
        idle.push(raw::tcp(server, peer).await);
    }
    rig.run_through(id, 1).await;
    assert_eq!(rig.audits(id), [Audit::Passed]);
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_that_stall_proposals_take_neither_a_deals_turns_nor_the_memory() {
    let mut rig = Rig::new().await;
    let server = rig.go_public().await;
    let (small, large) = (rig.fund(|_| ()).await, rig.fund(|bid| bid.audit = vec![9; MIB / 2]).await);
    let mut stalled = Vec::new();
    for deal in [&small, &large].repeat(10) {
        stalled.push(stall(server, 1, &head(&format!("PUT /v1/deals/{}", deal.id), [0; 32], 2 * MIB)).await);
    }
    assert_eq!(small.propose(server).await, None);
    assert_eq!(small.ask(server, "PUT", "/segments/0", &noise(STORED, 1)).await.0, 200);
    assert!(large.propose(server).await.is_some());
}

#[tokio::test(flavor = "multi_thread")]
async fn strangers_that_stall_pleas_do_not_keep_a_complaint_from_the_arbiter() {
    let mut rig = Rig::new().await;
    rig.go_public().await;
    let (client, order) = (&rig.world.client, rig.world.order(1, true, Delivery::Direct));
    let id = client
        .start(client.prepare(&order, &rig.file(9), no_progress()).await.unwrap(), no_progress())
        .await
        .unwrap();
    catch_up(&rig.world.server, id).await.unwrap();
    rig.world.rot(id, 100, 0).unwrap();
    rig.run_until(rig.proof_window(id, 1).await.end - 1).await;
    let (arbiter, mut stalled) = (rig.world.arbiter_address.host().parse().unwrap(), Vec::new());
    for (peer, len) in [(2, 19 * MIB), (3, 19 * MIB), (4, 2 * MIB)] {
        stalled.push(stall(arbiter, peer, &head(&format!("POST /v1/deals/{id}/pleas"), TOKEN, len)).await);
    }
    assert_eq!(rig.settle(id).await, Faults { server: 1, ..Faults::NONE });
}

#[tokio::test(flavor = "multi_thread")]
async fn clients_that_stall_uploads_and_read_no_pieces_cost_another_nothing() {
    let mut rig = Rig::new().await;
    rig.restart_server(|business| (business.price_list.shape.pieces, business.capacity) = (460, 256 << 20));
    let (server, id) = (rig.go_public().await, rig.deal(9, 1).await);
    rig.chain.wait_until(rig.proof_window(id, 1).await.start).await;
    catch_up(&rig.world.server, id).await.unwrap();
    let mut stalled = Vec::new();
    for _ in 0..3 {
        let deal = rig.fund(|bid| bid.audit = statement(15)).await;
        assert_eq!(deal.propose(server).await, None);
        let upload = head(&format!("PUT /v1/deals/{}/segments/0", deal.id), TOKEN, 16_384 * 1040);
        stalled.extend([stall(server, 2, &upload).await, stall(server, 2, &upload).await]);
    }
    for _ in 0..50 {
        stalled.push(
            stall(server, 2, &head(&format!("GET /v1/deals/{id}/responses/1"), rig.token(id), 0)).await,
        );
    }
    rig.run_through(id, 1).await;
    assert_eq!(rig.audits(id), [Audit::Passed]);
    let large = rig.deal(3 * MIB, 1).await;
    assert!(rig.fetch(large).await == (noise(3 * MIB, 0), 0));
}
