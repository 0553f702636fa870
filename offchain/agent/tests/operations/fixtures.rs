//! The files in `tests/fixtures`, which every later release must open, and how they were made.

use crate::rig::{noise, scratch, Rig, UNIT};
use base64::Engine;
use crypto_secretbox::{aead::Aead, KeyInit, XSalsa20Poly1305};
use rcsp_agent::{
    client,
    deal::sap,
    local::{Home, KeyFile, KeySource},
    reconcile::catch_up,
    server::Template,
    service::no_progress,
};
use rcsp_chain::{Embedded, Signer};
use rcsp_protocol::{Cycle, Delivery};
use serde_json::{json, Value};
use std::{
    fs,
    path::{Path, PathBuf},
    sync::Arc,
};
use tempfile::TempDir;

pub const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
pub const BOB: &str = "5FHneW46xGXgs5mUiveU4sbTyGBzmstUspZC92UhjJM694ty";
pub const PASSWORD: &str = "fixture";
pub const CONTENTS: &str = "Every later release must restore this.\n";

pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/v1").join(name)
}

pub fn text(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap()
}

fn copy(from: &Path, to: &Path) {
    if from.is_dir() {
        from.read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().file_name())
            .for_each(|name| copy(&from.join(&name), &to.join(&name)));
    } else {
        fs::create_dir_all(to.parent().unwrap()).and(fs::copy(from, to)).unwrap();
    }
}

/// A copy to work on: opening a database may migrate it.
pub fn copied() -> TempDir {
    let folder = scratch();
    copy(&path(""), folder.path());
    folder
}

/// `//Alice` as polkadot.js exports her: PKCS #8 in a secret box, under scrypt with N = 2¹⁵, p = 1 and r = 8.
fn export_of_alice() -> Value {
    let secret = "98319d4ff8a9508c4bb0cf0b5a78d760a0b2082c02775e6e82370816fedfff48\
                  925a225d97aa00682d6a59b95b18780c10d7032336e88f3442b42361f4a66011";
    let public = hex::encode(Signer::from_uri("//Alice").unwrap().account().0);
    let pair = hex::decode(format!("3053020101300506032b657004220420{secret}a123032100{public}")).unwrap();
    let (salt, nonce, mut key) = (noise(32, 1), [2; 24], [0; 32]);
    scrypt::scrypt(PASSWORD.as_bytes(), &salt, &scrypt::Params::new(15, 8, 1, 32).unwrap(), &mut key)
        .unwrap();
    let sealed = XSalsa20Poly1305::new(&key.into()).encrypt(&nonce.into(), &pair[..]).unwrap();
    let cost = [1u32 << 15, 1, 8].map(u32::to_le_bytes).concat();
    json!({
        "encoded": base64::engine::general_purpose::STANDARD.encode([salt, cost, nonce.into(), sealed].concat()),
        "encoding": { "content": ["pkcs8", "sr25519"], "type": ["scrypt", "xsalsa20-poly1305"], "version": "3" },
        "address": ALICE,
        "meta": { "name": "Alice" },
    })
}

/// One deal of two cycles before an arbiter, with a promise, stopped just after a demand for the first cycle.
#[tokio::test(flavor = "multi_thread")]
#[ignore = "run once for each new version of the formats, with its own folder in `path`"]
async fn write_the_fixtures() {
    assert!(!path("").exists(), "released fixtures are never rewritten");
    let rig = Rig::on(Arc::new(Embedded::with_genesis([1; 32])), scratch()).await;
    let (world, folder, [alice, bob, charlie]) = (&rig.world, rig.world.folder(), &rig.world.environments);
    let write = |name: &str, text: String| fs::write(folder.join(name), text).unwrap();
    write("file.txt", CONTENTS.into());
    let order = world.order(2, true, Delivery::Direct);
    let draft = world.prepare_seeded(&order, &folder.join("file.txt"), [2; 32]).await.unwrap();
    let id = world.client.start(draft, no_progress()).await.unwrap();
    catch_up(&world.server, id).await.unwrap();
    world.client.promise(id, charlie.signer.account(), UNIT, &folder.join("promise.json")).await.unwrap();
    rig.run_through(id, 2).await;
    world.demand(&world.view(id).await.unwrap().unwrap(), Cycle(1)).await.unwrap();
    let (statement, ticket) = (folder.join("file.txt"), folder.join("opening.json"));
    sap::propose(rig.contracts(), &alice.signer, bob.signer.account(), &statement, &ticket).await.unwrap();

    client::receipt(&alice.home, id).unwrap().save(&folder.join("deal-receipt.json")).unwrap();
    // A folder's receipt is a deal's without the deal, so one store serves both.
    let mut receipt: Value =
        serde_json::from_slice(&fs::read(folder.join("deal-receipt.json")).unwrap()).unwrap();
    receipt.as_object_mut().unwrap().shift_remove("deal");
    write("folder-receipt.json", format!("{receipt:#}\n"));
    write("export.json", format!("{:#}\n", export_of_alice()));
    let home = Home::new(folder.join("client"));
    KeyFile::add(&home, "plain", &KeySource::parse("//Alice").unwrap(), None).unwrap();
    KeyFile::add(&home, "boxed", &KeySource::parse("//Alice").unwrap(), Some(PASSWORD)).unwrap();
    KeyFile::add(
        &home,
        "exported",
        &KeySource::parse(&export_of_alice().to_string()).unwrap(),
        Some(PASSWORD),
    )
    .unwrap();
    let settings = format!(
        "version = 1\nnode = [\"ws://127.0.0.1:9944\", \"ws://127.0.0.1:9945\"]\ndeployment = \"{ALICE}:0x01\"\n\
         key = \"plain\"\npassword_file = \"password\"\nmin_challenges = 8\nmin_window = \"90s\"\nmax_window = \"2d\"\n\
         max_demand_fee = \"0.5UNIT\"\nallow_zero_penalty = true\n"
    );
    write("client/config.toml", settings);
    let mut template = Template::default();
    (template.capacity, template.storage) = (Some(1 << 30), "../segments".into());
    template.write(&bob.home, &rig.chain.properties().token).unwrap();

    let databases = ["client/client.db", "server/server.db", "arbiter/arbiter.db"];
    for name in databases {
        rusqlite::Connection::open(folder.join(name))
            .unwrap()
            .execute_batch("PRAGMA wal_checkpoint(TRUNCATE)")
            .unwrap();
    }
    let documents =
        ["deal-receipt.json", "folder-receipt.json", "promise.json", "opening.json", "export.json"];
    let others = ["segments", "client/keys", "client/config.toml", "server/server.toml"];
    [&databases[..], &documents, &others]
        .concat()
        .into_iter()
        .for_each(|name| copy(&folder.join(name), &path(name)));
}
