use crate::stage::{noise, Stage};
use rcsp_vault::{Attributes, Condition, Kind, Name};

pub const MD5_OF_HELLO: &str = "\"5d41402abc4b2a76b9719d911017c592\"";
const PAST: &str = "Mon, 01 Jan 2001 00:00:00 GMT";

#[test]
fn an_object_comes_back_with_its_tag_and_its_headers() {
    let stage = Stage::new();
    let kept = [
        ("content-type", "text/plain; charset=utf-8"),
        ("content-encoding", "gzip"),
        ("cache-control", "no-cache"),
        ("expires", PAST),
        ("x-amz-meta-mtime", "1700000000.5"),
        ("x-amz-meta-city", "Z\u{fc}rich"),
    ];
    let put = kept
        .iter()
        .fold(stage.s3.put("/bucket/a b+\u{e9}", "hello"), |put, (name, value)| put.with(name, value));
    assert_eq!(put.succeeds().etag(), MD5_OF_HELLO);
    assert_eq!(stage.names(), ["bucket/", "bucket/a b+\u{e9}"]);

    for (method, body) in [("GET", "hello"), ("HEAD", "")] {
        let reply = stage.s3.request(method, "/bucket/a b+\u{e9}").succeeds();
        assert_eq!((reply.text(), reply.etag()), (body.into(), MD5_OF_HELLO.into()));
        assert_eq!(reply.header("content-length"), Some("5"));
        kept.iter().for_each(|(name, value)| assert_eq!(reply.header(name), Some(*value)));
        let overridden = stage.s3.request(method, "/bucket/a b+\u{e9}?response-content-type=a/b").succeeds();
        assert_eq!(overridden.header("content-type"), Some("a/b"));
    }
    stage.s3.get("/bucket/other").fails(404, "NoSuchKey");
    stage.s3.get("/other/other").fails(404, "NoSuchBucket");
}

#[test]
fn attributes_from_another_program_cannot_forge_a_header() {
    let stage = Stage::new();
    let mut attributes = Attributes::default();
    for (name, value) in
        [("set-cookie", "a=b"), ("x-amz-meta-a", "b\r\nset-cookie: a=b"), ("x-amz-meta-c", "d")]
    {
        attributes.headers.insert(name.into(), value.into());
    }
    let name = Name::new("bucket/key").unwrap();
    stage.vault().writer().unwrap().finish(&name, attributes, &Condition::Always).unwrap();
    let reply = stage.s3.get("/bucket/key").succeeds();
    assert_eq!(
        ["set-cookie", "x-amz-meta-a", "x-amz-meta-c"].map(|name| reply.header(name)),
        [None, None, Some("d")]
    );
}

#[test]
fn an_empty_object_whose_key_ends_with_a_slash_is_a_folder() {
    let stage = Stage::new();
    let kind = |name: &str| stage.vault().object(&Name::new(name).unwrap()).unwrap().unwrap().kind().clone();
    assert_eq!(stage.s3.put("/bucket/folder/", "").succeeds().etag(), "\"d41d8cd98f00b204e9800998ecf8427e\"");
    stage.s3.copy("bucket/folder/", "/bucket/file").succeeds();
    stage.s3.copy("bucket/file", "/bucket/other/").succeeds();
    assert_eq!(
        ["bucket/folder/", "bucket/file", "bucket/other/"].map(kind),
        [Kind::Folder, Kind::File, Kind::Folder]
    );
    assert_eq!(stage.s3.read("/bucket/folder/"), b"");
}

