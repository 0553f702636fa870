//! The HTTPS client. It pins the first certificate that a host shows; the greeting then says whether to trust it.

use super::{limits, resolver::PublicResolver, Dial, Link, Network, Scope};
use async_trait::async_trait;
use bytes::Bytes;
use http::{Request, StatusCode};
use rcsp_protocol::{Digest, Sha2, Sha256};
use rustls::{
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    crypto::CryptoProvider,
    pki_types::{CertificateDer, ServerName, UnixTime},
    ClientConfig, DigitallySignedStruct, SignatureScheme,
};
use std::sync::{Arc, OnceLock};

#[allow(
    deprecated,
    reason = "`ring` has no post-quantum key exchange, but its rival takes far longer to build"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    Arc::new(rustls::crypto::ring::default_provider())
}

/// Reaches peers over HTTPS, directly: no proxy, no redirect.
#[derive(Clone, Copy, Debug)]
pub struct Https;

impl From<Https> for Network {
    fn from(https: Https) -> Network {
        Network::new(https)
    }
}

#[derive(Debug, Default)]
struct Pin(OnceLock<Digest>);

impl ServerCertVerifier for Pin {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        _intermediates: &[CertificateDer<'_>],
        _name: &ServerName<'_>,
        _ocsp: &[u8],
        _now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let hash = Sha2::hash(&[certificate]);
        match *self.0.get_or_init(|| hash) == hash {
            true => Ok(ServerCertVerified::assertion()),
            false => Err(rustls::Error::General("its certificate has changed".into())),
        }
    }

    fn verify_tls12_signature(
        &self,
        _message: &[u8],
        _certificate: &CertificateDer<'_>,
        _signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        Err(rustls::PeerIncompatible::Tls12NotOfferedOrEnabled.into())
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = provider().signature_verification_algorithms;
        rustls::crypto::verify_tls13_signature(message, certificate, signature, &algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        provider().signature_verification_algorithms.supported_schemes()
    }
}

struct PinnedLink {
    client: reqwest::Client,
    host: String,
    pin: Arc<Pin>,
}

/// The library's outer errors only repeat the URL.
pub(super) fn root_cause(error: impl std::error::Error + 'static) -> String {
    let causes = std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

impl Dial for Https {
    fn dial(&self, host: &str, scope: Scope) -> Result<Box<dyn Link>, String> {
        let pin = Arc::new(Pin::default());
        let tls = ClientConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&rustls::version::TLS13])
            .map_err(root_cause)?
            .dangerous()
            .with_custom_certificate_verifier(pin.clone())
            .with_no_client_auth();
        let builder = match scope {
            Scope::Any => reqwest::Client::builder(),
            Scope::Public => reqwest::Client::builder().dns_resolver(PublicResolver),
        };
        let client = builder
            .tls_backend_preconfigured(tls)
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(limits::GREETING_TIME)
            .pool_idle_timeout(limits::GREETING_TIME / 2)
            .build()
            .map_err(root_cause)?;
        Ok(Box::new(PinnedLink { client, host: host.into(), pin }))
    }
}

#[async_trait]
impl Link for PinnedLink {
    async fn send(&self, request: Request<Bytes>, limit: usize) -> Result<(StatusCode, Vec<u8>), String> {
        let (parts, body) = request.into_parts();
        let silent = |_| "it has gone silent".to_owned();
        // The library does not tell how an upload advances, so the wait for the reply grows with the body.
        let patience = limits::transfer_time(body.len());
        let url = format!("https://{}{}", self.host, parts.uri);
        let sending = self.client.request(parts.method, url).headers(parts.headers).body(body).send();
        let mut reply = tokio::time::timeout(patience, sending).await.map_err(silent)?.map_err(root_cause)?;
        let mut body = Vec::with_capacity(reply.content_length().unwrap_or(0).min(limit as u64) as usize);
        while let Some(chunk) = tokio::time::timeout(limits::IDLE_TIME, reply.chunk())
            .await
            .map_err(silent)?
            .map_err(root_cause)?
        {
            let room = limit - body.len();
            body.extend_from_slice(&chunk[..chunk.len().min(room)]);
            if chunk.len() > room {
                break;
            }
        }
        Ok((reply.status(), body))
    }

    fn certificate(&self) -> Option<Digest> {
        self.pin.0.get().copied()
    }
}
