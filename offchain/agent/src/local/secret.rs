//! The master secret of a receipt, and everything that derives from it.

use rand::{rngs::OsRng, RngCore};
use rcsp_protocol::{text, AccountId, Cycle, Digest, GoAhead, Memo, Purpose, Rates, SealingKey};
use ring::hmac;
use scale::{DecodeAll, Encode};
use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;
use zeroize::Zeroize;

pub(crate) fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    OsRng.fill_bytes(&mut bytes);
    bytes
}

/// Thirty-two secret bytes.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Secret(#[serde(with = "text::bytes")] pub [u8; 32]);

impl Secret {
    pub fn random() -> Secret {
        Secret(random())
    }

    /// HMAC-SHA-256 of `rcsp/1/`, the label, a zero byte and the context in SCALE.
    pub fn derive(&self, label: &str, context: impl Encode) -> Digest {
        let message = [b"rcsp/1/", label.as_bytes(), &[0], &context.encode()].concat();
        let mut derived = [0; 32];
        derived.copy_from_slice(hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &self.0), &message).as_ref());
        derived
    }

    /// Of a master secret: the randomness for the service's key generation.
    pub fn service_seed(&self) -> [u8; 32] {
        self.derive("service", ())
    }

    /// Of a master secret: the secrets of the first deal (0) or of a renewal.
    pub fn deal(&self, generation: u32) -> DealSecrets {
        DealSecrets(Secret(self.derive("deal", generation)))
    }

    /// Of an access token: the token that reads responses and nothing else.
    pub fn viewing_token(&self) -> Secret {
        Secret(self.derive("view", ()))
    }

    /// Of a watcher's seeds: the one for its query of `cycle`.
    pub fn watcher_query_seed(&self, cycle: Cycle) -> [u8; 32] {
        self.derive("query", cycle)
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Secret) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}

impl Drop for Secret {
    fn drop(&mut self) {
        self.0.zeroize();
    }
}

impl std::fmt::Debug for Secret {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Secret(..)")
    }
}

pub(crate) struct DealSecrets(Secret);

impl DealSecrets {
    pub fn sealing_key(&self) -> SealingKey {
        SealingKey(self.0.derive("sealing", ()))
    }

    pub fn audit_blinding(&self) -> [u8; 32] {
        self.0.derive("audit", ())
    }

    pub fn price_blinding(&self) -> [u8; 32] {
        self.0.derive("price", ())
    }

    pub fn go_ahead(&self) -> GoAhead {
        GoAhead(self.0.derive("go-ahead", ()))
    }

    pub fn access_token(&self) -> Secret {
        Secret(self.0.derive("access", ()))
    }

    /// The server never has this, so it cannot foresee a query; a restart posts the same one.
    pub fn query_seed(&self, cycle: Cycle) -> [u8; 32] {
        self.0.derive("query", cycle)
    }

    /// What the queries of this `watcher` derive from. Neither the client's nor another watcher's follow from it.
    pub fn watcher_seeds(&self, watcher: AccountId) -> Secret {
        Secret(self.0.derive("watcher", watcher))
    }

    fn memo_key(&self) -> SealingKey {
        SealingKey(self.0.derive("memo", ()))
    }

    pub fn seal_memo(&self, rates: &Rates) -> Option<Memo> {
        self.memo_key().seal(Purpose::Memo, &rates.encode(), size_of::<Memo>())?.try_into().ok().map(Memo)
    }

    pub fn unseal_memo(&self, memo: &Memo) -> Option<Rates> {
        Rates::decode_all(&mut &self.memo_key().unseal(Purpose::Memo, &memo.0)?[..]).ok()
    }
}
