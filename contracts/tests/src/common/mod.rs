//! What every version does alike. Each mounts this module, and gives it:
//!
//! | | |
//! |---|---|
//! | `VERSION` | whose Wasm runs |
//! | `FOLDER` | the subfolder of its bundles and of its snapshots |
//! | `own_scenes` | a scene for each message that it adds |
//! | `own_weights` | what it adds to the snapshot of costs |

use super::{own_scenes, own_weights, FOLDER, VERSION};
use crate::for_all;

pub mod offer;
pub mod scenes;
pub mod world;

mod arbiter;
mod consent;
mod costs;
pub mod delivery;
mod demands;
mod disputes;
mod forgeries;
mod guards;
pub mod interface;
mod opening;
mod promises;
mod sap;
mod settlement;
pub mod storage;

fn snapshot(name: &str, current: &str) -> String {
    crate::snapshot(&format!("{FOLDER}{name}"), current)
}
