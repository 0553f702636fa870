//! `docs/vault-vectors.json` is what this code makes. `RCSP_WRITE_VECTORS=1` writes it anew.

use super::{
    code,
    entry::{Body, Entry, Extent, Run},
    geometry::{share_len, volume_offset, CHUNK},
    head::HeadBuilder,
    map::{Change, Map, Write},
    records::{Cost, Peer, ShareRecord, Stage, VolumeId, VolumeRecord},
    secret::Secret,
    sha256,
};
use crate::{Attributes, ETag, Kind, Name, Settings};
use md5::{Digest, Md5};
use rcsp_agent::Address;
use rcsp_protocol::{AccountId, DealId};
use serde_json::{json, Value};

const LENGTHS: [u32; 2] = [3_500_000, 11];

fn contents(len: u32) -> Vec<u8> {
    (0..len).map(|position| (position % 251) as u8).collect()
}

fn entries() -> Vec<Entry> {
    let run = |extent, offset, len| Run { extent: [extent; 16], offset, len };
    let headers = [("content-type".to_owned(), "text/plain".to_owned())].into();
    let attributes = Attributes { modified: Some((1_700_000_000, 5)), mode: Some(0o640), headers };
    let file = |attributes, runs, bytes: &[u8]| Body {
        kind: Kind::File,
        attributes,
        etag: ETag { md5: Md5::digest(bytes).into(), parts: 0 },
        runs,
    };
    let joined = [&contents(11)[..], &contents(107)[100..]].concat();
    let bodies = [
        (
            "docs/",
            Some(Body::without_bytes(
                Kind::Folder,
                Attributes { mode: Some(0o755), ..Attributes::default() },
            )),
        ),
        ("docs/large", Some(file(attributes, vec![run(1, 0, LENGTHS[0])], &contents(LENGTHS[0])))),
        ("docs/joined", Some(file(Attributes::default(), vec![run(2, 0, 11), run(1, 100, 7)], &joined))),
        ("docs/link", Some(Body::without_bytes(Kind::Link(b"large".to_vec()), Attributes::default()))),
        ("deleted", None),
    ];
    (1..)
        .zip(bodies)
        .map(|(version, (name, body))| Entry { name: Name::new(name).unwrap(), version, body })
        .collect()
}

fn vectors() -> Value {
    let (need, shares) = (3, 6);
    let mut builder = HeadBuilder::new(u64::MAX);
    for (id, len) in (1..).zip(LENGTHS) {
        builder.add_extent(&Extent { id: [id; 16], len, sha256: sha256(&contents(len)) }).unwrap();
    }
    assert!(entries().iter().all(|entry| builder.add_entry(entry)));
    let head = builder.finish(need, shares).unwrap();
    let len = share_len(head.volume_bytes(), need);
    let mut volume = [head.as_bytes(), &contents(LENGTHS[0]), &contents(LENGTHS[1])].concat();
    volume.resize((len * u64::from(need)) as usize, 0);
    let chunk = |share, row| &volume[volume_offset(share, row * CHUNK, need) as usize..][..CHUNK as usize];
    let data: Vec<Vec<u8>> = (0..need)
        .map(|share| (0..len / CHUNK).flat_map(|row| chunk(share, row)).copied().collect())
        .collect();
    let weights = code::weights(&[0, 1, 2], shares).unwrap();

    let secret = Secret(std::array::from_fn(|place| place as u8).into());
    let (key, salt) = (secret.map_key().unwrap(), [7; 32]);
    let server = Address::new(AccountId([2; 32]), "server.example:7700").unwrap();
    let record = VolumeRecord::new(VolumeId(0x0123_4567_89ab_cdef), &head, (need, shares), 1000, Vec::new())
        .at(Stage::Complete);
    let cost = Cost { price: 7_500_000_000_000, fees: 200, watcher: 0, outlay: 90_000_000_000_000 };
    let share = ShareRecord {
        volume: record.id,
        index: 4,
        salt,
        root: [8; 32],
        server: Peer(server.clone()),
        deal: DealId([9; 32]),
        cost,
        lead: 2_592_000_000,
        since: 1000,
        offered_at: 2000,
        is_lost: false,
    };
    let settings = Settings {
        watcher: Some(server),
        denied: vec![AccountId([3; 32])],
        ..Settings::new(500_000_000_000_000)
    };
    let mut items = Vec::new();
    Write::first(&key, &settings).unwrap().apply_to(&mut items);
    let changes: [Change; 2] = [record.into(), share.into()];
    Map::open(&key, 1, &items).unwrap().write(&key, &changes).unwrap().apply_to(&mut items);
    let item = |(position, item): (u32, &Vec<u8>)| {
        let plain = key.open(position, item).unwrap();
        let sealed = key.seal(position, [position as u8; 12], plain.clone()).unwrap();
        let unpadded = plain.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
        json!({ "plain": hex::encode(&plain[..unpadded]), "nonce": hex::encode(&sealed[1..13]), "sealed_sha256": hex::encode(sha256(&sealed)) })
    };
    json!({
        "version": 1,
        "secret": hex::encode(*secret.0),
        "salt": hex::encode(salt),
        "share_secret": hex::encode(secret.of_share(&salt)),
        "head": hex::encode(head.as_bytes()),
        "weights": weights,
        "shares_sha256": weights.iter().map(|row| hex::encode(sha256(&code::combine(row, &data)))).collect::<Vec<_>>(),
        "map": (0..).zip(&items).map(item).collect::<Vec<_>>(),
    })
}

#[test]
fn the_published_vectors_are_what_this_code_makes() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/vault-vectors.json");
    if std::env::var_os("RCSP_WRITE_VECTORS").is_some() {
        std::fs::write(path, format!("{:#}\n", vectors())).unwrap();
    }
    assert_eq!(serde_json::from_slice::<Value>(&std::fs::read(path).unwrap()).unwrap(), vectors());
}
