//! Beginning, completing and aborting an upload in parts.

use super::{conditions::Target, headers, names, upload_checksum::UploadChecksum};
use crate::{
    checksum::{checksum_field, keeping, Algorithm, Checksum, ALGORITHM_HEADER, TYPE_HEADER},
    front::text,
    limits,
    refusal::{refusal, Answer},
};
use http::HeaderMap;
use rcsp_vault::{Error, Upload, UploadPart, Vault};
use s3s::{
    dto::{
        AbortMultipartUploadInput, AbortMultipartUploadOutput, ChecksumType, CompleteMultipartUploadInput,
        CompleteMultipartUploadOutput, CompletedPart, CreateMultipartUploadInput,
        CreateMultipartUploadOutput,
    },
    S3Request,
};

pub fn part_number(number: i32) -> Answer<u32> {
    let number = u32::try_from(number).ok().filter(|number| (1..=limits::PARTS).contains(number));
    number.ok_or_else(|| refusal!(InvalidArgument, "parts are numbered from 1 to {}", limits::PARTS))
}

pub fn begin(
    vault: &Vault,
    request: S3Request<CreateMultipartUploadInput>,
) -> Answer<CreateMultipartUploadOutput> {
    let CreateMultipartUploadInput { bucket, key, .. } = request.input;
    let name = names::name(vault, &bucket, &key)?;
    let mut attributes = headers::attributes(&request.headers)?;
    let checksum = match (text(&request.headers, ALGORITHM_HEADER), text(&request.headers, TYPE_HEADER)) {
        (Some(algorithm), kind) => Some(UploadChecksum::new(Algorithm::parse(algorithm)?, kind)?),
        (None, Some(_)) => return Err(refusal!(InvalidRequest, "{TYPE_HEADER} needs {ALGORITHM_HEADER}")),
        (None, None) => None,
    };
    if let Some(checksum) = checksum {
        checksum.keep_in(&mut attributes);
    }
    let upload = vault.begin_upload(&name, attributes)?;
    Ok(CreateMultipartUploadOutput {
        bucket: Some(bucket),
        key: Some(key),
        upload_id: Some(upload.id.to_string()),
        checksum_algorithm: checksum.map(UploadChecksum::algorithm_name),
        checksum_type: checksum.map(UploadChecksum::type_name),
        ..Default::default()
    })
}

/// The part that the client names, if it is as the client describes it.
fn find_part(stored: &[UploadPart], mut named: CompletedPart) -> Answer<&UploadPart> {
    let number = part_number(named.part_number.unwrap_or(0))?;
    let found = stored.binary_search_by_key(&number, |part| part.number).ok().map(|index| &stored[index]);
    let is_named =
        |part: &&UploadPart| named.e_tag.as_ref().is_some_and(|tag| tag.value() == part.etag.to_string());
    let part = found.filter(is_named).ok_or(Error::NoSuchPart(number))?;
    for algorithm in Algorithm::ALL {
        let claimed = checksum_field!(named, algorithm).take().filter(|claimed| !claimed.is_empty());
        if claimed.is_some() && claimed.as_ref() != part.attributes.headers.get(algorithm.header()) {
            return Err(refusal!(
                InvalidPart,
                "part {number} does not have the {} that is given",
                algorithm.name()
            ));
        }
    }
    Ok(part)
}

fn choose_parts(stored: &[UploadPart], named: Vec<CompletedPart>) -> Answer<Vec<&UploadPart>> {
    if !named.is_sorted_by(|earlier, later| earlier.part_number < later.part_number) {
        return Err(refusal!(InvalidPartOrder, "the parts must be named in ascending order"));
    }
    let parts = named.into_iter().map(|named| find_part(stored, named)).collect::<Answer<Vec<_>>>()?;
    let (_, all_but_last) = parts.split_last().ok_or_else(|| refusal!(MalformedXML, "no part is named"))?;
    if let Some(small) = all_but_last.iter().find(|part| part.bytes < limits::SMALLEST_PART) {
        return Err(refusal!(
            EntityTooSmall,
            "part {} has {} bytes, and all but the last need {}",
            small.number,
            small.bytes,
            limits::SMALLEST_PART
        ));
    }
    Ok(parts)
}

/// The whole object's checksum, if the upload was begun with one or the request claims one.
fn checked_checksum(upload: &Upload, parts: &[&UploadPart], request: &HeaderMap) -> Answer<Option<Checksum>> {
    let claimed = Checksum::claimed_in(request)?;
    let kind = text(request, TYPE_HEADER);
    let wanted = match (UploadChecksum::of(upload), &claimed) {
        (Some(wanted), _) => wanted,
        (None, Some(claimed)) => UploadChecksum::new(claimed.algorithm, kind)?,
        (None, None) => return Ok(None),
    };
    let checksum = wanted.of_parts(parts)?;
    if kind.is_some_and(|kind| kind != checksum.kind()) {
        return Err(refusal!(
            BadDigest,
            "the upload was begun with a checksum of the type {}",
            checksum.kind()
        ));
    }
    claimed.iter().try_for_each(|claimed| checksum.ensure_is(claimed))?;
    Ok(Some(checksum))
}

pub fn complete(
    vault: &Vault,
    request: S3Request<CompleteMultipartUploadInput>,
) -> Answer<CompleteMultipartUploadOutput> {
    let input = request.input;
    let upload = names::upload(vault, &input.bucket, &input.key, &input.upload_id)?;
    let stored = vault.parts(upload.id, 0, limits::PARTS)?;
    let parts =
        choose_parts(&stored, input.multipart_upload.and_then(|named| named.parts).unwrap_or_default())?;
    let bytes = parts.iter().fold(0, |bytes: u64, part| bytes.saturating_add(part.bytes));
    if input.mpu_object_size.is_some_and(|claimed| u64::try_from(claimed) != Ok(bytes)) {
        return Err(refusal!(
            InvalidRequest,
            "the parts have {bytes} bytes, and x-amz-mp-object-size differs"
        ));
    }
    let checksum = checked_checksum(&upload, &parts, &request.headers)?;

    let attributes = keeping(upload.attributes, checksum.as_ref());
    let parts: Vec<_> = parts.iter().map(|part| (part.number, part.etag.md5)).collect();
    let object = Target::new(vault, upload.name, &request.headers)?
        .write(vault, |condition| vault.complete_upload(upload.id, &parts, attributes, condition))?;
    let mut output = CompleteMultipartUploadOutput {
        location: Some(request.uri.path().into()),
        bucket: Some(input.bucket),
        key: Some(input.key),
        e_tag: Some(headers::etag(object.etag())),
        ..Default::default()
    };
    if let Some(checksum) = checksum {
        checksum_field!(output, checksum.algorithm) = Some(checksum.text());
        output.checksum_type = Some(ChecksumType::from_static(checksum.kind()));
    }
    Ok(output)
}

pub fn abort(
    vault: &Vault,
    request: S3Request<AbortMultipartUploadInput>,
) -> Answer<AbortMultipartUploadOutput> {
    let input = request.input;
    vault.abort_upload(names::upload(vault, &input.bucket, &input.key, &input.upload_id)?.id)?;
    Ok(AbortMultipartUploadOutput::default())
}
