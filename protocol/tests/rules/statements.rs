use crate::terms;
use rcsp_protocol::{
    AccountId, Agreement, AuditStatement, DealId, FileStatement, Opening, PromiseStatement, Rates,
    SealingKey, Sha2, Statement,
};

fn audit(service: &str, blocks: u64) -> Opening {
    let metadata = [&[9; 32][..], &blocks.to_le_bytes()].concat();
    AuditStatement { key: SealingKey([8; 32]), service: service.into(), metadata }.to_opening([1; 32])
}

#[test]
fn a_file_statement_names_the_storage_service_and_1_to_2_pow_32_blocks() {
    for blocks in [1, 1 << 32] {
        let file = FileStatement { key: SealingKey([8; 32]), root: [9; 32], blocks };
        assert_eq!(FileStatement::from_opening(&audit("storage", blocks)), Some(file));
    }
    for other in [audit("storage", 0), audit("storage", (1 << 32) + 1), audit("matvec", 1)] {
        assert_eq!(FileStatement::from_opening(&other), None);
    }
}

#[test]
fn a_statement_has_one_encoding() {
    let opening = terms().maxima.to_opening([1; 32]);
    assert_eq!(Rates::from_opening(&opening), Some(terms().maxima));
    let bytes = &opening.statement;
    for statement in [vec![], bytes[..64].to_vec(), [bytes, &[0][..]].concat(), [&[3], &bytes[1..]].concat()]
    {
        assert_eq!(Rates::from_opening(&Opening { statement, ..opening }), None);
    }
}

#[test]
fn a_promise_counts_in_its_own_deal_only() {
    let (deal, other) = (DealId([1; 32]), DealId([2; 32]));
    let promise = PromiseStatement { deal, amount: 5 }.to_opening([0; 32]);
    assert_eq!(PromiseStatement::amount_in(deal, &promise), 5);
    assert_eq!(PromiseStatement::amount_in(other, &promise), 0);
    assert_eq!(PromiseStatement::amount_in(deal, &audit("storage", 1)), 0);
}

#[test]
fn an_agreement_opens_once_it_is_complete_and_with_its_own_blinding() {
    let (opening, proposer, counterparty) = (audit("storage", 1), AccountId([1; 32]), AccountId([2; 32]));
    let agreement =
        |agreed| Agreement { proposer, counterparty, commitment: opening.commitment::<Sha2>(), agreed };
    assert!(agreement(true).is_opened_by::<Sha2>(&opening));
    assert!(!agreement(false).is_opened_by::<Sha2>(&opening));
    assert!(!agreement(true).is_opened_by::<Sha2>(&Opening { blinding: [2; 32], ..opening.clone() }));
    assert_ne!(
        opening.agreement_id::<Sha2>(proposer, counterparty),
        opening.agreement_id::<Sha2>(counterparty, proposer)
    );
}

#[test]
fn secrets_stay_out_of_debug_output() {
    assert_eq!(format!("{:?} {:?}", audit("storage", 1), SealingKey([8; 32])), "Opening(..) SealingKey(..)");
}
