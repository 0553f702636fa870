//! A client that is not ours: its own sockets on loopback, and its own deals.

use crate::rig::Rig;
use rcsp_agent::{
    net::{Host, Https, Listener},
    service::Storage,
    Client,
};
use rcsp_protocol::{
    AuditStatement, DealId, Delivery, FileStatement, GoAhead, Memo, Opening, Party, Rates, Sha2, Statement,
    Terms,
};
use rustls::{
    client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    pki_types::{CertificateDer, PrivatePkcs8KeyDer, ServerName, UnixTime},
    DigitallySignedStruct, Error, SignatureScheme,
};
use serde_json::{json, Value};
use std::{io, net::SocketAddr, sync::Arc};
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWriteExt},
    net::{TcpSocket, TcpStream},
};
use tokio_rustls::{client::TlsStream, TlsAcceptor, TlsConnector};

pub const TOKEN: [u8; 32] = [7; 32];
pub const GO_AHEAD: [u8; 32] = [8; 32];

fn provider() -> Arc<rustls::crypto::CryptoProvider> {
    #[allow(deprecated)]
    Arc::new(rustls::crypto::ring::default_provider())
}

#[derive(Debug)]
struct Credulous;

impl ServerCertVerifier for Credulous {
    fn verify_server_cert(
        &self,
        _: &CertificateDer<'_>,
        _: &[CertificateDer<'_>],
        _: &ServerName<'_>,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn verify_tls13_signature(
        &self,
        _: &[u8],
        _: &CertificateDer<'_>,
        _: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        Ok(HandshakeSignatureValid::assertion())
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        provider().signature_verification_algorithms.supported_schemes()
    }
}

/// The listening end of TLS, with a certificate of its own.
pub fn acceptor() -> TlsAcceptor {
    let made = rcgen::generate_simple_self_signed(["rcsp".to_owned()]).unwrap();
    let key = PrivatePkcs8KeyDer::from(made.signing_key.serialize_der());
    let tls = rustls::ServerConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    Arc::new(
        tls.unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![made.cert.der().clone()], key.into())
            .unwrap(),
    )
    .into()
}

/// Connects from `127.0.0.{peer}`.
pub async fn tcp(to: SocketAddr, peer: u8) -> TcpStream {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, peer], 0).into()).unwrap();
    socket.set_nodelay(true).unwrap();
    socket.connect(to).await.unwrap()
}

pub async fn tls(to: SocketAddr, peer: u8) -> io::Result<TlsStream<TcpStream>> {
    let tls = rustls::ClientConfig::builder_with_provider(provider()).with_safe_default_protocol_versions();
    let tls =
        tls.unwrap().dangerous().with_custom_certificate_verifier(Arc::new(Credulous)).with_no_client_auth();
    TlsConnector::from(Arc::new(tls)).connect("rcsp".try_into().unwrap(), tcp(to, peer).await).await
}

/// The head of a request such as `GET /path`.
pub fn head(request: &str, token: [u8; 32], len: usize) -> String {
    let token = hex::encode(token);
    format!("{request} HTTP/1.1\r\nhost: x\r\nconnection: close\r\nauthorization: Bearer {token}\r\ncontent-length: {len}\r\n\r\n")
}

/// The status and the body of the one reply on a connection.
pub async fn reply(mut stream: impl AsyncRead + Unpin) -> (u16, Vec<u8>) {
    let mut all = Vec::new();
    // The end may come with no TLS farewell.
    let _ = stream.read_to_end(&mut all).await;
    let body = all.windows(4).position(|end| end == b"\r\n\r\n").expect("a reply") + 4;
    (String::from_utf8_lossy(&all[9..12]).parse().unwrap(), all.split_off(body))
}

/// Sends all of `parts` before it reads anything.
pub async fn exchange(to: SocketAddr, parts: &[&[u8]]) -> (u16, Vec<u8>) {
    let mut stream = tls(to, 1).await.unwrap();
    for part in parts {
        stream.write_all(part).await.unwrap();
    }
    stream.flush().await.unwrap();
    reply(stream).await
}

pub async fn ask(to: SocketAddr, request: &str, token: [u8; 32], body: &[u8]) -> (u16, Vec<u8>) {
    exchange(to, &[head(request, token, body.len()).as_bytes(), body]).await
}

pub async fn bind() -> (Listener, SocketAddr) {
    let listener = Listener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_address().unwrap();
    (listener, address)
}

