//! An sr25519 account key.

use crate::{Error, Result};
use rcsp_protocol::AccountId;
use subxt_signer::{sr25519, SecretUri};

/// An sr25519 signature.
pub type Signature = [u8; 64];

/// An account's secret key.
#[derive(Clone)]
pub struct Signer(pub(crate) sr25519::Keypair);

impl Signer {
    /// The key of a secret URI: a phrase or a `0x` seed, with any `//junctions`; or junctions alone, as in `//Alice`.
    pub fn from_uri(uri: &str) -> Result<Signer> {
        // The libraries' own errors can quote the secret.
        let invalid = || {
            Error::Invalid(
                "not a secret key: expected a phrase of 12 to 24 words, a 0x seed or a secret URI".into(),
            )
        };
        // An empty URI would be the public development key.
        let uri = Some(uri).filter(|uri| !uri.is_empty()).ok_or_else(invalid)?;
        let uri: SecretUri = uri.parse().map_err(|_| invalid())?;
        sr25519::Keypair::from_uri(&uri).map(Signer).map_err(|_| invalid())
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
        subxt_signer::polkadot_js_compat::decrypt_json(json, password).map(Signer).map_err(|error| {
            Error::Invalid(format!("cannot open the polkadot.js export ({error}); check its password, and that it is of one sr25519 account"))
        })
    }

    /// The account.
    pub fn account(&self) -> AccountId {
        AccountId(self.0.public_key().0)
    }

    /// Signs `message`, which must begin with a tag that no transaction does.
    pub fn sign(&self, message: &[u8]) -> Signature {
        self.0.sign(message).0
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
