//! Verifiable services: implement [`Service`], and get deposits, the bubble, disputes and payouts.

mod data;
mod known;
#[cfg(feature = "matvec")]
mod matvec;
pub(crate) mod sealed;
mod storage;

pub use data::Data;
pub use known::Services;
#[cfg(feature = "matvec")]
pub use matvec::MatVec;
pub use rcsp_por::Spool;
pub use storage::Storage;

use crate::{error::LocalError, Result};
use bytes::Bytes;
use rcsp_protocol::{Cycle, Party, PieceIndex, Shape};
use std::{path::Path, sync::Arc};

/// Told of the bytes that are done since it was last called.
pub type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// A [`Progress`] that nobody watches.
pub fn no_progress() -> Progress {
    Arc::new(|_| ())
}

/// The most bytes of metadata, and of a verification key. More would not fit a proposal, or a receipt.
const MAX_SETUP_BYTES: usize = 1_000_000;

/// The most bytes in one segment of an upload.
pub const SEGMENT_BYTES: u64 = rcsp_por::SEGMENT_BYTES;

/// The steps of the paper's verifiable service with identifiable abort, in its light variant.
///
/// Queries and responses arrive unsealed and padded with zeros to the deal's [`Shape`]. Every step must be
/// deterministic, since a restarted agent repeats it, and must not panic on what the other party sent.
pub trait Service: Send + Sync {
    /// The name under which price lists and statements know it.
    fn name(&self) -> &str;

    /// Client: makes the key that [`setup`](Self::setup) gets, from secret randomness.
    fn generate_key(&self, randomness: [u8; 32]) -> [u8; 32] {
        randomness
    }

