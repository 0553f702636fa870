//! Finds or builds substrate-contracts-node.

use crate::{
    shell::{self, Run},
    toolchain::{self, Toolchain, VERSION, WASM},
};
use anyhow::{ensure, Context, Result};
use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

const PROGRAM: &str = "substrate-contracts-node";
const PACKAGE: &str = "contracts-node";
const RELEASE: &str = "0.42.0";
const DEBIAN_TOOLS: [&str; 6] =
    ["protobuf-compiler", "libprotobuf-dev", "clang", "libclang-dev", "librocksdb-dev", "libsnappy-dev"];
const DEBIAN_LIBRARIES: &str = "/usr/lib/x86_64-linux-gnu";
/// Only these are optimised, which keeps the build under an hour on two cores.
const HOT_CRATES: [&str; 13] = [
    "cranelift-codegen",
    "cranelift-entity",
    "cranelift-frontend",
    "cranelift-wasm",
    "regalloc2",
    "blake2",
    "blake2b_simd",
    "curve25519-dalek@4.1.3",
    "schnorrkel",
    "twox-hash",
    "keccak",
    "merlin",
    "trie-db",
];

/// The node that `$CONTRACTS_NODE` names, if it is set; otherwise the one on `PATH`, or in the cache.
pub fn find() -> Option<PathBuf> {
    let path = shell::path_in("CONTRACTS_NODE")
        .or_else(|| shell::which(PROGRAM))
        .or_else(|| Some(shell::cache().ok()?.join("node/bin").join(PROGRAM)))?;
    std::path::absolute(path).ok().filter(|path| path.is_file())
}

/// Like [`find`], but builds the node into the cache if there is none.
pub fn find_or_build() -> Result<PathBuf> {
    if let Some(path) = find() {
        return Ok(path);
    }
    if let Some(named) = shell::path_in("CONTRACTS_NODE") {
        anyhow::bail!(
            "CONTRACTS_NODE names {}, which is not a file; correct it or unset it",
            named.display()
        );
    }
    build()?;
    find().context("the build left no node in the cache")
}

fn build() -> Result<()> {
    let (cache, toolchain) = (shell::cache()?, Toolchain::get()?);
    eprintln!("building {PROGRAM} {RELEASE} in {}: about an hour on two cores, and 6 GB", cache.display());
    shell::write(&cache.join("node.toml"), profile())?;
    let mut cargo = toolchain.command("cargo")?;
    match toolchain {
        Toolchain::Rustup => {
            ensure!(
                shell::path_in("PROTOC").or_else(|| shell::which("protoc")).is_some(),
                "the node's build needs protoc and clang; on Debian, install {}",
                DEBIAN_TOOLS[..4].join(" ")
            );
            Command::new("rustup").args(["target", "add", "--toolchain", VERSION, WASM]).run()?;
        }
        Toolchain::Debian(_) => {
            toolchain::apt_install(&DEBIAN_TOOLS)?;
            build_wasm_std(&toolchain, &cache)?;
            cargo.env("ROCKSDB_LIB_DIR", DEBIAN_LIBRARIES).env("SNAPPY_LIB_DIR", DEBIAN_LIBRARIES);
        }
    }
    for unused in ["ROCOCO", "WESTEND", "CONTRACTS_PARACHAIN"] {
        cargo.env(format!("SKIP_{unused}_RUNTIME_WASM_BUILD"), "1");
    }
    // The runtime is a nested build that ignores --locked unless it is told where the lockfile is.
    cargo
        .env("WASM_BUILD_WORKSPACE_HINT", unpack_source(&toolchain, &cache)?)
        .env("WASM_BUILD_TYPE", "release")
        .args(["install", PACKAGE, "--version", RELEASE, "--locked", "--debug", "--config", "node.toml"])
        .args(["--root", "node", "--target-dir", "node-target"])
        .current_dir(&cache)
        .run()
}

fn profile() -> String {
    let base = "[profile.dev]\ndebug = false\ndebug-assertions = false\noverflow-checks = false\nincremental = false\n";
    let hot = HOT_CRATES.map(|name| format!("[profile.dev.package.\"{name}\"]\nopt-level = 2\n"));
    format!("{base}{}", hot.concat())
}

fn unpack_source(toolchain: &Toolchain, cache: &Path) -> Result<PathBuf> {
    toolchain
        .command("cargo")?
        .args(["info", "-q", &format!("{PACKAGE}@{RELEASE}")])
        .current_dir(cache)
        .read()?;
    let name = format!("{PACKAGE}-{RELEASE}");
    let archive = shell::entries(&shell::cargo_home()?.join("registry/cache"))?
        .into_iter()
        .map(|registry| registry.join(format!("{name}.crate")))
        .find(|archive| archive.is_file())
        .with_context(|| format!("cargo did not fetch {name}"))?;
    Command::new("tar").arg("-xzf").arg(archive).current_dir(cache).run()?;
    Ok(cache.join(name))
}

/// The node's runtime needs a prebuilt Wasm standard library, which Debian's compiler comes without.
fn build_wasm_std(toolchain: &Toolchain, cache: &Path) -> Result<()> {
    let lib = toolchain.sysroot()?.join("lib/rustlib").join(WASM).join("lib");
    if lib.is_dir() {
        return Ok(());
    }
    let scratch = tempfile::tempdir_in(cache)?;
    let (empty, draft) = (scratch.path().join("empty"), scratch.path().join("lib"));
    toolchain.command("cargo")?.args(["new", "-q", "--lib", "--vcs", "none"]).arg(&empty).run()?;
    toolchain
        .command("cargo")?
        .env("RUSTC_BOOTSTRAP", "1")
        .env("RUSTFLAGS", "-C target-cpu=mvp -Zforce-unstable-if-unmarked -Cembed-bitcode=yes")
        .args([
            "build",
            "--target-dir",
            "target",
            "--release",
            "--target",
            WASM,
            "-Zbuild-std=std,panic_abort",
        ])
        .current_dir(&empty)
        .run()?;
    fs::create_dir(&draft)?;
    for path in shell::entries(&empty.join("target").join(WASM).join("release/deps"))? {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        if name.ends_with(".rlib") && !name.starts_with("libempty-") {
            fs::copy(&path, draft.join(&*name))?;
        }
    }
    lib.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::rename(draft, &lib))
        .with_context(|| format!("cannot create {}", lib.display()))
}
