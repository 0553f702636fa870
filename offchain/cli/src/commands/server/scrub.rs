//! `rcsp server scrub`.

use super::warn_if_unmarked;
use crate::{
    describe::{count, list},
    exit::Exit,
    session::Session,
};
use anyhow::Result;
use rcsp_agent::{
    human::short,
    server::{self, Damage, ServerConfig},
};
use serde_json::json;

fn describe(found: &Damage) -> String {
    let segment = |(number, blocks): (&u32, &u64)| format!("segment {number} ({})", count(*blocks, "block"));
    let state = match &found.unreadable {
        Some(why) => format!("UNREADABLE: {why}"),
        None if found.is_intact() => "intact".into(),
        None => {
            format!("DAMAGED: {}; restore from your backup", list(found.damaged_segments.iter().map(segment)))
        }
    };
    let rebuilt = match found.rebuilt_trees.len() {
        0 => String::new(),
        trees => format!("; rebuilt {}", count(trees, "tree")),
    };
    format!("{}  {state}{rebuilt}", short(found.deal))
}

pub async fn run(session: &Session) -> Result<Exit> {
    let home = &session.home;
    let store = ServerConfig::load(home)?.store(session.account()?)?;
    warn_if_unmarked(session, &store).await;
    let progress = session.terminal.progress("scrubbing", server::status(home, 0)?.held_bytes);
    let findings = server::scrub(home, &store, progress).await?;
    let mut lines: Vec<String> = findings.iter().map(describe).collect();
    lines.push(format!("Scrubbed {}.", count(findings.len(), "deal")));
    session.terminal.result(&json!({ "findings": findings }), lines.join("\n"))?;
    Ok(Exit::at_risk_if(!findings.iter().all(Damage::is_intact)))
}
