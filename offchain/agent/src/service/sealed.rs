//! A deal's service inside the bubble: sealing, padding and dummy responses, the same for every service.

use super::{Context, Rejected, Service, Services, Size};
use crate::{error::LocalError, Result};
use rcsp_chain::DealView;
use rcsp_protocol::{
    board::Asker,
    merkle::Tree,
    piece::{response_tree, PieceProof},
    verdict::Standing,
    AccountId, AuditStatement, Cycle, Digest, Opening, Party, PieceIndex, Purpose, SealingKey, Sha2, Sha256,
    Statement, Terms,
};
use std::sync::Arc;

/// See [`Context::binding`].
pub(crate) fn binding(client: AccountId, server: AccountId, key: &SealingKey) -> Digest {
    Sha2::hash(&[b"rcsp/1/binding", &client.0, &server.0, &key.0])
}

/// A deal's service, with the key that seals its queries and responses.
#[derive(Clone)]
pub(crate) struct Sealed {
    pub service: Arc<dyn Service>,
    pub context: Context,
    key: SealingKey,
}

/// A sealed response that matches the root that the server posted.
pub(crate) struct Response {
    pub bytes: Vec<u8>,
    piece_len: usize,
    tree: Tree,
}

impl Response {
    pub fn new(terms: &Terms, bytes: Vec<u8>) -> Response {
        let tree = response_tree::<Sha2>(&bytes, terms.shape.piece_len);
        Response { bytes, piece_len: terms.shape.piece_len as usize, tree }
    }

    /// `None` unless these are all the pieces under `root`.
    pub fn under(root: Digest, terms: &Terms, bytes: Vec<u8>) -> Option<Response> {
        let whole = bytes.len() as u64 == terms.shape.response_len();
        whole.then(|| Response::new(terms, bytes)).filter(|response| response.root() == root)
    }

    pub fn root(&self) -> Digest {
        self.tree.root()
    }

    pub fn proof(&self, index: PieceIndex) -> PieceProof {
        let piece = self.bytes.chunks(self.piece_len).nth(index.0 as usize).unwrap_or(&[]).to_vec();
        PieceProof { index, piece, path: self.tree.path(index.0.into()) }
    }
}

impl Sealed {
    pub fn new(services: &Services, terms: &Terms, audit: &Opening) -> Result<Sealed> {
        let AuditStatement { key, service, metadata } =
            AuditStatement::from_opening(audit).ok_or(LocalError::IllFormedStatement)?;
        let context =
            Context { metadata, binding: binding(terms.client, terms.server, &key), shape: terms.shape };
        Ok(Sealed { service: services.get(&service)?, context, key })
    }

    pub fn size(&self) -> Result<Size> {
        Ok(self.service.size(&self.context).ok_or(LocalError::InputDoesNotFit)?)
    }

    pub fn query(&self, asker: Asker, cycle: Cycle, randomness: [u8; 32]) -> Result<Vec<u8>> {
        let query = self.service.query(&self.context, cycle, randomness)?;
        let sealed = self.key.seal(asker.purpose(cycle), &query, self.context.shape.query_len as usize);
        let limit = self.context.query_len();
        Ok(sealed.ok_or(LocalError::ServiceOverran { what: "a query", bytes: query.len(), limit })?)
    }

    /// The query of `cycle`, if there is one and it is valid.
    pub fn valid_query(&self, view: &DealView, cycle: Cycle) -> Option<Vec<u8>> {
        let (asker, slot) = view.asked(cycle)?;
        self.unseal_query(asker, cycle, &slot.query)
    }

    fn unseal_query(&self, asker: Asker, cycle: Cycle, sealed: &[u8]) -> Option<Vec<u8>> {
        self.key
            .unseal(asker.purpose(cycle), sealed)
            .filter(|query| self.service.check_query(&self.context, query))
    }

    pub fn standing(&self, view: &DealView, cycle: Cycle) -> Standing<Vec<u8>> {
        let Some((asker, slot)) = view.asked(cycle) else { return Standing::NoQuery };
        let root = view.response(cycle).map(|slot| slot.root);
        Standing::of(Some(&slot.query), root, |sealed| self.unseal_query(asker, cycle, sealed))
            .asked_by(asker)
    }

    /// Pads a response and seals it, piece by piece. An empty one makes the dummy.
    pub fn seal_response(&self, cycle: Cycle, plain: &[u8]) -> Result<Vec<u8>> {
        let shape = self.context.shape;
        let limit = self.context.response_len();
        if plain.len() > limit {
            return Err(LocalError::ServiceOverran { what: "a response", bytes: plain.len(), limit }.into());
        }
        let mut parts = plain.chunks(self.context.piece_len());
        let mut sealed = Vec::with_capacity(shape.response_len() as usize);
        for index in (0..shape.pieces).map(PieceIndex) {
            let part = parts.next().unwrap_or(&[]);
            let piece = self.key.seal(Purpose::Piece(cycle, index), part, shape.piece_len as usize);
            sealed.extend(piece.unwrap_or_default());
        }
        Ok(sealed)
    }

    fn unseal_response(&self, cycle: Cycle, response: &Response) -> Result<Vec<u8>, Rejected> {
        let mut plain = Vec::with_capacity(self.context.response_len());
        for (piece, index) in response.bytes.chunks(response.piece_len).zip((0..).map(PieceIndex)) {
            let part = self.key.unseal(Purpose::Piece(cycle, index), piece);
            plain.extend(part.ok_or_else(|| Rejected { pieces: vec![index] })?);
        }
        Ok(plain)
    }

    pub fn verify(
        &self,
        cycle: Cycle,
        key: &[u8],
        query: &[u8],
        response: &Response,
    ) -> Result<Vec<u8>, Rejected> {
        self.service.verify(&self.context, key, query, &self.unseal_response(cycle, response)?)
    }

    pub fn identify(&self, cycle: Cycle, key: &[u8], query: &[u8], response: &Response) -> Option<Party> {
        match self.unseal_response(cycle, response) {
            Ok(plain) => self.service.identify(&self.context, key, query, &plain),
            Err(_) => Some(Party::Server),
        }
    }
}
