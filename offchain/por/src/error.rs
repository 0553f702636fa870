//! What can go wrong.

use crate::{tree::VERSION, Object, MAX_FILE_BYTES};
use std::{
    io,
    path::{Path, PathBuf},
};

/// This crate's result.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a file could not be stored, proved or restored.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// There is nothing at this path.
    #[error("{} does not exist; check the path", path.display())]
    NotFound {
        /// The path.
        path: PathBuf,
    },
    /// The source is not a regular file.
    #[error("{} is {kind}, not a regular file; put its contents in one file and store that", path.display())]
    NotAFile {
        /// The source.
        path: PathBuf,
        /// What it is instead.
        kind: &'static str,
    },
    /// The path of a store is not a folder.
    #[error("{} is not a folder; name the folder that holds the .seg files", path.display())]
    NotAFolder {
        /// The path.
        path: PathBuf,
    },
    /// The source is longer than [`MAX_FILE_BYTES`].
    #[error("the file has {len} bytes, and the limit is {MAX_FILE_BYTES}; split it")]
    TooLarge {
        /// Its length.
        len: u64,
    },
    /// The source was written to, replaced or removed.
    #[error("{} changed or vanished while it was being stored; store it again once nothing writes to it", path.display())]
    SourceChanged {
        /// The source.
        path: PathBuf,
    },
    /// Something is in the output's place.
    #[error("{} already exists; move it away or choose another name", path.display())]
    OutputExists {
        /// What is in the way.
        path: PathBuf,
    },
    /// Another call is writing the same output.
    #[error("another run is writing {}; wait for it or choose another name", path.display())]
    OutputBusy {
        /// The output.
        path: PathBuf,
    },
    /// No file of this length has this number of blocks.
    #[error(
        "a file of {len} bytes is not stored as {blocks} blocks; the receipt is damaged, so use another copy"
    )]
    InconsistentInfo {
        /// The length claimed.
        len: u64,
        /// The number of blocks claimed.
        blocks: u64,
    },
    /// Some stripe has lost more blocks than its parity replaces.
    #[error("the file is beyond repair: at least {lost_blocks} of its {blocks} stored blocks are missing or damaged; try another copy")]
    #[non_exhaustive]
    BeyondRepair {
        /// The blocks found lost before the restore gave up.
        lost_blocks: u64,
        /// The number of stored blocks.
        blocks: u64,
    },
    /// Blocks are there, and not one authenticates.
    #[error("not one stored block opens with this key; check that the receipt belongs to this file")]
    WrongKey,
    /// A segment could not be fetched. The partial file is kept, unless it is empty.
    #[error("fetching segment {segment} failed: {cause}; restore again to resume")]
    Interrupted {
        /// The segment.
        segment: u32,
        /// What the source said.
        cause: io::Error,
    },
    /// The store failed in a way that does not mean lost data.
    #[error("the store is unavailable ({}: {cause}); try again later", object.name())]
    Unavailable {
        /// What was being read or written.
        object: Object,
        /// What the store said.
        cause: io::Error,
    },
    /// A root was asked for, and a segment is missing or has the wrong length.
    #[error("segment {segment} is missing or has the wrong length; upload it again")]
    SegmentLost {
        /// The segment.
        segment: u32,
    },
    /// A segment past the file's last was asked for.
    #[error("the file has no segment {segment}")]
    NoSuchSegment {
        /// The segment.
        segment: u32,
    },
    /// A tree file was written by a later release.
    #[error("{} has format version {version}, and this release reads version {VERSION}; upgrade rcsp", object.name())]
    NewerVersion {
        /// The tree file.
        object: Object,
        /// Its version.
        version: u32,
    },
    /// The system refused working memory.
    #[error("cannot get {len} bytes of memory; free some, or raise this process's limit")]
    OutOfMemory {
        /// The bytes asked for.
        len: usize,
    },
    /// The Reed-Solomon decoder refused a stripe. This is a bug.
    #[error("the erasure decoder failed: {0}; please report this")]
    Decoder(String),
    /// The reader that was being stored failed.
    #[error("cannot read the input: {0}")]
    Reader(io::Error),
    /// The writer that was being restored into failed. What it took is a correct beginning of the file.
    #[error("cannot write the output: {0}")]
    Writer(io::Error),
    /// A local file operation failed.
    #[error("cannot {action} {}: {cause}", path.display())]
    Io {
        /// What was tried.
        action: &'static str,
        /// On which path.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
}

/// Adds to an I/O error what was being done, and to which path.
pub(crate) trait Context<T> {
    fn doing(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn doing(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::Io { action, path: path.into(), cause })
    }
}
