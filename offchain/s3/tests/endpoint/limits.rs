use crate::{
    client::{PAYLOAD, UNSIGNED},
    stage::{eventually, noise, Stage},
};
use std::time::Duration;

#[test]
fn what_is_past_a_limit_is_refused_before_its_body_is_sent() {
    let stage = Stage::new();
    let s3 = &stage.s3;
    s3.put(&format!("/bucket/{}", "k".repeat(1024)), "x").with("x-amz-meta-a", "m".repeat(2047)).succeeds();
    let put = s3.put("/bucket/key", "x").with(PAYLOAD, UNSIGNED);
    let cases = [
        (s3.put(&format!("/bucket/{}", "k".repeat(1025)), "x"), 400, "KeyTooLongError"),
        (put.clone().with("x-amz-meta-a", "m".repeat(2048)), 400, "MetadataTooLarge"),
        (put.clone().with("user-agent", "u".repeat(16 << 10)), 400, "RequestHeaderSectionTooLarge"),
        (put.clone().with("content-length", (5u64 << 30) + 1), 400, "EntityTooLarge"),
        (put.without("content-length").with("transfer-encoding", "chunked"), 411, "MissingContentLength"),
        (
            s3.post("/bucket?delete", "x").with("content-length", (4 << 20) + 1),
            400,
            "MaxMessageLengthExceeded",
        ),
    ];
    for (request, status, code) in cases {
        request.begin(0).reply().is(status, code);
    }
    let deletion = |count| format!("<Delete>{}</Delete>", "<Object><Key>k</Key></Object>".repeat(count));
    s3.post("/bucket?delete", deletion(1000)).succeeds();
    s3.post("/bucket?delete", deletion(1001)).fails(400, "MalformedXML");
    s3.post("/bucket?delete", "<Delete>").fails(400, "MalformedXML");
}

#[test]
fn a_connection_too_many_is_told_to_slow_down() {
    let stage = Stage::new();
    let s3 = stage.another_endpoint(|options| options.idle_time = Duration::from_secs(3600));
    let connect = |_| {
        let stream = s3.connect();
        // So that the system's queue of connections does not overflow.
        std::thread::sleep(Duration::from_millis(1));
        stream
    };
    let mut held: Vec<_> = (0..256).map(connect).collect();
    s3.get("/bucket").fails(503, "SlowDown");
    assert_eq!(s3.get("/bucket").signed().over(held.pop().unwrap()).status, 200);
    eventually("a connection is free", || s3.get("/bucket").send().status == 200);
}

#[test]
fn a_full_spool_holds_writers_up_or_refuses_them_and_reads_go_on() {
    let stage = Stage::with_shares_of(1 << 20);
    let hasty = stage.another_endpoint(|options| options.wait_for_room = Duration::ZERO);
    let patient = stage.another_endpoint(|options| options.wait_for_room = Duration::from_secs(3600));
    let bytes = noise(900_000);
    let mut count = 0;
    while stage.vault().ensure_room().is_ok() {
        count += 1;
        hasty.put(&format!("/bucket/{count}"), &bytes).succeeds();
    }
    let refusal = hasty.put("/bucket/1", noise(2_000_000)).fails(503, "SlowDown");
    assert!(refusal.one("Message").contains("the spool is full"), "{}", refusal.text());

    hasty.copy("bucket/1", "/bucket/copy").succeeds();
    hasty.delete("/bucket/copy").succeeds();

    let waiting = patient.put("/bucket/later", "hello").begin(5);
    assert!(hasty.read("/bucket/1") == bytes);
    assert_eq!(hasty.get("/bucket").succeeds().all("Key").len(), count);
    stage.flush();
    assert_eq!(waiting.reply().status, 200);
    assert_eq!(hasty.read("/bucket/later"), b"hello");
}
