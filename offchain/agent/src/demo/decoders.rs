//! Every decoder of outside input, behind one signature for fuzzers and their regression tests.

use crate::{
    deal::{promise::Note, sap::Ticket},
    human,
    local::{document::Document, files::decode_text, KeyFile, Receipt, Settings},
    net::wire::{Greeting, Proposal, Reception, SignedGreeting, SignedPlea},
    price_list::Choice,
    server::ServerConfig,
    Address,
};
use rcsp_chain::{Deployment, Token};
use rcsp_protocol::{
    piece::{self, Audit, PieceProof},
    AccountId, AuditStatement, Cycle, DealId, Delivery, FileStatement, Judge, Opening, PromiseStatement,
    Rates, Sha2, Statement,
};
use scale::{Decode, Encode};

/// A decoder's name, and a function that feeds it bytes and panics if it finds a broken promise.
pub type Decoder = (&'static str, fn(&[u8]));

/// All of them.
pub const ALL: [Decoder; 9] = [
    ("receipt", receipt),
    ("statement", statement),
    ("piece", piece),
    ("tree", rcsp_por::fuzz_tree_file),
    ("address", address),
    ("amount", amount),
    ("duration", duration),
    ("request", request),
    ("settings", settings),
];

fn receipt(bytes: &[u8]) {
    let Some(text) = decode_text(bytes) else { return };
    if let Ok(receipt) = Receipt::parse(&text, "") {
        let _ = (receipt.file(), receipt.deal_id(0), receipt.clone().checked(""));
        let again = receipt.to_json().and_then(|json| Receipt::parse(&json, ""));
        assert!(again.is_ok_and(|again| again.secret == receipt.secret && again.metadata == receipt.metadata));
    }
    let _ = (KeyFile::parse(&text, ""), Note::parse(&text, ""), Ticket::parse(&text, ""));
}

fn statement(bytes: &[u8]) {
    fn has_one_encoding<S: Statement>(opening: &Opening) {
        assert!(S::from_opening(opening)
            .is_none_or(|statement| statement.to_opening(opening.blinding) == *opening));
    }
    let opening = Opening { statement: bytes.to_vec(), blinding: [0; 32] };
    has_one_encoding::<AuditStatement>(&opening);
    has_one_encoding::<Rates>(&opening);
    has_one_encoding::<PromiseStatement>(&opening);
    let _ = (
        FileStatement::from_opening(&opening),
        rcsp_matvec::Metadata::from_bytes(bytes),
        rcsp_matvec::Key::from_bytes(bytes),
    );
}

fn piece(mut bytes: &[u8]) {
    let Ok((blocks, pieces, proof)) = <(u64, u32, PieceProof)>::decode(&mut bytes) else { return };
    let file = FileStatement { blocks, ..FileStatement::default() };
    let audit =
        |response_root, pieces| Audit { file: &file, cycle: Cycle(1), seed: [0; 32], response_root, pieces };
    assert_eq!(audit([0; 32], pieces).judge::<Sha2>(&proof), piece::Finding::NotUnderRoot);
    // Sealed and put under a root, the same bytes reach the checks of the block and its path.
    let (index, purpose) =
        (rcsp_protocol::PieceIndex(0), rcsp_protocol::Purpose::Piece(Cycle(1), rcsp_protocol::PieceIndex(0)));
    if let Some(sealed) = file.key.seal(purpose, &proof.piece, piece::PIECE_LEN as usize) {
        let root = piece::response_tree::<Sha2>(&sealed, piece::PIECE_LEN).root();
        assert_eq!(
            audit(root, 1).judge::<Sha2>(&PieceProof { index, piece: sealed, path: Vec::new() }),
            piece::Finding::Invalid
        );
    }
}

fn reads_back<T: std::str::FromStr + ToString + PartialEq>(text: &str) {
    if let Ok(value) = text.parse::<T>() {
        assert!(value.to_string().parse::<T>().is_ok_and(|again| again == value));
        assert_eq!(
            human::printable(&value.to_string()),
            value.to_string().chars().take(400).collect::<String>()
        );
    }
}

fn address(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    reads_back::<Address>(&text);
    reads_back::<AccountId>(&text);
    reads_back::<DealId>(&text);
    reads_back::<Deployment>(&text);
}

fn amount(bytes: &[u8]) {
    let (token, text) = (Token::default(), String::from_utf8_lossy(bytes));
    assert!(token.parse(&text).ok().is_none_or(|amount| token.parse(&token.format(amount)) == Ok(amount)));
    let _ = human::parse_size(&text);
}

fn duration(bytes: &[u8]) {
    if let Ok(millis) = human::parse_duration(&String::from_utf8_lossy(bytes)) {
        assert_eq!(human::parse_duration(&human::duration(millis)).ok(), Some(millis));
    }
}

fn request(bytes: &[u8]) {
    assert!(SignedPlea::parse(bytes).is_none_or(|plea| plea.encode() == bytes));
    let _ = (serde_json::from_slice::<Proposal>(bytes), serde_json::from_slice::<Reception>(bytes));
    let _ =
        serde_json::from_slice::<SignedGreeting>(bytes).map(|signed| signed.is_signed_by(AccountId([0; 32])));
    if let Ok(Greeting { price_list: Some(list), .. }) = serde_json::from_slice(bytes) {
        let (client, server) = (AccountId([1; 32]), AccountId([2; 32]));
        let choice = Choice {
            client,
            server,
            judge: Judge::Contract,
            delivery: Delivery::Direct,
            cycles: list.max_cycles,
        };
        let _ = (list.validate(), list.terms(choice), list.rates(1, Judge::Contract));
    }
}

fn settings(bytes: &[u8]) {
    let Some(text) = decode_text(bytes) else { return };
    let _ = (
        Settings::parse(&text, ""),
        ServerConfig::parse(&text, "").map(|config| config.business(&Token::default())),
    );
    let _ = rcsp_matvec::Matrix::from_csv(bytes);
}
