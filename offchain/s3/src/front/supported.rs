//! The operations, with the parameters and the headers that each honours. All else is refused.
//!
//! The library ignores what it does not know. It would take `PUT /bucket/key?renameObject` for the put of an empty
//! object, and a client that asks for a lock or for encryption would believe that it had one.

use super::parameters;
use crate::{
    checksum::Algorithm,
    refusal::{refusal, Answer},
};
use http::{HeaderMap, Uri};

/// Words, each of which is a name, `name=value` for that value only, or the beginning of names and a `*`.
type Words = &'static str;

const ANY_QUERY: Words = "x-id AWSAccessKeyId Expires Signature X-Amz-Algorithm X-Amz-Content-Sha256 \
    X-Amz-Credential X-Amz-Date X-Amz-Expires X-Amz-Signature X-Amz-SignedHeaders x-amz-user-agent";
const READ_QUERY: Words =
    "versionId=null x-amz-checksum-mode response-cache-control response-content-disposition \
    response-content-encoding response-content-language response-content-type response-expires";

const ANY: Words = "x-amz-api-version x-amz-content-sha256 x-amz-date x-amz-te x-amz-user-agent";
/// Both leave all to the one owner.
const PRIVATE: Words = "x-amz-acl=private x-amz-acl=bucket-owner-full-control";
const NEW_BUCKET: Words = "x-amz-bucket-object-lock-enabled=false x-amz-object-ownership=BucketOwnerEnforced";
const NEW_OBJECT: Words = "x-amz-meta-* x-amz-storage-class=STANDARD";
const BODY: Words = "x-amz-decoded-content-length x-amz-trailer";
/// With the header of each algorithm.
const CHECKSUM: Words = "x-amz-checksum-algorithm x-amz-checksum-type x-amz-sdk-checksum-algorithm";
const READ: Words = "if-match if-none-match x-amz-checksum-mode";
const WRITE: Words = "if-match if-none-match=*";
const SOURCE: Words = "x-amz-copy-source x-amz-copy-source-if-match x-amz-copy-source-if-none-match \
    x-amz-copy-source-if-modified-since x-amz-copy-source-if-unmodified-since";
const COPY: Words = "x-amz-checksum-algorithm x-amz-metadata-directive x-amz-tagging-directive";

struct Honoured {
    query: Words,
    headers: &'static [Words],
}

fn honoured_by(operation: &str) -> Option<Honoured> {
    let (query, headers): (Words, &[Words]) = match operation {
        "ListBuckets" => ("bucket-region continuation-token max-buckets prefix", &[]),
        "CreateBucket" => ("", &[PRIVATE, NEW_BUCKET]),
        "HeadBucket" | "DeleteBucket" => ("", &[]),
        "GetBucketLocation" => ("location", &[]),
        "ListObjects" => ("delimiter encoding-type marker max-keys prefix", &[]),
        "ListObjectsV2" => (
            "list-type continuation-token delimiter encoding-type fetch-owner max-keys prefix start-after",
            &[],
        ),
        "GetObject" | "HeadObject" => (READ_QUERY, &[READ]),
        "PutObject" => ("", &[PRIVATE, NEW_OBJECT, BODY, CHECKSUM, WRITE]),
        "CopyObject" => ("", &[PRIVATE, NEW_OBJECT, SOURCE, COPY, WRITE]),
        "DeleteObject" => ("versionId=null", &[]),
        "DeleteObjects" => ("delete", &[CHECKSUM]),
        "CreateMultipartUpload" => {
            ("uploads", &[PRIVATE, NEW_OBJECT, "x-amz-checksum-algorithm x-amz-checksum-type"])
        }
        "UploadPart" => ("uploadId partNumber", &[BODY, CHECKSUM]),
        "UploadPartCopy" => ("uploadId partNumber", &[SOURCE, "x-amz-copy-source-range"]),
        "ListParts" => ("uploadId max-parts part-number-marker", &[]),
        "ListMultipartUploads" => {
            ("uploads delimiter encoding-type key-marker max-uploads prefix upload-id-marker", &[])
        }
        "CompleteMultipartUpload" => ("uploadId", &[CHECKSUM, WRITE, "x-amz-mp-object-size"]),
        "AbortMultipartUpload" => ("uploadId", &[]),
        _ => return None,
    };
    Some(Honoured { query, headers })
}

fn allows(words: Words, name: &str, value: &[u8]) -> bool {
    words.split(' ').any(|word| match word.split_once('=') {
        Some((word, only)) => word == name && only.as_bytes() == value,
        None => word.strip_suffix('*').map_or(word == name, |beginning| name.starts_with(beginning)),
    })
}

impl Honoured {
    fn takes_parameter(&self, name: &str, value: &str, headers: &HeaderMap) -> bool {
        // A URL of version 2 repeats the headers that it was signed with.
        let is_repeated =
            (name.starts_with("x-amz-") || name.starts_with("content-")) && headers.contains_key(name);
        is_repeated || [ANY_QUERY, self.query].iter().any(|words| allows(words, name, value.as_bytes()))
    }

    fn takes_header(&self, name: &str, value: &[u8]) -> bool {
        let asks_something = name.starts_with("x-amz-") || name == "if-match" || name == "if-none-match";
        if !asks_something || value.is_empty() {
            return true;
        }
        if Algorithm::ALL.iter().any(|algorithm| algorithm.header() == name) {
            return self.headers.contains(&CHECKSUM);
        }
        self.headers.iter().chain([&ANY]).any(|words| allows(words, name, value))
    }
}

pub fn ensure(operation: &str, uri: &Uri, headers: &HeaderMap) -> Answer<()> {
    let honoured =
        honoured_by(operation).ok_or_else(|| refusal!(NotImplemented, "{operation} is not implemented"))?;
    if let Some((name, _)) =
        parameters(uri).find(|(name, value)| !honoured.takes_parameter(name, value, headers))
    {
        return Err(refusal!(NotImplemented, "what the parameter {name} asks for is not implemented"));
    }
    match headers.iter().find(|(name, value)| !honoured.takes_header(name.as_str(), value.as_bytes())) {
        Some((name, _)) => {
            Err(refusal!(NotImplemented, "what the header {name} asks for is not implemented"))
        }
        None => Ok(()),
    }
}
