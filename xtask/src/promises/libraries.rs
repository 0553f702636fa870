//! Compares the libraries' public interfaces with the released ones, by cargo-semver-checks.
//!
//! Left to itself, that tool builds each crate's dependencies anew, and ignores the lockfile. So it is handed
//! rustdoc's descriptions ready made.

use crate::{
    released,
    shell::{self, Run},
};
use anyhow::{ensure, Context, Result};
use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
    process::Command,
};

/// The libraries whose interface is promised.
const PROMISED: [&str; 5] = ["rcsp-protocol", "rcsp-por", "rcsp-matvec", "rcsp-chain", "rcsp-agent"];
/// It must know the JSON that stable Rust's rustdoc writes, so a much newer Rust needs a newer one.
const TOOL: &str = "cargo-semver-checks@0.51.0";
/// Only rustdoc is told to allow unstable options. Telling the compiler too would rebuild every dependency.
const RUSTDOC: &str = "#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc \"$@\"\n";
const RUSTDOC_FLAGS: &str =
    "-Zunstable-options --output-format=json --document-private-items --document-hidden-items --cap-lints=allow";

pub fn check() -> Result<()> {
    ensure_features_are_default()?;
    let tool = install_tool()?;
    let scratch = tempfile::tempdir_in(shell::cache()?)?;
    let before = describe(released::cargo()?, "released", scratch.path())?;
    let now = describe(shell::cargo(), "present", scratch.path())?;
    for library in PROMISED {
        Command::new(&tool)
            .args(["semver-checks", "--release-type", "minor", "--baseline-rustdoc"])
            .arg(before.join(description_of(library)))
            .arg("--current-rustdoc")
            .arg(now.join(description_of(library)))
            .run()
            .with_context(|| format!("{library} breaks programs written against {}", released::COMMIT))?;
    }
    Ok(())
}

/// The descriptions are made with every feature on, so they would not show an item that has left the default build.
fn ensure_features_are_default() -> Result<()> {
    let before = features_off_by_default(released::cargo()?)?;
    let now = features_off_by_default(shell::cargo())?;
    let hidden: Vec<&String> = now.difference(&before).filter(|name| !name.ends_with("/internals")).collect();
    ensure!(
        hidden.is_empty(),
        "these features must be on by default, as they may hold released items: {hidden:?}"
    );
    Ok(())
}

/// Each as `LIBRARY/FEATURE`.
fn features_off_by_default(cargo: Command) -> Result<BTreeSet<String>> {
    let metadata = shell::metadata(cargo)?;
    let mut off = BTreeSet::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let Some(library) = PROMISED.iter().find(|name| package["name"] == **name) else { continue };
        let mut features: BTreeMap<String, Vec<String>> =
            serde_json::from_value(package["features"].clone())?;
        let default = features.remove("default").unwrap_or_default();
        let others = features.keys().filter(|feature| !default.contains(feature));
        off.extend(others.map(|feature| format!("{library}/{feature}")));
    }
    Ok(off)
}

fn install_tool() -> Result<PathBuf> {
    let root = shell::cache()?.join("tools");
    shell::cargo()
        .env("CARGO_PROFILE_DEV_DEBUG", "false")
        .args(["install", "--locked", "--debug", TOOL, "--root"])
        .arg(&root)
        .run()?;
    Ok(root.join("bin/cargo-semver-checks"))
}

fn description_of(library: &str) -> String {
    format!("{}.json", library.replace('-', "_"))
}

/// Has `cargo` describe the libraries of its checkout, and returns the folder with the descriptions.
fn describe(mut cargo: Command, name: &str, scratch: &Path) -> Result<PathBuf> {
    let rustdoc = shell::cache()?.join("tools/rustdoc-json");
    shell::write(&rustdoc, RUSTDOC)?;
    fs::set_permissions(&rustdoc, fs::Permissions::from_mode(0o755))?;
    // Flags of their own keep cargo from taking one checkout's descriptions for the other's.
    cargo
        .env("RUSTDOC", rustdoc)
        .env("RUSTDOCFLAGS", format!("{RUSTDOC_FLAGS} --cfg={name}"))
        .args(["doc", "--locked", "--release", "--workspace", "--no-deps", "--lib"])
        .run()?;
    let written = shell::target_folder()?.join("doc");
    let folder = scratch.join(name);
    for file in PROMISED.map(description_of) {
        shell::write(&folder.join(&file), shell::read(&written.join(&file))?)?;
        fs::remove_file(written.join(&file))?;
    }
    Ok(folder)
}
