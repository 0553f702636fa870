//! What the fuzzer needs. It is no part of the interface.

use crate::front::chunks::Chunks;

/// What is passed on of an `aws-chunked` body that arrives in pieces of this length, unless it is refused.
pub fn reframe(payload: &str, body: &[u8], piece_len: usize) -> Option<Vec<u8>> {
    Chunks::of_payload(payload)?.reframe_in_pieces(body, piece_len).ok()
}
