//! Shrinks a contract with Binaryen 116: `optimise INPUT OUTPUT`. The same input gives the same bytes.

use anyhow::{Context, Result};
use wasm_opt::OptimizationOptions;

fn main() -> Result<()> {
    let mut paths = std::env::args_os().skip(1);
    let mut path = || paths.next().context("usage: optimise INPUT OUTPUT");
    OptimizationOptions::new_optimize_for_size_aggressively()
        .mvp_features_only()
        .zero_filled_memory(true)
        .debug_info(false)
        .run(path()?, path()?)?;
    Ok(())
}
