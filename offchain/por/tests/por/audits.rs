//! Proving and scrubbing, with damaged blocks and damaged trees.

use crate::world::*;
use rcsp_por::*;
use rcsp_protocol::piece::{challenge, PROOF_LEN};
use rcsp_protocol::{PieceIndex, Sha2, Sha256};
use std::sync::Mutex;
use std::{fs, io};

const SEED: [u8; 32] = [4; 32];
/// Two segments.
const LEN: usize = 16 * MIB;

impl World {
    fn challenged(&self) -> Vec<u64> {
        (0..460).map(|g| challenge::<Sha2>(&SEED, PieceIndex(g), self.info.blocks).0).collect()
    }

    /// The blocks whose pieces fail, and the segments reported.
    fn audit_of(&self, store: &dyn Store) -> (Vec<u64>, Vec<u32>) {
        let proof = prove(store, self.layout, &self.info.root, &SEED, 460).unwrap();
        assert_eq!(proof.pieces.len(), 460 * PROOF_LEN);
        let (failed, challenged) =
            (verify(&self.info.root, self.info.blocks, &SEED, &proof.pieces), self.challenged());
        (failed.iter().map(|piece| challenged[piece.0 as usize]).collect(), proof.damaged)
    }

    fn audit(&self) -> (Vec<u64>, Vec<u32>) {
        self.audit_of(&self.folder)
    }

    fn challenged_where(&self, lost: impl Fn(&u64) -> bool) -> Vec<u64> {
        self.challenged().into_iter().filter(lost).collect()
    }

    fn scrub(&self) -> (Vec<(u32, u64)>, Vec<u32>) {
        let found = scrub(&self.folder, self.layout, &self.info.root, QUIET).unwrap();
        (found.damaged.iter().map(|damaged| (damaged.segment, damaged.blocks)).collect(), found.rebuilt_trees)
    }

    fn trees(&self) -> [Vec<u8>; 3] {
        [Object::Tree(0), Object::Tree(1), Object::Roots].map(|object| self.bytes(object))
    }
}

/// A store that cannot be written to, and that notes the size of each round of reads.
struct ReadOnly<'a>(&'a Folder, Mutex<Vec<usize>>);

impl Store for ReadOnly<'_> {
    fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
        self.1.lock().unwrap().push(reads.len());
        self.0.read_ranges(reads)
    }

    fn read(&self, object: Object) -> io::Result<Vec<u8>> {
        self.1.lock().unwrap().push(1);
        self.0.read(object)
    }

    fn write(&self, _: Object, _: Vec<u8>) -> io::Result<()> {
        Err(io::ErrorKind::StorageFull.into())
    }
}

#[test]
fn a_sound_store_passes_and_a_piece_passes_nowhere_else() {
    let world = World::new(1);
    assert_eq!((world.audit(), world.scrub()), Default::default());
    let FileInfo { root, blocks, .. } = world.info;
    let mut pieces = prove(&world.folder, world.layout, &root, &SEED, 4).unwrap().pieces;
    assert_eq!(verify(&root, blocks, &[5; 32], &pieces).len(), 4);
    pieces.copy_within(..PROOF_LEN, PROOF_LEN);
    pieces.pop();
    assert_eq!(verify(&root, blocks, &SEED, &pieces), [PieceIndex(1), PieceIndex(3)]);
}

#[test]
fn damaged_blocks_spoil_only_their_own_pieces_and_cost_no_second_round() {
    let world = World::new(LEN);
    let (trees, rotten) = (world.trees(), world.rot(0.05));
    let store = ReadOnly(&world.folder, Mutex::default());
    assert_eq!(world.audit_of(&store), (world.challenged_where(|block| rotten.contains(block)), vec![0, 1]));
    assert!(matches!(store.1.lock().unwrap()[..], [reads] if reads <= 2 * 460 + 1));

    let in_first = rotten.iter().filter(|&&block| block < 16_384).count() as u64;
    assert_eq!(world.scrub(), (vec![(0, in_first), (1, rotten.len() as u64 - in_first)], vec![]));
    assert!(world.trees() == trees);
    assert_ne!(rehash(&world.folder, world.layout).unwrap(), world.info.root);
}

#[test]
fn a_short_or_missing_segment_spoils_only_the_blocks_that_it_lacks() {
    let world = World::new(LEN);
    cut(&world.object(Object::Segment(1)), 1000 * 1040 + 7);
    assert_eq!(world.audit(), (world.challenged_where(|&block| block >= 17_384), vec![1]));
    assert_eq!(world.scrub(), (vec![(1, 1048)], vec![]));
    assert!(matches!(stored_root(&world.folder, world.layout), Err(Error::SegmentLost { segment: 1 })));
    assert!(matches!(rehash(&world.folder, world.layout), Err(Error::SegmentLost { segment: 1 })));

    world.remove(Object::Segment(1));
    world.remove(Object::Tree(1));
    assert_eq!(world.audit(), (world.challenged_where(|&block| block >= 16_384), vec![1]));
    assert_eq!(world.scrub(), (vec![(1, 2048)], vec![]));
}

