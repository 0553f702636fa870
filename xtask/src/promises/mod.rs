//! Holds this checkout to what the last release promised its users.

mod libraries;
mod snapshots;

use crate::{
    released,
    shell::{self, Run},
};
use anyhow::{ensure, Result};

const FIXTURES: &str = "offchain/agent/tests/fixtures/v1";

pub fn check() -> Result<()> {
    ensure_fixtures_untouched()?;
    snapshots::check()?;
    libraries::check()?;
    println!(
        "The libraries, flags, JSON, routes, contract messages and fixtures of {} hold.",
        released::COMMIT
    );
    Ok(())
}

fn ensure_fixtures_untouched() -> Result<()> {
    let changed = shell::git()
        .args(["diff", "--name-only", "--no-renames", "--diff-filter=a", released::COMMIT, "--", FIXTURES])
        .read()?;
    ensure!(
        changed.is_empty(),
        "these stand for what users have stored; put them back, and migrate instead:\n{changed}"
    );
    Ok(())
}
