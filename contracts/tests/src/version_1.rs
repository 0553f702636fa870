//! Version 1, whose code and snapshots never change.

#[path = "common/mod.rs"]
mod common;

use common::scenes::Scene;
use rcsp_chain::Version;

const VERSION: Version = Version::V1;
const FOLDER: &str = "";

fn own_scenes() -> Vec<Scene> {
    Vec::new()
}

fn own_weights() -> Vec<(&'static str, u64)> {
    Vec::new()
}
