//! Getting an object, or its description.

use super::{conditions, headers, names, Gateway};
use crate::{
    checksum::Checksum,
    front::{blob, text},
    refusal::{refusal, Answer},
};
use futures::{stream, StreamExt, TryStreamExt};
use http::{header, HeaderMap, HeaderName, HeaderValue};
use rcsp_vault::Object;
use s3s::{
    dto::{self, GetObjectInput, GetObjectOutput, HeadObjectInput, HeadObjectOutput},
    S3Request, S3Response,
};
use std::{io, ops::Range};

/// What a read is answered with.
struct Selection {
    bytes: Range<u64>,
    headers: HeaderMap,
}

fn content_range(range: &str, object: &Object) -> Option<(HeaderName, HeaderValue)> {
    Some((header::CONTENT_RANGE, format!("bytes {range}/{}", object.bytes()).try_into().ok()?))
}

fn select<T>(request: &S3Request<T>, range: Option<dto::Range>, object: &Object) -> Answer<Selection> {
    conditions::ensure_for_read(&request.headers, object)?;
    let mut headers = headers::describe(object, &request.uri)?;
    let mut bytes = 0..object.bytes();
    if let Some(range) = range.filter(|_| conditions::may_resume(&request.headers, object)) {
        bytes = range.check(object.bytes()).ok().filter(|bytes| !bytes.is_empty()).ok_or_else(|| {
            let xml = (header::CONTENT_TYPE, HeaderValue::from_static("application/xml"));
            refusal!(InvalidRange, "the object has {} bytes, and the range is not in them", object.bytes())
                .with_headers(content_range("*", object).into_iter().chain([xml]).collect())
        })?;
        headers.extend(content_range(&format!("{}-{}", bytes.start, bytes.end - 1), object));
    } else if text(&request.headers, "x-amz-checksum-mode") == Some("ENABLED") {
        headers.extend(Checksum::kept_in(object.attributes()).map(|kept| kept.headers()).unwrap_or_default());
    }
    headers.insert(header::CONTENT_LENGTH, (bytes.end - bytes.start).into());
    Ok(Selection { bytes, headers })
}

pub async fn find(gateway: &Gateway, bucket: &str, key: &str) -> Answer<Object> {
    let (bucket, key) = (bucket.to_owned(), key.to_owned());
    gateway.with_vault(move |vault| names::existing(vault, &names::name(vault, &bucket, &key)?)).await
}

pub async fn head(
    gateway: &Gateway,
    request: S3Request<HeadObjectInput>,
) -> Answer<S3Response<HeadObjectOutput>> {
    let object = find(gateway, &request.input.bucket, &request.input.key).await?;
    let selection = select(&request, request.input.range, &object)?;
    Ok(S3Response::with_headers(HeadObjectOutput::default(), selection.headers))
}

pub async fn get(
    gateway: &Gateway,
    request: S3Request<GetObjectInput>,
) -> Answer<S3Response<GetObjectOutput>> {
    let object = find(gateway, &request.input.bucket, &request.input.key).await?;
    let selection = select(&request, request.input.range, &object)?;
    let mut reading = gateway.reader.read(&object, selection.bytes)?;
    // Once the status is sent, a failure can only cut the connection.
    let first = reading.next_bytes().await?;
    let name = object.name().clone();
    let rest = reading.into_stream().map_err(move |error| {
        tracing::warn!("an S3 download of {name} is cut off: {error}");
        io::Error::other(error)
    });
    let body = blob(stream::iter(first).map(Ok).chain(rest).boxed());
    Ok(S3Response::with_headers(
        GetObjectOutput { body: Some(body), ..Default::default() },
        selection.headers,
    ))
}
