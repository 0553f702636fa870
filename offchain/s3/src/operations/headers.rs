//! What is kept of a request's headers with an object, and how an object is described.

use crate::{
    front::parameter,
    limits,
    refusal::{refusal, Answer},
};
use http::{header, HeaderMap, HeaderName, HeaderValue, Uri};
use rcsp_vault::{Attributes, Object, Vault};
use s3s::dto::{ETag, Owner, Timestamp, TimestampFormat};
use std::time::{Duration, SystemTime};

const USER_METADATA: &str = "x-amz-meta-";
const STANDARD: [&str; 6] = [
    "cache-control",
    "content-disposition",
    "content-encoding",
    "content-language",
    "content-type",
    "expires",
];
/// With these on top, the headers still fit an object's attributes.
const LONGEST_STANDARD: usize = 8 << 10;
/// The end of the year 9999, past which no date can be written.
const LAST_SECOND: u64 = 253_402_300_799;

fn is_kept(name: &str) -> bool {
    name.starts_with(USER_METADATA) || STANDARD.contains(&name)
}

/// What a new object keeps of its request.
pub fn attributes(headers: &HeaderMap) -> Answer<Attributes> {
    let mut attributes = Attributes::default();
    let mut metadata_len = 0;
    let mut standard_len = 0;
    for (name, value) in headers.iter().filter(|(name, _)| is_kept(name.as_str())) {
        let value = str::from_utf8(value.as_bytes())
            .map_err(|_| refusal!(InvalidArgument, "the header {name} is not in UTF-8"))?;
        let value = if name == header::CONTENT_ENCODING { without_aws_chunked(value) } else { value.into() };
        match name.as_str().strip_prefix(USER_METADATA) {
            Some(key) => metadata_len += key.len() + value.len(),
            None if value.is_empty() => continue,
            None => standard_len += value.len(),
        }
        attributes.headers.insert(name.as_str().into(), value);
    }
    if metadata_len > limits::METADATA || standard_len > LONGEST_STANDARD {
        return Err(refusal!(
            MetadataTooLarge,
            "an object may have {} bytes of user metadata, and {LONGEST_STANDARD} of other headers",
            limits::METADATA
        ));
    }
    Ok(attributes)
}

/// That encoding is the request's, and not the object's.
fn without_aws_chunked(encodings: &str) -> String {
    let kept: Vec<&str> = encodings.split(',').filter(|encoding| encoding.trim() != "aws-chunked").collect();
    kept.join(",").trim().into()
}

pub fn etag(tag: rcsp_vault::ETag) -> ETag {
    ETag::Strong(tag.to_string())
}

/// In whole seconds, so that a listing, a header and a condition agree.
pub fn time(millis: u64) -> Timestamp {
    (SystemTime::UNIX_EPOCH + Duration::from_secs((millis / 1000).min(LAST_SECOND))).into()
}

pub fn owner(vault: &Vault) -> Owner {
    Owner { id: Some(hex::encode(vault.account().0)), display_name: Some(vault.account().to_string()) }
}

/// The headers by which a cache tells whether it has this very object.
pub fn validators(object: &Object) -> HeaderMap {
    let mut date = Vec::new();
    let formatted = time(object.written_at()).format(TimestampFormat::HttpDate, &mut date);
    let date = formatted.ok().and_then(|()| HeaderValue::from_bytes(&date).ok());
    let tag = etag(object.etag()).to_http_header().ok();
    [(header::ETAG, tag), (header::LAST_MODIFIED, date)]
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

/// The object's headers, but for those that the query overrides.
pub fn describe(object: &Object, uri: &Uri) -> Answer<HeaderMap> {
    let mut headers = validators(object);
    headers.insert(header::ACCEPT_RANGES, HeaderValue::from_static("bytes"));
    headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("binary/octet-stream"));
    // Another program may have given the object attributes that make no header.
    for (name, value) in object.attributes().headers.iter().filter(|(name, _)| is_kept(name)) {
        if let (Ok(name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::from_bytes(value.as_bytes()))
        {
            headers.insert(name, value);
        }
    }
    for name in STANDARD {
        if let Some(value) = parameter(uri, &format!("response-{name}")) {
            let invalid = |_| refusal!(InvalidArgument, "response-{name} cannot be the value of a header");
            headers.insert(name, HeaderValue::from_bytes(value.as_bytes()).map_err(invalid)?);
        }
    }
    Ok(headers)
}
