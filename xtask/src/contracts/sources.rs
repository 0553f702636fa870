//! One hash of all that the built contracts follow from. Compilers differ in their bytes, so this is compared instead.

use super::{wasm, NAMES};
use crate::{
    shell::{self, Run},
    toolchain::VERSION,
};
use anyhow::Result;
use sha2::{Digest, Sha256};
use std::{collections::BTreeSet, path::Path};

const CRATES: [&str; 5] =
    ["contracts/rcporp", "contracts/registry", "contracts/sap", "contracts/support", "protocol"];

/// The hash of the sources, the locked versions of their dependencies, the build flags and the optimiser's settings.
pub fn hash() -> Result<String> {
    hash_of(shell::workspace(), &locked_versions()?)
}

fn hash_of(workspace: &Path, versions: &BTreeSet<String>) -> Result<String> {
    let mut hasher = Sha256::new();
    for word in [VERSION].into_iter().chain(wasm::RUSTC_FLAGS).chain(wasm::CARGO_FLAGS) {
        add(&mut hasher, word.as_bytes());
    }
    add(&mut hasher, wasm::OPTIMISER_SOURCE.replace("\r\n", "\n").as_bytes());
    versions.iter().for_each(|version| add(&mut hasher, version.as_bytes()));
    for folder in CRATES {
        add_path(&mut hasher, workspace, &format!("{folder}/Cargo.toml"))?;
        add_path(&mut hasher, workspace, &format!("{folder}/src"))?;
    }
    Ok(hex::encode(hasher.finalize()))
}

fn add(hasher: &mut Sha256, bytes: &[u8]) {
    hasher.update((bytes.len() as u64).to_le_bytes());
    hasher.update(bytes);
}

fn add_path(hasher: &mut Sha256, workspace: &Path, relative: &str) -> Result<()> {
    let path = workspace.join(relative);
    if path.is_file() {
        add(hasher, relative.as_bytes());
        add(hasher, String::from_utf8_lossy(&shell::read(&path)?).replace("\r\n", "\n").as_bytes());
        return Ok(());
    }
    for entry in shell::entries(&path)? {
        // An editor's backups and a file manager's notes are no sources.
        if entry.is_dir() || entry.extension().is_some_and(|extension| extension == "rs") {
            let name = entry.file_name().unwrap_or_default().to_string_lossy();
            add_path(hasher, workspace, &format!("{relative}/{name}"))?;
        }
    }
    Ok(())
}

/// Each crate in the contracts' build, as `name vVERSION`. For every target, so that all machines list the same.
fn locked_versions() -> Result<BTreeSet<String>> {
    let tree = shell::cargo()
        .args([
            "tree",
            "--locked",
            "--no-default-features",
            "--target=all",
            "--edges=normal,build",
            "--prefix=none",
        ])
        .args(NAMES.map(|name| format!("--package={name}")))
        .read()?;
    let crates = tree.lines().map(|line| line.split_whitespace().take(2).collect::<Vec<_>>().join(" "));
    Ok(crates.filter(|name| !name.is_empty()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hash_after(change: &[(&str, &str)], ink: &str) -> String {
        let workspace = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| shell::write(&workspace.path().join(path), text).unwrap();
        for folder in CRATES {
            write(&format!("{folder}/Cargo.toml"), "[package]\n");
            write(&format!("{folder}/src/lib.rs"), "mod a;\n");
        }
        change.iter().for_each(|(path, text)| write(path, text));
        hash_of(workspace.path(), &[format!("ink v{ink}")].into()).unwrap()
    }

    #[test]
    fn a_source_a_manifest_or_a_locked_version_changes_the_hash() {
        let before = hash_after(&[], "5.1.1");
        assert_ne!(hash_after(&[], "5.1.2"), before);
        for path in ["protocol/src/lib.rs", "contracts/sap/Cargo.toml", "contracts/rcporp/src/new/mod.rs"] {
            assert_ne!(hash_after(&[(path, "changed")], "5.1.1"), before, "{path}");
        }
    }

    #[test]
    fn tests_backups_line_ends_and_the_checkouts_place_do_not() {
        let change = [
            ("protocol/tests/a.rs", ""),
            ("protocol/src/lib.rs~", ""),
            ("protocol/src/lib.rs", "mod a;\r\n"),
        ];
        assert_eq!(hash_after(&change, "5.1.1"), hash_after(&[], "5.1.1"));
    }
}
