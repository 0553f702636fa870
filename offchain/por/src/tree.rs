//! Tree files: a header, then pages of 32 leaves, each with its path to the file's own root.
//!
//! One page thus gives a leaf's whole path in one read, and can be checked without the others.

use crate::layout::{first_block, Layout};
use crate::{hash, Error, Object, Read, Result};
use rcsp_protocol::{merkle, Digest, Sha2, Sha256};
use std::ops::Range;

pub(crate) const VERSION: u32 = 1;
pub(crate) const PAGE_LEAVES: usize = 1 << PAGE_HEIGHT;
const PAGE_HEIGHT: usize = 5;
const MAGIC: &[u8; 8] = b"rcsptree";
const HASH_LEN: usize = size_of::<Digest>();
const HEADER_LEN: usize = 64;
/// The header's bytes before its checksum.
const CHECKED_LEN: usize = 52;

/// The `.tree` file of a segment.
pub fn build_tree(segment: u32, bytes: &[u8]) -> Vec<u8> {
    let leaves = hash::leaves(bytes, first_block(segment)..);
    Shape { object: Object::Tree(segment), leaves: leaves.len() }.encode(&Levels::new(leaves))
}

/// Every level of a tree, the leaves first.
pub(crate) struct Levels(Vec<Vec<Digest>>);

impl Levels {
    pub fn new(leaves: Vec<Digest>) -> Self {
        let mut levels = vec![leaves];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            levels.push(hash::parents(level));
        }
        Self(levels)
    }

    pub fn leaves(&self) -> &[Digest] {
        &self.0[0]
    }

    pub fn root(&self) -> Digest {
        hash::root(&self.0[self.0.len() - 1])
    }

    pub fn branch(&self, leaf: usize) -> Branch {
        Branch { leaf: self.0[0][leaf], path: self.path_from(0, leaf).collect() }
    }

    fn path_from(&self, height: usize, leaf: usize) -> impl Iterator<Item = Digest> + '_ {
        merkle::siblings(leaf as u64, self.0[0].len() as u64)
            .filter(move |&(level, _)| level as usize >= height)
            .map(|(level, position)| self.0[level as usize][position as usize])
    }
}

/// A leaf and its path, as a tree has them.
pub(crate) struct Branch {
    pub leaf: Digest,
    pub path: Vec<Digest>,
}

/// One page of a tree file, not yet checked.
pub(crate) struct Page {
    levels: Levels,
    path: Vec<Digest>,
}

impl Page {
    /// The branch of a leaf of this page, counted from the start of the tree.
    pub fn branch(&self, leaf: usize) -> Branch {
        let mut branch = self.levels.branch(leaf % PAGE_LEAVES);
        branch.path.extend(&self.path);
        branch
    }
}

/// Which tree file, and how many leaves it has. That fixes where everything lies in it.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub object: Object,
    pub leaves: usize,
}

impl Shape {
    pub fn segment(layout: Layout, segment: u32) -> Self {
        Self { object: Object::Tree(segment), leaves: layout.blocks_in(segment) }
    }

    pub fn roots(layout: Layout) -> Self {
        Self { object: Object::Roots, leaves: layout.segments() as usize }
    }

    pub fn pages(self) -> usize {
        self.leaves.div_ceil(PAGE_LEAVES)
    }

    /// The leaves on a page.
    pub fn span(self, page: usize) -> Range<usize> {
        page * PAGE_LEAVES..self.leaves.min((page + 1) * PAGE_LEAVES)
    }

    fn page_range(self, page: usize) -> Range<usize> {
        // No page has a longer path than the first.
        let len = (PAGE_LEAVES + self.path_len(0)) * HASH_LEN;
        HEADER_LEN + page * len..HEADER_LEN + (page + 1) * len
    }

    fn path_len(self, page: usize) -> usize {
        merkle::siblings(page as u64, self.pages() as u64).count()
    }

    pub fn read_header(self) -> Read {
        Read { object: self.object, range: 0..HEADER_LEN as u64 }
    }

    pub fn read_page(self, page: usize) -> Read {
        let Range { start, end } = self.page_range(page);
        Read { object: self.object, range: start as u64..end as u64 }
    }

    fn header(self, root: &Digest) -> Vec<u8> {
        let segment = if let Object::Tree(segment) = self.object { segment } else { u32::MAX };
        let numbers = [VERSION, segment, self.leaves as u32].map(u32::to_le_bytes);
        let mut header = [MAGIC, numbers.as_flattened(), root].concat();
        header.extend(checksum(&header));
        header
    }

    pub fn encode(self, levels: &Levels) -> Vec<u8> {
        let mut file = self.header(&levels.root());
        file.resize(self.page_range(self.pages()).start, 0);
        for page in 0..self.pages() {
            let (leaves, path) = file[self.page_range(page)].as_chunks_mut().0.split_at_mut(PAGE_LEAVES);
            leaves[..self.span(page).len()].copy_from_slice(&levels.leaves()[self.span(page)]);
            path.iter_mut()
                .zip(levels.path_from(PAGE_HEIGHT, page * PAGE_LEAVES))
                .for_each(|(slot, hash)| *slot = hash);
        }
        file
    }

    /// The root that a file's header states, or `None` if the header is damaged or another tree's.
    pub fn stated_root(self, file: &[u8]) -> Result<Option<Digest>> {
        let Some(header) = file.first_chunk::<HEADER_LEN>() else { return Ok(None) };
        let (fields, check) = header.split_at(CHECKED_LEN);
        let version = u32::from_le_bytes([header[8], header[9], header[10], header[11]]);
        // The checksum tells a later version from a flipped bit.
        if version > VERSION && fields.starts_with(MAGIC) && check == checksum(fields) {
            return Err(Error::NewerVersion { object: self.object, version });
        }
        Ok(fields.last_chunk().copied().filter(|root| self.header(root) == header))
    }

