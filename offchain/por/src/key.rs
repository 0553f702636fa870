//! A file's key, what derives from it, and the encryption of blocks.

use crate::layout::PLAIN_LEN;
use rcsp_protocol::piece::BLOCK_LEN;
use ring::{aead, hkdf, hmac};
use zeroize::Zeroizing;

/// A block's authentication tag.
pub(crate) type Tag = [u8; TAG_LEN];
pub(crate) const TAG_LEN: usize = BLOCK_LEN - PLAIN_LEN;

/// The secret under which one file is stored. Never use it for two different contents: their blocks
/// would share nonces.
#[derive(Clone)]
pub struct FileKey(Zeroizing<[u8; 32]>);

impl FileKey {
    /// Takes 32 bytes that are uniformly random, or derived from such.
    pub fn new(bytes: [u8; 32]) -> Self {
        Self(Zeroizing::new(bytes))
    }

    /// The length goes into every key, so a wrong length cannot yield a truncated file.
    pub(crate) fn for_len(&self, len: u64) -> Keys {
        let secret = hkdf::Salt::new(hkdf::HKDF_SHA256, b"rcsp/1/file").extract(&*self.0);
        let len = len.to_le_bytes();
        Keys {
            blocks: aead::LessSafeKey::new(expand(&secret, &[b"blocks", &len], &aead::AES_256_GCM)),
            rows: expand(&secret, &[b"rows", &len], hmac::HMAC_SHA256),
            journal: expand(&secret, &[b"journal", &len], hmac::HMAC_SHA256),
        }
    }
}

impl std::fmt::Debug for FileKey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("FileKey(..)")
    }
}

fn expand<L: hkdf::KeyType, K: for<'a> From<hkdf::Okm<'a, L>>>(
    secret: &hkdf::Prk,
    info: &[&[u8]],
    kind: L,
) -> K {
    secret.expand(info, kind).expect("32 bytes are within HKDF's limit").into()
}

/// The keys of one file.
pub(crate) struct Keys {
    blocks: aead::LessSafeKey,
    rows: hmac::Key,
    pub journal: hmac::Key,
}

impl Keys {
    /// The secret rotation of a row.
    pub fn row_offset(&self, row: usize, stripes: u64) -> u64 {
        if stripes == 1 {
            return 0;
        }
        let mut word = [0; 8];
        word.copy_from_slice(&hmac::sign(&self.rows, &(row as u32).to_le_bytes()).as_ref()[..8]);
        u64::from_le_bytes(word) % stripes
    }

    /// Encrypts whole blocks of `plain`, which have these positions, into `sealed`.
    pub fn seal(&self, positions: impl Iterator<Item = u64>, plain: &[u8], sealed: &mut [u8]) {
        let blocks = plain.chunks_exact(PLAIN_LEN).zip(sealed.chunks_exact_mut(BLOCK_LEN));
        for ((plain, sealed), position) in blocks.zip(positions) {
            let (body, tag) = sealed.split_at_mut(PLAIN_LEN);
            body.copy_from_slice(plain);
            tag.copy_from_slice(&self.seal_in_place(position, body));
        }
    }

    pub fn seal_in_place(&self, position: u64, body: &mut [u8]) -> Tag {
        let sealed = self.blocks.seal_in_place_separate_tag(nonce(position), aead::Aad::empty(), body);
        let mut tag = [0; TAG_LEN];
        tag.copy_from_slice(sealed.expect("a block is within GCM's limit").as_ref());
        tag
    }

    /// Decrypts the last 1,024 bytes of `window` into its first 1,024, and says whether they are authentic.
    pub fn open(&self, position: u64, tag: Tag, window: &mut [u8]) -> bool {
        let body = window.len() - PLAIN_LEN..;
        self.blocks
            .open_in_place_separate_tag(nonce(position), aead::Aad::empty(), tag.into(), window, body)
            .is_ok()
    }
}

/// The tags of these stored blocks.
pub(crate) fn tags(sealed: &[u8]) -> impl Iterator<Item = &Tag> {
    sealed.chunks_exact(BLOCK_LEN).filter_map(<[u8]>::last_chunk)
}

fn nonce(position: u64) -> aead::Nonce {
    let mut nonce = [0; aead::NONCE_LEN];
    nonce[..8].copy_from_slice(&position.to_le_bytes());
    aead::Nonce::assume_unique_for_key(nonce)
}
