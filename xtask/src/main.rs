//! The project's own build steps: `cargo xtask --help`.

mod bench;
mod contracts;
mod e2e;
mod install;
mod node;
mod promises;
mod released;
mod screenshots;
mod shell;
mod toolchain;

use clap::Parser;
use std::process::ExitCode;

/// Builds what plain cargo cannot.
#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Builds both contracts with Rust 1.85 into offchain/chain/contracts
    Contracts {
        /// Change nothing, and fail unless the committed contracts come from these sources
        #[arg(long)]
        check: bool,
    },
    /// Prints the path of substrate-contracts-node, after building it if there is none (about an hour)
    Node,
    /// Runs real rcsp processes against the node, on loopback
    E2e {
        /// Say so and do nothing if there is no node, instead of building it
        #[arg(long)]
        if_node_is_built: bool,
        /// As for any test binary: a filter, --ignored, --list
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Runs the last release against this checkout on the node: as its peer, and upgraded in the middle of a deal
    Compat {
        /// As for any test binary: a filter, --list
        #[arg(allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    /// Fails if a library, flag, JSON field, route, contract message or fixture of the last release is broken
    Promises,
    /// Measures everything in docs/performance.md. It wants a quiet machine
    Bench(bench::Args),
    /// Takes pictures of every web page with Chromium, renews the README's, and prints their folder
    Screenshots,
    /// Installs the last commit from git and from its packaged crates, and runs each with the sources gone
    CheckInstall,
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Contracts { check: false } => contracts::write(),
        Task::Contracts { check: true } => contracts::check(),
        Task::E2e { if_node_is_built, arguments } => e2e::run(if_node_is_built, &arguments),
        Task::Compat { arguments } => e2e::compat(&arguments),
        Task::Promises => promises::check(),
        Task::Bench(args) => bench::run(args),
        Task::Screenshots => screenshots::take(),
        Task::CheckInstall => install::check(),
        Task::Node => node::find_or_build().map(|path| println!("{}", path.display())),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
