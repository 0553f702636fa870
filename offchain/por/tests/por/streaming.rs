//! Encoding from readers, and restoring into writers.

use crate::world::*;
use rcsp_por::*;
use std::io::{self, Read as _};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Three segments, the last with the parity.
const LARGE: usize = 33 * MIB + 5;

impl World {
    /// A success must give the original, and report progress for each byte once.
    fn stream(&self, scratch_dir: &Path) -> u64 {
        let mut out = Vec::new();
        let done = AtomicU64::new(0);
        let progress = |bytes| {
            done.fetch_add(bytes, Relaxed);
        };
        let restored =
            restore_to(&self.folder, &key(), &self.info, &mut out, scratch_dir, &progress).unwrap();
        assert!(out == self.content, "wrong bytes were written");
        assert_eq!(done.into_inner(), self.info.len);
        self.assert_no_output();
        restored.repaired_blocks
    }
}

#[test]
fn an_intact_file_streams_with_no_scratch_folder_and_a_damaged_one_is_repaired() {
    for len in [0, 1, 1024, MIB + 1] {
        let world = World::new(len);
        assert_eq!(world.stream(&world.path("absent")), 0);
        world.damage([0]);
        assert_eq!(world.stream(world.dir.path()), u64::from(len > 0));
    }
}

#[test]
fn late_damage_is_repaired_in_mid_stream_and_too_much_leaves_a_correct_beginning() {
    let world = World::new(LARGE);
    assert_eq!(world.stream(&world.path("absent")), 0);
    world.damage([33_000]);
    assert_eq!(world.stream(world.dir.path()), 1);
    world.damage([20_000, 20_001]);
    assert_eq!(world.stream(world.dir.path()), 3);

    world.remove(Object::Segment(1));
    let mut out = Vec::new();
    let ended = restore_to(&world.folder, &key(), &world.info, &mut out, world.dir.path(), QUIET);
    assert!(matches!(ended, Err(Error::BeyondRepair { .. })), "{ended:?}");
    assert!(out == world.content[..16 * MIB]);
}

#[test]
fn a_wrong_key_writes_nothing_even_for_an_empty_file() {
    for len in [0, 5000] {
        let world = World::new(len);
        let mut out = Vec::new();
        let ended =
            restore_to(&world.folder, &FileKey::new([9; 32]), &world.info, &mut out, world.dir.path(), QUIET);
        assert!(matches!(ended, Err(Error::WrongKey)) && out.is_empty(), "{ended:?}");
    }
}

#[test]
fn a_writer_that_fails_is_named_as_the_cause() {
    let world = World::new(5000);
    let mut small = &mut [0_u8; 100][..];
    let ended = restore_to(&world.folder, &key(), &world.info, &mut small, world.dir.path(), QUIET);
    assert!(matches!(ended, Err(Error::Writer(_))), "{ended:?}");
}

#[test]
fn a_reader_is_stored_as_the_same_file_would_be() {
    for len in [0, MIB, 2 * MIB + 1] {
        let world = World::new(len);
        let spool = Spool::fill(&world.content[..], world.dir.path()).unwrap();
        assert_eq!(spool.bytes(), len as u64);
        let prepared = Prepared::new(spool.path(), &key(), world.dir.path(), QUIET).unwrap();
        assert_eq!(prepared.info(), world.info);
        assert!(prepared.segment(0).unwrap() == world.bytes(Object::Segment(0)));
        world.assert_no_output();
    }
}

#[test]
fn a_reader_that_breaks_is_not_taken_for_a_shorter_file() {
    struct Broken;
    impl io::Read for Broken {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            Err(io::ErrorKind::ConnectionReset.into())
        }
    }
    let filled = Spool::fill(b"begun".chain(Broken), &std::env::temp_dir());
    assert!(matches!(filled, Err(Error::Reader(_))), "{filled:?}");
}
