//! Keys, signatures and TLS.

use crate::{client::Client, stage::Stage};
use rcsp_agent::local::Home;
use rcsp_s3::{Endpoint, Error, Keys, Options, Tls};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use std::{fs, os::unix::fs::PermissionsExt, sync::Arc, time::Duration};

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn nothing_is_served_without_the_keys() {
    let stage = Stage::new();
    stage.s3.put("/bucket/key", "hello").succeeds();
    let stranger = Client { id: "A".repeat(20), ..stage.s3.clone() };
    let guesser = Client { secret: "a".repeat(40), ..stage.s3.clone() };
    let late = Client { lag: HOUR, ..stage.s3.clone() };
    let targets = [
        ("GET", "/"),
        ("GET", "/bucket"),
        ("GET", "/bucket/key"),
        ("PUT", "/bucket/key"),
        ("DELETE", "/bucket/key"),
    ];
    for (method, target) in targets {
        stage.s3.request(method, target).send_as_it_is().is(403, "AccessDenied");
        stranger.request(method, target).fails(403, "InvalidAccessKeyId");
        guesser.request(method, target).fails(403, "SignatureDoesNotMatch");
        late.request(method, target).fails(403, "RequestTimeTooSkewed");
    }
    let old_scheme = stage.s3.get("/bucket/key").with("authorization", format!("AWS {}:AAAA", stage.s3.id));
    old_scheme.send_as_it_is().is(400, "InvalidRequest");
    assert_eq!(stage.s3.read("/bucket/key"), b"hello");
}

#[test]
fn a_presigned_url_does_one_thing_for_a_while() {
    let stage = Stage::new();
    stage.s3.put("/bucket/secret", "secret").succeeds();
    let put = stage.s3.put("/bucket/key", "hello").presigned(600);
    put.succeeds();
    put.with("x-amz-copy-source", "bucket/secret").fails(403, "AccessDenied");
    stage
        .s3
        .put("/bucket/key", "")
        .signed()
        .with("x-amz-copy-source", "bucket/secret")
        .fails(403, "AccessDenied");

    let earlier = Client { lag: HOUR, ..stage.s3.clone() };
    assert_eq!(earlier.get("/bucket/key").presigned(7200).succeeds().text(), "hello");
    earlier.get("/bucket/key").presigned(3000).fails(403, "AccessDenied");
    earlier
        .get("/bucket/key")
        .presigned(3000)
        .parameter("X-Amz-Expires", "7200")
        .fails(403, "SignatureDoesNotMatch");
    earlier.get("/bucket/key").presigned(604_801).fails(400, "AuthorizationQueryParametersError");
}

#[test]
fn rotated_keys_take_the_place_of_the_old_at_once() {
    let stage = Stage::new();
    let url = stage.s3.get("/bucket").presigned(600);
    url.succeeds();
    let keys = Keys::rotate(stage.vault().home()).unwrap();
    stage.s3.get("/bucket").fails(403, "InvalidAccessKeyId");
    url.fails(403, "InvalidAccessKeyId");
    let renewed = Client {
        id: keys.access_key_id().into(),
        secret: keys.secret_access_key().into(),
        ..stage.s3.clone()
    };
    renewed.get("/bucket").succeeds();

    fs::remove_file(stage.vault().home().path().join("vault-s3-keys.json")).unwrap();
    renewed.get("/bucket").fails(500, "InternalError");
}

#[test]
fn keys_of_version_1_open() {
    let folder = tempfile::tempdir().unwrap();
    let stored = include_bytes!("../fixtures/version-1/vault-s3-keys.json");
    rcsp_agent::local::files::create_private(&folder.path().join("vault-s3-keys.json"), stored).unwrap();
    let keys = Keys::of(&Home::new(folder.path())).unwrap();
    assert_eq!(keys.access_key_id(), "FIXTUREOFVERSIONONE1");
    assert_eq!(keys.secret_access_key(), "ThisSecretOpensNothingAndIsOnlyAFixture1");
}

#[test]
fn the_file_of_keys_is_private_and_versioned() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::new(folder.path());
    let path = folder.path().join("vault-s3-keys.json");
    let keys = Keys::of(&home).unwrap();
    let secret = keys.secret_access_key();
    assert_eq!(Keys::of(&home).unwrap().secret_access_key(), secret);
    assert!(!format!("{keys:?}").contains(secret));
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let written = fs::read_to_string(&path).unwrap();
    let newer = written.replace("\"version\": 1", "\"version\": 2");
    fs::write(&path, &newer).unwrap();
    for refused in [Keys::of(&home), Keys::rotate(&home)] {
        assert!(matches!(refused, Err(Error::NewerFormat { found: 2, .. })));
    }
    assert_eq!(fs::read_to_string(&path).unwrap(), newer);

    fs::write(&path, written.replace(secret, "")).unwrap();
    assert!(matches!(Keys::of(&home), Err(Error::KeysDamaged(_))));
    fs::write(&path, &written).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    assert!(matches!(Keys::of(&home), Err(Error::KeysExposed(_))));
    Keys::rotate(&home).unwrap();
    assert_ne!(Keys::of(&home).unwrap().secret_access_key(), secret);
}

#[tokio::test]
async fn without_tls_only_loopback_is_listened_on() {
    let folder = tempfile::tempdir().unwrap();
    let home = Home::new(folder.path());
    // No machine has this address, so nothing would be bound even if the check failed.
    let refused = Endpoint::bind(&home, "192.0.2.1:0", Options::default()).await;
    assert!(matches!(refused, Err(Error::NeedsTls(_))));
    let refused = Endpoint::bind(&home, "127.0.0.1", Options::default()).await;
    assert!(matches!(refused, Err(Error::CannotListen { .. })));
}

#[test]
fn with_a_certificate_it_speaks_tls() {
    let stage = Stage::new();
    let folder = tempfile::tempdir().unwrap();
    let [own, other] =
        [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap());
    let pem = |name: &str, label: &str, der: &[u8]| {
        let text = base64_simd::STANDARD.encode_to_string(der);
        fs::write(
            folder.path().join(name),
            format!("-----BEGIN {label}-----\n{text}\n-----END {label}-----\n"),
        )
        .unwrap();
        folder.path().join(name)
    };
    let chain = pem("chain", "CERTIFICATE", own.cert.der());
    let key = pem("key", "PRIVATE KEY", &own.signing_key.serialize_der());
    let other_key = pem("other", "PRIVATE KEY", &other.signing_key.serialize_der());
    for (chain, key, why) in [
        (&key, &key, "no certificate"),
        (&chain, &chain, "private key"),
        (&chain, &other_key, "cannot be used"),
    ] {
        assert!(Tls::read(chain, key).unwrap_err().to_string().contains(why), "{why}");
    }

    let secured = stage.another_endpoint(|options| options.tls = Some(Tls::read(&chain, &key).unwrap()));
    let mut roots = RootCertStore::empty();
    roots.add(own.cert.der().clone()).unwrap();
    #[allow(deprecated, reason = "the endpoint's provider")]
    let config = ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()));
    let config = config
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let connection = ClientConnection::new(Arc::new(config), "localhost".try_into().unwrap()).unwrap();
    let reply =
        secured.put("/bucket/key", "hello").signed().over(StreamOwned::new(connection, secured.connect()));
    assert_eq!(reply.status, 200);
    assert_eq!(stage.s3.read("/bucket/key"), b"hello");
}
