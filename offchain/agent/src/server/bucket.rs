//! The `[s3]` section of `server.toml`, and the store that it describes.

use super::{
    config::{at, VERSION},
    Store,
};
use crate::{
    local::{document::parse_toml, files},
    net::limits,
    Error, Result,
};
use object_store::{aws::AmazonS3Builder, prefix::PrefixStore, BackoffConfig, ClientOptions, RetryConfig};
use rcsp_protocol::AccountId;
use reqwest::Url;
use serde::Deserialize;
use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

/// The time for a request that moves a few kilobytes. One that hangs is made again while the proof can still use it.
const SMALL_REQUEST_TIME: Duration = Duration::from_secs(30);
const RETRIES: RetryConfig = RetryConfig {
    backoff: BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(2),
        base: 2.0,
    },
    max_retries: 5,
    retry_timeout: Duration::from_secs(60),
};

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct S3 {
    endpoint: String,
    region: Option<String>,
    credentials_file: PathBuf,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Credentials {
    access_key_id: String,
    secret_access_key: String,
}

/// The library panics on whatever does not fit a URL or a header, so each value is checked first.
fn is_name(name: &str) -> bool {
    !name.is_empty() && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
}

fn is_endpoint(url: &Url) -> bool {
    matches!(url.scheme(), "http" | "https") && url.as_str().parse::<http::Uri>().is_ok()
}

impl Credentials {
    fn read(path: &Path) -> Result<Credentials> {
        // The parser's own message could quote a key.
        let keys = parse_toml::<Credentials>(&files::read_text(path)?, "", VERSION).ok();
        let fits_a_header =
            |keys: &Credentials| keys.access_key_id.bytes().all(|byte| byte.is_ascii_graphic());
        keys.filter(fits_a_header).ok_or_else(|| {
            let path = path.display();
            Error::Invalid(format!("{path} must set access_key_id and secret_access_key, each in quotes"))
        })
    }
}

impl S3 {
    /// The store at `place`, which is `BUCKET/PREFIX`.
    pub fn store(&self, place: &str, home: &Path, owner: AccountId) -> Result<Store> {
        let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
        let region = self.region.as_deref().unwrap_or("us-east-1");
        if !is_name(bucket) {
            return at("storage", Err("expected s3://BUCKET/PREFIX"));
        }
        if !is_name(region) {
            return at("s3.region", Err("expected a name such as us-east-1"));
        }
        let endpoint = Url::parse(&self.endpoint).ok().filter(is_endpoint);
        let endpoint = at("s3.endpoint", endpoint.ok_or("expected a URL such as https://s3.example.org"))?;
        let keys = Credentials::read(&files::resolve(home, &self.credentials_file)?)?;
        // Fails only if a provider is installed already.
        let _ = Arc::unwrap_or_clone(crate::net::provider()).install_default();
        // With the keys given, nothing asks the environment or a cloud's metadata service for them.
        let builder = AmazonS3Builder::new()
            .with_endpoint(endpoint.as_str().trim_end_matches('/'))
            .with_region(region)
            .with_bucket_name(bucket)
            .with_access_key_id(keys.access_key_id)
            .with_secret_access_key(keys.secret_access_key)
            // Some stores lack the request that deletes many objects, or deny it.
            .with_disable_bulk_delete(true)
            .with_retry(RETRIES);
        // The time limit covers a whole request, with its body.
        let client = |time_limit| {
            let options =
                ClientOptions::new().with_allow_http(endpoint.scheme() == "http").with_timeout(time_limit);
            let bucket = at("s3", builder.clone().with_client_options(options).build())?;
            Ok::<_, Error>(PrefixStore::new(bucket, prefix))
        };
        Ok(Store::bucket(client(SMALL_REQUEST_TIME)?, client(limits::segment_time())?, owner))
    }
}
