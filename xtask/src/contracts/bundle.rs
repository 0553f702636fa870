//! `.contract` bundles: a contract's code with its ink! metadata, in the form that cargo-contract 5 writes.

use super::NAMES;
use crate::shell::{self, Run};
use anyhow::{ensure, Context, Result};
use blake2::{digest::consts::U32, Blake2b, Digest};
use serde_json::{json, Map, Value};
use std::{collections::BTreeSet, path::PathBuf};

/// ink! gives every contract this one symbol, so each needs a program of its own.
const PROGRAM: &str = r#"
extern "Rust" {
    fn __ink_generate_metadata() -> ink::metadata::InkProject;
}

fn main() -> serde_json::Result<()> {
    serde_json::to_writer(std::io::stdout(), &unsafe { __ink_generate_metadata() })
}
"#;

/// A throw-away package in the cache whose programs print the contracts' metadata.
pub struct Generator {
    folder: PathBuf,
    /// What `cargo metadata` says of each package that the generator is built from.
    packages: Vec<Value>,
}

impl Generator {
    /// Writes the package, with the workspace's locked versions.
    pub fn new() -> Result<Generator> {
        let folder = shell::cache()?.join("contracts-metadata");
        let mut manifest = String::from(
            "[package]\nname = 'metadata'\nedition = '2021'\n[workspace]\n\
             [profile.dev]\ndebug = false\nincremental = false\n\
             [dependencies]\nink = '5'\nserde_json = '1'\n",
        );
        for name in NAMES {
            let path = json!(shell::workspace().join("contracts").join(name));
            manifest += &format!("{name} = {{ path = {path} }}\n");
            shell::write(
                &folder.join(format!("src/bin/{name}-metadata.rs")),
                format!("use {name} as _;\n{PROGRAM}"),
            )?;
        }
        shell::write(&folder.join("Cargo.toml"), manifest)?;

        // Cargo keeps every version in a lockfile that it can, and drops the entries that it does not need.
        let locked = String::from_utf8(shell::read(&shell::workspace().join("Cargo.lock"))?)?;
        shell::write(&folder.join("Cargo.lock"), &locked)?;
        let cargo = shell::cargo().args(["metadata", "--format-version=1"]).current_dir(&folder).read()?;
        let used = String::from_utf8(shell::read(&folder.join("Cargo.lock"))?)?;
        ensure!(
            checksums(&used).is_subset(&checksums(&locked)),
            "the metadata needs a crate that Cargo.lock lacks"
        );
        let packages = serde_json::from_value(serde_json::from_str::<Value>(&cargo)?["packages"].take())?;
        Ok(Generator { folder, packages })
    }

    /// The bundle of the contract `name`, whose code rustc `compiler` built.
    pub fn bundle(&self, name: &str, wasm: &[u8], compiler: &str) -> Result<Value> {
        let metadata = shell::cargo()
            .args(["run", "--locked", "--target-dir=target", "--bin", &format!("{name}-metadata")])
            .current_dir(&self.folder)
            .read()?;
        let (contract, ink) =
            (self.package(name)?, self.package("ink")?["version"].as_str().unwrap_or_default());
        let fields = ["name", "version", "authors", "description", "license"];
        let mut bundle = Map::new();
        bundle.insert(
            "source".into(),
            json!({
                "hash": code_hash(wasm),
                "language": format!("ink! {ink}"),
                "compiler": format!("rustc {compiler}"),
                "wasm": prefixed_hex(wasm),
            }),
        );
        bundle.insert(
            "contract".into(),
            fields.into_iter().map(|field| (field, contract[field].clone())).collect(),
        );
        bundle.insert("image".into(), Value::Null);
        bundle.extend(serde_json::from_str::<Map<_, _>>(&metadata)?);
        Ok(bundle.into())
    }

    fn package(&self, name: &str) -> Result<&Value> {
        self.packages
            .iter()
            .find(|package| package["name"] == name)
            .with_context(|| format!("no package {name}"))
    }
}

fn checksums(lockfile: &str) -> BTreeSet<&str> {
    lockfile.lines().filter(|line| line.starts_with("checksum")).collect()
}

/// Bytes as a bundle writes them.
pub fn prefixed_hex(bytes: &[u8]) -> String {
    format!("0x{}", hex::encode(bytes))
}

/// The hash by which the chain knows this code.
pub fn code_hash(wasm: &[u8]) -> String {
    prefixed_hex(&Blake2b::<U32>::digest(wasm))
}
