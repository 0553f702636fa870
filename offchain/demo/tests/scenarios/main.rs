//! Every scenario of the demonstration, on the built Wasm in the embedded pallet.

mod matvec;
mod privacy;
mod storage;
mod watched;

use rcsp_chain::Embedded;
use rcsp_demo::{Plan, Report};
use rcsp_protocol::Faults;
use std::sync::Arc;

const UNIT: u128 = 1_000_000_000_000;

async fn run(plan: Plan) -> Report {
    rcsp_demo::run(Arc::new(Embedded::new()), &plan, &|_| ())
        .await
        .unwrap_or_else(|error| panic!("{plan:?}: {error}"))
}

/// Checks a deal of four cycles in the lowest tier against the formulas, written out.
#[track_caller]
fn assert_paid_by_the_formulas(report: &Report, arbiter: bool, faults: Faults) {
    let (price, penalty) = (UNIT / 2, UNIT);
    let (client_deposit, server_deposit) = (4 * (2 + 4) * UNIT, 4 * 4 * UNIT);
    let [y_c, y_s, frivolous_c, frivolous_s] =
        [faults.client, faults.server, faults.client_frivolous, faults.server_frivolous].map(u128::from);
    let earned = price * (4 - y_s);
    let expected = match arbiter {
        false => [
            client_deposit - earned + penalty * y_s - penalty * y_c,
            server_deposit + earned + penalty * y_c - penalty * y_s,
            0,
        ],
        true => [
            client_deposit - earned - penalty * (y_c + frivolous_c),
            server_deposit + earned - penalty * (y_s + frivolous_s),
            penalty * (y_s + y_c + frivolous_s + frivolous_c),
        ],
    };
    assert!(report.accepted);
    assert_eq!((report.price, report.penalty, report.faults), (price, penalty, faults));
    assert_eq!((report.deposits.client.0, report.deposits.server.0), (client_deposit, server_deposit));
    assert_eq!([report.payouts.client, report.payouts.server, report.payouts.arbiter], expected);
}

#[track_caller]
fn assert_declined(report: &Report) {
    assert_eq!((report.accepted, report.faults, &report.restored_sha256), (false, Faults::NONE, &None));
    assert_eq!((report.deposits.client.0, report.deposits.server.0), (24 * UNIT, 0));
    assert_eq!([report.payouts.client, report.payouts.server, report.payouts.arbiter], [24 * UNIT, 0, 0]);
}
