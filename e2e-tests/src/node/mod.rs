//! The node back end of `rcsp-chain`, called directly. Each test has a runtime of its own, which ends its connections.

pub mod calls;
#[path = "../../../offchain/chain/tests/common/mod.rs"]
mod common;
pub mod faults;
pub mod upgrade;
mod world;
