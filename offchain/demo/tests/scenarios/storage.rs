use super::*;
use rcsp_demo::Cheat;
use rcsp_protocol::{Delivery, Sha2, Sha256};

fn calls(report: &Report, name: &str) -> usize {
    report.transactions.iter().filter(|sent| sent.call == name).count()
}

/// Runs a cheat under each judge with each delivery, and returns the report of the contract with direct delivery.
async fn every_way(cheat: Cheat, faults: impl Fn(bool) -> Faults) -> Report {
    let file = tempfile::NamedTempFile::new().unwrap();
    let bytes: Vec<u8> = (0..1_500_000u32).map(|i| (i % 251) as u8).collect();
    std::fs::write(&file, &bytes).unwrap();
    let mut reports = Vec::new();
    for (arbiter, delivery) in [
        (true, Delivery::Chain),
        (true, Delivery::Direct),
        (false, Delivery::Chain),
        (false, Delivery::Direct),
    ] {
        let report =
            run(Plan { cheat, arbiter, delivery, input: Some(file.path().into()), ..Plan::default() }).await;
        assert_paid_by_the_formulas(&report, arbiter, faults(arbiter));
        assert_eq!(report.restored_sha256, Some(hex::encode(Sha2::hash(&[&bytes]))));
        assert_eq!(calls(&report, "publish") > 0, delivery == Delivery::Chain);
        if arbiter {
            let opens_the_audit_statement = calls(&report, "complain") + calls(&report, "demand");
            assert_eq!((opens_the_audit_statement, calls(&report, "report")), (0, 1));
        }
        reports.push(report);
    }
    reports.pop().unwrap()
}

#[tokio::test]
async fn an_honest_server_is_paid_for_every_cycle() {
    let report = every_way(Cheat::None, |_| Faults::NONE).await;
    assert_eq!(["query", "respond", "complain", "settle"].map(|name| calls(&report, name)), [4, 4, 0, 1]);
}

#[tokio::test]
async fn a_server_that_lost_blocks_is_convicted_on_one_proof_a_cycle() {
    let report = every_way(Cheat::LoseData, |_| Faults { server: 3, ..Faults::NONE }).await;
    assert_eq!(calls(&report, "complain"), 3);
}

#[tokio::test]
async fn a_silent_server_pays_for_that_cycle() {
    let report = every_way(Cheat::SilentServer, |_| Faults { server: 1, ..Faults::NONE }).await;
    assert_eq!(calls(&report, "respond"), 3);
}

#[tokio::test]
async fn a_server_that_withheld_good_pieces_clears_itself() {
    let report = every_way(Cheat::Withhold, |_| Faults::NONE).await;
    assert_eq!((calls(&report, "demand"), calls(&report, "answer")), (1, 77));
}

#[tokio::test]
async fn a_server_that_withheld_bad_pieces_cannot() {
    let report = every_way(Cheat::WithholdLoss, |_| Faults { server: 1, ..Faults::NONE }).await;
    assert_eq!((calls(&report, "demand"), calls(&report, "answer")), (1, 0));
}

#[tokio::test]
async fn a_bad_query_is_the_clients_fault() {
    every_way(Cheat::BadQuery, |_| Faults { client: 1, ..Faults::NONE }).await;
}

#[tokio::test]
async fn a_false_complaint_is_refused_by_the_contract_and_fined_by_an_arbiter() {
    every_way(Cheat::FalseComplaint, |arbiter| Faults { client_frivolous: arbiter.into(), ..Faults::NONE })
        .await;
}

#[tokio::test]
async fn complaining_first_does_not_shield_a_server() {
    every_way(Cheat::Shield, |_| Faults { server: 3, ..Faults::NONE }).await;
}

#[tokio::test]
async fn a_wrong_root_is_declined_and_refunded() {
    for arbiter in [false, true] {
        assert_declined(&run(Plan { cheat: Cheat::BadRoot, arbiter, ..Plan::default() }).await);
    }
}
