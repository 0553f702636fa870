//! Listings of objects, of uploads and of parts, in S3's words.

use super::{
    headers,
    names::{self, Bucket},
    pages::{page_size, Page, Query},
    upload_checksum::UploadChecksum,
};
use crate::{
    checksum::{checksum_field, Checksum},
    limits,
    refusal::{refusal, Answer},
};
use rcsp_vault::{Object, Upload, UploadPart, Vault};
use s3s::{
    dto::{
        self, CommonPrefix, EncodingType, ListMultipartUploadsInput, ListMultipartUploadsOutput,
        ListObjectsInput, ListObjectsOutput, ListObjectsV2Input, ListObjectsV2Output, ListPartsInput,
        ListPartsOutput, MultipartUpload, Owner,
    },
    S3Request,
};

const STORAGE_CLASS: &str = "STANDARD";

/// How keys are written in a listing. XML cannot carry every key as it is.
#[derive(Clone, Copy)]
enum Encoding {
    Plain,
    Url,
}

impl Encoding {
    fn of(asked: Option<&EncodingType>) -> Answer<Encoding> {
        match asked.map(EncodingType::as_str) {
            None => Ok(Encoding::Plain),
            Some(EncodingType::URL) => Ok(Encoding::Url),
            Some(_) => Err(refusal!(InvalidArgument, "the only encoding-type is url")),
        }
    }

    fn write(self, key: &str) -> String {
        match self {
            Encoding::Plain => key.into(),
            Encoding::Url => urlencoding::encode(key).replace("%2F", "/"),
        }
    }

    fn unless_empty(self, key: &str) -> Option<String> {
        (!key.is_empty()).then(|| self.write(key))
    }

    fn prefixes<T>(self, page: &Page<T>) -> Vec<CommonPrefix> {
        page.prefixes.iter().map(|prefix| CommonPrefix { prefix: Some(self.write(prefix)) }).collect()
    }

    fn contents(self, page: &Page<Object>, owner: Option<Owner>) -> Vec<dto::Object> {
        let describe = |(key, object): &(String, Object)| dto::Object {
            key: Some(self.write(key)),
            size: object.bytes().try_into().ok(),
            e_tag: Some(headers::etag(object.etag())),
            last_modified: Some(headers::time(object.written_at())),
            storage_class: Some(dto::ObjectStorageClass::from_static(STORAGE_CLASS)),
            owner: owner.clone(),
            ..Default::default()
        };
        page.items.iter().map(describe).collect()
    }
}

fn or_empty(text: &Option<String>) -> &str {
    text.as_deref().unwrap_or_default()
}

pub fn objects(vault: &Vault, request: S3Request<ListObjectsInput>) -> Answer<ListObjectsOutput> {
    let input = request.input;
    let encoding = Encoding::of(input.encoding_type.as_ref())?;
    let query = Query {
        prefix: or_empty(&input.prefix),
        delimiter: or_empty(&input.delimiter),
        marker: or_empty(&input.marker),
        upload_marker: None,
        size: page_size(input.max_keys, limits::PAGE)?,
    };
    let page = query.page(vault, &Bucket::open(vault, &input.bucket)?)?;
    Ok(ListObjectsOutput {
        prefix: Some(encoding.write(query.prefix)),
        delimiter: encoding.unless_empty(query.delimiter),
        marker: Some(encoding.write(query.marker)),
        max_keys: query.size.try_into().ok(),
        contents: Some(encoding.contents(&page, Some(headers::owner(vault)))),
        common_prefixes: Some(encoding.prefixes(&page)),
        is_truncated: Some(page.next_marker.is_some()),
        next_marker: page.next_marker.map(|marker| encoding.write(&marker)),
        name: Some(input.bucket),
        encoding_type: input.encoding_type,
        ..Default::default()
    })
}

pub fn objects_v2(vault: &Vault, request: S3Request<ListObjectsV2Input>) -> Answer<ListObjectsV2Output> {
    let input = request.input;
    let encoding = Encoding::of(input.encoding_type.as_ref())?;
    let resumed = hex::decode(or_empty(&input.continuation_token))
        .ok()
        .and_then(|marker| String::from_utf8(marker).ok())
        .ok_or_else(|| refusal!(InvalidArgument, "the continuation token is not one of this endpoint"))?;
    let query = Query {
        prefix: or_empty(&input.prefix),
        delimiter: or_empty(&input.delimiter),
        marker: if resumed.is_empty() { or_empty(&input.start_after) } else { &resumed },
        upload_marker: None,
        size: page_size(input.max_keys, limits::PAGE)?,
    };
    let page = query.page(vault, &Bucket::open(vault, &input.bucket)?)?;
    let owner = (input.fetch_owner == Some(true)).then(|| headers::owner(vault));
    Ok(ListObjectsV2Output {
        prefix: Some(encoding.write(query.prefix)),
        delimiter: encoding.unless_empty(query.delimiter),
        start_after: encoding.unless_empty(or_empty(&input.start_after)),
        max_keys: query.size.try_into().ok(),
        key_count: page.len().try_into().ok(),
        contents: Some(encoding.contents(&page, owner)),
        common_prefixes: Some(encoding.prefixes(&page)),
        is_truncated: Some(page.next_marker.is_some()),
        next_continuation_token: page.next_marker.map(hex::encode),
        continuation_token: input.continuation_token,
        name: Some(input.bucket),
        encoding_type: input.encoding_type,
        ..Default::default()
    })
}

