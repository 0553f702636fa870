//! Installs the last commit as users do, and runs the result with its sources gone.

use crate::shell::{self, Run};
use anyhow::{ensure, Result};
use std::{fs, path::Path, process::Command};
use tempfile::TempDir;

/// The libraries that are published beside the `rcsp` package.
const LIBRARIES: [&str; 9] = [
    "rcsp-protocol",
    "rcsp-por",
    "rcsp-matvec",
    "rcsp-chain",
    "rcsp-agent",
    "rcsp-vault",
    "rcsp-s3",
    "rcsp-dashboard",
    "rcsp-demo",
];
const VERSION: &str = env!("CARGO_PKG_VERSION");

pub fn check() -> Result<()> {
    let (sources, roots) = (TempDir::new()?, TempDir::new()?);
    let (from_git, from_crates) = (roots.path().join("git"), roots.path().join("crates"));
    let name = format!("rcsp-check-{}", std::process::id());
    let clone = sources.path().join(&name);
    Command::new("git").args(["clone", "--quiet"]).arg(shell::workspace()).arg(&clone).run()?;

    install(sources.path(), &from_git)?
        .args(["--git", &format!("file://{}", clone.display()), "rcsp"])
        .run()?;
    let package = unpack_packages(&clone, sources.path())?;
    // A package carries no profile. With the workspace's, the dependencies are not built a second time.
    install(&package, &from_crates)?
        .args(["--path", ".", "--config", "profile.release.opt-level=2"])
        .run()?;

    sources.close()?;
    for kept in ["git/db", "git/checkouts"] {
        let is_ours = |copy: &&std::path::PathBuf| {
            copy.file_name().is_some_and(|own| own.to_string_lossy().starts_with(&name))
        };
        shell::entries(&shell::cargo_home()?.join(kept))?
            .iter()
            .filter(is_ours)
            .try_for_each(fs::remove_dir_all)?;
    }
    [from_git, from_crates].iter().try_for_each(|root| run_demo(root))
}

fn install(folder: &Path, root: &Path) -> Result<Command> {
    let mut cargo = shell::cargo();
    cargo.current_dir(folder).args(["install", "--locked", "--root"]).arg(root);
    cargo.arg("--target-dir").arg(shell::cache()?.join("target"));
    Ok(cargo)
}

/// Packages the workspace and unpacks it into `folder`, with the libraries standing in for their published selves.
fn unpack_packages(clone: &Path, folder: &Path) -> Result<std::path::PathBuf> {
    let packages = folder.join("packages");
    shell::cargo()
        .current_dir(clone)
        .args(["package", "--workspace", "--locked", "--no-verify", "--target-dir"])
        .arg(&packages)
        .run()?;
    for name in LIBRARIES.into_iter().chain(["rcsp"]) {
        Command::new("tar")
            .current_dir(folder)
            .arg("-xzf")
            .arg(packages.join(format!("package/{name}-{VERSION}.crate")))
            .run()?;
    }
    let patches = LIBRARIES.map(|name| format!("{name} = {{ path = \"../{name}-{VERSION}\" }}\n")).concat();
    let package = folder.join(format!("rcsp-{VERSION}"));
    shell::write(&package.join(".cargo/config.toml"), format!("[patch.crates-io]\n{patches}"))?;
    // Changes the packaged lockfile for those crates alone.
    shell::cargo().current_dir(&package).args(["update", "--workspace"]).run()?;
    Ok(package)
}

fn run_demo(root: &Path) -> Result<()> {
    let empty = TempDir::new()?;
    let report = Command::new(root.join("bin/rcsp"))
        .env_clear()
        .current_dir(&empty)
        .args(["demo", "--json"])
        .read()?;
    let report: serde_json::Value = serde_json::from_str(&report)?;
    ensure!(
        report["accepted"] == true && report["restored_sha256"].is_string(),
        "the installed demo gave {report}"
    );
    Ok(())
}
