//! Whatever a peer or a node sends gets an answer, never a panic.

use crate::{for_all, terms, vectors::Example, ARBITER};
use proptest::{collection::vec, prelude::*, sample::Index};
use rcsp_protocol::{
    board::{Page, Place, QuerySlot, RootSlot},
    piece::{unseal_query, Audit, Finding, PieceProof},
    AccountId, AgreementId, Course, Cycle, Deal, DealId, FileStatement, Memo, Opening, Party, Payouts, Rates,
    Sha2, Status, Terms,
};
use scale::{Decode, DecodeAll, Encode};

/// `bytes` with some overwritten, and now and then cut short: far more of these decode than of random bytes.
fn damaged(bytes: Vec<u8>) -> impl Strategy<Value = Vec<u8>> {
    let changes = vec((any::<Index>(), prop_oneof![Just(0), Just(0xff), any::<u8>()]), 0..12);
    (changes, prop::option::weighted(0.1, any::<Index>())).prop_map(move |(changes, cut)| {
        let mut bytes = bytes.clone();
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        bytes
    })
}

/// Whatever decodes has these bytes as its only encoding.
fn decode<T: Encode + Decode>(bytes: &[u8]) -> Option<T> {
    T::decode_all(&mut &*bytes).ok().inspect(|value| assert_eq!(value.encode(), bytes))
}

#[test]
fn a_damaged_record_is_refused_or_pays_out_exactly_its_deposits() {
    let deal =
        Deal::new(Terms { judge: ARBITER, ..terms() }, AgreementId([4; 32]), [5; 32], Memo([6; 80]), 7);
    for_all((damaged(Deal { status: Status::Active, ..deal }.encode()), any::<u64>()), |(bytes, now)| {
        let Some(deal) = decode::<Deal>(&bytes) else { return };
        assert!(Course::new(&deal, None).phase_end(now).is_none_or(|end| end > now));
        let rates = Rates { price: u128::MAX, ..deal.rates };
        if let (Ok(payouts), Ok(())) =
            (Payouts::at_settlement(&deal.terms, rates, deal.final_faults()), deal.terms.validate())
        {
            assert_eq!(Ok(payouts.client + payouts.server + payouts.arbiter), deal.terms.pot());
        }
    });
}

#[test]
fn a_damaged_proof_of_misbehaviour_convicts_nobody() {
    let example = Example::new();
    let (response_root, proof) = example.misbehaviour();
    let audit =
        Audit { file: &example.file, cycle: example.cycle, seed: example.seed, response_root, pieces: 3 };
    for_all(damaged(proof.encode()), |bytes| {
        let Some(sent) = decode::<PieceProof>(&bytes) else { return };
        assert_eq!(
            audit.judge::<Sha2>(&sent),
            if sent == proof { Finding::Invalid } else { Finding::NotUnderRoot }
        );
    });
}

#[test]
fn a_damaged_statement_is_refused_or_names_a_possible_file() {
    for_all(damaged(Example::new().audit_opening().encode()), |bytes| {
        let file = decode::<Opening>(&bytes).and_then(|opening| FileStatement::from_opening(&opening));
        assert!(file.is_none_or(|file| (1..=1 << 32).contains(&file.blocks)));
    });
}

#[test]
fn a_damaged_page_takes_a_slot_and_gives_it_back() {
    let (mut page, slot) = (Page::after(1), RootSlot { root: [1; 32], ..RootSlot::default() });
    page.set(Place::of(&terms().shape, Party::Server, Cycle(3)), &slot);
    for_all((damaged(page.encode()), any::<u32>()), |(bytes, cycle)| {
        let Some(mut page) = decode::<Page>(&bytes) else { return };
        let [client, server] = Party::BOTH.map(|party| Place::of(&terms().shape, party, Cycle(cycle)));
        assert!(page.get::<QuerySlot>(client).is_none_or(|slot| slot.query.len() <= 48));
        page.set(server, &slot);
        assert_eq!(page.get(server), Some(slot));
    });
}

#[test]
fn noise_is_no_query_and_no_id() {
    let Example { file, cycle, .. } = Example::new();
    for_all((vec(any::<u8>(), 0..64), ".{0,70}"), |(bytes, text)| {
        assert_eq!(unseal_query(&file, cycle, &bytes), None);
        assert!(text.parse::<AccountId>().is_err() && text.parse::<DealId>().is_err());
    });
}
