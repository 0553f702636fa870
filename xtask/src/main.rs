//! The project's own build steps: `cargo xtask --help`.

mod contracts;
mod node;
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
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Contracts { check: false } => contracts::write(),
        Task::Contracts { check: true } => contracts::check(),
        Task::Node => node::find_or_build().map(|path| println!("{}", path.display())),
    };
    outcome
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
