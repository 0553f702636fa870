//! Proofs of retrievability as a service.

use super::{Context, Data, Input, Rejected, Service, Setup, Size};
use crate::{Error, Result};
use bytes::Bytes;
use rcsp_por::{Buffers, FileKey, Layout, Prepared};
use rcsp_protocol::{
    piece::{Seed, CHALLENGES},
    Cycle, Digest, FileStatement, Shape,
};
use std::sync::Arc;

/// Stores a file. Its verification is public, so the contract can judge it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Storage;

impl Storage {
    /// The name of the service.
    pub const NAME: &'static str = FileStatement::SERVICE;

    /// Queries and responses for as many challenges as a client asks for by default.
    pub const SHAPE: Shape = Shape::for_file(CHALLENGES);

    /// The size of a file of `len` bytes once it is encoded.
    pub fn size_of(len: u64) -> Result<Size> {
        Ok(size(Layout::for_file(len)?))
    }

    pub(crate) fn setup_of(prepared: Prepared) -> Setup {
        let info = prepared.info();
        let metadata = FileStatement::metadata(&info.root, info.blocks);
        let buffers = Buffers::shared();
        let segment =
            move |number| Ok(Bytes::from_owner(prepared.segment_in(number, |len| buffers.get(len))?));
        Setup { metadata, verification_key: Vec::new(), input_len: info.len, segments: Arc::new(segment) }
    }

    pub(crate) fn file(context: &Context) -> Result<(Digest, Layout)> {
        let parsed = FileStatement::parse_metadata(&context.metadata);
        let file = parsed.and_then(|(root, blocks)| Some((root, Layout::from_blocks(blocks)?)));
        file.ok_or_else(|| Error::invalid("the statement does not describe a stored file"))
    }
}

fn size(layout: Layout) -> Size {
    Size::new(layout.stored_bytes()).billed_as(layout.capacity())
}

impl Service for Storage {
    fn name(&self) -> &str {
        Storage::NAME
    }

    fn setup(&self, input: &Input<'_>) -> Result<Setup> {
        let prepared = Prepared::new(input.path, &FileKey::new(input.key), input.scratch, &*input.progress)?;
        Ok(Storage::setup_of(prepared))
    }

    fn size(&self, context: &Context) -> Option<Size> {
        let (_, layout) = Storage::file(context).ok()?;
        (context.shape == Shape::for_file(context.shape.pieces)).then(|| size(layout))
    }

    fn index(&self, _: &Context, number: u32, segment: &[u8]) -> Option<Vec<u8>> {
        Some(rcsp_por::build_tree(number, segment))
    }

    fn check_setup(&self, context: &Context, data: &Data) -> Result<bool> {
        let (root, layout) = Storage::file(context)?;
        // The trees of an upload were built a moment ago. Older data may have rotted under theirs.
        let found = if data.is_inherited() {
            rcsp_por::rehash(data, layout)
        } else {
            rcsp_por::stored_root(data, layout)
        };
        Ok(found? == root)
    }

    fn query(&self, _: &Context, _: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>> {
        Ok(randomness.to_vec())
    }

    fn check_query(&self, _: &Context, query: &[u8]) -> bool {
        Seed::try_from(query).is_ok()
    }

    fn prove(&self, context: &Context, data: &Data, query: &[u8]) -> Result<Vec<u8>> {
        let (root, layout) = Storage::file(context)?;
        let seed = Seed::try_from(query).map_err(Error::invalid)?;
        let proof = rcsp_por::prove(data, layout, &root, &seed, context.shape.pieces)?;
        data.report_damage(&proof.damaged);
        Ok(proof.pieces)
    }

    fn verify(
        &self,
        context: &Context,
        _: &[u8],
        query: &[u8],
        response: &[u8],
    ) -> Result<Vec<u8>, Rejected> {
        let (root, layout) = Storage::file(context).map_err(|_| Rejected::default())?;
        let seed = Seed::try_from(query).map_err(|_| Rejected::default())?;
        match rcsp_por::verify(&root, layout.blocks(), &seed, response) {
            pieces if pieces.is_empty() => Ok(Vec::new()),
            pieces => Err(Rejected { pieces }),
        }
    }
}