pub async fn serve(host: impl Host + 'static) -> SocketAddr {
    let (listener, address) = bind().await;
    tokio::spawn(async move { listener.serve(&host).await });
    address
}

/// What a deal is opened with.
pub struct Bid {
    pub terms: Terms,
    pub rates: Rates,
    pub audit: Vec<u8>,
}

/// A deal that is funded on chain, and that the server has not heard of.
pub struct Funded {
    pub id: DealId,
    pub proposal: Value,
}

impl Funded {
    /// Proposes it, and returns why the server declines, if it does.
    pub async fn propose(&self, to: SocketAddr) -> Option<String> {
        let (status, body) = self.ask(to, "PUT", "", self.proposal.to_string().as_bytes()).await;
        assert_eq!(status, 200);
        serde_json::from_slice::<Value>(&body).unwrap()["declined"].as_str().map(Into::into)
    }

    pub async fn ask(&self, to: SocketAddr, method: &str, rest: &str, body: &[u8]) -> (u16, Vec<u8>) {
        ask(to, &format!("{method} /v1/deals/{}{rest}", self.id), TOKEN, body).await
    }
}

/// The audit statement of a file of this many mebibytes.
pub fn statement(mebibytes: u64) -> Vec<u8> {
    let metadata = FileStatement::metadata(&[1; 32], 1152 * mebibytes);
    AuditStatement { key: Default::default(), service: b"storage".into(), metadata }
        .to_opening([0; 32])
        .statement
}

impl Rig {
    /// Moves the server and the arbiter to HTTPS, and the client with them. Returns the server's socket.
    pub async fn go_public(&mut self) -> SocketAddr {
        let (listener, address) = bind().await;
        let arbiter = serve(self.world.arbiter.clone()).await.to_string();
        let arbiter = rcsp_agent::Address::new(self.world.arbiter_address.account(), &arbiter).unwrap();
        self.world.arbiter_address = arbiter.clone();
        self.world.environments.iter_mut().for_each(|env| env.network = Https.into());
        self.restart_server(|business| {
            (business.public, business.price_list.arbiters) = (address.to_string(), vec![arbiter]);
        });
        let (world, server) = (&self.world, self.world.server.clone());
        self.world.client = Client::open(world.environments[0].clone(), world.policy.clone()).unwrap();
        tokio::spawn(async move { listener.serve(&server).await });
        address
    }

    /// Opens a deal of one cycle on the server's terms for a small file, but for `change`.
    pub async fn fund(&self, change: impl FnOnce(&mut Bid)) -> Funded {
        let (env, contracts) = (&self.world.environments[0], self.contracts());
        let order = self.world.order(1, false, Delivery::Direct);
        let quote = order
            .quote(contracts, &env.network, &self.world.policy, Storage::size_of(1).unwrap())
            .await
            .unwrap();
        let terms = Terms { client: env.signer.account(), ..quote.terms };
        let mut bid = Bid { terms, rates: quote.rates, audit: statement(1) };
        change(&mut bid);
        let blinding = rand::random();
        let (terms, audit, price) =
            (bid.terms, Opening { statement: bid.audit, blinding }, bid.rates.to_opening(blinding));
        let [id, price_id] =
            [&audit, &price].map(|opening| opening.agreement_id::<Sha2>(terms.client, terms.server));
        let proposals =
            [&audit, &price].map(|opening| contracts.propose(terms.server, opening.commitment::<Sha2>()));
        let open =
            contracts.open(id.into(), price_id, &terms, GoAhead(GO_AHEAD).hash::<Sha2>(), &Memo([0; 80]));
        contracts.send(&env.signer, &proposals, None).await.unwrap();
        contracts
            .send(&env.signer, &[open.paying(terms.deposit(Party::Client).unwrap())], None)
            .await
            .unwrap();
        Funded { id: id.into(), proposal: json!({ "audit": audit, "price": price, "renews": null }) }
    }

    /// The access token of one of the client's first deals, derived from its receipt.
    pub fn token(&self, id: DealId) -> [u8; 32] {
        let receipt = json!(rcsp_agent::client::receipt(&self.world.environments[0].home, id).unwrap());
        let mac = |key: &[u8], text: &[u8]| {
            ring::hmac::sign(&ring::hmac::Key::new(ring::hmac::HMAC_SHA256, key), text)
        };
        let deal = mac(&hex::decode(receipt["secret"].as_str().unwrap()).unwrap(), b"rcsp/1/deal\0\0\0\0\0");
        mac(deal.as_ref(), b"rcsp/1/access\0").as_ref().try_into().unwrap()
    }
}
