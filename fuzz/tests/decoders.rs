//! Every decoder, on valid input that has been mangled. Each checks its own promises, and panics on a broken one.

use rand::{seq::SliceRandom, Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rcsp_demo::{world, Plan};
use rcsp_fuzz::Decoder;
use rcsp_protocol::{AuditStatement, FileStatement, Rates, Statement};
use scale::Encode;
use serde_json::json;

const ROUNDS: usize = 300;
const UNIT: u128 = 1_000_000_000_000;
const ALICE: &str = "5GrwvaEF5zXb26Fz9rcQpDWS57CtERHpNehXCPcNoHGKutQY";
const WATCHER: &str = "version = 1\nlisten = \"127.0.0.1:7422\"\nfee = \"0.01UNIT\"\nmin_window = \"2min\"\n";

fn fixture(name: &str) -> Vec<u8> {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../offchain/agent/tests/fixtures/v1");
    std::fs::read(folder.join(name)).unwrap()
}

fn vault_vectors() -> serde_json::Value {
    serde_json::from_str(include_str!("../../docs/vault-vectors.json")).unwrap()
}

fn unhex(text: &serde_json::Value) -> Vec<u8> {
    hex::decode(text.as_str().unwrap()).unwrap()
}

fn noise(len: usize, seed: u64) -> Vec<u8> {
    let mut bytes = vec![0; len];
    ChaCha8Rng::seed_from_u64(seed).fill(&mut bytes[..]);
    bytes
}

fn audit_statement() -> Vec<u8> {
    let metadata = FileStatement::metadata(&[1; 32], 1152);
    AuditStatement { key: Default::default(), service: b"storage".into(), metadata }
        .to_opening([0; 32])
        .statement
}

fn valid_inputs(decoder: &str) -> Vec<Vec<u8>> {
    let texts = |texts: &[&str]| texts.iter().map(|text| text.as_bytes().to_vec()).collect();
    let files = |names: &[&str]| names.iter().map(|name| fixture(name)).collect();
    let (price, zeros) = (Rates::default().to_opening([0; 32]), "00".repeat(32));
    match decoder {
        "receipt" => files(&["deal-receipt.json", "promise.json", "opening.json", "client/keys/boxed.json"]),
        "settings" => {
            [files(&["client/config.toml", "server/server.toml"]), texts(&["1,2\n3,-4\n", WATCHER])].concat()
        }
        "statement" => vec![audit_statement(), price.statement, (3u8, [1u8; 32], UNIT).encode()],
        "piece" => vec![(1152u64, 8u32, 3u32, noise(2064, 1), vec![[1u8; 32]; 3]).encode()],
        "tree" => vec![rcsp_por::build_tree(0, &noise(70 * 1040, 1))],
        "address" => texts(&[&format!("rcsp://{ALICE}@[::1]:7420"), ALICE, &format!("{ALICE}:0x01"), &zeros]),
        "amount" => texts(&["1.5UNIT", "340282366920938463463374607.431768211455 UNIT", "16MiB", "2.5 TB"]),
        "duration" => texts(&["1d 12h 500ms", "1.5years", "584542046y", "999999999.9w"]),
        "request" => vec![
            json!({ "audit": price, "price": price, "renews": { "deal": zeros, "token": zeros } })
                .to_string()
                .into(),
            json!({ "missing": [[0, 3]], "declined": "no" }).to_string().into(),
            json!({ "brief": "{}", "signature": zeros.repeat(2) }).to_string().into(),
            json!({
                "deployment": format!("{ALICE}:0x01"), "server": format!("rcsp://{ALICE}@a.example:1"), "audit": price,
                "viewing_token": zeros, "seeds": zeros, "webhook": "https://a.example/hook?b=c",
            })
            .to_string()
            .into(),
            json!({ "greeting": "{}", "signature": zeros.repeat(2) }).to_string().into(),
            json!({
                "venue": { "genesis": zeros, "contract": ALICE }, "certificate": zeros, "judges": [],
                "price_list": world::price_list(&Plan::default(), UNIT),
            })
            .to_string()
            .into(),
            (0u8, [1u8; 64], 0u8, 1u32, price, noise(9, 1), noise(99, 2)).encode(),
        ],
        "volume" => vec![unhex(&vault_vectors()["head"])],
        "map" => {
            let padded = |item: &serde_json::Value| [unhex(&item["plain"]), vec![0; 16]].concat();
            vec![vault_vectors()["map"].as_array().unwrap().iter().map(padded).collect::<Vec<_>>().encode()]
        }
        "chunks" => texts(&["3\r\na\nc\r\n0\r\nname:value\r\n\r\n", "2;chunk-signature=00\r\nab\r\n"]),
        new => panic!("the decoder {new} needs valid inputs here"),
    }
}

fn mangle(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    const SCRAPS: [&str; 12] =
        ["0", "9", "99999999999", ".", "-", "e9", " ", "é", "\"", "[", "\0", "\u{feff}"];
    let at = rng.gen_range(0..=bytes.len());
    let span = at..bytes.len().min(at + rng.gen_range(1..9));
    match rng.gen_range(0..6) {
        0 => bytes.truncate(at),
        1 => drop(bytes.drain(span)),
        2 => bytes[span].fill(*[0, 0xff, b'9'].choose(rng).unwrap()),
        3 => bytes.get_mut(at).into_iter().for_each(|byte| *byte ^= 1 << rng.gen_range(0..8)),
        _ => drop(bytes.splice(at..at, SCRAPS.choose(rng).unwrap().bytes())),
    }
}

#[test]
fn no_decoder_breaks_on_mangled_input() {
    let mut rng = ChaCha8Rng::seed_from_u64(5);
    for Decoder { name, decode } in rcsp_fuzz::ALL {
        for valid in valid_inputs(name) {
            assert!(decode(&valid), "{name} does not take its seed {}", valid.escape_ascii());
            for round in 0..ROUNDS {
                let mut bytes = valid.clone();
                (0..round % 4).for_each(|_| mangle(&mut bytes, &mut rng));
                assert!(
                    std::panic::catch_unwind(|| decode(&bytes)).is_ok(),
                    "{name}: {}",
                    bytes.escape_ascii()
                );
            }
        }
    }
}

#[test]
fn no_decoder_takes_rubbish() {
    for Decoder { name, decode } in rcsp_fuzz::ALL {
        assert!(!decode(b"\xff?"), "{name}");
    }
}

#[test]
#[ignore = "it writes the folders under fuzz/corpus from which the fuzzer starts"]
fn write_the_seeds() {
    for Decoder { name, .. } in rcsp_fuzz::ALL {
        let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(name);
        std::fs::create_dir_all(&folder).unwrap();
        for (number, valid) in valid_inputs(name).iter().enumerate() {
            std::fs::write(folder.join(format!("seed-{number}")), valid).unwrap();
        }
    }
}
