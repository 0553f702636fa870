//! Buckets, which are the vault's topmost folders.

use super::{
    headers,
    names::{folder_of, Bucket},
    pages::page_size,
};
use crate::{
    limits,
    refusal::{refusal, Answer},
};
use rcsp_vault::{Attributes, Condition, Error, Vault};
use s3s::{
    dto::{
        self, CreateBucketInput, CreateBucketOutput, DeleteBucketInput, DeleteBucketOutput,
        GetBucketLocationInput, GetBucketLocationOutput, HeadBucketInput, HeadBucketOutput, ListBucketsInput,
        ListBucketsOutput,
    },
    path::check_bucket_name,
    S3Request,
};
use std::collections::BTreeMap;

/// What clients assume when they are told none. A request may be signed for any.
const REGION: &str = "us-east-1";

/// Each bucket whose name begins with `prefix`, with the time of its first entry, which is its own if it has one.
fn all(vault: &Vault, prefix: &str) -> Answer<BTreeMap<String, u64>> {
    let mut buckets = BTreeMap::new();
    let mut from = Vec::new();
    while let Some(object) = vault.list(prefix.as_bytes(), &from, 1)?.pop() {
        let name = object.name().as_bytes();
        let Some(slash) = name.iter().position(|&byte| byte == b'/') else {
            from = [name, &[0]].concat();
            continue;
        };
        let bucket = String::from_utf8_lossy(&name[..slash]);
        if check_bucket_name(&bucket) && bucket.starts_with(prefix) {
            buckets.insert(bucket.into(), object.written_at());
        }
        from = Vault::past(&name[..=slash]);
    }
    Ok(buckets)
}

pub fn list(vault: &Vault, request: S3Request<ListBucketsInput>) -> Answer<ListBucketsOutput> {
    let input = request.input;
    let size = page_size(input.max_buckets, limits::BUCKETS_IN_A_PAGE)?;
    let is_here = input.bucket_region.is_none_or(|region| region == REGION);
    let after = input.continuation_token.unwrap_or_default();
    let found = all(vault, input.prefix.as_deref().unwrap_or_default())?;
    let mut rest =
        found.into_iter().filter(|(name, _)| is_here && *name > after).map(|(name, time)| dto::Bucket {
            name: Some(name),
            creation_date: Some(headers::time(time)),
            bucket_region: Some(REGION.into()),
        });
    let buckets: Vec<_> = rest.by_ref().take(size).collect();
    Ok(ListBucketsOutput {
        continuation_token: rest.next().and_then(|_| buckets.last()?.name.clone()),
        buckets: Some(buckets),
        owner: Some(headers::owner(vault)),
        prefix: input.prefix,
    })
}

/// Writes the bucket's own entry, which keeps it while it is empty, and says whether that is new.
pub fn keep(vault: &Vault, bucket: &str) -> Answer<bool> {
    let folder = folder_of(bucket)?;
    if vault.object(&folder)?.is_some() {
        return Ok(false);
    }
    match vault.create_folder(&folder, Attributes::default(), &Condition::Absent) {
        Ok(_) => Ok(true),
        Err(Error::Changed(_)) => Ok(false),
        Err(error) => Err(error.into()),
    }
}

pub fn create(vault: &Vault, request: S3Request<CreateBucketInput>) -> Answer<CreateBucketOutput> {
    let CreateBucketInput { bucket, create_bucket_configuration, .. } = request.input;
    if create_bucket_configuration.is_some_and(|wish| wish.bucket.is_some() || wish.location.is_some()) {
        return Err(refusal!(NotImplemented, "directory buckets are not implemented"));
    }
    if Bucket::find(vault, &bucket)?.is_some() || !keep(vault, &bucket)? {
        return Err(refusal!(BucketAlreadyOwnedByYou, "the bucket {bucket} exists already"));
    }
    Ok(CreateBucketOutput { location: Some(format!("/{bucket}")) })
}

pub fn head(vault: &Vault, request: S3Request<HeadBucketInput>) -> Answer<HeadBucketOutput> {
    Bucket::open(vault, &request.input.bucket)?;
    Ok(HeadBucketOutput { bucket_region: Some(REGION.into()), ..Default::default() })
}

pub fn location(
    vault: &Vault,
    request: S3Request<GetBucketLocationInput>,
) -> Answer<GetBucketLocationOutput> {
    Bucket::open(vault, &request.input.bucket)?;
    Ok(GetBucketLocationOutput::default())
}

pub fn delete(vault: &Vault, request: S3Request<DeleteBucketInput>) -> Answer<DeleteBucketOutput> {
    let bucket = Bucket::open(vault, &request.input.bucket)?;
    let folder = bucket.folder();
    if let Some(object) = vault.list(folder.as_bytes(), &bucket.path("\0"), 1)?.pop() {
        return Err(refusal!(BucketNotEmpty, "the vault still has {}", object.name()));
    }
    vault.delete(std::slice::from_ref(folder))?;
    while let Some(upload) = vault.uploads(folder.as_bytes(), &[], None, 1)?.pop() {
        match vault.abort_upload(upload.id) {
            Ok(()) | Err(Error::NoSuchUpload) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(DeleteBucketOutput::default())
}
