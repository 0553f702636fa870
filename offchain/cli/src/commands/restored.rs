//! What `client get` and `por restore` both print.

use crate::{
    describe::{count, shown},
    exit::Exit,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::human::size;
use serde_json::json;
use std::path::Path;

pub fn report(session: &Session, out: &Path, bytes: u64, restored: &rcsp_por::Restored) -> Result<Exit> {
    let repairs = match restored.repaired_blocks {
        0 => String::new(),
        blocks => format!(", repairing {}", count(blocks, "damaged block")),
    };
    session.terminal.result(
        &json!({ "bytes": bytes, "repaired_blocks": restored.repaired_blocks }),
        format!("Restored {} ({}){repairs}.", shown(out), size(bytes)),
    )?;
    Ok(Exit::Done)
}