#[test]
fn missing_short_or_damaged_trees_are_rebuilt_and_the_audit_passes() {
    let world = World::new(LEN);
    let trees = world.trees();
    let harms: [fn(&std::path::Path); 4] = [
        |path| fs::remove_file(path).unwrap(),
        |path| cut(path, 100),
        |path| flip(path, (0..path.metadata().unwrap().len()).step_by(97)),
        |path| fs::write(path, build_tree(1, &[0; 2048 * 1040])).unwrap(),
    ];
    let all = [Object::Tree(0), Object::Tree(1), Object::Roots];
    for harm in harms {
        for objects in [&all[..1], &all[2..], &all[1..], &all] {
            objects.iter().for_each(|&object| harm(&world.object(object)));
            assert_eq!(world.audit(), Default::default(), "{objects:?}");
            assert!(world.trees() == trees, "{objects:?}");
        }
    }
    assert_eq!(rehash(&world.folder, world.layout).unwrap(), world.info.root);
}

#[test]
fn a_store_that_cannot_be_mended_still_passes() {
    let world = World::new(LEN);
    world.remove(Object::Tree(0));
    world.remove(Object::Roots);
    let store = ReadOnly(&world.folder, Mutex::default());
    assert_eq!(world.audit_of(&store), Default::default());
    assert!(matches!(scrub(&store, world.layout, &world.info.root, QUIET), Err(Error::Unavailable { .. })));
    assert_eq!(world.scrub(), (vec![], vec![0]));
}

#[test]
fn a_tree_is_mended_from_its_sound_pages_when_its_segment_is_damaged_too() {
    let world = World::new(LEN);
    let (trees, block) = (world.trees(), world.challenged_where(|&block| block > 16_384 + 1024)[0]);
    world.damage([block]);
    flip(&world.object(Object::Tree(1)), (64..20_000).step_by(50));
    world.remove(Object::Roots);
    assert_eq!(world.audit(), (world.challenged_where(|&other| other == block), vec![1]));
    assert!(world.trees() == trees);
}

#[test]
fn a_tree_is_never_replaced_by_one_made_from_a_damaged_segment() {
    let world = World::new(LEN);
    let page = world.challenged_where(|&block| block < 16_384)[0] / 32;
    world.damage([page * 32]);
    flip(&world.object(Object::Tree(0)), [64 + page * 41 * 32, 64 + page * 41 * 32 + 32]);
    let trees = world.trees();
    assert_eq!(world.audit(), (world.challenged_where(|block| block / 32 == page), vec![0]));
    assert_eq!(world.scrub(), (vec![(0, 32)], vec![]));
    assert!(world.trees() == trees);
}

#[test]
fn a_wrong_root_fails_everything_and_changes_nothing() {
    let mut world = World::new(LEN);
    let trees = world.trees();
    world.info.root[0] ^= 1;
    assert_eq!(world.audit(), (world.challenged(), vec![0, 1]));
    assert_eq!(world.scrub(), (vec![(0, 16_384), (1, 2048)], vec![]));
    assert!(world.trees() == trees);
}

#[test]
fn a_tree_of_a_later_version_is_refused_by_name_and_kept() {
    let world = World::new(1);
    let mut later = world.bytes(Object::Tree(0))[..52].to_vec();
    later[8] = 2;
    later.extend_from_slice(&Sha2::hash(&[&later])[..12]);
    fs::write(world.object(Object::Tree(0)), &later).unwrap();

    let error = stored_root(&world.folder, world.layout).unwrap_err();
    assert!(error.to_string().starts_with("00000000.tree has format version 2"), "{error}");
    assert!(matches!(
        scrub(&world.folder, world.layout, &world.info.root, QUIET),
        Err(Error::NewerVersion { .. })
    ));
    assert_eq!(world.audit(), Default::default());
    assert_eq!(world.bytes(Object::Tree(0)), later);
}

#[test]
fn an_unavailable_store_is_an_error_and_not_lost_data() {
    struct Down;
    impl Store for Down {
        fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>> {
            reads.iter().map(|read| self.read(read.object)).collect()
        }
        fn read(&self, _: Object) -> io::Result<Vec<u8>> {
            Err(io::ErrorKind::TimedOut.into())
        }
        fn write(&self, object: Object, _: Vec<u8>) -> io::Result<()> {
            panic!("wrote {object:?}")
        }
    }
    let layout = Layout::for_file(1).unwrap();
    assert!(matches!(prove(&Down, layout, &[0; 32], &SEED, 460), Err(Error::Unavailable { .. })));
    assert!(matches!(scrub(&Down, layout, &[0; 32], QUIET), Err(Error::Unavailable { .. })));
    assert!(matches!(stored_root(&Down, layout), Err(Error::Unavailable { .. })));
    assert!(matches!(rehash(&Down, layout), Err(Error::Unavailable { .. })));
}
