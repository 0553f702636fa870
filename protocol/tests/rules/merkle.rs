use rcsp_protocol::{
    merkle::{leaf, node, root_from_path, siblings, Tree},
    Digest, Sha2,
};
use sha2::{Digest as _, Sha256};

/// RFC 6962, section 2.1, word for word.
fn recursive_root(data: &[Vec<u8>]) -> Digest {
    let input = match data {
        [] => vec![],
        [only] => [&[0], &only[..]].concat(),
        _ => {
            let (left, right) = data.split_at(data.len().next_power_of_two() / 2);
            [&[1][..], &recursive_root(left), &recursive_root(right)].concat()
        }
    };
    Sha256::digest(input).into()
}

fn block(index: u64) -> Vec<u8> {
    format!("block {index}").into_bytes()
}

fn leaves(count: u64) -> Vec<Digest> {
    (0..count).map(|index| leaf::<Sha2>(&block(index), index)).collect()
}

#[test]
fn the_root_is_the_recursive_one_for_up_to_300_leaves() {
    for count in 0..=300u64 {
        let data: Vec<_> =
            (0..count).map(|index| [block(index), index.to_le_bytes().into()].concat()).collect();
        assert_eq!(Tree::new::<Sha2>(leaves(count)).root(), recursive_root(&data), "{count} leaves");
    }
}

#[test]
fn every_leaf_has_a_path_to_the_root_and_no_shorter_or_longer_one() {
    for count in 1..=300 {
        let (leaves, tree) = (leaves(count), Tree::new::<Sha2>(leaves(count)));
        for (index, leaf) in (0..).zip(leaves) {
            let climb = |path: &[Digest]| root_from_path::<Sha2>(leaf, index, count, path);
            let path = tree.path(index);
            assert_eq!(climb(&path), Some(tree.root()), "leaf {index} of {count}");
            assert_eq!(climb(&[&path[..], &[leaf]].concat()), None);
            assert_eq!(path.split_last().and_then(|(_, shorter)| climb(shorter)), None);
        }
    }
}

#[test]
fn a_leaf_leads_to_the_root_from_its_own_position_only() {
    let tree = Tree::new::<Sha2>(leaves(7));
    for index in (0..9).chain([u64::MAX]) {
        let root = root_from_path::<Sha2>(leaves(7)[2], index, 7, &tree.path(2));
        assert_eq!(root == Some(tree.root()), index == 2);
    }
}

#[test]
fn no_leaf_hashes_like_an_inner_node() {
    let (left, right) = ([1; 32], [2; 32]);
    let children = [left, right].concat();
    let (data, index) = children.split_last_chunk().unwrap();
    assert_ne!(leaf::<Sha2>(data, u64::from_le_bytes(*index)), node::<Sha2>(&left, &right));
}

#[test]
fn a_path_in_the_largest_file_fills_a_piece_exactly() {
    assert_eq!(siblings(0, 1 << 32).count(), 32);
    assert_eq!(siblings((1 << 32) - 1, 1 << 32).count(), 32);
}
