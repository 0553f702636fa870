//! The certificate that an endpoint shows.

use crate::{Error, Result};
use rcsp_agent::local::files;
use rustls::{
    pki_types::{pem::PemObject, CertificateDer, PrivateKeyDer},
    ServerConfig,
};
use std::{fmt, path::Path, sync::Arc};
use tokio_rustls::TlsAcceptor;

/// A chain of certificates with its private key.
#[derive(Clone)]
pub struct Tls(pub(crate) TlsAcceptor);

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls").finish_non_exhaustive()
    }
}

impl Tls {
    /// Reads both from files in PEM. The endpoint's own certificate comes first in the chain.
    pub fn read(chain_file: &Path, key_file: &Path) -> Result<Tls> {
        let lacks =
            |path: &Path, what: &str| Error::Tls(format!("{} holds no {what} in PEM", path.display()));
        let chain = CertificateDer::pem_slice_iter(files::read_text(chain_file)?.as_bytes())
            .collect::<Result<Vec<_>, _>>()
            .ok()
            .filter(|chain| !chain.is_empty())
            .ok_or_else(|| lacks(chain_file, "certificate"))?;
        let key = PrivateKeyDer::from_pem_slice(files::read_text(key_file)?.as_bytes())
            .map_err(|_| lacks(key_file, "unencrypted private key"))?;
        #[allow(deprecated, reason = "the agent's provider, so that the binary has only one")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|config| config.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|cause| {
                Error::Tls(format!(
                    "{} cannot be used with {}: {cause}",
                    chain_file.display(),
                    key_file.display()
                ))
            })?;
        Ok(Tls(TlsAcceptor::from(Arc::new(config))))
    }
}
