//! ChaCha20-Poly1305 in place, with no associated data: in plain Rust for the contracts, or from `ring`.

#[cfg(feature = "ring")]
pub(crate) use fast::{decrypt, encrypt};
#[cfg(not(feature = "ring"))]
pub(crate) use portable::{decrypt, encrypt};

#[cfg(any(test, not(feature = "ring")))]
mod portable {
    use chacha20poly1305::{AeadInPlace, ChaCha20Poly1305, KeyInit};

    pub fn encrypt(key: &[u8; 32], nonce: [u8; 12], body: &mut [u8]) -> Option<[u8; 16]> {
        ChaCha20Poly1305::new(key.into())
            .encrypt_in_place_detached(&nonce.into(), &[], body)
            .ok()
            .map(Into::into)
    }

    pub fn decrypt(key: &[u8; 32], nonce: [u8; 12], body: &mut [u8], tag: &[u8; 16]) -> Option<()> {
        ChaCha20Poly1305::new(key.into()).decrypt_in_place_detached(&nonce.into(), &[], body, tag.into()).ok()
    }
}

#[cfg(feature = "ring")]
mod fast {
    use ring::aead::{Aad, LessSafeKey, Nonce, UnboundKey, CHACHA20_POLY1305};

    fn cipher(key: &[u8; 32]) -> Option<LessSafeKey> {
        UnboundKey::new(&CHACHA20_POLY1305, key).ok().map(LessSafeKey::new)
    }

    pub fn encrypt(key: &[u8; 32], nonce: [u8; 12], body: &mut [u8]) -> Option<[u8; 16]> {
        let tag =
            cipher(key)?.seal_in_place_separate_tag(Nonce::assume_unique_for_key(nonce), Aad::empty(), body);
        tag.ok()?.as_ref().try_into().ok()
    }

    pub fn decrypt(key: &[u8; 32], nonce: [u8; 12], body: &mut [u8], tag: &[u8; 16]) -> Option<()> {
        let nonce = Nonce::assume_unique_for_key(nonce);
        cipher(key)?.open_in_place_separate_tag(nonce, Aad::empty(), (*tag).into(), body, 0..).ok().map(drop)
    }

    #[test]
    fn each_cipher_opens_what_the_other_sealed_and_nothing_else() {
        for len in [0, 1, 32, 63, 64, 65, 2064] {
            let (key, nonce, plain) = ([7; 32], [9; 12], vec![5; len]);
            let (mut ours, mut theirs) = (plain.clone(), plain.clone());
            let tag = encrypt(&key, nonce, &mut ours).unwrap();
            assert_eq!((super::portable::encrypt(&key, nonce, &mut theirs), &theirs), (Some(tag), &ours));
            for decrypt in [decrypt, super::portable::decrypt] {
                assert_eq!(decrypt(&key, [8; 12], &mut ours.clone(), &tag), None);
                let mut opened = ours.clone();
                assert_eq!((decrypt(&key, nonce, &mut opened, &tag), &opened), (Some(()), &plain));
            }
        }
    }
}
