//! Getting the true trees back from damaged files. Nothing counts as true unless it leads to the file's root.

use crate::layout::Layout;
use crate::tree::{Levels, Shape};
use crate::{hash, store, workers, Object, Result, Store};
use rcsp_protocol::Digest;

/// A true tree, and the file that was found in its place.
pub(crate) struct Recovered {
    pub levels: Levels,
    shape: Shape,
    found: Vec<u8>,
}

impl Recovered {
    /// Replaces the stored file unless it is right already, and says whether it did.
    pub fn mend(&self, store: &dyn Store) -> Result<bool> {
        self.shape.stated_root(&self.found)?;
        let right = self.shape.encode(&self.levels);
        if right == self.found {
            return Ok(false);
        }
        store::write(store, self.shape.object, right).map(|()| true)
    }
}

/// The tree over the segments' roots, from the cheapest evidence that leads to `root`.
pub(crate) fn roots(store: &dyn Store, layout: Layout, root: &Digest) -> Result<Option<Recovered>> {
    let shape = Shape::roots(layout);
    let found = store::read(store, Object::Roots)?;
    let stated = shape.stated_leaves(&found);
    let confirm = |roots: Vec<Digest>| {
        let levels = Levels::new(roots);
        (levels.root() == *root).then(|| Recovered { levels, shape, found: found.clone() })
    };
    if let Some(recovered) = confirm(stated.clone()) {
        return Ok(Some(recovered));
    }

    let shapes = || (0..layout.segments()).map(|segment| Shape::segment(layout, segment));
    let headers = store::read_ranges(store, &shapes().map(Shape::read_header).collect::<Vec<_>>())?;
    let headers: Vec<_> =
        shapes().zip(&headers).map(|(shape, file)| shape.stated_root(file).ok().flatten()).collect();
    let mut guess: Vec<_> =
        headers.iter().zip(stated).map(|(header, stated)| header.unwrap_or(stated)).collect();
    if let Some(recovered) = confirm(guess.clone()) {
        return Ok(Some(recovered));
    }

    // Hash the segments that have no header. If that is not enough, a header is wrong: hash the others too.
    for has_header in [false, true] {
        let segments: Vec<_> = (0..layout.segments())
            .filter(|&segment| headers[segment as usize].is_some() == has_header)
            .collect();
        let hashed = workers::map_segments(segments.iter().copied(), |segment| {
            let leaves = hash_segment(store, layout, segment)?;
            Ok((leaves.len() == layout.blocks_in(segment)).then(|| hash::root(&leaves)))
        })?;
        for (segment, hashed) in segments.into_iter().zip(hashed) {
            guess[segment as usize] = hashed.unwrap_or(guess[segment as usize]);
        }
        if let Some(recovered) = confirm(guess.clone()) {
            return Ok(Some(recovered));
        }
    }
    Ok(None)
}

/// The leaves of the blocks that a segment still has.
pub(crate) fn hash_segment(store: &dyn Store, layout: Layout, segment: u32) -> Result<Vec<Digest>> {
    Ok(hash::leaves(&store::read(store, Object::Segment(segment))?, layout.segment_blocks(segment)))
}

/// A segment's tree, from the leaves of its blocks as they are now and from what is left of its tree file.
pub(crate) fn segment(shape: Shape, root: &Digest, hashed: &[Digest], found: &[u8]) -> Option<Recovered> {
    let confirm = |leaves: Vec<Digest>| {
        let levels = Levels::new(leaves);
        (levels.root() == *root).then(|| Recovered { levels, shape, found: found.to_vec() })
    };
    let mixed = || {
        let mut leaves = shape.stated_leaves(found);
        for page in (0..shape.pages()).filter(|&page| !shape.page_is_sound(found, page, root)) {
            if let Some(hashed) = hashed.get(shape.span(page)) {
                leaves[shape.span(page)].copy_from_slice(hashed);
            }
        }
        leaves
    };
    confirm(hashed.to_vec()).or_else(|| confirm(shape.stated_leaves(found))).or_else(|| confirm(mixed()))
}
