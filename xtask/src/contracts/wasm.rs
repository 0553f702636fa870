//! From a contract's source to Wasm that the pallet accepts.

use crate::{
    shell::{self, Run},
    toolchain::{Toolchain, WASM},
};
use anyhow::{ensure, Result};
use std::process::Command;
use wasm_encoder::{DataSection, ExportKind, ExportSection, Module, RawSection};
use wasmparser::{ExternalKind, Parser, Payload};

/// The pallet refuses any other export.
const ENTRY_POINTS: [&str; 2] = ["call", "deploy"];

/// Only the first version of Wasm deploys, with at most 16 pages of the pallet's own memory. Without the places of
/// panics, a comment that moves a line does not change the code hash, and with it every deployment's address.
pub const RUSTC_FLAGS: [&str; 5] = [
    "-Zlocation-detail=none",
    "-Ctarget-cpu=mvp",
    "-Clink-arg=-zstack-size=65536",
    "-Clink-arg=--import-memory",
    "-Clink-arg=--max-memory=1048576",
];

/// Every call pays for each byte of the code, so this is all for size.
pub const CARGO_FLAGS: [&str; 11] = [
    "--crate-type=cdylib",
    "--no-default-features",
    "-Zbuild-std=core,alloc",
    "-Zbuild-std-features=panic_immediate_abort",
    "--profile=contract",
    "--config=profile.contract.inherits='release'",
    "--config=profile.contract.opt-level='z'",
    "--config=profile.contract.lto='fat'",
    "--config=profile.contract.codegen-units=1",
    "--config=profile.contract.panic='abort'",
    "--config=profile.contract.strip=true",
];

pub const OPTIMISER_SOURCE: &str = include_str!("../../examples/optimise.rs");

/// Builds the contract `name` from the locked versions.
pub fn build(toolchain: &Toolchain, name: &str) -> Result<Vec<u8>> {
    let target = shell::cache()?.join("contracts-target");
    let remaps = [
        (shell::workspace().into(), "/rcsp"),
        (toolchain.sysroot()?, "/rust"),
        (shell::cargo_home()?, "/cargo"),
    ]
    .map(|(from, to)| format!("--remap-path-prefix={}={to}", from.display()));
    toolchain
        .command("cargo")?
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_ENCODED_RUSTFLAGS", [RUSTC_FLAGS.join("\x1f"), remaps.join("\x1f")].join("\x1f"))
        // ink! sizes its buffer by this, and the protocol's limits rely on the default.
        .env_remove("INK_STATIC_BUFFER_SIZE")
        .args(["rustc", "--locked", "--package", name, "--target", WASM])
        .args(CARGO_FLAGS)
        .arg("--target-dir")
        .arg(&target)
        .current_dir(shell::workspace())
        .run()?;
    let trimmed = trim(&shell::read(&target.join(WASM).join(format!("contract/{name}.wasm")))?)?;
    trim(&optimise(&trimmed)?)
}

/// Runs `examples/optimise.rs`. It is an example so that no other task waits for Binaryen's C++ to compile, and it is
/// built with the whole workspace so that it shares that work with the contracts' tests.
fn optimise(wasm: &[u8]) -> Result<Vec<u8>> {
    shell::cargo().args(["build", "--locked", "--release", "--workspace", "--example", "optimise"]).run()?;
    let scratch = tempfile::tempdir()?;
    let [input, output] = ["in.wasm", "out.wasm"].map(|name| scratch.path().join(name));
    shell::write(&input, wasm)?;
    Command::new(shell::target_folder()?.join("release/examples/optimise")).args([&input, &output]).run()?;
    shell::read(&output)
}

/// Drops the custom sections, every export but the entry points, and the data segments that are all zeros: the
/// linker writes out ink!'s 16 KiB buffer, not knowing that the pallet's memory starts as zeros.
fn trim(wasm: &[u8]) -> Result<Vec<u8>> {
    let (mut module, mut exports) = (Module::new(), ExportSection::new());
    for payload in Parser::new(0).parse_all(wasm) {
        match payload? {
            Payload::CustomSection(_) => {}
            Payload::ExportSection(section) => {
                for export in section {
                    let export = export?;
                    if export.kind == ExternalKind::Func && ENTRY_POINTS.contains(&export.name) {
                        exports.export(export.name, ExportKind::Func, export.index);
                    }
                }
                module.section(&exports);
            }
            Payload::DataSection(section) => {
                let mut kept = DataSection::new();
                for segment in section {
                    let segment = segment?;
                    if segment.data.iter().any(|&byte| byte != 0) {
                        kept.raw(&wasm[segment.range]);
                    }
                }
                module.section(&kept);
            }
            other => {
                if let Some((id, data)) =
                    other.as_section().and_then(|(id, range)| Some((id, wasm.get(range)?)))
                {
                    module.section(&RawSection { id, data });
                }
            }
        }
    }
    ensure!(exports.len() as usize == ENTRY_POINTS.len(), "the module does not export `call` and `deploy`");
    Ok(module.finish())
}

#[cfg(test)]
mod tests {
    use super::*;
    use wasm_encoder::{ConstExpr, CustomSection};

    fn module(exported: &[&str], segments: &[[u8; 2]], note: Option<&str>) -> Vec<u8> {
        let (mut module, mut exports) = (Module::new(), ExportSection::new());
        for name in exported {
            exports.export(name, ExportKind::Func, 0);
        }
        let mut data = DataSection::new();
        for &segment in segments {
            data.active(0, &ConstExpr::i32_const(8), segment);
        }
        module.section(&exports).section(&data);
        if let Some(note) = note {
            module.section(&CustomSection { name: "note".into(), data: note.as_bytes().into() });
        }
        module.finish()
    }

    #[test]
    fn trimming_leaves_the_entry_points_and_the_data_that_is_not_zero() {
        let built = module(&["call", "__heap_base", "deploy"], &[[0, 0], [0, 1]], Some("rustc"));
        assert_eq!(trim(&built).unwrap(), module(&["call", "deploy"], &[[0, 1]], None));
    }

    #[test]
    fn what_is_not_a_contract_is_refused() {
        assert!(trim(&module(&["call"], &[], None)).is_err());
        assert!(trim(b"").is_err());
    }
}
