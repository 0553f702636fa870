//! `docs/vectors.json`: one small deal, byte for byte. `UPDATE_SNAPSHOTS=1` rewrites it.

use hex::encode as hex;
use rcsp_protocol::{
    merkle::{leaf, Tree},
    piece::{challenge, response_tree, Audit, Finding, PieceProof, Seed},
    AccountId, AuditStatement, Cycle, Digest, FileStatement, GoAhead, Opening, PieceIndex, PromiseStatement,
    Provisions, Purpose, Rates, SealingKey, Sha2, Statement, Succession, Terms,
};
use scale::Encode;
use serde_json::{json, Value};

const PIECES: u32 = 3;
const DAMAGED_PIECE: u32 = 1;

/// The bytes `first`, `first + 1`, and so on, modulo 256.
fn counting<const N: usize>(first: u8) -> [u8; N] {
    std::array::from_fn(|at| first.wrapping_add(at as u8))
}

/// A made-up file of five blocks, in one cycle.
pub struct Example {
    pub blocks: Vec<[u8; 1040]>,
    pub tree: Tree,
    pub file: FileStatement,
    pub cycle: Cycle,
    pub seed: Seed,
}

impl Example {
    pub fn new() -> Example {
        let blocks: Vec<_> = (0..5).map(counting).collect();
        let tree =
            Tree::new::<Sha2>(blocks.iter().zip(0..).map(|(block, at)| leaf::<Sha2>(block, at)).collect());
        let file = FileStatement { key: SealingKey(counting(0x20)), root: tree.root(), blocks: 5 };
        Example { blocks, tree, file, cycle: Cycle(2), seed: counting(0x40) }
    }

    pub fn audit_opening(&self) -> Opening {
        let metadata = FileStatement::metadata(&self.file.root, self.file.blocks);
        AuditStatement { key: self.file.key.clone(), service: "storage".into(), metadata }
            .to_opening(counting(0x60))
    }

    pub fn challenge(&self, index: u32) -> usize {
        challenge::<Sha2>(&self.seed, PieceIndex(index), self.file.blocks).0 as usize
    }

    pub fn plain_piece(&self, block: usize) -> Vec<u8> {
        let mut plain = [&self.blocks[block][..], &self.tree.path(block as u64).concat()].concat();
        plain.resize(2064, 0);
        plain
    }

    pub fn seal(&self, index: u32, plain: &[u8]) -> Vec<u8> {
        self.file.key.seal(Purpose::Piece(self.cycle, PieceIndex(index)), plain, 2080).unwrap()
    }

    fn response(&self) -> Vec<Vec<u8>> {
        (0..PIECES).map(|index| self.seal(index, &self.plain_piece(self.challenge(index)))).collect()
    }

    /// The root of a response with one bit of one block flipped, and the proof against it.
    pub fn misbehaviour(&self) -> (Digest, PieceProof) {
        let (mut response, mut plain) = (self.response(), self.plain_piece(self.challenge(DAMAGED_PIECE)));
        plain[0] ^= 1;
        let piece = self.seal(DAMAGED_PIECE, &plain);
        response[DAMAGED_PIECE as usize] = piece.clone();
        let tree = response_tree::<Sha2>(&response.concat(), 2080);
        (
            tree.root(),
            PieceProof { index: PieceIndex(DAMAGED_PIECE), piece, path: tree.path(DAMAGED_PIECE.into()) },
        )
    }
}

fn agreement(opening: &Opening, proposer: AccountId, counterparty: AccountId, fields: Value) -> Value {
    json!({
        "fields": fields,
        "proposer": hex(proposer.0),
        "counterparty": hex(counterparty.0),
        "statement": hex(&opening.statement),
        "blinding": hex(opening.blinding),
        "opening_scale": hex(opening.encode()),
        "commitment": hex(opening.commitment::<Sha2>()),
        "agreement_id": opening.agreement_id::<Sha2>(proposer, counterparty),
    })
}

