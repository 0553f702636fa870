//! What an index says: which bytes a volume holds, and which names it writes or deletes.
//!
//! An entry refers to bytes by the id of their extent, and not by their place. So a merge moves bytes without
//! touching the entries of other volumes, and a copy moves none.

use crate::{Attributes, ETag, Kind, Name};
use md5::{Digest as _, Md5};
use rcsp_protocol::Digest;
use scale::{Decode, Encode};

/// Names an extent for as long as the vault lives.
pub type ExtentId = [u8; 16];

/// Consecutive bytes of one object, as they were first written.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Extent {
    pub id: ExtentId,
    pub len: u32,
    pub sha256: Digest,
}

/// A part of an extent, or all of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Run {
    pub extent: ExtentId,
    pub offset: u32,
    pub len: u32,
}

/// One write to a name. Of all entries for a name, that with the highest version counts.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Entry {
    pub name: Name,
    pub version: u64,
    /// `None` deletes the name.
    pub body: Option<Body>,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
pub struct Body {
    pub kind: Kind,
    pub attributes: Attributes,
    pub etag: ETag,
    /// The object's bytes, in order.
    pub runs: Vec<Run>,
}

impl Extent {
    pub const ENCODED_LEN: u64 = 52;
}

impl Run {
    pub const ENCODED_LEN: u64 = 24;
}

impl Entry {
    pub fn runs(&self) -> &[Run] {
        self.body.as_ref().map_or(&[], |body| &body.runs)
    }
}

impl Body {
    /// That of a folder or a link.
    pub fn without_bytes(kind: Kind, attributes: Attributes) -> Body {
        Body { kind, attributes, etag: ETag { md5: Md5::digest([]).into(), parts: 0 }, runs: Vec::new() }
    }

    pub fn bytes(&self) -> u64 {
        bytes_in(&self.runs)
    }
}

pub fn bytes_in(runs: &[Run]) -> u64 {
    runs.iter().map(|run| u64::from(run.len)).sum()
}
