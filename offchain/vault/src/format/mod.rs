//! What a vault stores on servers and on chain. `docs/vault-format.md` specifies it.

pub mod code;
pub mod entry;
pub mod geometry;
pub mod head;
pub mod map;
pub mod records;
pub mod secret;
#[cfg(test)]
mod vectors;

use rcsp_protocol::Digest;

pub fn sha256(bytes: &[u8]) -> Digest {
    let mut hasher = Sha256::default();
    hasher.update(bytes);
    hasher.finish()
}

#[derive(Clone)]
pub struct Sha256(ring::digest::Context);

impl Default for Sha256 {
    fn default() -> Sha256 {
        Sha256(ring::digest::Context::new(&ring::digest::SHA256))
    }
}

impl Sha256 {
    pub fn update(&mut self, bytes: &[u8]) {
        self.0.update(bytes);
    }

    pub fn finish(self) -> Digest {
        let mut digest = Digest::default();
        digest.copy_from_slice(self.0.finish().as_ref());
        digest
    }
}
