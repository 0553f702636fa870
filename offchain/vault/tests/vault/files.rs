//! Folders go in, and come back as they were.

use crate::{lab::*, shop::Conduct};
use md5::{Digest, Md5};
use rcsp_vault::{no_meter, Keeper, Meter, Name, Transfer};
use std::{
    collections::BTreeMap,
    ffi::OsStr,
    fs::{self, File, Permissions},
    os::unix::{
        ffi::OsStrExt,
        fs::{symlink, MetadataExt, PermissionsExt},
        net::UnixListener,
    },
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, SystemTime},
};

/// Each entry's mode, time and contents or target.
fn tree(root: &Path) -> BTreeMap<PathBuf, (u32, i64, i64, Vec<u8>)> {
    let describe = |entry: walkdir::DirEntry| {
        let (path, found) = (entry.path(), entry.metadata().unwrap());
        let target = fs::read_link(path).map(|target| target.as_os_str().as_bytes().to_vec());
        let contents = target.or_else(|_| fs::read(path)).unwrap_or_default();
        (path.strip_prefix(root).unwrap().into(), (found.mode(), found.mtime(), found.mtime_nsec(), contents))
    };
    walkdir::WalkDir::new(root).into_iter().map(|entry| describe(entry.unwrap())).collect()
}

fn documents(lab: &Lab) -> PathBuf {
    let root = lab.path().join("documents");
    fs::create_dir_all(root.join("empty/inner")).unwrap();
    fs::create_dir_all(root.join("sub")).unwrap();
    let long = "n".repeat(255);
    let names: [&[u8]; 7] = [
        b"sub/plain",
        b"sub.txt",
        b"-dash \n\\",
        b"latin-\xe9",
        "caf\u{e9}".as_bytes(),
        "cafe\u{301}".as_bytes(),
        long.as_bytes(),
    ];
    for (seed, name) in (0..).zip(names) {
        fs::write(root.join(OsStr::from_bytes(name)), noise(seed, seed as usize * 1000)).unwrap();
    }
    fs::write(root.join("large"), noise(9, 5 * MIB)).unwrap();
    File::open(root.join("large"))
        .unwrap()
        .set_modified(SystemTime::UNIX_EPOCH - Duration::new(1000, 5))
        .unwrap();
    symlink("/etc/hostname", root.join("outside")).unwrap();
    symlink("../nowhere", root.join("sub/dangling")).unwrap();
    fs::set_permissions(root.join("sub.txt"), Permissions::from_mode(0o751)).unwrap();
    fs::set_permissions(root.join("empty"), Permissions::from_mode(0o750)).unwrap();
    root
}

fn store(keeper: &Keeper, path: &Path) -> Transfer {
    keeper.vault().put(path, &name("docs"), &no_meter()).unwrap()
}

fn left_out(transfer: &Transfer) -> Vec<&str> {
    transfer
        .problems
        .iter()
        .map(|problem| problem.name.rsplit_once("documents/").map_or(&*problem.name, |(_, name)| name))
        .collect()
}

#[tokio::test(start_paused = true)]
async fn a_folder_comes_back_as_it_was_and_a_second_put_stores_only_what_changed() {
    let lab = Lab::new(3).await;
    let (keeper, root) = (lab.init(settings(2, 3)).await, documents(&lab));
    assert_eq!((store(&keeper, &root).files, lab.status(&keeper).await.objects), (10, 11));
    lab.flush(&keeper).await;

    let (keeper, _) = lab.recover("new").await;
    let out = lab.path().join("out");
    assert_eq!(keeper.reader().get(&name("docs"), &out).await.unwrap().problems, []);
    assert!(tree(&out) == tree(&root));
    assert_eq!((store(&keeper, &root).unchanged, lab.status(&keeper).await.unplaced_changes), (10, 0));

    // The same length and time do not hide a change, and a new mode alone moves no bytes.
    let time = fs::metadata(root.join("sub.txt")).unwrap().modified().unwrap();
    fs::write(root.join("sub.txt"), noise(77, 1000)).unwrap();
    File::open(root.join("sub.txt")).unwrap().set_modified(time).unwrap();
    fs::set_permissions(root.join("large"), Permissions::from_mode(0o600)).unwrap();
    assert_eq!((store(&keeper, &root).bytes, lab.status(&keeper).await.unplaced_changes), (1000, 2));
    keeper.reader().get(&name("docs"), &lab.path().join("again")).await.unwrap();
    assert!(tree(&lab.path().join("again")) == tree(&root));
}

