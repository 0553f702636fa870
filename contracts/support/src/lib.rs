//! What the contracts need to use the protocol crate, which knows nothing of ink!.
#![cfg_attr(not(feature = "std"), no_std)]
#![warn(clippy::arithmetic_side_effects, clippy::cast_possible_truncation)]
#![warn(clippy::cast_possible_wrap, clippy::cast_sign_loss)]

use ink::env::{hash::Sha2x256, hash_bytes};
use rcsp_protocol::{AccountId, Digest, Sha256};

/// SHA-256 from the chain, many times cheaper than in Wasm.
pub struct Host;

impl Sha256 for Host {
    fn hash(parts: &[&[u8]]) -> Digest {
        // The allocator never frees, and most inputs are inner nodes: those stay on the stack.
        let mut short = [0; 72];
        let mut digest = Digest::default();
        let filled = parts.iter().try_fold(0usize, |at, part| {
            let end = at.checked_add(part.len())?;
            short.get_mut(at..end)?.copy_from_slice(part);
            Some(end)
        });
        match filled {
            Some(len) => hash_bytes::<Sha2x256>(&short[..len], &mut digest),
            None => hash_bytes::<Sha2x256>(&parts.concat(), &mut digest),
        }
        digest
    }
}

/// An ink! account as the protocol names it.
pub fn account(account: ink::primitives::AccountId) -> AccountId {
    AccountId(account.0)
}

/// Lets a protocol type be a stored value. It encodes as the value itself.
#[ink::scale_derive(Encode, Decode, TypeInfo)]
#[derive(Debug)]
pub struct Stored<T>(pub T);

#[cfg(feature = "std")]
impl<T: ink::scale_info::TypeInfo + 'static> ink::storage::traits::StorageLayout for Stored<T> {
    fn layout(key: &ink::primitives::Key) -> ink::metadata::layout::Layout {
        ink::metadata::layout::LeafLayout::from_key::<T>(key.into()).into()
    }
}
