//! SHA-256 as a parameter: a host function on chain, the `sha2` crate off it.

/// A SHA-256 hash.
pub type Digest = [u8; 32];

/// An implementation of SHA-256.
pub trait Sha256 {
    /// The hash of the concatenation of `parts`.
    fn hash(parts: &[&[u8]]) -> Digest;
}

/// SHA-256 from the `sha2` crate.
#[cfg(feature = "std")]
#[derive(Clone, Copy, Debug)]
pub struct Sha2;

#[cfg(feature = "std")]
impl Sha256 for Sha2 {
    #[inline]
    fn hash(parts: &[&[u8]]) -> Digest {
        use sha2::Digest as _;
        let mut hasher = sha2::Sha256::new();
        parts.iter().for_each(|part| hasher.update(part));
        hasher.finalize().into()
    }
}
