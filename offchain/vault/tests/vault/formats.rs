//! What a release has stored still opens, and what a newer one has is refused by name.

use crate::lab::{copy_folder, name, read_range};
use rcsp_agent::{internals::LocalNetwork, local::Home};
use rcsp_vault::{Kind, Reader, Role, Vault};
use std::path::Path;
use tempfile::TempDir;

/// A home with one volume that is flushed, and a file and a deletion in its spool.
fn version_1() -> (TempDir, Home) {
    let folder = tempfile::tempdir().unwrap();
    copy_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/version-1"), folder.path());
    let home = Home::new(folder.path());
    (folder, home)
}

#[tokio::test]
async fn a_home_of_version_1_opens_whole() {
    let (_folder, home) = version_1();
    let vault = Vault::open(&home).unwrap();
    let names: Vec<String> = vault.objects(b"").map(|object| object.unwrap().name().to_string()).collect();
    assert_eq!(names, ["docs/", "docs/flushed", "docs/link", "spooled"]);
    assert_eq!(*vault.object(&name("docs/link")).unwrap().unwrap().kind(), Kind::Link(b"flushed".to_vec()));
    let status = vault.status(0).unwrap();
    assert_eq!((status.role, status.unplaced_changes, status.volumes[0].shares.len()), (Role::Keeper, 2, 6));
    let reader = Reader::new(vault, &LocalNetwork::default().into(), None).unwrap();
    assert_eq!(read_range(&reader, "spooled", None).await.unwrap(), b"in the spool\n");
}

#[test]
fn a_newer_database_is_refused_by_name_and_left_as_it_is() {
    let (folder, home) = version_1();
    let path = folder.path().join("vault/vault.db");
    rusqlite::Connection::open(&path).unwrap().pragma_update(None, "user_version", 9).unwrap();
    let before = std::fs::read(&path).unwrap();
    let error = Vault::open(&home).unwrap_err().to_string();
    assert!(error.starts_with("the vault's database has format version 9"), "{error}");
    assert!(std::fs::read(&path).unwrap() == before);
}
