//! Verifiable services: implement [`Service`], and get deposits, the bubble, disputes and payouts.

mod matvec;
pub(crate) mod sealed;
mod storage;

pub use crate::server::data::Data;
pub use matvec::MatVec;
pub use storage::Storage;

use crate::Result;
use rcsp_protocol::{Cycle, Party, PieceIndex, Shape};
use std::{path::Path, sync::Arc};

/// Told of the bytes that are done since it was last called.
pub type Progress = Arc<dyn Fn(u64) + Send + Sync>;

/// A [`Progress`] that nobody watches.
pub fn no_progress() -> Progress {
    Arc::new(|_| ())
}

/// The most bytes in one segment of an upload.
pub const SEGMENT_BYTES: u64 = rcsp_por::SEGMENT_BYTES;

/// The steps of the paper's verifiable service with identifiable abort, in its light variant.
///
/// Queries and responses arrive unsealed and padded with zeros to the deal's [`Shape`]. Every step must be
/// deterministic, since a restarted agent repeats it, and must not panic on what the other party sent.
pub trait Service: Send + Sync {
    /// The name under which price lists and statements know it.
    fn name(&self) -> &'static str;

    /// Client: makes the key that [`setup`](Self::setup) gets, from secret randomness.
    fn generate_key(&self, randomness: [u8; 32]) -> [u8; 32] {
        randomness
    }

    /// Client: turns its input into what the server holds, and the metadata that both agree on.
    fn setup(&self, input: &Input<'_>) -> Result<Setup>;

    /// Both: the size of the input that the metadata describe; `None` if they are ill-formed or do not fit the shape.
    fn size(&self, context: &Context) -> Option<Size>;

    /// Server: what to store beside each segment as it arrives, to make proofs cheap.
    fn index(&self, _number: u32, _segment: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// Server: whether the metadata are true of the data. If they were not, honest answers could be convicted.
    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool>;

    /// Client: the query of one cycle. The server cannot foresee `randomness`.
    fn query(&self, context: &Context, cycle: Cycle, randomness: [u8; 32]) -> Vec<u8>;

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
    /// The user's file.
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
    /// Goes into the audit statement, which the server and, in a dispute, the judge see.
    pub metadata: Vec<u8>,
    /// Stays with the client, and in a dispute goes to the arbiter alone. Empty if anyone can verify.
    pub verification_key: Vec<u8>,
    /// The bytes of the user's input.
    pub input_len: u64,
    pub(crate) segments: Arc<dyn Fn(u32) -> Result<Vec<u8>> + Send + Sync>,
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

    /// A setup whose data are made as they are sent, [`SEGMENT_BYTES`] at a time.
    pub fn streaming(
        metadata: Vec<u8>,
        verification_key: Vec<u8>,
        input_len: u64,
        segment: impl Fn(u32) -> Result<Vec<u8>> + Send + Sync + 'static,
    ) -> Setup {
        Setup { metadata, verification_key, input_len, segments: Arc::new(segment) }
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
pub struct Size {
    /// The bytes that choose its tier.
    pub billed: u64,
    /// The bytes that the server holds.
    pub stored: u64,
}

impl Size {
    pub(crate) fn segments(&self) -> u32 {
        self.stored.div_ceil(SEGMENT_BYTES).try_into().unwrap_or(u32::MAX)
    }

    pub(crate) fn segment_len(&self, number: u32) -> Option<usize> {
        let rest = self.stored.checked_sub(u64::from(number) * SEGMENT_BYTES).filter(|&rest| rest > 0)?;
        Some(rest.min(SEGMENT_BYTES) as usize)
    }
}

/// A response that does not verify.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rejected {
    /// The pieces that fail by themselves, where the service can tell.
    pub pieces: Vec<PieceIndex>,
}

/// The services that an agent knows.
#[derive(Clone)]
pub struct Services(Vec<Arc<dyn Service>>);

impl Default for Services {
    /// [`Storage`] and [`MatVec`].
    fn default() -> Services {
        Services(vec![Arc::new(Storage), Arc::new(MatVec::default())])
    }
}

impl Services {
    /// These and `service`, which replaces any other of its name.
    pub fn with(mut self, service: impl Service + 'static) -> Services {
        self.0.retain(|known| known.name() != service.name());
        self.0.push(Arc::new(service));
        self
    }

    pub(crate) fn get(&self, name: &[u8]) -> Result<Arc<dyn Service>> {
        let unknown = || {
            let name = crate::human::printable(&String::from_utf8_lossy(name));
            crate::Error::Invalid(format!("the service \"{name}\" is not known here"))
        };
        self.0.iter().find(|service| service.name().as_bytes() == name).cloned().ok_or_else(unknown)
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.0.iter().map(|service| service.name().into()).collect()
    }
}
