//! The last release, unpacked and built in the cache.

use crate::shell::{self, Run};
use anyhow::{Context, Result};
use std::{fs, path::PathBuf, process::Command};

/// The commit that the promises to users refer to.
pub const COMMIT: &str = "91123b2";

fn folder() -> Result<PathBuf> {
    Ok(shell::cache()?.join("released").join(COMMIT))
}

/// Its checkout.
pub fn sources() -> Result<PathBuf> {
    let sources = folder()?.join("sources");
    if !sources.is_dir() {
        fs::create_dir_all(folder()?)?;
        let draft = tempfile::tempdir_in(folder()?)?;
        let archive = draft.path().join("sources.tar");
        shell::git()
            .args(["archive", "--prefix=sources/", COMMIT, "--output"])
            .arg(&archive)
            .run()
            .with_context(|| format!("this clone lacks commit {COMMIT}; fetch the whole history"))?;
        Command::new("tar").current_dir(&draft).arg("-xf").arg(&archive).run()?;
        fs::rename(draft.path().join("sources"), &sources)?;
    }
    Ok(sources)
}

/// Cargo in that checkout. It shares this one's builds of the dependencies.
pub fn cargo() -> Result<Command> {
    let mut cargo = shell::cargo();
    cargo.current_dir(sources()?).env("CARGO_TARGET_DIR", shell::target_folder()?);
    // Cargo would take the two checkouts' own crates for the same ones. What a wrapper builds, it keeps apart.
    cargo.env("RUSTC_WORKSPACE_WRAPPER", "env");
    Ok(cargo)
}

/// Its `rcsp`, which is built the first time.
pub fn binary() -> Result<PathBuf> {
    let binary = folder()?.join("rcsp");
    if !binary.is_file() {
        // With a test among the targets, the dependencies get the features that they have in the tests' build.
        cargo()?
            .args(["build", "--release", "--locked", "--workspace", "--bin", "rcsp", "--test", "connect"])
            .run()?;
        let draft = binary.with_extension("draft");
        fs::copy(shell::target_folder()?.join("release/rcsp"), &draft)?;
        fs::rename(draft, &binary)?;
    }
    Ok(binary)
}