#[tokio::test(start_paused = true)]
async fn a_file_has_its_own_md5_wherever_it_ends_within_a_read() {
    let lab = Lab::new(1).await;
    let (keeper, root) = (lab.init(settings(1, 1)).await, lab.path().join("sizes"));
    let lens = [0, 1, MIB - 1, MIB, MIB + 1, 2 * MIB, 3 * MIB + 7];
    fs::create_dir(&root).unwrap();
    lens.iter().for_each(|&len| fs::write(root.join(len.to_string()), noise(1, len)).unwrap());
    assert_eq!(store(&keeper, &root).problems, []);
    for len in lens {
        let (text, bytes) = (format!("docs/{len}"), noise(1, len));
        let object = keeper.vault().object(&name(&text)).unwrap().unwrap();
        assert_eq!(object.etag().md5, *Md5::digest(&bytes), "{len}");
        assert!(lab.read(&keeper, &text).await.unwrap() == bytes, "{len}");
    }
}

#[tokio::test(start_paused = true)]
async fn what_changes_vanishes_or_is_no_file_is_named_and_the_rest_is_stored() {
    let lab = Lab::new(1).await;
    let (keeper, root) = (lab.init(settings(1, 1)).await, documents(&lab));
    let _socket = UnixListener::bind(root.join("socket")).unwrap();
    let meddle: Meter = Arc::new({
        let root = root.clone();
        move |_, _| {
            let root = root.clone();
            Arc::new(move |bytes| {
                if bytes == MIB as u64 {
                    let _ = fs::remove_file(root.join("sub.txt"));
                    File::options().write(true).open(root.join("large")).unwrap().set_len(6 << 20).unwrap();
                }
            })
        }
    });
    let transfer = keeper.vault().put(&root, &name("docs"), &meddle).unwrap();
    assert_eq!((left_out(&transfer), transfer.files), (vec!["large", "socket", "sub.txt"], 8));
    assert!(lab.status(&keeper).await.unplaced_bytes < MIB as u64);
}

#[tokio::test(start_paused = true)]
async fn the_vaults_own_home_is_left_out() {
    let lab = Lab::new(1).await;
    let keeper = lab.init(settings(1, 1)).await;
    assert!(store(&keeper, lab.path()).skipped_home.unwrap().ends_with("/home"));
    assert!(!keeper.vault().holds_any(b"docs/home/").unwrap());
}

#[tokio::test(start_paused = true)]
async fn a_get_writes_only_under_its_target_and_overwrites_nothing() {
    let lab = Lab::new(1).await;
    let keeper = lab.init(settings(1, 1)).await;
    let (root, out, outside) = (lab.path().join("links"), lab.path().join("out"), lab.path().join("outside"));
    [&root, &out, &outside].iter().for_each(|folder| fs::create_dir(folder).unwrap());
    symlink(&outside, root.join("link")).unwrap();
    store(&keeper, &root);
    symlink(&outside, out.join("planted")).unwrap();
    fs::write(out.join("mine"), "mine").unwrap();
    let too_long = format!("docs/{}", "n".repeat(256));
    for text in [
        "docs/../up",
        "docs//absolute",
        "docs/both",
        "docs/both/inner",
        "docs/link/through",
        "docs/mine",
        &too_long,
        "docs/nul\0",
        "docs/planted/through",
        "docs/plain",
    ] {
        put(&keeper, text, b"theirs");
    }
    let transfer = keeper.reader().get(&name("docs"), &out).await.unwrap();
    let expected = [
        "docs/../up",
        "docs//absolute",
        "docs/both",
        "docs/link",
        "docs/mine",
        &too_long,
        "docs/nul\\0",
        "docs/planted/through",
    ];
    assert_eq!(
        left_out(&transfer),
        expected.map(|text| text.replace("\\0", &Name::new("\0").unwrap().to_string()))
    );
    assert_eq!((fs::read_dir(&outside).unwrap().count(), lab.path().join("up").exists()), (0, false));
    assert_eq!(
        [fs::read(out.join("mine")).unwrap(), fs::read(out.join("plain")).unwrap()],
        [&b"mine"[..], b"theirs"]
    );
    assert!(keeper.reader().get(&name("docs/plain"), &out.join("mine")).await.is_err());
}

