//! How buckets and keys map to the vault's names: `BUCKET/KEY`.

use crate::refusal::{refusal, Answer};
use rcsp_vault::{Kind, Name, Object, Upload, Vault};
use s3s::path::check_key;

/// A bucket that exists: the vault has its folder's entry, or something in that folder.
pub struct Bucket {
    folder: Name,
}

pub fn folder_of(bucket: &str) -> Answer<Name> {
    Ok(Name::new(format!("{bucket}/"))?)
}

/// A link has no bytes to serve, and an empty object in its place would be a lie.
pub fn is_shown(object: &Object) -> bool {
    matches!(object.kind(), Kind::File | Kind::Folder)
}

/// The object of this name, as S3 sees it.
pub fn lookup(vault: &Vault, name: &Name) -> Answer<Option<Object>> {
    Ok(vault.object(name)?.filter(is_shown))
}

pub fn existing(vault: &Vault, name: &Name) -> Answer<Object> {
    lookup(vault, name)?.ok_or_else(|| refusal!(NoSuchKey, "there is no object {name}"))
}

impl Bucket {
    pub fn find(vault: &Vault, bucket: &str) -> Answer<Option<Bucket>> {
        let folder = folder_of(bucket)?;
        let exists = vault.object(&folder)?.is_some() || vault.holds_any(folder.as_bytes())?;
        Ok(exists.then_some(Bucket { folder }))
    }

    pub fn open(vault: &Vault, bucket: &str) -> Answer<Bucket> {
        Bucket::find(vault, bucket)?.ok_or_else(|| refusal!(NoSuchBucket, "there is no bucket {bucket}"))
    }

    pub fn folder(&self) -> &Name {
        &self.folder
    }

    /// What the names of the keys with this prefix begin with.
    pub fn path(&self, prefix: &str) -> Vec<u8> {
        [self.folder.as_bytes(), prefix.as_bytes()].concat()
    }

    pub fn name(&self, key: &str) -> Answer<Name> {
        // An empty key would name the bucket's own entry.
        if key.is_empty() {
            return Err(refusal!(InvalidArgument, "a key cannot be empty"));
        }
        if !check_key(key) {
            return Err(refusal!(KeyTooLongError, "a key may have 1,024 bytes"));
        }
        Ok(Name::new(self.path(key))?)
    }

    /// `None` for a name that no request could ask for.
    pub fn key<'a>(&self, name: &'a Name) -> Option<&'a str> {
        let key = str::from_utf8(name.as_bytes().strip_prefix(self.folder.as_bytes())?).ok()?;
        (!key.is_empty() && check_key(key)).then_some(key)
    }
}

/// The name for a key, in a bucket that must exist.
pub fn name(vault: &Vault, bucket: &str, key: &str) -> Answer<Name> {
    Bucket::open(vault, bucket)?.name(key)
}

/// The upload with this id, which must be for this key.
pub fn upload(vault: &Vault, bucket: &str, key: &str, id: &str) -> Answer<Upload> {
    let name = name(vault, bucket, key)?;
    let upload = Some(vault.upload(id.parse()?)?).filter(|upload| upload.name == name);
    Ok(upload.ok_or(rcsp_vault::Error::NoSuchUpload)?)
}
