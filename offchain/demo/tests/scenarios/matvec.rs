use super::*;
use rcsp_demo::{Cheat, Kind};

pub fn plan(cheat: Cheat) -> Plan {
    Plan { kind: Kind::MatVec, arbiter: true, cheat, ..Plan::default() }
}

#[tokio::test]
async fn each_scenario_pays_by_the_arbiters_formulas() {
    for (cheat, faults) in [
        (Cheat::None, Faults::NONE),
        (Cheat::WrongAnswer, Faults { server: 1, ..Faults::NONE }),
        (Cheat::SilentServer, Faults { server: 1, ..Faults::NONE }),
        (Cheat::BadQuery, Faults { client: 1, ..Faults::NONE }),
        (Cheat::FalseComplaint, Faults { client_frivolous: 1, ..Faults::NONE }),
    ] {
        let report = run(plan(cheat)).await;
        assert_paid_by_the_formulas(&report, true, faults);
        assert_eq!(report.restored_sha256, None);
    }
}

#[tokio::test]
async fn false_metadata_are_declined() {
    assert_declined(&run(plan(Cheat::BadRoot)).await);
}
