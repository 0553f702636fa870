//! Deleting objects. As in S3, it is no error if one is not there.

use super::{buckets, names::Bucket};
use crate::{
    limits,
    refusal::{refusal, Answer},
};
use rcsp_vault::{Name, Vault};
use s3s::{
    dto::{
        self, DeleteObjectInput, DeleteObjectOutput, DeleteObjectsInput, DeleteObjectsOutput, DeletedObject,
        ObjectIdentifier,
    },
    S3Error, S3Request,
};

/// A bucket that only its objects made must outlast them.
fn delete(vault: &Vault, bucket: &str, names: &[Name]) -> Answer<()> {
    buckets::keep(vault, bucket)?;
    vault.delete(names)?;
    Ok(())
}

pub fn one(vault: &Vault, request: S3Request<DeleteObjectInput>) -> Answer<DeleteObjectOutput> {
    let input = request.input;
    let name = Bucket::open(vault, &input.bucket)?.name(&input.key)?;
    delete(vault, &input.bucket, &[name])?;
    Ok(DeleteObjectOutput::default())
}

fn name_of(bucket: &Bucket, object: &ObjectIdentifier) -> Answer<Name> {
    let has_condition =
        object.e_tag.is_some() || object.size.is_some() || object.last_modified_time.is_some();
    if has_condition || object.version_id.as_ref().is_some_and(|version| version != "null") {
        return Err(refusal!(NotImplemented, "deleting a version, or on a condition, is not implemented"));
    }
    bucket.name(&object.key)
}

pub fn many(vault: &Vault, request: S3Request<DeleteObjectsInput>) -> Answer<DeleteObjectsOutput> {
    let input = request.input;
    let bucket = Bucket::open(vault, &input.bucket)?;
    if !(1..=limits::PAGE).contains(&input.delete.objects.len()) {
        return Err(refusal!(MalformedXML, "one request deletes from 1 to {} keys", limits::PAGE));
    }
    let mut names = Vec::new();
    let mut deleted = Vec::new();
    let mut errors = Vec::new();
    for object in input.delete.objects {
        match name_of(&bucket, &object).map_err(S3Error::from) {
            Ok(name) => {
                names.push(name);
                deleted.push(DeletedObject { key: Some(object.key), ..Default::default() });
            }
            Err(error) => errors.push(dto::Error {
                key: Some(object.key),
                version_id: object.version_id,
                code: Some(error.code().as_str().into()),
                message: error.message().map(Into::into),
            }),
        }
    }
    delete(vault, &input.bucket, &names)?;
    let is_quiet = input.delete.quiet == Some(true);
    Ok(DeleteObjectsOutput {
        deleted: (!is_quiet).then_some(deleted),
        errors: Some(errors),
        ..Default::default()
    })
}
