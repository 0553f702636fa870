use crate::{
    objects::MD5_OF_HELLO,
    stage::{noise, Stage},
};

#[test]
fn a_rename_moves_no_data_and_needs_no_server() {
    let stage = Stage::new();
    let bytes = noise(2_000_000);
    let tag = stage.s3.put("/bucket/a b", &bytes).with("x-amz-meta-owner", "me").succeeds().etag();
    stage.flush();
    stage.cut_off_servers();
    assert_eq!(stage.s3.copy("/bucket/a%20b", "/bucket/new").succeeds().one("ETag"), tag);
    stage.s3.delete("/bucket/a b").succeeds();
    assert_eq!(stage.spool_bytes(), 0);

    stage.reconnect_servers();
    let reply = stage.s3.get("/bucket/new").succeeds();
    assert!(reply.body == bytes);
    assert_eq!(reply.header("x-amz-meta-owner"), Some("me"));
}

#[test]
fn an_object_is_copied_onto_itself_only_to_change_it() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "hello").with("x-amz-meta-old", "1").succeeds();
    let onto_itself = stage.s3.copy("bucket/key", "/bucket/key").with("x-amz-meta-new", "2");
    onto_itself.fails(400, "InvalidRequest");
    let summed = onto_itself.clone().with("x-amz-checksum-algorithm", "CRC32").succeeds();
    assert_eq!(summed.one("ChecksumCRC32"), "NhCmhg==");
    onto_itself.with("x-amz-metadata-directive", "REPLACE").succeeds();

    let reply = stage.s3.get("/bucket/key").with("x-amz-checksum-mode", "ENABLED").succeeds();
    assert_eq!((reply.text(), reply.etag()), ("hello".into(), MD5_OF_HELLO.into()));
    let headers = ["x-amz-meta-old", "x-amz-meta-new", "x-amz-checksum-crc32"].map(|name| reply.header(name));
    assert_eq!(headers, [None, Some("2"), Some("NhCmhg==")]);
}

#[test]
fn a_copy_honours_the_conditions_on_both_ends() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "hello").succeeds();
    stage.s3.copy("bucket/absent", "/bucket/copy").fails(404, "NoSuchKey");
    stage.s3.copy("bucket/key", "/absent/copy").fails(404, "NoSuchBucket");
    stage.s3.copy("bucket/key?versionId=7", "/bucket/copy").fails(501, "NotImplemented");
    let copy = stage.s3.copy("bucket/key", "/bucket/copy").with("if-none-match", "*");
    copy.clone().with("x-amz-copy-source-if-match", "\"other\"").fails(412, "PreconditionFailed");
    copy.clone().with("x-amz-copy-source-if-none-match", MD5_OF_HELLO).fails(412, "PreconditionFailed");
    copy.clone().with("x-amz-copy-source-if-match", MD5_OF_HELLO).succeeds();
    copy.fails(412, "PreconditionFailed");
}
