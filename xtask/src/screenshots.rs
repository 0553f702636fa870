//! Pictures of the web pages, taken by their tests in a browser.

use crate::shell::{self, Run};
use anyhow::{Context, Result};
use std::fs;

const FOR_THE_README: &str = "vault-repaired-wide-light.png";

/// Takes all of them into the target folder, and puts the README's into `docs`.
pub fn take() -> Result<()> {
    let folder = shell::target_folder()?.join("screenshots");
    // An old picture must not pass for a new one.
    let _ = fs::remove_dir_all(&folder);
    fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
    shell::cargo()
        .args(["build", "--release", "--locked", "--workspace", "--bin", "rcsp", "--test", "devnet"])
        .run()?;
    shell::cargo()
        .args(["test", "--release", "--locked", "--workspace", "--test", "devnet", "--", "pages::"])
        .env("RCSP_SCREENSHOTS", &folder)
        .run()?;
    let picture = shell::read(&folder.join(FOR_THE_README)).context("is there a chromium on PATH?")?;
    shell::write(&shell::workspace().join("docs/vault.png"), picture)?;
    println!("{}", folder.display());
    Ok(())
}
