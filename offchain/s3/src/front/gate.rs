//! Who is served: only a request that is signed, wholly, with the home's present keys.

use super::{parameter, supported, text};
use crate::{
    limits,
    operations::blocking,
    refusal::{refusal, Answer, Refusal},
    Keys,
};
use async_trait::async_trait;
use http::{header::AUTHORIZATION, HeaderMap, Uri};
use rcsp_agent::local::Home;
use s3s::{
    access::{S3Access, S3AccessContext},
    auth::{S3Auth, SecretKey},
    S3Result,
};

pub const PAYLOAD_HEADER: &str = "x-amz-content-sha256";

#[derive(Clone)]
pub struct Gate(pub Home);

#[async_trait]
impl S3Auth for Gate {
    /// The file is read for each request, so that a rotation takes effect at once.
    async fn get_secret_key(&self, access_key: &str) -> S3Result<SecretKey> {
        let home = self.0.clone();
        let keys = blocking(move || Keys::read(&home).map_err(|error| Refusal::internal(&error))).await?;
        if keys.access_key_id() != access_key {
            return Err(refusal!(InvalidAccessKeyId, "this is not the endpoint's present access key").into());
        }
        Ok(keys.secret_access_key().into())
    }
}

#[async_trait]
impl S3Access for Gate {
    async fn check(&self, request: &mut S3AccessContext<'_>) -> S3Result<()> {
        if request.credentials().is_none() {
            return Err(
                refusal!(AccessDenied, "every request must be signed with the endpoint's keys").into()
            );
        }
        ensure_all_signed(request.uri(), request.headers())?;
        ensure_short_lived(request.uri())?;
        Ok(supported::ensure(request.s3_op().name(), request.uri(), request.headers())?)
    }
}

/// The library never lets an `Authorization` header of version 2 expire. A URL of version 2 does expire, and is what
/// boto3 makes by default.
pub fn ensure_known_scheme(headers: &HeaderMap) -> Answer<()> {
    match headers.get(AUTHORIZATION) {
        Some(value) if !value.as_bytes().starts_with(b"AWS4-HMAC-SHA256") => {
            Err(refusal!(InvalidRequest, "this way of signing is not supported; use AWS4-HMAC-SHA256"))
        }
        Some(_) if text(headers, PAYLOAD_HEADER).is_none() => {
            Err(refusal!(InvalidRequest, "a signed request needs the header {PAYLOAD_HEADER}"))
        }
        _ => Ok(()),
    }
}

/// Otherwise whoever holds a URL for one put could add `x-amz-copy-source` to it.
fn ensure_all_signed(uri: &Uri, headers: &HeaderMap) -> Answer<()> {
    // In the order in which the library looks for a signature. Version 2 signs all of these headers.
    let signed = if parameter(uri, "Signature").is_some() {
        return Ok(());
    } else if parameter(uri, "X-Amz-Signature").is_some() {
        parameter(uri, "X-Amz-SignedHeaders")
    } else {
        let mut fields = text(headers, AUTHORIZATION.as_str()).unwrap_or_default().split(',');
        fields.find_map(|field| field.trim().strip_prefix("SignedHeaders=")).map(Into::into)
    };
    let signed = signed.unwrap_or_default();
    let needs_signing = |name: &&str| name.starts_with("x-amz-") && *name != PAYLOAD_HEADER;
    let is_unsigned = |name: &&str| signed.split(';').all(|signed| signed != *name);
    match headers.keys().map(|name| name.as_str()).filter(needs_signing).find(is_unsigned) {
        Some(name) => Err(refusal!(AccessDenied, "the header {name} is not signed")),
        None => Ok(()),
    }
}

fn ensure_short_lived(uri: &Uri) -> Answer<()> {
    match parameter(uri, "X-Amz-Expires").and_then(|seconds| seconds.parse::<u64>().ok()) {
        Some(seconds) if seconds > limits::PRESIGNED_SECONDS => Err(refusal!(
            AuthorizationQueryParametersError,
            "X-Amz-Expires may be at most {} seconds",
            limits::PRESIGNED_SECONDS
        )),
        _ => Ok(()),
    }
}
