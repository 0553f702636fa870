//! S3's operations, as calls on the vault.

mod buckets;
mod conditions;
mod copy;
mod delete;
mod headers;
mod listings;
mod multipart;
mod names;
mod pages;
mod put;
mod read;
mod receive;
mod upload_checksum;

use crate::refusal::{Answer, Refusal};
use async_trait::async_trait;
use rcsp_vault::{Reader, Vault};
use s3s::{dto::*, S3Request, S3Response, S3Result, S3};
use std::time::Duration;

#[derive(Clone)]
pub struct Gateway {
    vault: Vault,
    reader: Reader,
    wait_for_room: Duration,
}

/// Waits for the disk on a thread of its own.
pub async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Answer<T> + Send + 'static) -> Answer<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Refusal::internal(&error))?
}

impl Gateway {
    pub fn new(vault: Vault, reader: Reader, wait_for_room: Duration) -> Gateway {
        Gateway { vault, reader, wait_for_room }
    }

    async fn with_vault<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Vault) -> Answer<T> + Send + 'static,
    ) -> Answer<T> {
        let vault = self.vault.clone();
        blocking(move || work(&vault)).await
    }

    /// Runs an operation that needs nothing but the disk.
    async fn local<I: Send + 'static, O: Send + 'static>(
        &self,
        request: S3Request<I>,
        operation: fn(&Vault, S3Request<I>) -> Answer<O>,
    ) -> Reply<O> {
        Ok(S3Response::new(self.with_vault(move |vault| operation(vault, request)).await?))
    }
}

type Reply<T> = S3Result<S3Response<T>>;

#[async_trait]
impl S3 for Gateway {
    async fn list_buckets(&self, request: S3Request<ListBucketsInput>) -> Reply<ListBucketsOutput> {
        self.local(request, buckets::list).await
    }

    async fn create_bucket(&self, request: S3Request<CreateBucketInput>) -> Reply<CreateBucketOutput> {
        self.local(request, buckets::create).await
    }

    async fn head_bucket(&self, request: S3Request<HeadBucketInput>) -> Reply<HeadBucketOutput> {
        self.local(request, buckets::head).await
    }

    async fn get_bucket_location(
        &self,
        request: S3Request<GetBucketLocationInput>,
    ) -> Reply<GetBucketLocationOutput> {
        self.local(request, buckets::location).await
    }

    async fn delete_bucket(&self, request: S3Request<DeleteBucketInput>) -> Reply<DeleteBucketOutput> {
        self.local(request, buckets::delete).await
    }

    async fn list_objects(&self, request: S3Request<ListObjectsInput>) -> Reply<ListObjectsOutput> {
        self.local(request, listings::objects).await
    }

    async fn list_objects_v2(&self, request: S3Request<ListObjectsV2Input>) -> Reply<ListObjectsV2Output> {
        self.local(request, listings::objects_v2).await
    }

    async fn list_multipart_uploads(
        &self,
        request: S3Request<ListMultipartUploadsInput>,
    ) -> Reply<ListMultipartUploadsOutput> {
        self.local(request, listings::uploads).await
    }

    async fn list_parts(&self, request: S3Request<ListPartsInput>) -> Reply<ListPartsOutput> {
        self.local(request, listings::parts).await
    }

    async fn head_object(&self, request: S3Request<HeadObjectInput>) -> Reply<HeadObjectOutput> {
        Ok(read::head(self, request).await?)
    }

    async fn get_object(&self, request: S3Request<GetObjectInput>) -> Reply<GetObjectOutput> {
        Ok(read::get(self, request).await?)
    }

    async fn put_object(&self, request: S3Request<PutObjectInput>) -> Reply<PutObjectOutput> {
        Ok(put::object(self, request).await?)
    }

    async fn copy_object(&self, request: S3Request<CopyObjectInput>) -> Reply<CopyObjectOutput> {
        Ok(copy::object(self, request).await?)
    }

    async fn delete_object(&self, request: S3Request<DeleteObjectInput>) -> Reply<DeleteObjectOutput> {
        self.local(request, delete::one).await
    }

    async fn delete_objects(&self, request: S3Request<DeleteObjectsInput>) -> Reply<DeleteObjectsOutput> {
        self.local(request, delete::many).await
    }

    async fn create_multipart_upload(
        &self,
        request: S3Request<CreateMultipartUploadInput>,
    ) -> Reply<CreateMultipartUploadOutput> {
        self.local(request, multipart::begin).await
    }

    async fn upload_part(&self, request: S3Request<UploadPartInput>) -> Reply<UploadPartOutput> {
        Ok(put::part(self, request).await?)
    }

    async fn upload_part_copy(&self, request: S3Request<UploadPartCopyInput>) -> Reply<UploadPartCopyOutput> {
        Ok(copy::part(self, request).await?)
    }

    async fn complete_multipart_upload(
        &self,
        request: S3Request<CompleteMultipartUploadInput>,
    ) -> Reply<CompleteMultipartUploadOutput> {
        self.local(request, multipart::complete).await
    }

    async fn abort_multipart_upload(
        &self,
        request: S3Request<AbortMultipartUploadInput>,
    ) -> Reply<AbortMultipartUploadOutput> {
        self.local(request, multipart::abort).await
    }
}
