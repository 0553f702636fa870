//! The built contracts, which are committed so that users need no Wasm toolchain.

mod bundle;
mod sources;
mod wasm;

use crate::{shell, toolchain::Toolchain};
use anyhow::{ensure, Context, Result};
use serde_json::{json, Value};
use std::path::{Path, PathBuf};

const NAMES: [&str; 3] = ["sap", "rcporp", "registry"];
const RECORD: &str = "sources.json";
const MAX_CODE_BYTES: usize = 100 << 10;
/// Parts of the paths that a compiler leaves in its output, on any machine.
const MACHINE_PATHS: [&str; 6] = ["/home/", "/Users/", "/root/", "\\Users\\", "/.cargo/", "/.rustup/"];

/// The sources are those of this version. Version 1 is in the folder above, and is never built again.
fn folder() -> PathBuf {
    shell::workspace().join("offchain/chain/contracts/v2")
}

/// Builds the contracts, and replaces the committed ones.
pub fn write() -> Result<()> {
    let (sources, toolchain) = (sources::hash()?, Toolchain::get()?);
    let (generator, compiler) = (bundle::Generator::new()?, toolchain.version()?);
    let mut built = Vec::new();
    for name in NAMES {
        let wasm = wasm::build(&toolchain, name)?;
        let bundle = generator.bundle(name, &wasm, &compiler)?;
        built.push(Artifact { name, wasm, bundle });
    }
    ensure!(sources == sources::hash()?, "the sources changed during the build; run it again");
    save(&folder(), &sources, &built)?;
    for Artifact { name, wasm, .. } in built {
        println!("{name}: {} bytes, code hash {}", wasm.len(), bundle::code_hash(&wasm));
    }
    Ok(())
}

/// Fails unless the committed contracts are sound and come from these sources, and the sources build.
pub fn check() -> Result<()> {
    let committed = load(&folder(), &sources::hash()?).context(
        "the committed contracts are out of date; run `cargo xtask contracts` and commit what it writes",
    )?;
    let toolchain = Toolchain::get()?;
    for Artifact { name, wasm, .. } in committed {
        let rebuilt = wasm::build(&toolchain, name)?;
        ensure_releasable(name, &rebuilt)?;
        let bytes = if rebuilt == wasm { "the same bytes" } else { "other bytes, as another toolchain may" };
        println!("{name}: {} bytes, from these sources; building them here gives {bytes}", wasm.len());
    }
    Ok(())
}

struct Artifact {
    name: &'static str,
    wasm: Vec<u8>,
    bundle: Value,
}

impl Artifact {
    fn ensure_sound(&self) -> Result<()> {
        let Artifact { name, wasm, bundle } = self;
        ensure_releasable(name, wasm)?;
        ensure_no_machine_path(&format!("{name}.contract"), &bundle.to_string())?;
        let source = &bundle["source"];
        ensure!(
            source["wasm"] == bundle::prefixed_hex(wasm) && source["hash"] == bundle::code_hash(wasm),
            "{name}.contract holds other code than {name}.wasm"
        );
        Ok(())
    }
}

fn ensure_releasable(name: &str, wasm: &[u8]) -> Result<()> {
    ensure!(
        wasm.len() < MAX_CODE_BYTES,
        "{name}.wasm has {} bytes; it must stay under {MAX_CODE_BYTES}",
        wasm.len()
    );
    ensure_no_machine_path(&format!("{name}.wasm"), &String::from_utf8_lossy(wasm))
}

fn ensure_no_machine_path(file: &str, text: &str) -> Result<()> {
    let local = [shell::workspace().into(), shell::cache()?, shell::cargo_home()?];
    for path in
        local.map(|path| format!("{}/", path.display())).iter().map(String::as_str).chain(MACHINE_PATHS)
    {
        ensure!(!text.contains(path), "{file} holds a path of the machine that built it: {path}");
    }
    Ok(())
}

fn save(folder: &Path, sources: &str, artifacts: &[Artifact]) -> Result<()> {
    artifacts.iter().try_for_each(Artifact::ensure_sound)?;
    let mut record = json!({ "sources_sha256": sources });
    for Artifact { name, wasm, bundle } in artifacts {
        shell::write(&folder.join(format!("{name}.wasm")), wasm)?;
        shell::write(&folder.join(format!("{name}.contract")), format!("{bundle}\n"))?;
        record["code_hashes"][name] = bundle::code_hash(wasm).into();
    }
    shell::write(&folder.join(RECORD), format!("{record:#}\n"))
}

fn load(folder: &Path, sources: &str) -> Result<Vec<Artifact>> {
    let json = |file: &str| -> Result<Value> {
        serde_json::from_slice(&shell::read(&folder.join(file))?)
            .with_context(|| format!("{file} is not JSON"))
    };
    let record = json(RECORD)?;
    ensure!(record["sources_sha256"] == sources, "they were built from other sources, versions or flags");
    let load = |name| {
        let wasm = shell::read(&folder.join(format!("{name}.wasm")))?;
        let artifact = Artifact { name, wasm, bundle: json(&format!("{name}.contract"))? };
        artifact.ensure_sound()?;
        let recorded = record["code_hashes"][name] == bundle::code_hash(&artifact.wasm);
        ensure!(recorded, "{name}.wasm is not the code that {RECORD} names");
        Ok(artifact)
    };
    NAMES.into_iter().map(load).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn artifact(name: &'static str, wasm: &[u8]) -> Artifact {
        let source = json!({ "hash": bundle::code_hash(wasm), "wasm": bundle::prefixed_hex(wasm) });
        Artifact { name, wasm: wasm.into(), bundle: json!({ "source": source }) }
    }

    /// Why `load` refuses a sound folder once these files have been put in it.
    fn refusal(sources: &str, files: &[(&str, &[u8])]) -> Option<String> {
        let folder = tempfile::tempdir().unwrap();
        save(folder.path(), "these", &NAMES.map(|name| artifact(name, name.as_bytes()))).unwrap();
        files.iter().for_each(|(file, bytes)| shell::write(&folder.path().join(file), bytes).unwrap());
        load(folder.path(), sources).err().map(|error| error.to_string())
    }

    #[test]
    fn artifacts_pass_only_with_the_sources_that_they_came_from() {
        assert_eq!(refusal("these", &[]), None);
        assert!(refusal("others", &[]).unwrap().contains("other sources"));
    }

    #[test]
    fn code_that_differs_from_its_bundle_or_its_record_fails() {
        assert!(refusal("these", &[("sap.wasm", b"new")]).unwrap().contains("holds other code"));
        let bundle = artifact("sap", b"new").bundle.to_string();
        let both = [("sap.wasm", &b"new"[..]), ("sap.contract", bundle.as_bytes())];
        assert!(refusal("these", &both).unwrap().contains("sources.json"));
    }

    #[test]
    fn code_of_100_kib_fails() {
        assert!(refusal("these", &[("rcporp.wasm", &[0; 102_400])]).unwrap().contains("must stay under"));
    }

    #[test]
    fn a_machine_path_in_code_or_bundle_fails() {
        for file in ["sap.wasm", "sap.contract"] {
            assert!(refusal("these", &[(file, b"[\"/home/ada/lib.rs\"]")])
                .unwrap()
                .contains("a path of the machine"));
        }
    }
}
