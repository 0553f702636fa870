//! A listener's self-signed certificate. Its account vouches for it in every greeting, so it need not be kept.

use crate::{Error, Result};
use rcsp_protocol::{Digest, Sha2, Sha256};
use rustls::{crypto::CryptoProvider, pki_types::PrivatePkcs8KeyDer, ServerConfig};
use std::sync::Arc;

#[allow(
    deprecated,
    reason = "`ring` has no post-quantum key exchange, but its rival takes far longer to build"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// A fresh TLS key with its certificate.
#[derive(Clone)]
pub struct Identity {
    pub(super) tls: Arc<ServerConfig>,
    certificate: Digest,
}

impl Identity {
    /// Makes one.
    pub fn generate() -> Result<Identity> {
        let made = rcgen::generate_simple_self_signed(["rcsp".to_owned()]).map_err(Error::invalid)?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        let tls = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .and_then(|tls| {
                tls.with_no_client_auth().with_single_cert(vec![made.cert.der().clone()], key.into())
            })
            .map_err(Error::invalid)?;
        Ok(Identity { tls: Arc::new(tls), certificate: Sha2::hash(&[made.cert.der()]) })
    }

    pub(crate) fn certificate(&self) -> Digest {
        self.certificate
    }
}