    /// Decodes the bytes of one page, or gives `None` if they are too few.
    pub fn page(self, page: usize, bytes: &[u8]) -> Option<Page> {
        let (leaves, path) = bytes.as_chunks().0.split_at_checked(PAGE_LEAVES)?;
        let path = path.get(..self.path_len(page))?.to_vec();
        Some(Page { levels: Levels::new(leaves[..self.span(page).len()].to_vec()), path })
    }

    /// Whether a page of this file leads to `root`.
    pub fn page_is_sound(self, file: &[u8], page: usize, root: &Digest) -> bool {
        let reached =
            file.get(self.page_range(page)).and_then(|bytes| self.page(page, bytes)).and_then(|found| {
                merkle::root_from_path::<Sha2>(
                    found.levels.root(),
                    page as u64,
                    self.pages() as u64,
                    &found.path,
                )
            });
        reached == Some(*root)
    }

    /// The leaves of a file, unchecked, with zeros for those past its end.
    pub fn stated_leaves(self, file: &[u8]) -> Vec<Digest> {
        let mut leaves = vec![Digest::default(); self.leaves];
        for (page, leaves) in leaves.chunks_mut(PAGE_LEAVES).enumerate() {
            let stored = file.get(self.page_range(page).start..).unwrap_or_default().as_chunks().0;
            leaves.iter_mut().zip(stored).for_each(|(leaf, stored)| *leaf = *stored);
        }
        leaves
    }
}

fn checksum(fields: &[u8]) -> Vec<u8> {
    Sha2::hash(&[fields])[..HEADER_LEN - CHECKED_LEN].to_vec()
}

/// Decodes any bytes as a tree file, in every way that this crate does. It panics only on a bug, and says whether
/// the file is sound.
#[cfg(any(test, feature = "internals"))]
pub fn fuzz_tree_file(file: &[u8]) -> bool {
    let word =
        |at: usize| file.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |word| u32::from_le_bytes(*word));
    let object = if word(12) == u32::MAX { Object::Roots } else { Object::Tree(word(12)) };
    let shape = Shape { object, leaves: word(16).clamp(1, 2048) as usize };
    let levels = Levels::new(shape.stated_leaves(file));
    let root = shape.stated_root(file).ok().flatten().unwrap_or(levels.root());
    for page in (0..shape.pages()).filter(|&page| shape.page_is_sound(file, page, &root)) {
        let decoded = shape.page(page, &file[shape.page_range(page)]).expect("a sound page decodes");
        for leaf in shape.span(page) {
            let Branch { leaf: hash, path } = decoded.branch(leaf);
            assert_eq!(
                merkle::root_from_path::<Sha2>(hash, leaf as u64, shape.leaves as u64, &path),
                Some(root)
            );
        }
    }
    let again = shape.encode(&levels);
    assert_eq!(shape.stated_root(&again).ok().flatten(), Some(levels.root()));
    assert_eq!(shape.stated_leaves(&again), levels.leaves());
    again == file
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{Rng, SeedableRng};

    fn tree(leaves: usize) -> (Shape, Levels) {
        let hashes = (0..leaves).map(|i| Sha2::hash(&[&i.to_le_bytes()])).collect();
        (Shape { object: Object::Roots, leaves }, Levels::new(hashes))
    }

    #[test]
    fn one_page_gives_the_same_path_as_the_whole_tree() {
        for (shape, levels) in (1..=300).chain([16_383, 16_384]).map(tree) {
            let (file, whole) = (shape.encode(&levels), merkle::Tree::new::<Sha2>(levels.leaves().to_vec()));
            assert_eq!(shape.stated_root(&file).unwrap(), Some(whole.root()));
            for page in 0..shape.pages() {
                let decoded = shape.page(page, &file[shape.page_range(page)]).unwrap();
                assert!(shape.span(page).all(|leaf| decoded.branch(leaf).path == whole.path(leaf as u64)));
            }
        }
    }

    #[test]
    fn the_largest_roots_file_is_no_longer_than_a_segment() {
        let shape = Shape::roots(Layout::for_file(crate::MAX_FILE_BYTES).unwrap());
        assert!(shape.read_page(shape.pages() - 1).range.end <= crate::SEGMENT_BYTES);
    }

    #[test]
    fn a_mangled_file_never_panics_and_never_passes_a_wrong_leaf() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        for _ in 0..2000 {
            let (shape, levels) = tree(rng.gen_range(1..200));
            let mut file = shape.encode(&levels);
            for _ in 0..rng.gen_range(1..5) {
                let at = rng.gen_range(0..=file.len());
                match rng.gen_range(0..4) {
                    0 => file.resize(rng.gen_range(0..file.len() + 100), rng.gen()),
                    1 => file.insert(at, rng.gen()),
                    2 => file.iter_mut().skip(at % HEADER_LEN).take(4).for_each(|byte| *byte = rng.gen()),
                    _ => file.iter_mut().skip(at).take(40).for_each(|byte| *byte = rng.gen()),
                }
            }
            fuzz_tree_file(&file);
            assert!(shape.stated_root(&file).unwrap().is_none_or(|root| root == levels.root()));
            let stated = shape.stated_leaves(&file);
            for page in (0..shape.pages()).filter(|&page| shape.page_is_sound(&file, page, &levels.root())) {
                assert_eq!(stated[shape.span(page)], levels.leaves()[shape.span(page)]);
            }
        }
    }
}
