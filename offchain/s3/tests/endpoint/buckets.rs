use crate::stage::Stage;

#[test]
fn a_bucket_is_created_listed_and_deleted_once_it_is_empty() {
    let stage = Stage::new();
    let s3 = &stage.s3;
    assert_eq!(s3.head("/photos").send().status, 404);
    s3.put("/photos/cat", "x").fails(404, "NoSuchBucket");
    s3.put("/Photos", "").fails(400, "InvalidBucketName");

    let location = "<CreateBucketConfiguration><LocationConstraint>eu-west-1</LocationConstraint></CreateBucketConfiguration>";
    s3.put("/photos", location).succeeds();
    s3.put("/photos/", "").fails(409, "BucketAlreadyOwnedByYou");
    assert_eq!(s3.head("/photos/").succeeds().header("x-amz-bucket-region"), Some("us-east-1"));
    assert!(s3.get("/photos?location").succeeds().text().ends_with("></LocationConstraint>"));
    assert_eq!(s3.get("/").succeeds().all("Name"), ["bucket", "photos"]);

    s3.put("/photos/cat", "x").succeeds();
    s3.delete("/photos").fails(409, "BucketNotEmpty");
    s3.delete("/photos/cat").succeeds();
    s3.post("/photos/dog?uploads", "").succeeds();
    assert_eq!(s3.delete("/photos").succeeds().status, 204);
    s3.delete("/photos").fails(404, "NoSuchBucket");
    assert_eq!(stage.names(), ["bucket/"]);
    assert_eq!(stage.vault().uploads(b"", b"", None, 10).unwrap(), []);
}

#[test]
fn the_vaults_own_folders_are_buckets_and_outlast_their_objects() {
    let stage = Stage::new();
    for name in ["notes/today", "notes-old/then", "Not A Bucket/file", "loose"] {
        stage.write(name.as_bytes(), b"text");
    }
    assert_eq!(stage.s3.get("/").succeeds().all("Name"), ["bucket", "notes", "notes-old"]);
    assert_eq!(stage.s3.read("/notes/today"), b"text");
    stage.s3.delete("/notes/today").succeeds();
    stage.s3.head("/notes").succeeds();

    let first = stage.s3.get("/?prefix=no&max-buckets=1").succeeds();
    assert_eq!(first.all("Name"), ["notes"]);
    let token = first.one("ContinuationToken");
    let second = stage.s3.get(&format!("/?prefix=no&max-buckets=1&continuation-token={token}")).succeeds();
    assert_eq!(second.all("Name"), ["notes-old"]);
    assert!(second.all("ContinuationToken").is_empty());
}