fn initiator(vault: &Vault) -> dto::Initiator {
    let Owner { id, display_name } = headers::owner(vault);
    dto::Initiator { id, display_name }
}

pub fn uploads(
    vault: &Vault,
    request: S3Request<ListMultipartUploadsInput>,
) -> Answer<ListMultipartUploadsOutput> {
    let input = request.input;
    let encoding = Encoding::of(input.encoding_type.as_ref())?;
    let upload_marker =
        input.upload_id_marker.as_deref().filter(|id| !id.is_empty()).map(str::parse).transpose();
    let query = Query {
        prefix: or_empty(&input.prefix),
        delimiter: or_empty(&input.delimiter),
        marker: or_empty(&input.key_marker),
        upload_marker: upload_marker
            .map_err(|_| refusal!(InvalidArgument, "upload-id-marker is no upload's id"))?,
        size: page_size(input.max_uploads, limits::PAGE)?,
    };
    let page: Page<Upload> = query.page(vault, &Bucket::open(vault, &input.bucket)?)?;
    let describe = |(key, upload): &(String, Upload)| MultipartUpload {
        key: Some(encoding.write(key)),
        upload_id: Some(upload.id.to_string()),
        initiated: Some(headers::time(upload.begun_at)),
        initiator: Some(initiator(vault)),
        owner: Some(headers::owner(vault)),
        storage_class: Some(dto::StorageClass::from_static(STORAGE_CLASS)),
        checksum_algorithm: UploadChecksum::of(upload).map(UploadChecksum::algorithm_name),
        checksum_type: UploadChecksum::of(upload).map(UploadChecksum::type_name),
    };
    let last_upload = page.items.last().filter(|(key, _)| Some(key) == page.next_marker.as_ref());
    Ok(ListMultipartUploadsOutput {
        prefix: Some(encoding.write(query.prefix)),
        delimiter: encoding.unless_empty(query.delimiter),
        key_marker: Some(encoding.write(query.marker)),
        max_uploads: query.size.try_into().ok(),
        uploads: Some(page.items.iter().map(describe).collect()),
        common_prefixes: Some(encoding.prefixes(&page)),
        is_truncated: Some(page.next_marker.is_some()),
        next_upload_id_marker: last_upload.map(|(_, upload)| upload.id.to_string()),
        next_key_marker: page.next_marker.as_deref().map(|marker| encoding.write(marker)),
        upload_id_marker: query.upload_marker.map(|id| id.to_string()),
        bucket: Some(input.bucket),
        encoding_type: input.encoding_type,
        ..Default::default()
    })
}

fn describe_part(part: &UploadPart) -> dto::Part {
    let mut described = dto::Part {
        part_number: part.number.try_into().ok(),
        size: part.bytes.try_into().ok(),
        e_tag: Some(headers::etag(part.etag)),
        last_modified: Some(headers::time(part.written_at)),
        ..Default::default()
    };
    if let Some(checksum) = Checksum::kept_in(&part.attributes) {
        checksum_field!(described, checksum.algorithm) = Some(checksum.text());
    }
    described
}

pub fn parts(vault: &Vault, request: S3Request<ListPartsInput>) -> Answer<ListPartsOutput> {
    let input = request.input;
    let upload = names::upload(vault, &input.bucket, &input.key, &input.upload_id)?;
    let size = page_size(input.max_parts, limits::PAGE)?;
    let marker = input.part_number_marker.unwrap_or(0);
    let after =
        marker.try_into().map_err(|_| refusal!(InvalidArgument, "part-number-marker cannot be negative"))?;
    let found = vault.parts(upload.id, after, size as u32 + 1)?;
    let parts: Vec<_> = found.iter().take(size).map(describe_part).collect();
    Ok(ListPartsOutput {
        bucket: Some(input.bucket),
        key: Some(input.key),
        upload_id: Some(input.upload_id),
        max_parts: size.try_into().ok(),
        part_number_marker: Some(marker),
        is_truncated: Some(size > 0 && found.len() > size),
        next_part_number_marker: parts.last().and_then(|part| part.part_number),
        parts: Some(parts),
        initiator: Some(initiator(vault)),
        owner: Some(headers::owner(vault)),
        storage_class: Some(dto::StorageClass::from_static(STORAGE_CLASS)),
        checksum_algorithm: UploadChecksum::of(&upload).map(UploadChecksum::algorithm_name),
        checksum_type: UploadChecksum::of(&upload).map(UploadChecksum::type_name),
        ..Default::default()
    })
}
