//! What lets version 2 serve version 1's programs, and older chains.

use super::common::interface;
use drink::session::ContractBundle;
use rcsp_chain::Version;
use wasmparser::{Parser, Payload};

/// What a contract may import: its memory, and host functions that were stable before Polkadot SDK 1.8, as the sources of
/// pallet-contracts 26 and 27 mark them.
const STABLE_IMPORTS: [&str; 16] = [
    "env.memory",
    "seal0.block_number",
    "seal0.caller",
    "seal0.deposit_event",
    "seal0.hash_blake2_256",
    "seal0.hash_sha2_256",
    "seal0.input",
    "seal0.now",
    "seal0.seal_return",
    "seal0.transfer",
    "seal0.value_transferred",
    "seal1.call",
    "seal1.clear_storage",
    "seal1.contains_storage",
    "seal1.get_storage",
    "seal2.set_storage",
];

fn other_imports(wasm: &[u8]) -> Vec<String> {
    let section = Parser::new(0).parse_all(wasm).find_map(|payload| match payload.unwrap() {
        Payload::ImportSection(section) => Some(section),
        _ => None,
    });
    let imports = section.expect("a contract has imports").into_iter().map(Result::unwrap);
    let names = imports.map(|import| format!("{}.{}", import.module, import.name));
    names.filter(|name| !STABLE_IMPORTS.contains(&name.as_str())).collect()
}

#[test]
fn each_contract_imports_only_what_older_pallets_have_as_stable() {
    let code = Version::V2.code();
    for program in [&code.sap, &code.rcporp, code.registry.as_ref().unwrap()] {
        assert_eq!(other_imports(program.wasm), [""; 0]);
    }
}

#[test]
fn the_escrow_of_version_1_would_fail_that() {
    assert_eq!(other_imports(Version::V1.code().rcporp.wasm), ["seal2.call"]);
}

#[test]
fn every_message_event_error_code_and_type_of_version_1_is_kept() {
    let (first, second) = (include_str!("../../snapshots/interface.txt"), interface::lines());
    let lost: Vec<_> = first.lines().filter(|line| !second.iter().any(|kept| kept == line)).collect();
    assert_eq!(lost, [""; 0]);
}

#[test]
fn the_registrys_bundle_holds_the_code_that_is_deployed() {
    let bundle = ContractBundle::load(interface::bundle_path("registry")).unwrap();
    assert!(bundle.wasm == Version::V2.code().registry.as_ref().unwrap().wasm);
}
