//! Encoding into a folder, and preparing an upload.

use crate::world::*;
use rcsp_por::*;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::Once;

fn prepare(world: &World) -> Prepared {
    Prepared::new(&world.path("file"), &key(), world.dir.path(), QUIET).unwrap()
}

#[test]
fn an_upload_gives_the_same_objects_as_encoding() {
    for len in [0, 1, 3 * MIB + 5, 30 * MIB] {
        let world = World::new(len);
        let prepared = prepare(&world);
        assert_eq!(prepared.info(), world.info);
        world.assert_no_output();

        let dir = tempfile::tempdir().unwrap();
        let server = Folder::open(dir.path()).unwrap();
        for segment in (0..world.layout.segments()).rev() {
            let bytes = prepared.segment(segment).unwrap();
            if segment != 1 {
                server.write(Object::Tree(segment), build_tree(segment, &bytes)).unwrap();
            }
            server.write(Object::Segment(segment), bytes).unwrap();
        }
        assert_eq!(stored_root(&server, world.layout).unwrap(), world.info.root);
        for name in names(&world.path("stored")) {
            assert!(
                fs::read(dir.path().join(&name)).unwrap()
                    == fs::read(world.path("stored").join(&name)).unwrap()
            );
        }
        assert!(matches!(prepared.segment(world.layout.segments()), Err(Error::NoSuchSegment { .. })));
    }
}

#[test]
fn a_source_that_changes_after_preparing_yields_no_segment() {
    let changes: [fn(&World); 5] = [
        // The same change in two blocks would cancel in a sum of their tags.
        |world| flip(&world.path("file"), [5, 1024 + 5]),
        |world| cut(&world.path("file"), 4000),
        |world| cut(&world.path("file"), 6000),
        |world| fs::remove_file(world.path("file")).unwrap(),
        |world| {
            fs::write(world.path("twin"), &world.content).unwrap();
            fs::rename(world.path("twin"), world.path("file")).unwrap();
        },
    ];
    for change in changes {
        let world = World::new(5000);
        let prepared = prepare(&world);
        change(&world);
        assert!(matches!(prepared.segment(0), Err(Error::SourceChanged { .. })));
    }
}

#[test]
fn a_source_that_changes_during_the_pass_is_an_error_and_leaves_nothing() {
    let changes: [fn(&std::path::Path); 3] =
        [|file| flip(file, [0]), |file| cut(file, 10), |file| fs::remove_file(file).unwrap()];
    for change in changes {
        let dir = tempfile::tempdir().unwrap();
        let (file, out, once) = (dir.path().join("file"), dir.path().join("out"), Once::new());
        fs::write(&file, noise(2 * MIB)).unwrap();
        // An old file, so that the change shows even where time stamps are coarse.
        File::open(&file).unwrap().set_modified(std::time::UNIX_EPOCH).unwrap();
        let result = encode(&file, &key(), &out, &|_| once.call_once(|| change(&file)));
        assert!(matches!(result, Err(Error::SourceChanged { .. })), "{result:?}");
        assert!(!out.exists());
    }
}

#[test]
fn a_missing_file_a_folder_a_pipe_and_a_device_each_get_their_own_error() {
    let dir = tempfile::tempdir().unwrap();
    assert!(std::process::Command::new("mkfifo").arg(dir.path().join("pipe")).status().unwrap().success());
    for (source, words) in
        [("absent", "does not exist"), (".", "a folder"), ("pipe", "a pipe"), ("/dev/null", "a device")]
    {
        let source = dir.path().join(source);
        let error = encode(&source, &key(), &dir.path().join("out"), QUIET).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(
            Prepared::new(&source, &key(), dir.path(), QUIET).unwrap_err().to_string(),
            error.to_string()
        );
    }
    assert_eq!(names(dir.path()), ["pipe"]);
    assert!(matches!(Folder::open(&dir.path().join("absent")), Err(Error::NotFound { .. })));
    assert!(matches!(Folder::open(&dir.path().join("pipe")), Err(Error::NotAFolder { .. })));
}

#[test]
fn the_output_may_be_an_empty_folder_and_nothing_else_that_exists() {
    let world = World::new(10);
    for taken in ["stored", "file"] {
        let result = encode(&world.path("file"), &FileKey::new([9; 32]), &world.path(taken), QUIET);
        assert!(matches!(result, Err(Error::OutputExists { .. })));
    }
    assert_eq!(fs::read(world.path("file")).unwrap(), world.content);
    assert_eq!(world.restore().unwrap(), 0);
    fs::create_dir(world.path("empty")).unwrap();
    assert_eq!(encode(&world.path("file"), &key(), &world.path("empty"), QUIET).unwrap(), world.info);
}

#[test]
fn a_folder_is_refused_while_a_run_writes_it_and_taken_over_once_that_was_killed() {
    let (world, once) = (World::new(20 * MIB), Once::new());
    let [file, busy, killed] = ["file", "busy", "killed"].map(|name| world.path(name));
    let midway = || {
        assert!(matches!(encode(&file, &key(), &busy, QUIET), Err(Error::OutputBusy { .. })));
        fs::create_dir(&killed).unwrap();
        names(&busy).iter().for_each(|name| _ = fs::copy(busy.join(name), killed.join(name)).unwrap());
    };
    assert_eq!(encode(&file, &key(), &busy, &|_| once.call_once(midway)).unwrap(), world.info);

    fs::write(killed.join("1.seg"), "somebody's own").unwrap();
    let before = names(&killed);
    assert!(matches!(encode(&file, &key(), &killed, QUIET), Err(Error::OutputExists { .. })));
    assert_eq!(names(&killed), before);

    fs::remove_file(killed.join("1.seg")).unwrap();
    fs::write(&file, "a shorter file").unwrap();
    encode(&file, &key(), &killed, QUIET).unwrap();
    assert_eq!(names(&killed), ["00000000.seg", "00000000.tree", "roots.tree"]);
}

#[test]
#[cfg(target_os = "linux")]
fn names_that_are_not_utf8_work_and_progress_adds_up_to_the_length() {
    let dir = tempfile::tempdir().unwrap();
    let [file, stored, out] =
        [b"f\xff", b"s\xff", b"o\xff"].map(|name| dir.path().join(OsStr::from_bytes(name)));
    fs::write(&file, noise(2 * MIB + 3)).unwrap();
    let done = AtomicU64::new(0);
    let progress = |bytes| _ = done.fetch_add(bytes, Relaxed);

    let info = encode(&file, &key(), &stored, &progress).unwrap();
    assert_eq!(done.swap(0, Relaxed), 2 * MIB as u64 + 3);
    restore(&Folder::open(&stored).unwrap(), &key(), &info, &out, &progress).unwrap();
    assert_eq!(done.load(Relaxed), 2 * MIB as u64 + 3);
    assert!(fs::read(out).unwrap() == noise(2 * MIB + 3));
}
