//! An sr25519 account key.

use crate::{encoding::blake2_256, Error, Result};
use rcsp_protocol::AccountId;
use subxt_signer::{sr25519, DeriveJunction, SecretUri};

/// An sr25519 signature.
pub type Signature = [u8; 64];

/// An account's secret key.
#[derive(Clone)]
pub struct Signer {
    keypair: sr25519::Keypair,
    well_known: bool,
}

impl Signer {
    /// The key of a secret URI: a phrase or a `0x` seed, with any `//junctions`; or junctions alone, as in `//Alice`.
    pub fn from_uri(uri: &str) -> Result<Signer> {
        // The libraries' own errors can quote the secret.
        let invalid = || {
            Error::Invalid(
                "not a secret key: expected a phrase of 12 to 24 words, a 0x seed or a secret URI".into(),
            )
        };
        // Nothing at all, or a file that begins with a `//` comment, would pass for a development key.
        if uri.is_empty() || uri.contains(char::is_control) {
            return Err(invalid());
        }
        let well_known = uri.starts_with('/') || uri.starts_with(subxt_signer::DEV_PHRASE);
        let uri: SecretUri = uri.parse().map_err(|_| invalid())?;
        sr25519::Keypair::from_uri(&uri).map(|keypair| Signer { keypair, well_known }).map_err(|_| invalid())
    }

    /// The key in a polkadot.js JSON export.
    pub fn from_polkadot_js(json: &str, password: &str) -> Result<Signer> {
        /// The salt, the cost, the nonce and the sealed key, in Base64. The library panics on much less.
        const ENCODED_CHARS: usize = 268;
        let export: serde_json::Value = serde_json::from_str(json).unwrap_or_default();
        if export["encoded"].as_str().is_none_or(|encoded| encoded.len() < ENCODED_CHARS) {
            let why =
                "this is not a whole polkadot.js export of one account under a password; export it again";
            return Err(Error::Invalid(why.into()));
        }
        let keypair = subxt_signer::polkadot_js_compat::decrypt_json(json, password);
        keypair.map(|keypair| Signer { keypair, well_known: false }).map_err(|error| {
            Error::Invalid(format!("cannot open the polkadot.js export ({error}); check its password, and that it is of one sr25519 account"))
        })
    }

    /// The account.
    pub fn account(&self) -> AccountId {
        AccountId(self.keypair.public_key().0)
    }

    /// Whether it derives from the public development phrase, as `//Alice` does, so that anyone can spend from it.
    pub fn is_well_known(&self) -> bool {
        self.well_known
    }

    /// A secret that only the holder of this key can compute. It is the same for the same `purpose` in every release.
    pub fn secret_for(&self, purpose: &str) -> [u8; 32] {
        // A hash as the junction keeps the child apart from every account that a person derives by name.
        let junction = DeriveJunction::hard(blake2_256(format!("rcsp secret for {purpose}").as_bytes()));
        blake2_256(&self.keypair.derive([junction]).public_key().0)
    }

    /// Signs `message`, which must begin with a tag that no transaction does.
    pub fn sign(&self, message: &[u8]) -> Signature {
        self.keypair.sign(message).0
    }
}

impl std::fmt::Debug for Signer {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Signer({})", self.account())
    }
}

/// Whether `account` signed `message`.
pub fn verify_signature(account: AccountId, message: &[u8], signature: &Signature) -> bool {
    sr25519::verify(&sr25519::Signature(*signature), message, &sr25519::PublicKey(account.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_secret_follows_from_the_key_and_the_purpose_alone() {
        let secret = |uri, purpose| hex::encode(Signer::from_uri(uri).unwrap().secret_for(purpose));
        // Stored files are sealed under such secrets, so this value must never change.
        let pinned = "8b10089f33656f1f098b9b1581105ed1329231bf9c734966a0672f11ec7d5056";
        assert_eq!(secret("//Alice", "records"), pinned);
        assert_ne!(secret("//Alice", "records"), secret("//Alice", "maps"));
        assert_ne!(secret("//Alice", "records"), secret("//Bob", "records"));
    }

    #[test]
    fn keys_that_anyone_can_derive_are_known_as_such() {
        let spelled_out = format!("{}//Bob", subxt_signer::DEV_PHRASE);
        let uris = ["//Alice", "/soft", &spelled_out, &format!("0x{}//Alice", "17".repeat(32))];
        assert_eq!(uris.map(|uri| Signer::from_uri(uri).unwrap().is_well_known()), [true, true, true, false]);
    }
}
