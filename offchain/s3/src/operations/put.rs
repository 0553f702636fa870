//! Putting an object, or a part of one.

use super::{
    conditions::Target,
    headers,
    multipart::part_number,
    names,
    receive::{receive, Claims, Received},
    upload_checksum::UploadChecksum,
    Gateway,
};
use crate::{
    checksum::{keeping, Checksum},
    refusal::Answer,
};
use rcsp_vault::{Attributes, Object, Vault, Writer};
use s3s::{
    dto::{PutObjectInput, PutObjectOutput, UploadPartInput, UploadPartOutput},
    S3Request, S3Response,
};

/// Gives what was written the target's name.
pub fn finish(vault: &Vault, writer: Writer, target: &Target, attributes: Attributes) -> Answer<Object> {
    target.write(vault, |condition| {
        if writer.bytes() == 0 && target.is_folder_if_empty() {
            return vault.create_folder(&target.name, attributes, condition);
        }
        writer.finish(&target.name, attributes, condition)
    })
}

fn reply<T>(output: T, checksum: Option<Checksum>) -> S3Response<T> {
    S3Response::with_headers(output, checksum.map(|checksum| checksum.headers()).unwrap_or_default())
}

pub async fn object(
    gateway: &Gateway,
    request: S3Request<PutObjectInput>,
) -> Answer<S3Response<PutObjectOutput>> {
    let claims = Claims::of(&request)?;
    let attributes = headers::attributes(&request.headers)?;
    let PutObjectInput { bucket, key, body, .. } = request.input;
    let target = gateway
        .with_vault(move |vault| Target::new(vault, names::name(vault, &bucket, &key)?, &request.headers))
        .await?;
    receive(gateway, body, claims, move |vault, Received { writer, checksum }| {
        let object = finish(vault, writer, &target, keeping(attributes, checksum.as_ref()))?;
        Ok(reply(
            PutObjectOutput { e_tag: Some(headers::etag(object.etag())), ..Default::default() },
            checksum,
        ))
    })
    .await
}

pub async fn part(
    gateway: &Gateway,
    request: S3Request<UploadPartInput>,
) -> Answer<S3Response<UploadPartOutput>> {
    let claims = Claims::of(&request)?;
    let number = part_number(request.input.part_number)?;
    let UploadPartInput { bucket, key, upload_id, body, .. } = request.input;
    let upload = gateway.with_vault(move |vault| names::upload(vault, &bucket, &key, &upload_id)).await?;
    let claims = claims.keeping(UploadChecksum::of(&upload).map(|wanted| wanted.algorithm))?;
    receive(gateway, body, claims, move |_, Received { writer, checksum }| {
        let part =
            writer.finish_part(upload.id, number, keeping(Attributes::default(), checksum.as_ref()))?;
        Ok(reply(UploadPartOutput { e_tag: Some(headers::etag(part.etag)), ..Default::default() }, checksum))
    })
    .await
}
