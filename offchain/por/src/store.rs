//! Where stored files are kept, and where a restore gets them.

use crate::{Error, Result};
use std::{io, ops::Range};

/// One of the objects that make up a stored file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Object {
    /// A segment's blocks.
    Segment(u32),
    /// The tree over a segment's blocks.
    Tree(u32),
    /// The tree over the segments' roots.
    Roots,
}

impl Object {
    /// Its file name.
    pub fn name(self) -> String {
        match self {
            Object::Segment(segment) => format!("{segment:08}.seg"),
            Object::Tree(segment) => format!("{segment:08}.tree"),
            Object::Roots => "roots.tree".into(),
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        let segment = name.split('.').next()?.parse().unwrap_or(0);
        [Object::Segment(segment), Object::Tree(segment), Object::Roots]
            .into_iter()
            .find(|it| it.name() == name)
    }
}

/// A request for part of an object.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Read {
    /// The object.
    pub object: Object,
    /// Its bytes.
    pub range: Range<u64>,
}

/// The objects of one stored file. Calls come from up to four plain threads, and may block.
///
/// [`io::ErrorKind::NotFound`], [`io::ErrorKind::UnexpectedEof`] and a short result mean lost data. Any other
/// error means that the store is unavailable, and that the caller should try again later.
pub trait Store: Sync {
    /// One result for each request, in order.
    fn read_ranges(&self, reads: &[Read]) -> Vec<io::Result<Vec<u8>>>;

    /// A whole object. None is longer than [`SEGMENT_BYTES`](crate::SEGMENT_BYTES).
    fn read(&self, object: Object) -> io::Result<Vec<u8>>;

    /// Creates or replaces an object, atomically and durably.
    fn write(&self, object: Object, bytes: Vec<u8>) -> io::Result<()>;
}

/// Where a restore fetches segments. Calls come from up to four plain threads, and may block.
pub trait Source: Sync {
    /// A segment's bytes, which need not be right. An implementation should stop reading after
    /// [`SEGMENT_BYTES`](crate::SEGMENT_BYTES). [`io::ErrorKind::NotFound`] means that the segment is lost; any
    /// other error interrupts the restore.
    fn segment(&self, index: u32) -> io::Result<Vec<u8>>;

    /// The same bytes as a stream, which is what a restore calls. Override it to spare holding a whole
    /// segment. The stream's end means that the rest is lost; an error from it interrupts the restore.
    fn stream(&self, index: u32) -> io::Result<Box<dyn io::Read + '_>> {
        Ok(Box::new(io::Cursor::new(self.segment(index)?)))
    }
}

/// What is left of an object: nothing, if it is lost.
pub(crate) fn read(store: &dyn Store, object: Object) -> Result<Vec<u8>> {
    remains(object, store.read(object))
}

/// What is left of each range.
pub(crate) fn read_ranges(store: &dyn Store, reads: &[Read]) -> Result<Vec<Vec<u8>>> {
    let mut results = store.read_ranges(reads).into_iter();
    let mut next = || results.next().unwrap_or_else(|| Err(io::Error::other("a read got no answer")));
    reads.iter().map(|read| remains(read.object, next())).collect()
}

pub(crate) fn write(store: &dyn Store, object: Object, bytes: Vec<u8>) -> Result<()> {
    store.write(object, bytes).map_err(|cause| Error::Unavailable { object, cause })
}

fn remains(object: Object, result: io::Result<Vec<u8>>) -> Result<Vec<u8>> {
    result.or_else(|cause| match cause.kind() {
        io::ErrorKind::NotFound | io::ErrorKind::UnexpectedEof => Ok(Vec::new()),
        _ => Err(Error::Unavailable { object, cause }),
    })
}