    /// Client: turns its input into what the server holds, and the metadata that both agree on.
    fn setup(&self, input: &Input<'_>) -> Result<Setup>;

    /// Both: the size of the input that the metadata describe; `None` if they are ill-formed or do not fit the shape.
    fn size(&self, context: &Context) -> Option<Size>;

    /// Server: what to store beside each segment as it arrives, to make proofs cheap. Nothing has checked the
    /// segment against the metadata yet.
    fn index(&self, _context: &Context, _number: u32, _segment: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// Server: whether the metadata are true of the data. If they were not, honest answers could be convicted.
    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool>;

    /// Client: the query of one cycle. The server cannot foresee `randomness`. After an error the client tries
    /// again, and a cycle that gets no query is paid for unaudited.
    fn query(&self, context: &Context, cycle: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>>;

    /// All: whether a query is well-formed.
    fn check_query(&self, context: &Context, query: &[u8]) -> bool;

    /// Server: the response to a well-formed query. After an error it tries again, and at last posts a dummy.
    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>>;

    /// Client: checks a response, and returns what is worth keeping of it.
    fn verify(
        &self,
        context: &Context,
        key: &[u8],
        query: &[u8],
        response: &[u8],
    ) -> Result<Vec<u8>, Rejected>;

    /// Arbiter: who is at fault, given a well-formed query. It never sees the input.
    ///
    /// `key` is what the client claims as its verification key. A service whose verification is private must check
    /// it against the metadata first, and blame the client for a wrong one.
    fn identify(&self, context: &Context, key: &[u8], query: &[u8], response: &[u8]) -> Option<Party> {
        self.verify(context, key, query, response).is_err().then_some(Party::Server)
    }
}

/// What [`Service::setup`] works from.
#[non_exhaustive]
pub struct Input<'a> {
    /// The user's file, or the path of a [`Spool`].
    pub path: &'a Path,
    /// From [`Service::generate_key`].
    pub key: [u8; 32],
    /// As [`Context::binding`] will be.
    pub binding: [u8; 32],
    /// A folder for temporary files.
    pub scratch: &'a Path,
    /// To be told how much of the file has been read.
    pub progress: Progress,
}

/// What [`Service::setup`] makes.
#[non_exhaustive]
pub struct Setup {
    /// Goes into the audit statement, which the server and, in a dispute, the judge see. Up to 1,000,000 bytes.
    pub metadata: Vec<u8>,
    /// Stays with the client, and in a dispute goes to the arbiter alone. Empty if anyone can verify, and
    /// up to 1,000,000 bytes.
    pub verification_key: Vec<u8>,
    /// The bytes of the user's input.
    pub input_len: u64,
    pub(crate) segments: Arc<dyn Fn(u32) -> Result<Bytes> + Send + Sync>,
}

impl Setup {
    /// A setup whose data the server gets as they are here.
    pub fn new(metadata: Vec<u8>, verification_key: Vec<u8>, data: Vec<u8>) -> Setup {
        let input_len = data.len() as u64;
        let segment = move |number| {
            Ok(data.chunks(SEGMENT_BYTES as usize).nth(number as usize).unwrap_or(&[]).to_vec())
        };
        Setup::streaming(metadata, verification_key, input_len, segment)
    }

    /// A setup whose data are made as they are sent: `segment` makes the one of a number, from 0. Each but the last
    /// has [`SEGMENT_BYTES`], and together they have [`Size::stored`].
    pub fn streaming(
        metadata: Vec<u8>,
        verification_key: Vec<u8>,
        input_len: u64,
        segment: impl Fn(u32) -> Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Setup {
        let segments = Arc::new(move |number| segment(number).map(Bytes::from));
        Setup { metadata, verification_key, input_len, segments }
    }

    /// The same setup, holding on to the spool that its segments are read from.
    pub fn keeping(self, spool: Spool) -> Setup {
        let segments = self.segments;
        let segment = move |number| {
            let _alive = &spool;
            segments(number)
        };
        Setup { segments: Arc::new(segment), ..self }
    }

    /// Refuses, before anything is paid, what could not be sent or read back.
    pub(crate) fn checked(self) -> Result<Setup> {
        for (what, bytes) in [("metadata", &self.metadata), ("a verification key", &self.verification_key)] {
            if bytes.len() > MAX_SETUP_BYTES {
                return Err(
                    LocalError::ServiceOverran { what, bytes: bytes.len(), limit: MAX_SETUP_BYTES }.into()
                );
            }
        }
        Ok(self)
    }
}

/// What all who judge a deal know of it.
#[derive(Clone)]
#[non_exhaustive]
pub struct Context {
    /// From [`Setup::metadata`].
    pub metadata: Vec<u8>,
    /// A hash of the two accounts and the deal's sealing key: what a proof in the metadata binds itself to.
    pub binding: [u8; 32],
    /// The public sizes of queries and responses, seals included.
    pub shape: Shape,
}

debug_without_fields!(Input<'_>, Setup, Context);

impl Context {
    /// The bytes of a padded query.
    pub fn query_len(&self) -> usize {
        (self.shape.query_len as usize).saturating_sub(rcsp_protocol::TAG_LEN)
    }

    /// The bytes of a padded response.
    pub fn response_len(&self) -> usize {
        self.piece_len() * self.shape.pieces as usize
    }

    pub(crate) fn piece_len(&self) -> usize {
        (self.shape.piece_len as usize).saturating_sub(rcsp_protocol::TAG_LEN)
    }
}

/// How large an input is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// The bytes that choose its tier.
    pub billed: u64,
    /// The bytes that the server holds.
    pub stored: u64,
}

impl Size {
    /// Data that are billed as what the server holds.
    pub fn new(stored: u64) -> Size {
        Size { billed: stored, stored }
    }

    /// The same data, in the tier of an input of `billed` bytes.
    pub fn billed_as(self, billed: u64) -> Size {
        Size { billed, ..self }
    }

    pub(crate) fn segments(&self) -> u32 {
        self.stored.div_ceil(SEGMENT_BYTES).try_into().unwrap_or(u32::MAX)
    }

    pub(crate) fn segment_len(&self, number: u32) -> Option<usize> {
        let rest = self.stored.checked_sub(u64::from(number) * SEGMENT_BYTES).filter(|&rest| rest > 0)?;
        Some(rest.min(SEGMENT_BYTES) as usize)
    }
}

/// A response that does not verify. `Rejected::default()` names no piece.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejected {
    /// The pieces that fail by themselves, where the service can tell.
    pub pieces: Vec<PieceIndex>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn metadata_or_a_key_of_over_a_million_bytes_is_refused() {
        let fits = |metadata, key| Setup::new(vec![0; metadata], vec![0; key], Vec::new()).checked().is_ok();
        assert_eq!(
            [fits(1_000_000, 1_000_000), fits(1_000_001, 0), fits(0, 1_000_001)],
            [true, false, false]
        );
    }
}
