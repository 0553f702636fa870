use crate::{
    client::{Client, Request},
    objects::MD5_OF_HELLO,
    stage::{eventually, noise, Stage},
};
use std::time::Duration;

const SMALLEST_PART: usize = 5 << 20;
/// These are of five mebibytes of `a`, followed by `hello`.
const TAG: &str = "\"7cbb08aa3c3309d6882c18fcecc4bee7-2\"";
const COMPOSITE_CRC32: &str = "QaduHg==-2";
const WHOLE_CRC32: &str = "dsLl6w==";

struct Upload<'a> {
    s3: &'a Client,
    target: String,
}

impl Upload<'_> {
    fn begin<'a>(s3: &'a Client, headers: &[(&str, &str)]) -> Upload<'a> {
        let request =
            headers.iter().fold(s3.post("/bucket/key?uploads", ""), |it, (name, value)| it.with(name, value));
        Upload { s3, target: format!("/bucket/key?uploadId={}", request.succeeds().one("UploadId")) }
    }

    fn part(&self, number: u32, body: impl AsRef<[u8]>) -> Request {
        self.s3.put(&format!("{}&partNumber={number}", self.target), body)
    }

    /// Uploads both parts of [`TAG`], and returns the request that completes them.
    fn both_parts(&self) -> Request {
        self.part(7, "hello").succeeds();
        let first = self.part(1, vec![b'a'; SMALLEST_PART]).succeeds().etag();
        self.complete(&[(1, &first), (7, MD5_OF_HELLO)])
    }

    fn complete(&self, parts: &[(u32, &str)]) -> Request {
        let part = |(number, tag): &(u32, &str)| {
            format!("<Part><PartNumber>{number}</PartNumber><ETag>{tag}</ETag></Part>")
        };
        let parts: String = parts.iter().map(part).collect();
        self.s3.post(&self.target, format!("<CompleteMultipartUpload>{parts}</CompleteMultipartUpload>"))
    }
}

#[test]
fn parts_in_any_order_become_one_object_with_amazons_tag() {
    let stage = Stage::new();
    let upload = Upload::begin(&stage.s3, &[("content-type", "a/b"), ("x-amz-meta-c", "d")]);
    upload.part(7, "replaced").succeeds();
    upload.part(9, "left out").succeeds();
    let complete = upload.both_parts();
    stage.s3.get("/bucket/key").fails(404, "NoSuchKey");

    let first = stage.s3.get(&format!("{}&max-parts=2", upload.target)).succeeds();
    assert_eq!(first.all("Size"), ["5242880", "5"]);
    assert_eq!([first.one("IsTruncated"), first.one("NextPartNumberMarker")], ["true", "7"]);
    let second = stage.s3.get(&format!("{}&part-number-marker=7", upload.target)).succeeds();
    assert_eq!([second.one("IsTruncated"), second.one("PartNumber")], ["false", "9"]);

    assert_eq!(complete.succeeds().one("ETag"), TAG);
    let reply = stage.s3.get("/bucket/key").succeeds();
    assert!(reply.body == [&vec![b'a'; SMALLEST_PART][..], b"hello"].concat());
    assert_eq!(
        ["etag", "content-type", "x-amz-meta-c"].map(|name| reply.header(name).unwrap()),
        [TAG, "a/b", "d"]
    );
    complete.fails(404, "NoSuchUpload");
}

#[test]
fn a_completion_that_is_refused_leaves_the_upload_and_the_old_object() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "old").succeeds();
    let upload = Upload::begin(&stage.s3, &[]);
    for number in [1, 10_000] {
        upload.part(number, "hello").succeeds();
    }
    for number in [0, 10_001] {
        upload.part(number, "hello").fails(400, "InvalidArgument");
    }
    upload.part(1, "jello").with("x-amz-checksum-crc32", "NhCmhg==").fails(400, "BadDigest");
    upload.complete(&[]).fails(400, "MalformedXML");
    upload.complete(&[(2, MD5_OF_HELLO)]).fails(400, "InvalidPart");
    upload.complete(&[(1, "\"other\"")]).fails(400, "InvalidPart");
    upload.complete(&[(10_000, MD5_OF_HELLO), (1, MD5_OF_HELLO)]).fails(400, "InvalidPartOrder");
    upload.complete(&[(1, MD5_OF_HELLO), (1, MD5_OF_HELLO)]).fails(400, "InvalidPartOrder");
    upload.complete(&[(1, MD5_OF_HELLO), (10_000, MD5_OF_HELLO)]).fails(400, "EntityTooSmall");
    let sound = upload.complete(&[(1, MD5_OF_HELLO)]);
    sound.clone().with("x-amz-mp-object-size", 6).fails(400, "InvalidRequest");
    sound.clone().with("if-none-match", "*").fails(412, "PreconditionFailed");
    stage.s3.get(&upload.target.replace("/key", "/other")).fails(404, "NoSuchUpload");
    assert_eq!(stage.s3.read("/bucket/key"), b"old");
    sound.succeeds();
    assert_eq!(stage.s3.read("/bucket/key"), b"hello");
}

