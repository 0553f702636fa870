//! The vault's secret, and the keys that follow from it.

use crate::{Error, Result};
use rcsp_chain::Signer;
use ring::{aead, hmac};
use zeroize::Zeroizing;

const MAP_VERSION: u8 = 1;
/// What sealing adds to an item: the version, the nonce and the tag.
pub const SEAL_LEN: usize = 1 + aead::NONCE_LEN + aead::MAX_TAG_LEN;

/// Makes one share's keys differ from those of every other. It also names the share.
pub type Salt = [u8; 32];

#[derive(Clone)]
pub struct Secret(pub Zeroizing<[u8; 32]>);

impl Secret {
    pub fn of(signer: &Signer) -> Secret {
        Secret(signer.secret_for("vault").into())
    }

    fn derive(&self, label: &str, salt: &[u8]) -> [u8; 32] {
        let tag =
            hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &*self.0), &[label.as_bytes(), salt].concat());
        let mut derived = [0; 32];
        derived.copy_from_slice(tag.as_ref());
        derived
    }

    /// The secret of a share's receipt.
    pub fn of_share(&self, salt: &Salt) -> [u8; 32] {
        self.derive("rcsp vault share", salt)
    }

    pub fn map_key(&self) -> Result<MapKey> {
        let key = aead::UnboundKey::new(&aead::CHACHA20_POLY1305, &self.derive("rcsp vault map", &[]));
        Ok(MapKey(aead::LessSafeKey::new(key.map_err(Error::internal)?)))
    }
}

/// Seals the items of the map.
pub struct MapKey(aead::LessSafeKey);

fn context(position: u32) -> aead::Aad<Vec<u8>> {
    aead::Aad::from([&[MAP_VERSION], &position.to_le_bytes()[..]].concat())
}

impl MapKey {
    pub fn seal(&self, position: u32, nonce: [u8; aead::NONCE_LEN], mut plain: Vec<u8>) -> Result<Vec<u8>> {
        let unique = aead::Nonce::assume_unique_for_key(nonce);
        self.0.seal_in_place_append_tag(unique, context(position), &mut plain).map_err(Error::internal)?;
        Ok([&[MAP_VERSION], &nonce[..], &plain].concat())
    }

    pub fn open(&self, position: u32, item: &[u8]) -> Result<Vec<u8>> {
        let damaged = || Error::Damaged("the vault's map, if this account's map is a vault's,");
        let (nonce, sealed) = match item {
            [MAP_VERSION, rest @ ..] => rest.split_first_chunk().ok_or_else(damaged)?,
            [found, ..] if *found > MAP_VERSION => {
                let (found, known) = (u32::from(*found), u32::from(MAP_VERSION));
                return Err(Error::NewerFormat { what: "the vault's map", found, known });
            }
            _ => return Err(damaged()),
        };
        let mut sealed = sealed.to_vec();
        let plain =
            self.0.open_in_place(aead::Nonce::assume_unique_for_key(*nonce), context(position), &mut sealed);
        Ok(plain.map_err(|_| damaged())?.to_vec())
    }
}
