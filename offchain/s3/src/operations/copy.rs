//! Copies, which refer to their source's bytes and store none. Those are read only for a digest that is not known.

use super::{
    conditions::{self, Target},
    headers,
    multipart::part_number,
    names, put, read,
    upload_checksum::UploadChecksum,
    Gateway,
};
use crate::{
    checksum::{checksum_field, keeping, Algorithm, Checksum, Hasher},
    limits,
    refusal::{refusal, Answer},
};
use http::HeaderMap;
use rcsp_vault::{Attributes, Object};
use s3s::{
    crypto::{Checksum as _, Md5},
    dto::{
        self, ChecksumType, CopyObjectInput, CopyObjectOutput, CopyObjectResult, CopyPartResult, CopySource,
        MetadataDirective, UploadPartCopyInput, UploadPartCopyOutput,
    },
    S3Request, S3Response,
};
use std::ops::Range;

async fn find_source(gateway: &Gateway, source: &CopySource, request: &HeaderMap) -> Answer<Object> {
    let source = match source {
        CopySource::Bucket { bucket, key, version_id }
            if matches!(version_id.as_deref(), None | Some("null")) =>
        {
            read::find(gateway, bucket, key).await?
        }
        _ => {
            return Err(refusal!(
                NotImplemented,
                "copying a version, or from an access point, is not implemented"
            ))
        }
    };
    conditions::ensure_for_source(request, &source)?;
    Ok(source)
}

struct Digests {
    md5: [u8; 16],
    checksum: Option<Checksum>,
}

async fn digests(
    gateway: &Gateway,
    source: &Object,
    bytes: Range<u64>,
    wanted: Option<Algorithm>,
) -> Answer<Digests> {
    let kept = Checksum::kept_in(source.attributes()).filter(|kept| Some(kept.algorithm) == wanted);
    let is_one_whole = bytes == (0..source.bytes()) && source.etag().parts == 0;
    if is_one_whole && kept.is_some() == wanted.is_some() {
        return Ok(Digests { md5: source.etag().md5, checksum: kept });
    }
    let mut md5 = Md5::new();
    let mut hasher = wanted.map(Hasher::new);
    let mut reading = gateway.reader.read(source, bytes)?;
    while let Some(bytes) = reading.next_bytes().await? {
        md5.update(&bytes);
        hasher.iter_mut().for_each(|hasher| hasher.update(&bytes));
        tokio::task::yield_now().await;
    }
    Ok(Digests { md5: md5.finalize(), checksum: hasher.map(Hasher::finish) })
}

pub async fn object(
    gateway: &Gateway,
    request: S3Request<CopyObjectInput>,
) -> Answer<S3Response<CopyObjectOutput>> {
    let input = request.input;
    let source = find_source(gateway, &input.copy_source, &request.headers).await?;
    let replacement = match input.metadata_directive.as_ref().map(MetadataDirective::as_str) {
        None | Some(MetadataDirective::COPY) => None,
        Some(MetadataDirective::REPLACE) => Some(headers::attributes(&request.headers)?.headers),
        Some(_) => return Err(refusal!(InvalidArgument, "x-amz-metadata-directive is COPY or REPLACE")),
    };
    let algorithm = input.checksum_algorithm.map(|name| Algorithm::parse(name.as_str())).transpose()?;
    let target = gateway
        .with_vault(move |vault| {
            Target::new(vault, names::name(vault, &input.bucket, &input.key)?, &request.headers)
        })
        .await?;
    if target.name == *source.name() && replacement.is_none() && algorithm.is_none() {
        return Err(refusal!(
            InvalidRequest,
            "an object can be copied onto itself only to replace its metadata"
        ));
    }
    let checksum = match algorithm {
        Some(_) => digests(gateway, &source, 0..source.bytes(), algorithm).await?.checksum,
        None => Checksum::kept_in(source.attributes()),
    };
    let mut attributes = source.attributes().clone();
    attributes.headers = replacement.unwrap_or(attributes.headers);
    let attributes = keeping(attributes, checksum.as_ref());
    let copy = gateway
        .with_vault(move |vault| match source.bytes() {
            // Whether it is a folder goes by its new name.
            0 => put::finish(vault, vault.writer()?, &target, attributes),
            _ => target.write(vault, |condition| vault.copy(&source, &target.name, attributes, condition)),
        })
        .await?;

    let mut result = CopyObjectResult {
        e_tag: Some(headers::etag(copy.etag())),
        last_modified: Some(headers::time(copy.written_at())),
        ..Default::default()
    };
    if let Some(checksum) = checksum {
        checksum_field!(result, checksum.algorithm) = Some(checksum.text());
        result.checksum_type = Some(ChecksumType::from_static(checksum.kind()));
    }
    Ok(S3Response::new(CopyObjectOutput { copy_object_result: Some(result), ..Default::default() }))
}

/// Unlike the range of a read, it names both ends, and both are in the object.
fn source_range(range: Option<&str>, source: &Object) -> Answer<Range<u64>> {
    let len = source.bytes();
    let bytes = match range.map(dto::Range::parse) {
        None => 0..len,
        Some(Ok(dto::Range::Int { first, last: Some(last) })) if last < len => first..last + 1,
        Some(_) => {
            return Err(refusal!(InvalidArgument, "the range must be bytes=FIRST-LAST, within {len} bytes"))
        }
    };
    if bytes.end - bytes.start > limits::BODY {
        return Err(refusal!(EntityTooLarge, "a part may have {} bytes", limits::BODY));
    }
    Ok(bytes)
}

pub async fn part(
    gateway: &Gateway,
    request: S3Request<UploadPartCopyInput>,
) -> Answer<S3Response<UploadPartCopyOutput>> {
    let UploadPartCopyInput { bucket, key, upload_id, copy_source, copy_source_range, .. } = request.input;
    let number = part_number(request.input.part_number)?;
    let upload = gateway.with_vault(move |vault| names::upload(vault, &bucket, &key, &upload_id)).await?;
    let source = find_source(gateway, &copy_source, &request.headers).await?;
    let bytes = source_range(copy_source_range.as_deref(), &source)?;
    let algorithm = UploadChecksum::of(&upload).map(|wanted| wanted.algorithm);
    let Digests { md5, checksum } = digests(gateway, &source, bytes.clone(), algorithm).await?;
    let attributes = keeping(Attributes::default(), checksum.as_ref());
    let part = gateway
        .with_vault(move |vault| Ok(vault.copy_part((upload.id, number), &source, bytes, md5, attributes)?))
        .await?;

    let mut result = CopyPartResult {
        e_tag: Some(headers::etag(part.etag)),
        last_modified: Some(headers::time(part.written_at)),
        ..Default::default()
    };
    if let Some(checksum) = checksum {
        checksum_field!(result, checksum.algorithm) = Some(checksum.text());
    }
    Ok(S3Response::new(UploadPartCopyOutput { copy_part_result: Some(result), ..Default::default() }))
}
