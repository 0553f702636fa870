//! What an earlier release has stored still opens, and what a later one has is refused by name.

use crate::{
    fixtures::{self, copied, ALICE, BOB, CONTENTS, PASSWORD},
    rig::{names_in, Rig, STORED, UNIT},
};
use rcsp_agent::{
    client::{self, folder, Audit},
    deal::{promise::Note, sap},
    local::{Home, KeyFile, KeySource, Receipt, Settings},
    reconcile::Agent,
    server::{self, scrub, ServerConfig, Template},
    service::no_progress,
    Arbiter, Error, Result,
};
use rcsp_chain::{Embedded, Token, Version};
use rcsp_protocol::{Cycle, Status};
use std::{fs, os::unix::fs::MetadataExt, sync::Arc};

async fn rig_of_the_fixtures() -> Rig {
    Rig::with_version(Version::V1, Arc::new(Embedded::with_genesis([1; 32])), copied()).await
}

#[tokio::test(flavor = "multi_thread")]
async fn the_three_databases_and_the_store_open_in_mid_deal() {
    let rig = rig_of_the_fixtures().await;
    let (world, id) = (&rig.world, names_in(&rig.segments())[0].parse().unwrap());
    assert!(world.agents().iter().all(|agent| agent.live_deals().unwrap() == [id]));
    let (ours, theirs) =
        (client::status(&world.environments[0].home, 0).unwrap().remove(0), rig.at_server(id));
    assert_eq!((ours.name.as_str(), ours.bytes, rig.audits(id)), ("file.txt", 39, vec![Audit::Passed; 2]));
    for (deal, locked) in [(ours.summary, 12 * UNIT), (theirs.summary, 8 * UNIT)] {
        assert_eq!((deal.status, deal.locked, deal.rates.price), (Some(Status::Active), locked, UNIT / 2));
    }
    assert_eq!(rig.books().held_bytes, STORED as u64);
    assert_eq!(world.response(id, Cycle(2)).unwrap().unwrap().len(), 8 * 2080);
    // The arbiter reads its case, and then finds that this is not the chain that it had seen.
    assert!(matches!(world.arbiter.step(id).await, Err(Error::ChainMismatch(_))));
    let found = scrub(&world.environments[1].home, &world.store, no_progress()).await.unwrap().remove(0);
    assert_eq!((found.damaged_segments.len(), found.rebuilt_trees.len(), found.unreadable), (0, 0, None));
}

#[test]
fn either_receipt_restores_the_stored_file() {
    let copy = copied();
    let segments = copy.path().join("segments");
    let stored = segments.join(&names_in(&segments)[0]);
    for (name, has_deal) in [("deal-receipt.json", true), ("folder-receipt.json", false)] {
        let (receipt, out) =
            (Receipt::load(&fixtures::path(name)).unwrap(), copy.path().join(has_deal.to_string()));
        assert_eq!(receipt.deployment().is_some(), has_deal);
        assert_eq!(folder::audit(&stored, &receipt, 460).unwrap(), []);
        folder::restore(&stored, &receipt, &out, no_progress()).unwrap();
        assert_eq!(fs::read_to_string(out).unwrap(), CONTENTS);
    }
}