#[test]
fn ranges_are_served_from_the_spool_and_from_the_servers() {
    let stage = Stage::new();
    let bytes = noise(3_000_000);
    stage.s3.put("/bucket/key", &bytes).succeeds();
    let check = || {
        let ranges = [
            ("0-0", 0..1),
            ("1048570-2097160", 1_048_570..2_097_161),
            ("2999990-", 2_999_990..3_000_000),
            ("-7", 2_999_993..3_000_000),
            ("2999999-9999999", 2_999_999..3_000_000),
        ];
        for (asked, range) in ranges {
            let reply = stage.s3.get("/bucket/key").with("range", format!("bytes={asked}")).send();
            let content_range = format!("bytes {}-{}/3000000", range.start, range.end - 1);
            assert_eq!((reply.status, reply.header("content-range")), (206, Some(&*content_range)));
            assert!(reply.body == bytes[range], "{asked}");
        }
        assert!(stage.s3.read("/bucket/key") == bytes);
    };
    check();
    stage.flush();
    check();

    let head = stage.s3.head("/bucket/key").with("range", "bytes=5-9").send();
    assert_eq!((head.status, head.header("content-length")), (206, Some("5")));
    let beyond = stage.s3.get("/bucket/key").with("range", "bytes=3000000-").fails(416, "InvalidRange");
    assert_eq!(beyond.header("content-range"), Some("bytes */3000000"));
    stage.s3.put("/bucket/empty", "").succeeds();
    stage.s3.get("/bucket/empty").with("range", "bytes=-1").fails(416, "InvalidRange");
}

#[test]
fn an_object_whose_servers_are_gone_is_refused_with_the_reason() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", noise(100_000)).succeeds();
    stage.flush();
    stage.cut_off_servers();
    let reply = stage.s3.get("/bucket/key").fails(503, "ServiceUnavailable");
    assert!(reply.one("Message").contains("could be read"), "{}", reply.text());
    stage.s3.head("/bucket/key").succeeds();
}

#[test]
fn a_read_honours_its_conditions() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "hello").succeeds();
    let head = stage.s3.head("/bucket/key").succeeds();
    let written = head.header("last-modified").unwrap();
    let cases: [(&[(&str, &str)], u16); 13] = [
        (&[("if-match", MD5_OF_HELLO)], 200),
        (&[("if-match", "\"other\"")], 412),
        (&[("if-none-match", MD5_OF_HELLO)], 304),
        (&[("if-none-match", "*")], 304),
        (&[("if-none-match", "\"other\"")], 200),
        (&[("if-modified-since", PAST)], 200),
        (&[("if-modified-since", written)], 304),
        (&[("if-unmodified-since", written)], 200),
        (&[("if-unmodified-since", PAST)], 412),
        (&[("if-match", MD5_OF_HELLO), ("if-unmodified-since", PAST)], 200),
        (&[("if-none-match", MD5_OF_HELLO), ("if-modified-since", PAST)], 304),
        (&[("range", "bytes=1-2"), ("if-range", MD5_OF_HELLO)], 206),
        (&[("range", "bytes=1-2"), ("if-range", "\"other\"")], 200),
    ];
    for (headers, status) in cases {
        for method in ["GET", "HEAD"] {
            let request = stage.s3.request(method, "/bucket/key");
            let reply =
                headers.iter().fold(request, |request, (name, value)| request.with(name, value)).send();
            assert_eq!(reply.status, status, "{method} {headers:?}");
            assert_eq!(reply.header("etag"), (status != 412).then_some(MD5_OF_HELLO));
        }
    }
}

#[test]
fn a_write_honours_its_conditions() {
    let stage = Stage::new();
    let s3 = &stage.s3;
    s3.put("/bucket/key", "x").with("if-match", MD5_OF_HELLO).fails(404, "NoSuchKey");
    s3.put("/bucket/key", "hello").with("if-none-match", "*").succeeds();
    s3.put("/bucket/key", "x").with("if-none-match", "*").fails(412, "PreconditionFailed");
    s3.put("/bucket/key", "x").with("if-match", "\"other\"").fails(412, "PreconditionFailed");
    assert_eq!(s3.read("/bucket/key"), b"hello");
    s3.put("/bucket/key", "new").with("if-match", MD5_OF_HELLO).succeeds();
    assert_eq!(s3.read("/bucket/key"), b"new");
}

