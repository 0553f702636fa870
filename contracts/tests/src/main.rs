//! Runs the committed Wasm in the contracts pallet, with the node's constants.
//!
//! After a change to a contract, run `cargo xtask contracts` first. `UPDATE_SNAPSHOTS=1` rewrites `snapshots/`.
#![allow(clippy::duplicate_mod, reason = "each version runs the tests in `common` on its own Wasm")]

mod version_1;
mod version_2;

/// The snapshot `name`, which `current` first replaces if `UPDATE_SNAPSHOTS` is set.
fn snapshot(name: &str, current: &str) -> String {
    let path = format!("{}/snapshots/{name}", env!("CARGO_MANIFEST_DIR"));
    if std::env::var_os("UPDATE_SNAPSHOTS").is_some() {
        std::fs::write(&path, current).unwrap();
    }
    std::fs::read_to_string(path).unwrap()
}

/// Checks `property` on the same values in every run.
fn for_all<S: proptest::strategy::Strategy>(cases: u32, values: S, property: impl Fn(S::Value)) {
    use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
    let config = Config { cases, max_shrink_iters: 50, failure_persistence: None, ..Config::default() };
    let mut runner = TestRunner::new_with_rng(config, TestRng::deterministic_rng(RngAlgorithm::ChaCha));
    let outcome = runner.run(&values, |value| {
        property(value);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
