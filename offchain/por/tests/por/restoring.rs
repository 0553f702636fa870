//! Restoring from sources that are whole, damaged, lying or interrupted.

use crate::world::*;
use rcsp_por::*;
use std::io::Read as _;
use std::sync::Mutex;
use std::{fs, io};

/// A source that passes each segment through `meddle`, and notes which were asked for.
struct Link<'a, F> {
    folder: &'a Folder,
    meddle: F,
    asked: Mutex<Vec<u32>>,
}

impl<F: Fn(u32, Vec<u8>) -> io::Result<Vec<u8>> + Sync> Source for Link<'_, F> {
    fn segment(&self, index: u32) -> io::Result<Vec<u8>> {
        self.asked.lock().unwrap().push(index);
        (self.meddle)(index, self.folder.segment(index)?)
    }
}

impl World {
    fn link<F: Fn(u32, Vec<u8>) -> io::Result<Vec<u8>>>(&self, meddle: F) -> Link<'_, F> {
        Link { folder: &self.folder, meddle, asked: Mutex::default() }
    }

    /// Restores, and says which segments that fetched.
    fn fetched_by_restore(&self) -> Vec<u32> {
        let link = self.link(|_, bytes| Ok(bytes));
        self.restore_from(&link).unwrap();
        let mut asked = link.asked.into_inner().unwrap();
        asked.sort();
        asked
    }

    fn break_download_at(&self, broken: u32) {
        let link =
            self.link(
                |at, bytes| if at == broken { Err(io::ErrorKind::ConnectionReset.into()) } else { Ok(bytes) },
            );
        assert!(
            matches!(self.restore_from(&link), Err(Error::Interrupted { segment, .. }) if segment == broken)
        );
        assert_eq!(names(self.dir.path()), ["file", "out.partial", "out.partial.journal", "stored"]);
    }
}

#[test]
fn files_of_every_boundary_length_come_back_whole_even_with_five_percent_damaged() {
    for len in [0, 1, 1023, 1024, 1025, MIB - 1, MIB, MIB + 1, 16 * MIB + 1, 70 * MIB - 5000] {
        let world = World::new(len);
        assert_eq!(world.restore().unwrap(), 0);
        let lost = world.rot(0.05).iter().filter(|&&block| block * 1024 < len as u64).count();
        assert_eq!(world.restore().unwrap(), lost as u64, "{len} bytes");
    }
}

#[test]
fn a_stripe_survives_the_loss_of_128_blocks_and_not_of_129() {
    let world = World::new(MIB);
    world.damage((0..100).chain(1100..1128));
    assert_eq!(world.restore().unwrap(), 100);
    world.damage([500]);
    assert!(matches!(world.restore(), Err(Error::BeyondRepair { lost_blocks: 129, blocks: 1152, .. })));
    world.assert_no_output();
}

#[test]
fn lost_padding_costs_no_parity() {
    let world = World::new(3000);
    world.damage(0..1149);
    assert_eq!(world.restore().unwrap(), 3);
}

#[test]
fn a_server_that_drops_a_column_does_not_hit_one_stripe() {
    let world = World::new(8 * MIB);
    world.damage((0..500).map(|row| row * 8));
    assert_eq!(world.restore().unwrap(), 500);
}

#[test]
fn parity_is_fetched_only_if_needed_and_then_all_of_it() {
    let world = World::new(144 * MIB);
    world.damage([9 * 16_384]);
    assert_eq!(world.fetched_by_restore(), Vec::from_iter(0..9));
    world.damage([77]);
    assert_eq!(world.fetched_by_restore(), Vec::from_iter(0..11));
    world.remove(Object::Segment(3));
    assert_eq!(world.restore().unwrap(), 16_385);
}

#[test]
fn short_long_and_shuffled_data_count_as_lost_blocks() {
    let world = World::new(2 * MIB);
    let short = world.link(|_, bytes| Ok(bytes[..2048 * 1040].to_vec()));
    assert_eq!(world.restore_from(&short).unwrap(), 0);
    let long = world.link(|_, bytes| Ok(bytes.repeat(2)));
    assert_eq!(world.restore_from(&long).unwrap(), 0);
    let shuffled = world.link(|_, mut bytes| {
        bytes[..50 * 1040].rotate_left(1040);
        Ok(bytes)
    });
    assert_eq!(world.restore_from(&shuffled).unwrap(), 50);

    let too_short = world.link(|_, bytes| Ok(bytes[..2048 * 1040 - 1].to_vec()));
    let wiped = world.link(|_, bytes| Ok(vec![0; bytes.len()]));
    let gone = world.link(|_, _| Err(io::ErrorKind::NotFound.into()));
    for source in [&too_short as &dyn Source, &wiped, &gone] {
        assert!(matches!(world.restore_from(source), Err(Error::BeyondRepair { .. })));
        world.assert_no_output();
    }
}

