//! The tests that need the real node.

use crate::{
    node, released,
    shell::{self, Run},
};
use anyhow::Result;
use std::{path::Path, process::Command};

/// The end-to-end runner, built, and told where `rcsp` and the node are.
pub fn runner(node: &Path) -> Result<Command> {
    // With the tests' own selection of targets, so that the dependencies are not built a second time.
    shell::cargo().args(["build", "--release", "--locked", "--workspace", "--tests", "--bins"]).run()?;
    let built = shell::target_folder()?.join("release");
    let mut runner = Command::new(built.join("e2e-tests"));
    runner.env("RCSP_BIN", built.join("rcsp")).env("CONTRACTS_NODE", node);
    Ok(runner)
}

/// Runs them all, or with `arguments` those that these select.
pub fn run(if_node_is_built: bool, arguments: &[String]) -> Result<()> {
    if if_node_is_built && node::find().is_none() {
        println!("SKIPPED: the end-to-end tests did not run, because there is no node; `cargo xtask node` builds it");
        return Ok(());
    }
    let node = std::path::absolute(node::find_or_build()?)?;
    runner(&node)?.args(arguments).run()
}

/// Runs the tests in which the released binary meets this one.
pub fn compat(arguments: &[String]) -> Result<()> {
    let node = std::path::absolute(node::find_or_build()?)?;
    let released = released::binary()?;
    runner(&node)?.env("RCSP_RELEASED_BIN", released).args(arguments).run()
}
