//! Deleting a deal's data, and knowing what was deleted.

use super::{deal_files::deal_of, Store};
use crate::{blocking::offload, error::unavailable, Error, Result};
use futures::{stream, StreamExt, TryStreamExt};
use object_store::{path::Path as Key, ObjectMeta, ObjectStore, ObjectStoreExt};
use rcsp_protocol::DealId;
use std::{
    fs::{self, DirEntry},
    io,
    path::{Path, PathBuf},
};

const DELETIONS_AT_ONCE: usize = 16;

/// What a deletion did.
#[derive(Default)]
pub(crate) struct Deleted {
    /// The bytes that are gone.
    pub bytes: u64,
    /// Where links led that were removed while their targets remain. They may be the operator's only backup.
    pub remaining: Vec<PathBuf>,
}

/// Whether the server writes files of this name. The half-written file of a crash has `#` and a number after it.
fn is_ours(name: &str) -> bool {
    let whole = name.split('#').next().unwrap_or(name);
    whole.ends_with(".seg") || whole.ends_with(".tree") || deal_of(whole).is_some()
}

fn name_of(entry: &DirEntry) -> String {
    entry.file_name().to_string_lossy().into_owned()
}

/// `folder` may be a link to another disk, where the server has kept the data just as it does here.
fn delete_folder(folder: &Path) -> io::Result<Deleted> {
    let mut deleted = Deleted::default();
    let link = folder.read_link().ok();
    let real_folder = match folder.canonicalize() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            if let Some(target) = link {
                fs::remove_file(folder)?;
                deleted.remaining.push(target);
            }
            return Ok(deleted);
        }
        found => found?,
    };
    let mut entries = real_folder.read_dir()?.collect::<io::Result<Vec<_>>>()?;
    entries.retain(|entry| is_ours(&name_of(entry)));
    entries.sort_by_key(|entry| deal_of(&name_of(entry)).is_some());
    for entry in entries {
        let path = entry.path();
        if path.is_symlink() {
            deleted.remaining.extend(path.canonicalize());
        } else {
            deleted.bytes += entry.metadata()?.len();
        }
        fs::remove_file(path)?;
    }
    // It fails if the folder is a mount point, or holds a file of the operator's. Neither is the deal's data.
    let _ = fs::remove_dir(real_folder);
    if link.is_some() {
        fs::remove_file(folder)?;
    }
    Ok(deleted)
}

async fn delete_each(bucket: &dyn ObjectStore, objects: Vec<ObjectMeta>) -> object_store::Result<()> {
    let delete = |object: ObjectMeta| async move {
        match bucket.delete(&object.location).await {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => deleted,
        }
    };
    stream::iter(objects).map(Ok).try_for_each_concurrent(DELETIONS_AT_ONCE, delete).await
}

async fn delete_objects(bucket: &dyn ObjectStore, data: DealId) -> object_store::Result<Deleted> {
    let objects: Vec<ObjectMeta> = bucket.list(Some(&Key::from(data.to_string()))).try_collect().await?;
    let bytes = objects.iter().map(|object| object.size).sum();
    let is_deal_file = |object: &ObjectMeta| object.location.filename().and_then(deal_of).is_some();
    let (deal_files, others) = objects.into_iter().partition(is_deal_file);
    delete_each(bucket, others).await?;
    delete_each(bucket, deal_files).await?;
    Ok(Deleted { bytes, remaining: Vec::new() })
}

impl Store {
    /// Deletes what deal `data` uploaded. The deals' files go last, so that data never lie there unexplained.
    pub(crate) async fn delete(&self, data: DealId) -> Result<Deleted> {
        let objects = self.open().await?.quick;
        match self.local_path().map(|path| path.join(data.to_string())) {
            Some(folder) => offload(move || delete_folder(&folder).map_err(Error::io(&folder))).await,
            None => delete_objects(&*objects, data).await.map_err(unavailable),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::unix::fs::symlink;
    use tempfile::TempDir;

    #[test]
    fn a_folder_that_was_moved_and_linked_back_is_emptied_of_the_servers_files() {
        let disks = TempDir::new().unwrap();
        let [link, moved] = ["link", "moved"].map(|name| disks.path().join(name));
        fs::create_dir(&moved).unwrap();
        for name in ["00000000.seg", "00000001.seg#1", "roots.tree", "notes.txt"] {
            fs::write(moved.join(name), "12345").unwrap();
        }
        symlink(&moved, &link).unwrap();
        let deleted = delete_folder(&link).unwrap();
        assert_eq!(deleted.bytes, 15);
        assert!(deleted.remaining.is_empty() && !link.is_symlink());
        let left: Vec<_> = moved.read_dir().unwrap().map(|entry| name_of(&entry.unwrap())).collect();
        assert_eq!(left, ["notes.txt"]);
    }

    #[test]
    fn data_that_only_a_link_led_to_are_not_called_deleted() {
        let disks = TempDir::new().unwrap();
        let root = disks.path().canonicalize().unwrap();
        let [folder, backup, link, unmounted] =
            ["deal", "backup", "link", "away"].map(|name| root.join(name));
        fs::create_dir(&folder).unwrap();
        fs::write(&backup, "12345").unwrap();
        symlink(&backup, folder.join("00000000.seg")).unwrap();
        symlink(&unmounted, &link).unwrap();
        for (path, target) in [(folder, &backup), (link, &unmounted)] {
            let deleted = delete_folder(&path).unwrap();
            assert_eq!(deleted.bytes, 0);
            assert_eq!(deleted.remaining, std::slice::from_ref(target));
        }
        assert!(backup.exists());
    }
}