#[test]
fn of_puts_that_race_for_an_absent_key_one_wins() {
    let stage = Stage::new();
    let begin = |racer: u8| stage.s3.put("/bucket/lock", [racer; 2]).with("if-none-match", "*").begin(1);
    let racers: Vec<_> = (0..8).map(begin).collect();
    let statuses: Vec<u16> = std::thread::scope(|scope| {
        let threads: Vec<_> = racers.into_iter().map(|racer| scope.spawn(|| racer.finish().status)).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    let winner = stage.s3.read("/bucket/lock")[0];
    assert_eq!(statuses, Vec::from_iter((0..8).map(|racer| if racer == winner { 200 } else { 412 })));
}

#[test]
fn many_objects_are_deleted_at_once_and_each_is_answered_for() {
    let stage = Stage::new();
    for key in [" a&b ", "c", "kept"] {
        stage.s3.put(&format!("/bucket/{key}"), "x").succeeds();
    }
    let objects =
        "<Object><Key> a&amp;b </Key></Object><Object><Key>absent</Key></Object><Object><Key></Key></Object>\
                   <Object><Key>kept</Key><VersionId>7</VersionId></Object>";
    let reply = stage.s3.post("/bucket?delete", format!("<Delete>{objects}</Delete>")).succeeds();
    assert_eq!(reply.all("Deleted"), ["<Key> a&amp;b </Key>", "<Key>absent</Key>"]);
    assert_eq!(reply.all("Code"), ["InvalidArgument", "NotImplemented"]);

    let quiet =
        stage.s3.post("/bucket?delete", "<Delete><Quiet>true</Quiet><Object><Key>c</Key></Object></Delete>");
    quiet.clone().with("content-md5", "XUFAKrxLKna5cZ2REBfFkg==").fails(400, "BadDigest");
    quiet.clone().with("x-amz-checksum-crc32", "NhCmhg==").fails(400, "BadDigest");
    quiet.clone().with("x-amz-content-sha256", "0".repeat(64)).fails(400, "XAmzContentSHA256Mismatch");
    assert_eq!(stage.names(), ["bucket/", "bucket/c", "bucket/kept"]);
    assert!(quiet.succeeds().all("Deleted").is_empty());
    assert_eq!(stage.s3.delete("/bucket/absent").succeeds().status, 204);
    assert_eq!(stage.names(), ["bucket/", "bucket/kept"]);
}

#[test]
fn what_is_not_implemented_says_so_and_changes_nothing() {
    let stage = Stage::new();
    let s3 = &stage.s3;
    s3.put("/bucket/key", "hello")
        .with("x-amz-acl", "private")
        .with("x-amz-storage-class", "STANDARD")
        .succeeds();
    s3.put("/empty", "").succeeds();
    let put_with = |name, value| s3.put("/bucket/key", "x").with(name, value);
    let requests = [
        s3.get("/bucket?versioning"),
        s3.get("/bucket?versions"),
        s3.get("/bucket/key?tagging"),
        s3.get("/bucket/key?versionId=7"),
        s3.get("/bucket/key?partNumber=1"),
        s3.put("/bucket?policy", "{}"),
        s3.put("/bucket/key?acl", ""),
        s3.put("/bucket/key?renameObject", ""),
        s3.put("/bucket/key?uploadId=7", "x"),
        s3.put("/locked", "").with("x-amz-bucket-object-lock-enabled", "true"),
        s3.delete("/empty?metadataConfiguration"),
        s3.delete("/bucket/key?versionId=7"),
        s3.delete("/bucket/key").with("if-match", "\"other\""),
        s3.post("/bucket", "--x--").with("content-type", "multipart/form-data; boundary=x"),
        s3.post("/bucket?delete", "<Delete><Object><Key>key<![CDATA[2]]></Key></Object></Delete>"),
        put_with("x-amz-acl", "public-read"),
        put_with("x-amz-storage-class", "GLACIER"),
        put_with("x-amz-server-side-encryption", "AES256"),
        put_with("x-amz-object-lock-mode", "COMPLIANCE"),
        put_with("x-amz-tagging", "a=b"),
        put_with("x-amz-write-offset-bytes", "5"),
        put_with("x-amz-checksum-sha512", "AAAA"),
        put_with("if-none-match", "\"other\""),
    ];
    for request in requests {
        request.fails(501, "NotImplemented");
    }
    assert_eq!(s3.read("/bucket/key?versionId=null"), b"hello");
    assert_eq!(stage.names(), ["bucket/", "bucket/key", "empty/"]);
}
