//! How a demonstration ended. Every figure is read back from the chain or the disk.

use rcsp_agent::deal::Amount;
use rcsp_protocol::{text, Balance, Faults, Payouts, PerParty, Timestamp};
use serde::Serialize;

/// The JSON of `rcsp demo`.
#[derive(Clone, Debug, Serialize)]
#[allow(missing_docs)]
pub struct Report {
    pub accepted: bool,
    pub cycles: u32,
    #[serde(with = "text::decimal")]
    pub price: Balance,
    #[serde(with = "text::decimal")]
    pub penalty: Balance,
    #[serde(with = "text::decimal")]
    pub max_price: Balance,
    #[serde(with = "text::decimal")]
    pub max_penalty: Balance,
    pub deposits: PerParty<Amount>,
    pub faults: Faults,
    pub payouts: Payouts,
    pub restored_sha256: Option<String>,
    pub transactions: Vec<Transaction>,
}

/// One contract call, as the public sees it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[allow(missing_docs)]
pub struct Transaction {
    pub from: &'static str,
    pub call: &'static str,
    pub in_bubble: bool,
    pub input_bytes: usize,
    pub event_bytes: u64,
    #[serde(with = "text::decimal")]
    pub value: Balance,
    pub ref_time: u64,
    #[serde(skip)]
    pub time: Timestamp,
    #[serde(skip)]
    pub fee: Balance,
}