#[tokio::test(start_paused = true)]
async fn a_get_that_is_killed_leaves_no_partial_file_under_its_name_and_resumes() {
    let lab = Lab::new(1).await;
    let mut settings = settings(1, 1);
    settings.share_size = 32 << 20;
    let contents = noise(1, 24 * MIB);
    let (keeper, out) = (lab.holding(settings, &contents).await, lab.path().join("out"));
    assert!(lab.killed_at(23, lab.reader(&keeper).get(&name("file"), &out)).await.is_none());
    assert!(!out.exists());
    let served = lab.served();
    lab.reader(&keeper).get(&name("file"), &out).await.unwrap();
    assert!(fs::read(&out).unwrap() == contents && lab.served() - served < 14 << 20);
}

#[tokio::test(start_paused = true)]
async fn what_can_be_read_is_written_and_the_rest_is_named() {
    let lab = Lab::new(2).await;
    let keeper = lab.init(settings(2, 2)).await;
    put(&keeper, "docs/first", b"in the first chunk");
    put(&keeper, "docs/second", &noise(1, 2 * MIB));
    lab.flush(&keeper).await;
    lab.holders(&keeper).await[1].behave(Conduct::Dead);
    let out = lab.path().join("out");
    let transfer = lab.reader(&keeper).get(&name("docs"), &out).await.unwrap();
    assert!(left_out(&transfer) == ["docs/second"] && transfer.problems[0].is_loss);
    assert!(out.join("first").exists() && !out.join("second").exists());
}

#[tokio::test(start_paused = true)]
async fn of_a_file_and_a_folder_with_one_name_the_newer_comes_back_and_the_other_is_named() {
    let lab = Lab::new(1).await;
    let keeper = lab.init(settings(1, 1)).await;
    for text in ["docs", "docs/was a folder/inner", "docs/was a folder", "docs/.rcsp-get"] {
        put(&keeper, text, b"");
    }
    let out = lab.path().join("out");
    let transfer = keeper.reader().get(&name("docs"), &out).await.unwrap();
    assert_eq!(left_out(&transfer), ["docs/was a folder/", "docs"]);
    assert!(out.join("was a folder").is_file() && out.join(".rcsp-get").is_file());
    assert_eq!(fs::read_dir(out).unwrap().count(), 2);
}

#[tokio::test(start_paused = true)]
async fn after_its_deals_have_lapsed_a_flush_finds_that_out_and_a_put_stores_the_folder_again() {
    let lab = Lab::new(1).await;
    let (keeper, root) = (lab.init(settings(1, 1)).await, documents(&lab));
    let bytes = store(&keeper, &root).bytes;
    lab.flush(&keeper).await;
    lab.pass(12 * DAY, &[]).await;
    lab.flush(&keeper).await;
    assert_eq!((lab.status(&keeper).await.may_fail, store(&keeper, &root).bytes), (Some(-1), bytes));
    lab.flush(&keeper).await;
    assert!(lab.read(&keeper, "docs/large").await.unwrap() == noise(9, 5 * MIB));
}