#[test]
fn each_kind_of_key_file_unlocks() {
    let home = Home::new(fixtures::path("client"));
    assert_eq!(KeyFile::names(&home).unwrap(), ["boxed", "exported", "plain"]);
    for name in ["boxed", "exported", "plain"] {
        let key = KeyFile::named(&home, name).unwrap();
        assert_eq!(
            (key.is_protected(), key.unlock(PASSWORD).unwrap().account().to_string()),
            (name != "plain", ALICE.into())
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_settings_the_note_and_the_opening_read_as_they_were_written() {
    let rig = rig_of_the_fixtures().await;
    let [client, server, _] = &rig.world.environments;
    let settings = Settings::load(&client.home).unwrap();
    let policy = client::Policy::new(rig.chain.properties(), &settings).unwrap();
    assert_eq!((policy.min_challenges, policy.min_window, policy.max_window), (8, 90_000, 172_800_000));
    assert_eq!((policy.max_demand_fee, policy.allow_zero_penalty), (UNIT / 2, true));
    assert_eq!(
        (settings.node.len(), settings.key.unwrap(), settings.deployment.unwrap().salt().to_vec()),
        (2, "plain".into(), vec![1])
    );
    assert_eq!(settings.password_file.unwrap(), client.home.path().join("password"));

    let config = ServerConfig::load(&server.home).unwrap();
    config.store(server.signer.account()).unwrap().ensure_present().await.unwrap();
    assert_eq!(
        config.address(server.signer.account()).unwrap().to_string(),
        format!("rcsp://{BOB}@127.0.0.1:7420")
    );
    let business = config.business(&Token::default()).unwrap();
    let list = business.price_list;
    assert_eq!((business.capacity, business.ending_together, list.shape.pieces), (1 << 30, 60, 460));
    assert_eq!(
        (list.windows.proof, list.tiers[2].up_to, list.tiers[2].rates.penalty),
        (43_200_000, 256 << 30, 2 * UNIT)
    );

    let mut written: serde_json::Value = serde_json::from_str(&fixtures::text("promise.json")).unwrap();
    written.as_object_mut().unwrap().retain(|field, _| field != "format" && field != "version");
    assert_eq!(serde_json::json!(Note::load(&fixtures::path("promise.json")).unwrap()), written);
    let statement = rig.file(9);
    let standing = sap::verify(rig.contracts(), &statement, &fixtures::path("opening.json")).await.unwrap();
    assert_eq!([standing.proposer, standing.counterparty].map(|account| account.to_string()), [ALICE, BOB]);
}

#[track_caller]
fn assert_newer<T>(opened: Result<T>, name: &str) {
    let error = opened.err().expect(name).to_string();
    assert!(
        error.contains(&format!("{name} has format version 99")) && error.contains("upgrade rcsp"),
        "{error}"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn a_newer_version_of_each_is_refused_by_name() {
    let rig = rig_of_the_fixtures().await;
    let (folder, [client, server, arbiter]) = (rig.world.folder(), &rig.world.environments);
    let newer = |name: &str| {
        let text = fixtures::text(name).replacen("\"version\": 1", "\"version\": 99, \"novelty\": 1", 1);
        fs::write(folder.join(name), text.replacen("version = 1", "version = 99\nnovelty = 1", 1)).unwrap();
        folder.join(name)
    };
    for name in ["deal-receipt.json", "folder-receipt.json"] {
        assert_newer(Receipt::load(&newer(name)), name);
    }
    assert_newer(Note::load(&newer("promise.json")), "promise.json");
    assert_newer(sap::verify(rig.contracts(), &rig.file(9), &newer("opening.json")).await, "opening.json");
    for key in ["boxed", "exported", "plain"] {
        newer(&format!("client/keys/{key}.json"));
        assert_newer(KeyFile::named(&client.home, key), &format!("{key}.json"));
    }
    for name in ["client/config.toml", "server/server.toml", "segments/rcsp-store.json"] {
        newer(name);
    }
    assert_newer(Settings::load(&client.home), "config.toml");
    assert_newer(ServerConfig::load(&server.home), "server.toml");
    assert_newer(rig.world.store.ensure_present().await, "rcsp-store.json");
    for name in ["client/client.db", "server/server.db", "arbiter/arbiter.db"] {
        rusqlite::Connection::open(folder.join(name))
            .unwrap()
            .pragma_update(None, "user_version", 99)
            .unwrap();
    }
    assert_newer(client::status(&client.home, 0), "client.db");
    assert_newer(server::status(&server.home, 0), "server.db");
    assert_newer(Arbiter::open(arbiter.clone()), "arbiter.db");
}

#[tokio::test(flavor = "multi_thread")]
async fn files_with_secrets_are_for_their_owner_alone() {
    let rig = Rig::new().await;
    let (id, folder, [client, server, arbiter]) =
        (rig.deal(9, 1).await, rig.world.folder(), &rig.world.environments);
    rig.world.client.promise(id, arbiter.signer.account(), 1, &folder.join("note")).await.unwrap();
    sap::propose(
        rig.contracts(),
        &client.signer,
        server.signer.account(),
        &rig.file(9),
        &folder.join("opening"),
    )
    .await
    .unwrap();
    folder::encode(&rig.file(9), &folder.join("stored"), &folder.join("receipt"), no_progress()).unwrap();
    KeyFile::add(&client.home, "new", &KeySource::generate().unwrap(), None).unwrap();
    Template::default().write(&server.home, &Token::default()).unwrap();
    let mode = |name: &str| folder.join(name).metadata().expect(name).mode() & 0o777;
    let receipt = format!("client/receipts/{id}.json");
    for name in ["note", "opening", "receipt", &receipt, "client/keys/new.json", "server/server.toml"] {
        assert_eq!(mode(name), 0o600, "{name}");
    }
    for role in ["client", "server", "arbiter"] {
        let [database, journal] = ["db", "db-wal"].map(|end| mode(&format!("{role}/{role}.{end}")));
        assert_eq!((mode(role), database, journal), (0o700, 0o600, 0o600), "{role}");
    }
    assert_eq!(mode("segments"), 0o700);
}
