//! The chain's hash, and the bytes of a contract's input.

use blake2::{digest::consts::U32, Blake2b, Digest as _};
use rcsp_protocol::Digest;
use scale::Encode;

pub(crate) fn blake2_256(bytes: &[u8]) -> Digest {
    Blake2b::<U32>::digest(bytes).into()
}

/// The selector that ink! gives the message `name`, then its arguments.
pub(crate) fn input(name: &str, arguments: impl Encode) -> Vec<u8> {
    let mut input = blake2_256(name.as_bytes())[..4].to_vec();
    arguments.encode_to(&mut input);
    input
}
