//! A body is stored whole and as it was claimed, or not at all.

use crate::{
    client::{sha256, PAYLOAD, UNSIGNED},
    stage::{eventually, noise, Stage},
};
use std::time::Duration;

const CHECKSUMS_OF_HELLO: [(&str, &str); 6] = [
    ("content-md5", "XUFAKrxLKna5cZ2REBfFkg=="),
    ("x-amz-checksum-crc32", "NhCmhg=="),
    ("x-amz-checksum-crc32c", "mnG7TA=="),
    ("x-amz-checksum-crc64nvme", "M3eFcAZSQlc="),
    ("x-amz-checksum-sha1", "qvTGHdzF6KLavt4PO0gs2a6pQ00="),
    ("x-amz-checksum-sha256", "LPJNul+wow4m6DsqxbninhsWHlwfp0JecwQzYpOLmCQ="),
];
const CRC32: &str = "x-amz-checksum-crc32";

#[test]
fn every_checksum_is_checked_and_a_wrong_one_leaves_the_old_object() {
    let stage = Stage::new();
    for (name, value) in CHECKSUMS_OF_HELLO {
        stage.s3.put("/bucket/key", "hello").with(name, value).succeeds();
        stage.s3.put("/bucket/key", "jello").with(name, value).fails(400, "BadDigest");
        let get = stage.s3.get("/bucket/key").with("x-amz-checksum-mode", "ENABLED");
        let reply = get.succeeds();
        assert_eq!(reply.text(), "hello");
        assert_eq!(reply.header(name), (name != "content-md5").then_some(value));
        assert_eq!(get.with("range", "bytes=0-1").succeeds().header(name), None);
    }
    let put = stage.s3.put("/bucket/key", "jello");
    put.clone().with("content-md5", "short").fails(400, "InvalidDigest");
    put.clone().with(CRC32, "short").fails(400, "InvalidRequest");
    put.clone().with("x-amz-sdk-checksum-algorithm", "CRC32").fails(400, "InvalidRequest");
    put.clone()
        .with(CRC32, "NhCmhg==")
        .with("x-amz-checksum-crc32c", "mnG7TA==")
        .fails(400, "InvalidRequest");
    put.with(PAYLOAD, sha256(b"hello")).fails(400, "XAmzContentSHA256Mismatch");
    assert_eq!(stage.s3.read("/bucket/key"), b"hello");
}

#[test]
fn a_checksum_may_trail_the_body_and_must_if_it_was_announced() {
    let stage = Stage::new();
    let put = |body, trailers| stage.s3.put("/bucket/key", body).in_one_chunk(CRC32, trailers);
    let trailer = "x-amz-checksum-crc32:NhCmhg==\r\n";
    let reply = put("hello", trailer).with("content-encoding", "aws-chunked,gzip").succeeds();
    assert_eq!(reply.header(CRC32), Some("NhCmhg=="));
    put("jello", trailer).fails(400, "BadDigest");
    put("jello", "").fails(400, "IncompleteBody");
    for len in [4, 6] {
        put("hello", trailer).with("x-amz-decoded-content-length", len).fails(400, "IncompleteBody");
    }
    let reply = stage.s3.get("/bucket/key").succeeds();
    assert_eq!((reply.text(), reply.header("content-encoding")), ("hello".into(), Some("gzip")));
}

#[test]
fn signed_chunks_are_checked_to_the_last() {
    let stage = Stage::new();
    let bytes = noise(1_500_000);
    stage.s3.put("/bucket/key", &bytes).in_signed_chunks(64 << 10).succeeds();

    let other = stage.s3.put("/bucket/key", vec![7; 200]).in_signed_chunks(100);
    let mut changed = other.clone();
    changed.body[300] ^= 1;
    changed.fails(403, "SignatureDoesNotMatch");
    let mut first_chunk = other;
    first_chunk.body.truncate(187);
    first_chunk.with("content-length", 187).fails(400, "IncompleteBody");
    stage.s3.put("/bucket/key", &bytes).in_signed_chunks(bytes.len()).fails(400, "EntityTooLarge");
    assert!(stage.s3.read("/bucket/key") == bytes);
}

#[test]
fn a_put_that_breaks_off_leaves_the_old_object_and_nothing_in_the_spool() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "old").succeeds();
    let before = stage.spool_bytes();
    let unfinished = stage.s3.put("/bucket/key", noise(4 << 20)).with(PAYLOAD, UNSIGNED).begin(3 << 20);
    eventually("the body streams into the spool", || stage.spool_bytes() > 1 << 20);
    assert_eq!(stage.s3.read("/bucket/key"), b"old");
    unfinished.break_off().is(400, "IncompleteBody");
    assert_eq!(stage.spool_bytes(), before);
    assert_eq!(stage.s3.read("/bucket/key"), b"old");
}

#[test]
fn a_body_that_stalls_is_given_up() {
    let stage = Stage::new();
    let impatient = stage.another_endpoint(|options| options.idle_time = Duration::from_secs(3));
    impatient.put("/bucket/key", "hello").begin(2).reply().is(400, "RequestTimeout");
    assert_eq!(stage.names(), ["bucket/"]);
}
