//! A listener's self-signed certificate. Its account vouches for it in every greeting, so it need not be kept.

use super::provider;
use crate::{Error, Result};
use rcsp_protocol::{Digest, Sha2, Sha256};
use rustls::{pki_types::PrivatePkcs8KeyDer, ServerConfig};
use std::sync::Arc;

/// A fresh TLS key with its certificate.
#[derive(Clone)]
pub struct Identity {
    pub(super) tls: Arc<ServerConfig>,
    certificate: Digest,
}

impl Identity {
    /// Makes one.
    pub fn generate() -> Result<Identity> {
        let made = rcgen::generate_simple_self_signed(["rcsp".to_owned()]).map_err(Error::internal)?;
        let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
        let tls = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .and_then(|tls| {
                tls.with_no_client_auth().with_single_cert(vec![made.cert.der().clone()], key.into())
            })
            .map_err(Error::internal)?;
        Ok(Identity { tls: Arc::new(tls), certificate: Sha2::hash(&[made.cert.der()]) })
    }

    pub(crate) fn certificate(&self) -> Digest {
        self.certificate
    }
}