#[test]
fn an_endless_stream_is_read_no_further_than_its_segment_and_a_broken_one_interrupts() {
    struct Endless<'a>(&'a Folder, u64);
    impl Source for Endless<'_> {
        fn segment(&self, _: u32) -> io::Result<Vec<u8>> {
            Err(io::ErrorKind::Unsupported.into())
        }
        fn stream(&self, index: u32) -> io::Result<Box<dyn io::Read + '_>> {
            // Reading a folder fails, as a cut connection would.
            let failing = fs::File::open(".")?;
            Ok(Box::new(
                self.0.stream(index)?.take(1000 * 1040).chain(io::repeat(7)).take(self.1).chain(failing),
            ))
        }
    }
    let world = World::new(1000 * 1024);
    assert!(matches!(world.restore_from(&Endless(&world.folder, 500_000)), Err(Error::Interrupted { .. })));
    assert_eq!(world.restore_from(&Endless(&world.folder, u64::MAX)).unwrap(), 0);
}

#[test]
fn a_wrong_key_or_length_is_told_from_damage() {
    for len in [0, 5000] {
        let world = World::new(len);
        let attempt = |key, info| restore(&world.folder, &key, &info, &world.path("out"), QUIET);
        assert!(matches!(attempt(FileKey::new([9; 32]), world.info), Err(Error::WrongKey)));
        assert!(matches!(attempt(key(), FileInfo { len: 4000, ..world.info }), Err(Error::WrongKey)));
        for info in [FileInfo { blocks: 2304, ..world.info }, FileInfo { len: u64::MAX, ..world.info }] {
            assert!(matches!(attempt(key(), info), Err(Error::InconsistentInfo { .. })));
        }
        world.assert_no_output();
    }
}

#[test]
fn a_broken_download_resumes_without_fetching_finished_segments() {
    let world = World::new(32 * MIB);
    world.rot(0.01);
    world.break_download_at(2);
    assert_eq!(world.fetched_by_restore(), [2]);
}

#[test]
fn a_download_that_breaks_before_its_first_block_leaves_no_working_files() {
    let world = World::new(5000);
    let link = world.link(|_, _| Err(io::ErrorKind::ConnectionReset.into()));
    assert!(matches!(world.restore_from(&link), Err(Error::Interrupted { .. })));
    world.assert_no_output();
}

#[test]
fn a_download_to_the_longest_name_resumes() {
    let world = World::new(17 * MIB);
    let out = world.path(&("\u{e9}".repeat(127) + "x"));
    let broken =
        world.link(|at, bytes| if at == 1 { Err(io::ErrorKind::ConnectionReset.into()) } else { Ok(bytes) });
    assert!(matches!(restore(&broken, &key(), &world.info, &out, QUIET), Err(Error::Interrupted { .. })));
    let mended = world.link(|_, bytes| Ok(bytes));
    restore(&mended, &key(), &world.info, &out, QUIET).unwrap();
    assert_eq!(mended.asked.into_inner().unwrap(), [1]);
    assert!(fs::read(&out).unwrap() == world.content);
    assert_eq!(names(world.dir.path()).len(), ["file", "stored", "out"].len());
}

#[test]
fn a_partial_file_or_journal_that_was_tampered_with_is_fetched_again() {
    let world = World::new(32 * MIB);
    world.damage([1]);
    let (partial, journal) = (world.path("out.partial"), world.path("out.partial.journal"));
    let tamperings: [(&dyn Fn(), &[u32]); 5] = [
        (&|| flip(&partial, [20 << 20]), &[1, 2]),
        (&|| cut(&partial, 17 << 20), &[1, 2]),
        // Claims that the lost block is there.
        (&|| flip(&journal, [0]), &[0, 2]),
        (&|| fs::write(&journal, noise(7000)).unwrap(), &[0, 1, 2]),
        (&|| fs::remove_file(&partial).unwrap(), &[0, 1, 2]),
    ];
    for (tamper, fetched) in tamperings {
        world.break_download_at(2);
        tamper();
        assert_eq!(world.fetched_by_restore(), fetched);
    }
}

#[test]
fn nothing_in_the_way_is_overwritten() {
    let world = World::new(10);
    for name in ["out", "out.partial"] {
        fs::write(world.path(name), "mine").unwrap();
        assert!(matches!(world.restore(), Err(Error::OutputExists { path }) if path == world.path(name)));
        assert_eq!(fs::read(world.path(name)).unwrap(), b"mine");
        fs::remove_file(world.path(name)).unwrap();
        world.assert_no_output();
    }

    fs::write(world.path("out.partial.journal"), "").unwrap();
    std::os::unix::fs::symlink(world.path("file"), world.path("out.partial")).unwrap();
    assert!(matches!(world.restore(), Err(Error::OutputExists { .. })));
    assert_eq!(fs::read(world.path("file")).unwrap(), world.content);
}

#[test]
fn an_output_that_appears_meanwhile_is_kept_and_a_second_restore_is_turned_away() {
    let world = World::new(10);
    let link = world.link(|_, bytes| {
        assert!(matches!(world.restore(), Err(Error::OutputBusy { .. })));
        fs::write(world.path("out"), "mine").map(|()| bytes)
    });
    assert!(matches!(world.restore_from(&link), Err(Error::OutputExists { .. })));
    assert_eq!(fs::read(world.path("out")).unwrap(), b"mine");
}
