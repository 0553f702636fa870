//! Getting a file back: into a writer, and when it is too late.

use crate::rig::{names_in, noise, scratch, Rig};
use rcsp_agent::{
    client::{self, folder},
    error::LocalError,
    service::no_progress,
    Error,
};
use std::{fs, io};

const BYTES: usize = 5000;

#[tokio::test(flavor = "multi_thread")]
async fn a_damaged_file_is_fetched_into_a_writer() {
    let rig = Rig::new().await;
    let id = rig.deal(BYTES, 1).await;
    rig.world.flip(id, &[1500]).unwrap();
    let env = &rig.world.environments[0];
    let receipt = client::receipt(&env.home, id).unwrap();
    let folder = scratch();
    let out = fs::File::create(folder.path().join("out")).unwrap();
    let restored = client::get_to(&env.network, &receipt, out, folder.path(), no_progress()).await.unwrap();
    assert_eq!(restored.repaired_blocks, 1);
    assert_eq!(fs::read(folder.path().join("out")).unwrap(), noise(BYTES, 0));
    assert_eq!(names_in(folder.path()), ["out"]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_file_whose_deal_has_ended_is_called_gone_and_leaves_no_working_files() {
    let rig = Rig::new().await;
    let id = rig.deal(BYTES, 1).await;
    rig.settle(id).await;
    let env = &rig.world.environments[0];
    let receipt = client::receipt(&env.home, id).unwrap();
    let folder = scratch();
    let to_file = client::get(&env.network, &receipt, &folder.path().join("out"), no_progress()).await;
    let to_writer = client::get_to(&env.network, &receipt, io::sink(), folder.path(), no_progress()).await;
    for fetched in [to_file, to_writer] {
        assert!(matches!(fetched, Err(Error::Local(LocalError::FileDeleted { .. }))), "{fetched:?}");
    }
    assert_eq!(names_in(folder.path()), [""; 0]);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_refusal_that_will_last_is_given_as_it_is_with_no_advice_to_resume() {
    let rig = Rig::new().await;
    let not_accepted = rig.offer(BYTES, 1).await.unwrap();
    let env = &rig.world.environments[0];
    let receipt = client::receipt(&env.home, not_accepted).unwrap();
    let folder = scratch();
    let fetched = client::get(&env.network, &receipt, &folder.path().join("out"), no_progress()).await;
    assert!(matches!(fetched, Err(Error::PeerRefused { status: 409, .. })), "{fetched:?}");
    assert_eq!(names_in(folder.path()), [""; 0]);
}

#[test]
fn a_reader_is_encoded_into_a_folder_and_comes_back_through_a_writer() {
    let scratch = scratch();
    let stored = scratch.path().join("stored");
    let content = noise(BYTES, 0);
    let receipt =
        folder::encode_from(&content[..], "dump.sql", &stored, scratch.path(), no_progress()).unwrap();
    assert_eq!(receipt.name(), "dump.sql");
    let mut copy = Vec::new();
    folder::restore_to(&stored, &receipt, &mut copy, scratch.path(), no_progress()).unwrap();
    assert_eq!(copy, content);
    assert_eq!(names_in(scratch.path()), ["stored"]);
}
