//! Reading a deal's status, and the rates that explain it.

use rcsp_protocol::Balance;
use serde_json::{json, Value};

pub const UNIT: Balance = 1_000_000_000_000;
/// The rates of the first tier of the price list that `server init` writes, and its maxima.
pub const PRICE: Balance = UNIT / 4;
pub const PENALTY: Balance = UNIT / 4 * 3;
pub const CLIENT_DEPOSIT_A_CYCLE: Balance = 3 * UNIT;
pub const SERVER_DEPOSIT_A_CYCLE: Balance = 2 * UNIT;

/// An amount in JSON.
#[track_caller]
pub fn amount(value: &Value) -> Balance {
    value.as_str().unwrap_or_else(|| panic!("{value} is no amount")).parse().unwrap()
}

/// Checks how a deal of this many cycles was settled, with the contract as judge and no fault of the client.
#[track_caller]
pub fn assert_settled(status: &Value, cycles: Balance, server_faults: Balance) {
    let (ending, earned, fines) =
        (&status["ending"], PRICE * (cycles - server_faults), PENALTY * server_faults);
    assert_eq!(
        (&status["status"], &ending["faults"]["server"]),
        (&json!("settled"), &json!(server_faults)),
        "{status:#}"
    );
    assert_eq!(amount(&ending["payouts"]["client"]), CLIENT_DEPOSIT_A_CYCLE * cycles - earned + fines);
    assert_eq!(amount(&ending["payouts"]["server"]), SERVER_DEPOSIT_A_CYCLE * cycles + earned - fines);
}

/// Each cycle's result, as the client's status has it.
pub fn results(status: &Value) -> Vec<&str> {
    status["audits"].as_object().unwrap().values().map(|audit| audit["result"].as_str().unwrap()).collect()
}
