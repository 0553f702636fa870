//! Runs the end-to-end tests on substrate-contracts-node. `cargo xtask e2e` and `cargo xtask compat` start it.
//!
//! `RCSP_BIN` names the binary and `CONTRACTS_NODE` the node. If `RCSP_RELEASED_BIN` names the last release's binary,
//! the tests with both releases run in place of the others. The arguments are those of any Rust test binary.

use e2e_tests::Suite;

fn main() -> std::process::ExitCode {
    match std::env::var_os("RCSP_RELEASED_BIN") {
        Some(_) => Suite::Compat.run(),
        None => Suite::Node.run(),
    }
}