fn vectors() -> Value {
    let example = Example::new();
    let Example { blocks, tree, file, cycle, seed } = &example;
    let terms = Terms { shape: rcsp_protocol::Shape::for_file(PIECES), ..crate::terms() };
    let (client, server, audit) = (terms.client, terms.server, example.audit_opening());
    let rates = Rates { price: 70, penalty: 30, ..Rates::default() };
    let promise = PromiseStatement { deal: audit.agreement_id::<Sha2>(client, server).into(), amount: 25 };
    let (go_ahead, response) = (GoAhead(counting(0xc0)), example.response());
    let (damaged_root, proof) = example.misbehaviour();
    let watchers_seed: Seed = counting(0xe0);
    let follows = Succession { deal: promise.deal, starts_at: 1_767_225_600_000 };
    let provisions = [None, Some(follows)].map(|follows| Provisions { notice: 2, follows });
    let hashes = |hashes: &[Digest]| hashes.iter().map(hex).collect::<Vec<_>>();
    json!({
        "version": 1,
        "file": {
            "blocks": blocks.iter().map(hex).collect::<Vec<_>>(),
            "leaves": blocks.iter().zip(0..).map(|(block, at)| hex(leaf::<Sha2>(block, at))).collect::<Vec<_>>(),
            "paths": (0..file.blocks).map(|block| hashes(&tree.path(block))).collect::<Vec<_>>(),
            "root": hex(file.root),
        },
        "audit_statement": agreement(&audit, client, server, json!({
            "key": hex(file.key.0), "service": "storage", "root": hex(file.root), "blocks": file.blocks,
        })),
        "price_statement": agreement(&rates.to_opening(counting(0x80)), client, server, json!(rates)),
        "promise_statement": agreement(&promise.to_opening(counting(0xa0)), server, AccountId([4; 32]), json!({
            "deal": promise.deal, "amount": promise.amount.to_string(),
        })),
        "go_ahead": { "secret": hex(go_ahead.0), "hash": hex(go_ahead.hash::<Sha2>()) },
        "terms": { "fields": terms, "scale": hex(terms.encode()) },
        "query": {
            "cycle": cycle,
            "seed": hex(seed),
            "sealed": hex(file.key.seal(Purpose::Query(*cycle), seed, 48).unwrap()),
            "challenges": (0..PIECES).map(|index| example.challenge(index)).collect::<Vec<_>>(),
            "challenges_of_1152000_blocks":
                (0..PIECES).map(|index| challenge::<Sha2>(seed, PieceIndex(index), 1_152_000).0).collect::<Vec<_>>(),
        },
        "watcher_query": {
            "cycle": cycle,
            "seed": hex(watchers_seed),
            "sealed": hex(file.key.seal(Purpose::WatcherQuery(*cycle), &watchers_seed, 48).unwrap()),
        },
        "provisions": provisions.map(|it| json!({ "fields": it, "scale": hex(it.encode()) })),
        "response": {
            "pieces": response.iter().map(hex).collect::<Vec<_>>(),
            "root": hex(response_tree::<Sha2>(&response.concat(), 2080).root()),
        },
        "misbehaviour": {
            "response_root": hex(damaged_root),
            "index": proof.index,
            "piece": hex(&proof.piece),
            "path": hashes(&proof.path),
            "scale": hex(proof.encode()),
        },
    })
}

#[test]
fn the_published_vectors_are_what_the_code_computes() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/vectors.json");
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(path, format!("{:#}\n", vectors())).unwrap();
    }
    let published: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
    for (section, computed) in vectors().as_object().unwrap() {
        assert!(published[section] == *computed, "`{section}` changed, which would break every other client");
    }
}

#[test]
fn the_vectors_response_is_valid_and_their_proof_convicts() {
    let example = Example::new();
    let judge = |response_root, proof: &PieceProof| {
        Audit { file: &example.file, cycle: example.cycle, seed: example.seed, response_root, pieces: PIECES }
            .judge::<Sha2>(proof)
    };
    let tree = response_tree::<Sha2>(&example.response().concat(), 2080);
    for (index, piece) in (0..).zip(example.response()) {
        let proof = PieceProof { index: PieceIndex(index), piece, path: tree.path(index.into()) };
        assert_eq!(judge(tree.root(), &proof), Finding::Valid);
    }
    let (damaged_root, proof) = example.misbehaviour();
    assert_eq!(judge(damaged_root, &proof), Finding::Invalid);
    assert_eq!(judge(tree.root(), &proof), Finding::NotUnderRoot);
}
