//! The bytes on disk are those of `docs/storage-format.md`.

use crate::world::*;
use rcsp_por::*;
use rcsp_protocol::{merkle, Sha2, Sha256};
use ring::{aead, hkdf, hmac};

/// The format in its slowest form, with the erasure code's own encoder.
fn stored_blocks_by_the_book(content: &[u8]) -> Vec<u8> {
    let secret = hkdf::Salt::new(hkdf::HKDF_SHA256, b"rcsp/1/file").extract(&Vec::from_iter(0..32));
    let len = (content.len() as u64).to_le_bytes();
    let cipher =
        aead::LessSafeKey::new(secret.expand(&[b"blocks", &len], &aead::AES_256_GCM).unwrap().into());
    let rows: hmac::Key = secret.expand(&[b"rows", &len], hmac::HMAC_SHA256).unwrap().into();

    let s = content.len().div_ceil(MIB).max(1);
    let offset =
        |row: u32| u64::from_le_bytes(*hmac::sign(&rows, &row.to_le_bytes()).as_ref().first_chunk().unwrap());
    let offsets: Vec<_> = (0..1152).map(|row| (offset(row) % s as u64) as usize).collect();
    let mut plain = content.to_vec();
    plain.resize(1152 * s * 1024, 0);
    let plain = plain.as_chunks_mut::<1024>().0;
    for stripe in 0..s {
        let at = |row: usize| row * s + (stripe + offsets[row]) % s;
        let parity = reed_solomon_simd::encode(1024, 128, (0..1024).map(|row| &plain[at(row)])).unwrap();
        (1024..).zip(parity).for_each(|(row, block)| plain[at(row)].copy_from_slice(&block));
    }
    let seal = |(block, at): (&[u8; 1024], u128)| {
        let nonce = aead::Nonce::assume_unique_for_key(*at.to_le_bytes().first_chunk().unwrap());
        let mut block = block.to_vec();
        cipher.seal_in_place_append_tag(nonce, aead::Aad::empty(), &mut block).unwrap();
        block
    };
    plain.iter().zip(0..).map(seal).collect::<Vec<_>>().concat()
}

#[test]
fn the_stored_blocks_and_root_equal_a_plain_reading_of_the_format() {
    // 14 and 15 stripes lie either side of one segment; 131 take two batches.
    for len in [0, MIB + 1, 14 * MIB, 15 * MIB - 7, 130 * MIB + 1] {
        let world = World::new(len);
        let expected = stored_blocks_by_the_book(&world.content);
        for (bytes, segment) in expected.chunks(16_384 * 1040).zip(0..) {
            assert!(world.bytes(Object::Segment(segment)) == bytes, "segment {segment} of {len} bytes");
            assert!(world.bytes(Object::Tree(segment)) == build_tree(segment, bytes));
        }
        let leaves = expected.chunks(1040).zip(0..).map(|(block, at)| merkle::leaf::<Sha2>(block, at));
        let root = merkle::Tree::new::<Sha2>(leaves.collect()).root();
        assert_eq!(world.info, FileInfo { len: len as u64, root, blocks: expected.len() as u64 / 1040 });
    }
}

#[test]
fn the_documented_test_vector_holds() {
    let world = World::holding((0..2 * MIB + 1).map(|i| (i % 251) as u8).collect());
    let digest = |object| hex::encode(Sha2::hash(&[&world.bytes(object)]));
    assert_eq!(world.info.blocks, 3456);
    assert_eq!(
        hex::encode(world.info.root),
        "4da7b1374d374811586fd39a1640c9cb928f02baa4786926dcb1427953a6fe7c"
    );
    assert_eq!(
        digest(Object::Segment(0)),
        "6e7a94e21ede0f374146a2ba88e32f3c66a4cea0dcd2b318a68fbff9f3ae8c68"
    );
    assert_eq!(digest(Object::Tree(0)), "89037da66ac7013cd61307fe3c80f75449265355d8620bcdb34958a9d40ad94e");
    assert_eq!(digest(Object::Roots), "dbc1916229d783878002b7deefddde02b41e51073656afc3470c1146dcc78424");
    assert_eq!(names(&world.path("stored")), ["00000000.seg", "00000000.tree", "roots.tree"]);
}

#[test]
fn layouts_follow_from_the_length_and_stop_at_two_to_the_32_blocks() {
    let blocks = |len| Layout::for_file(len).unwrap().blocks();
    assert_eq!([0, 1, 1 << 20, (1 << 20) + 1].map(blocks), [1152, 1152, 1152, 2304]);
    assert_eq!(blocks(MAX_FILE_BYTES), 4_294_967_040);
    assert!(matches!(Layout::for_file(MAX_FILE_BYTES + 1), Err(Error::TooLarge { .. })));
    assert_eq!([0, 1151, 1153, 4_294_967_040 + 1152, u64::MAX].map(Layout::from_blocks), [None; 5]);

    let layout = Layout::from_blocks(15 * 1152).unwrap();
    assert_eq!((layout.capacity(), layout.stored_bytes(), layout.segments()), (15 << 20, 17_971_200, 2));
    assert_eq!([0, 1, 2].map(|i| layout.segment_len(i)), [Some(17_039_360), Some(896 * 1040), None]);
}

#[test]
fn a_key_does_not_show_in_debug_output() {
    assert_eq!(format!("{:?}", key()), "FileKey(..)");
}
