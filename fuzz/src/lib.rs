//! Every decoder of outside input, behind one signature for fuzzers and their regression tests.

use rcsp_agent::{
    human,
    internals::{reads, Brief, Greeting, Proposal, Reception, SignedBrief, SignedGreeting, SignedPlea},
    Address,
};
use rcsp_chain::{Deployment, Token};
use rcsp_protocol::{
    piece::{self, Audit, PieceProof},
    AccountId, AuditStatement, Cycle, DealId, FileStatement, Opening, PromiseStatement, Rates, Sha2,
    Statement,
};
use scale::{Decode, Encode};

/// One kind of outside input.
#[derive(Clone, Copy)]
pub struct Decoder {
    pub name: &'static str,
    /// Feeds it bytes, and says whether it took them. It panics if it finds a broken promise.
    pub decode: fn(&[u8]) -> bool,
}

/// All of them.
pub const ALL: [Decoder; 12] = [
    Decoder { name: "receipt", decode: receipt },
    Decoder { name: "statement", decode: statement },
    Decoder { name: "piece", decode: piece },
    Decoder { name: "tree", decode: tree },
    Decoder { name: "address", decode: address },
    Decoder { name: "amount", decode: amount },
    Decoder { name: "duration", decode: duration },
    Decoder { name: "request", decode: request },
    Decoder { name: "settings", decode: settings },
    Decoder { name: "volume", decode: rcsp_vault::internals::decode_head },
    Decoder { name: "map", decode: map },
    Decoder { name: "chunks", decode: chunks },
];

/// Whether any reader took the bytes. They come as an array so that every one has been tried.
fn any<const N: usize>(took: [bool; N]) -> bool {
    took.contains(&true)
}

fn receipt(bytes: &[u8]) -> bool {
    let written = reads::receipt(bytes);
    if let Some(written) = &written {
        assert_eq!(reads::receipt(written.as_bytes()).as_ref(), Some(written));
    }
    any([written.is_some(), reads::key_file(bytes), reads::note(bytes), reads::ticket(bytes)])
}

fn statement(bytes: &[u8]) -> bool {
    fn reads_in_one_way<S: Statement>(opening: &Opening) -> bool {
        let Some(statement) = S::from_opening(opening) else { return false };
        assert!(statement.to_opening(opening.blinding) == *opening);
        true
    }
    let opening = Opening { statement: bytes.to_vec(), blinding: [0; 32] };
    let _ = (rcsp_matvec::Metadata::from_bytes(bytes), rcsp_matvec::Key::from_bytes(bytes));
    any([
        reads_in_one_way::<AuditStatement>(&opening),
        reads_in_one_way::<Rates>(&opening),
        reads_in_one_way::<PromiseStatement>(&opening),
        FileStatement::from_opening(&opening).is_some(),
    ])
}

fn piece(mut bytes: &[u8]) -> bool {
    let Ok((blocks, pieces, proof)) = <(u64, u32, PieceProof)>::decode(&mut bytes) else { return false };
    let file = FileStatement { blocks, ..FileStatement::default() };
    let audit =
        |response_root, pieces| Audit { file: &file, cycle: Cycle(1), seed: [0; 32], response_root, pieces };
    assert_eq!(audit([0; 32], pieces).judge::<Sha2>(&proof), piece::Finding::NotUnderRoot);
    // Sealed and put under a root, the same bytes reach the checks of the block and its path.
    let index = rcsp_protocol::PieceIndex(0);
    let purpose = rcsp_protocol::Purpose::Piece(Cycle(1), index);
    let Some(sealed) = file.key.seal(purpose, &proof.piece, piece::PIECE_LEN as usize) else { return false };
    let root = piece::response_tree::<Sha2>(&sealed, piece::PIECE_LEN).root();
    let proof = PieceProof { index, piece: sealed, path: Vec::new() };
    assert_eq!(audit(root, 1).judge::<Sha2>(&proof), piece::Finding::Invalid);
    true
}

/// The items of a vault's map once they are opened.
fn map(mut bytes: &[u8]) -> bool {
    Vec::<Vec<u8>>::decode(&mut bytes).is_ok_and(|items| rcsp_vault::internals::decode_map(&items))
}

/// An `aws-chunked` body. How it is cut up on its way decides nothing.
fn chunks(bytes: &[u8]) -> bool {
    use rcsp_s3::internals::reframe;
    let [whole, cut_up] =
        [usize::MAX, 3].map(|len| reframe("STREAMING-UNSIGNED-PAYLOAD-TRAILER", bytes, len));
    assert_eq!(whole.is_some(), cut_up.is_some());
    let signed = reframe("STREAMING-AWS4-HMAC-SHA256-PAYLOAD", bytes, 3);
    assert!(signed.is_none_or(|passed_on| passed_on == bytes));
    whole.is_some_and(|passed_on| !passed_on.is_empty())
}

fn tree(bytes: &[u8]) -> bool {
    rcsp_por::fuzz_tree_file(bytes)
}

fn reads_back<T: std::str::FromStr + ToString + PartialEq>(text: &str) -> bool {
    let Ok(value) = text.parse::<T>() else { return false };
    let written = value.to_string();
    assert!(written.parse::<T>().is_ok_and(|again| again == value));
    assert_eq!(human::printable(&written), written.chars().take(400).collect::<String>());
    true
}

fn address(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    any([
        reads_back::<Address>(&text),
        reads_back::<AccountId>(&text),
        reads_back::<DealId>(&text),
        reads_back::<Deployment>(&text),
    ])
}

fn amount(bytes: &[u8]) -> bool {
    let token = Token::default();
    let text = String::from_utf8_lossy(bytes);
    let amount = token.parse(&text).ok();
    assert!(amount.is_none_or(|amount| token.parse(&token.format(amount)) == Ok(amount)));
    any([amount.is_some(), human::parse_size(&text).is_ok()])
}

fn duration(bytes: &[u8]) -> bool {
    let Ok(millis) = human::parse_duration(&String::from_utf8_lossy(bytes)) else { return false };
    assert_eq!(human::parse_duration(&human::duration(millis)).ok(), Some(millis));
    true
}

fn request(bytes: &[u8]) -> bool {
    let plea = SignedPlea::parse(bytes);
    assert!(plea.as_ref().is_none_or(|plea| plea.encode() == bytes));
    let signed = serde_json::from_slice::<SignedGreeting>(bytes);
    let list = serde_json::from_slice::<Greeting>(bytes).ok().and_then(|greeting| greeting.price_list);
    any([
        plea.is_some(),
        serde_json::from_slice::<Proposal>(bytes).is_ok(),
        serde_json::from_slice::<Reception>(bytes).is_ok(),
        serde_json::from_slice::<Brief>(bytes).is_ok(),
        serde_json::from_slice::<SignedBrief>(bytes).map(|signed| signed.contents()).is_ok(),
        signed.map(|signed| signed.is_signed_by(AccountId([0; 32]))).is_ok(),
        list.is_some_and(|list| reads::price_list(&list)),
    ])
}

fn settings(bytes: &[u8]) -> bool {
    any([
        reads::settings(bytes),
        reads::server_config(bytes),
        reads::watcher_config(bytes),
        rcsp_matvec::Matrix::from_csv(bytes).is_ok(),
    ])
}
