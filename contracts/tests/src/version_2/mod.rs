//! Version 2: all that version 1 does, and what it adds.

#[path = "../common/mod.rs"]
mod common;

mod annexed;
mod model;
mod scenes;
mod weights;

mod announcements;
mod appointments;
mod compatibility;
mod conceding;
mod later_start;
mod maps;
mod money;
mod notice;
mod provisions;
mod registry;
mod unused_deposits;
mod watchers_disputes;
mod watchers_fees;
mod watchers_queries;
mod watchers_storage;

use rcsp_chain::Version;
use scenes::own_scenes;
use weights::own_weights;

const VERSION: Version = Version::V2;
const FOLDER: &str = "v2/";
