//! An object, as the catalogue describes it.

use crate::{
    format::entry::{Body, Run},
    Error, Name, Result,
};
use rcsp_protocol::Timestamp;
use scale::{Decode, Encode};
use std::{collections::BTreeMap, fmt, ops::Range};

/// What an object is.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub enum Kind {
    /// Bytes.
    File,
    /// A folder's own time and mode. It also keeps a folder that is empty.
    Folder,
    /// A symbolic link to this path.
    Link(Vec<u8>),
}

/// What is kept beside an object's bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct Attributes {
    /// When its file was last changed, in seconds since 1970 and nanoseconds.
    pub modified: Option<(i64, u32)>,
    /// Its file's permissions.
    pub mode: Option<u32>,
    /// Its content type, user metadata and the like, under the names of their HTTP headers in lower case.
    pub headers: BTreeMap<String, String>,
}

impl Attributes {
    /// The most bytes that they may take together.
    pub const LONGEST: usize = 16 << 10;

    pub(crate) fn ensure_fits(&self) -> Result<()> {
        match self.encoded_size() {
            ..=Attributes::LONGEST => Ok(()),
            len => Err(Error::TooLarge(format!(
                "an object's metadata may take {} bytes, and these take {len}",
                Attributes::LONGEST
            ))),
        }
    }
}

/// S3's tag for an object's contents. It is shown without quotes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[non_exhaustive]
pub struct ETag {
    /// The MD5 of the contents, or of the MD5s of their parts.
    pub md5: [u8; 16],
    /// The number of those parts, or 0 for an object that was written whole.
    pub parts: u32,
}

impl fmt::Display for ETag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.md5))?;
        match self.parts {
            0 => Ok(()),
            parts => write!(f, "-{parts}"),
        }
    }
}

/// What a name must hold for a write to it to go ahead.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Condition {
    /// Anything, or nothing.
    Always,
    /// No object.
    Absent,
    /// The object with this [`version`](Object::version).
    Version(u64),
}

/// One version of a name. It does not change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Object {
    pub(crate) name: Name,
    pub(crate) version: u64,
    pub(crate) body: Body,
}

impl Object {
    /// Its name.
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// What it is.
    pub fn kind(&self) -> &Kind {
        &self.body.kind
    }

    /// Its length. A folder and a link have none.
    pub fn bytes(&self) -> u64 {
        self.body.bytes()
    }

    /// Its time, mode and headers.
    pub fn attributes(&self) -> &Attributes {
        &self.body.attributes
    }

    /// Its tag.
    pub fn etag(&self) -> ETag {
        self.body.etag
    }

    /// Of two writes to one name, the later has the higher version.
    pub fn version(&self) -> u64 {
        self.version
    }

    /// When it was written, by the writer's clock.
    pub fn written_at(&self) -> Timestamp {
        self.version / 1000
    }

    /// The runs that hold these `bytes`, unless it lacks some of them.
    pub(crate) fn runs_of(&self, bytes: &Range<u64>) -> Result<Vec<Run>> {
        if bytes.start > bytes.end || bytes.end > self.bytes() {
            return Err(Error::Invalid(format!(
                "{} has {} bytes, and the range is not in them",
                self.name,
                self.bytes()
            )));
        }
        let mut end = 0;
        let within = |run: &Run| {
            let start = end;
            end += u64::from(run.len);
            let inside = |position: u64| (position.clamp(start, end) - start) as u32;
            let (first, last) = (inside(bytes.start), inside(bytes.end));
            (first < last).then(|| Run {
                offset: run.offset.saturating_add(first),
                len: last - first,
                ..*run
            })
        };
        Ok(self.body.runs.iter().filter_map(within).collect())
    }
}