#[test]
fn the_checksums_of_parts_give_that_of_the_object() {
    let stage = Stage::new();
    for (kind, expected) in [("COMPOSITE", COMPOSITE_CRC32), ("FULL_OBJECT", WHOLE_CRC32)] {
        let upload =
            Upload::begin(&stage.s3, &[("x-amz-checksum-algorithm", "CRC32"), ("x-amz-checksum-type", kind)]);
        upload.part(7, "hello").with("x-amz-checksum-crc32c", "mnG7TA==").fails(400, "InvalidRequest");
        let complete = upload.both_parts();
        let misdescribed = String::from_utf8(complete.body.clone()).unwrap();
        let misdescribed = misdescribed.replace("</Part>", "<ChecksumCRC32>AAAAAA==</ChecksumCRC32></Part>");
        stage.s3.post(&upload.target, misdescribed).fails(400, "InvalidPart");
        complete.clone().with("x-amz-checksum-crc32", "AAAAAA==").fails(400, "BadDigest");
        assert_eq!(complete.with("x-amz-checksum-crc32", expected).succeeds().one("ChecksumCRC32"), expected);

        let head = stage.s3.head("/bucket/key").with("x-amz-checksum-mode", "ENABLED").succeeds();
        assert_eq!(
            ["x-amz-checksum-crc32", "x-amz-checksum-type"].map(|name| head.header(name).unwrap()),
            [expected, kind]
        );
    }
    let begin = stage.s3.post("/bucket/key?uploads", "").with("x-amz-checksum-type", "FULL_OBJECT");
    begin.with("x-amz-checksum-algorithm", "SHA256").fails(400, "InvalidRequest");
}

#[test]
fn parts_are_copied_from_objects_without_storing_a_byte() {
    let stage = Stage::new();
    stage.s3.put("/bucket/long", [&noise(1000)[..], &vec![b'a'; SMALLEST_PART], b"end"].concat()).succeeds();
    stage.s3.put("/bucket/short", "hello").succeeds();
    let before = stage.spool_bytes();
    let upload = Upload::begin(&stage.s3, &[("x-amz-checksum-algorithm", "CRC32")]);
    let copy = |number, source| upload.part(number, "").with("x-amz-copy-source", source);
    for range in ["bytes=0-5", "bytes=1-", "0-1"] {
        copy(1, "bucket/short").with("x-amz-copy-source-range", range).fails(400, "InvalidArgument");
    }
    let first =
        copy(1, "bucket/long").with("x-amz-copy-source-range", "bytes=1000-5243879").succeeds().one("ETag");
    assert_eq!(copy(2, "bucket/short").succeeds().one("ETag"), MD5_OF_HELLO);
    stage.s3.delete("/bucket/long").succeeds();

    let completed = upload.complete(&[(1, &first), (2, MD5_OF_HELLO)]).succeeds();
    assert_eq!([completed.one("ETag"), completed.one("ChecksumCRC32")], [TAG, COMPOSITE_CRC32]);
    assert!(stage.spool_bytes() <= before);
    assert!(stage.s3.read("/bucket/key") == [&vec![b'a'; SMALLEST_PART][..], b"hello"].concat());
}

#[test]
fn an_upload_that_is_aborted_or_abandoned_gives_its_space_back() {
    let stage = Stage::new();
    let [aborted, abandoned] = [(); 2].map(|()| Upload::begin(&stage.s3, &[]));
    aborted.part(1, noise(1000)).succeeds();
    abandoned.part(1, noise(500)).succeeds();
    assert_eq!(stage.s3.delete(&aborted.target).succeeds().status, 204);
    aborted.part(2, "late").fails(404, "NoSuchUpload");
    assert_eq!(stage.spool_bytes(), 500);

    stage.another_endpoint(|options| options.upload_life = Duration::from_millis(500));
    eventually("the upload expires", || stage.spool_bytes() == 0);
    stage.s3.get(&abandoned.target).fails(404, "NoSuchUpload");
}
