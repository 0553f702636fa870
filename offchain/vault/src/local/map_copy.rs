//! The home's copy of the map, and how it tells its own writes from another machine's.

use super::{
    db::{Int, Sql},
    state::{self, Role},
};
use crate::{format::Sha256, Result};
use rcsp_protocol::Digest;

pub fn sequence(sql: Sql) -> Result<u64> {
    sql.value("SELECT sequence FROM vault", []).map(|Int(sequence)| sequence)
}

pub fn items(sql: Sql) -> Result<Vec<Vec<u8>>> {
    sql.column("SELECT item FROM map_items ORDER BY position", [])
}

fn hash(items: &[Vec<u8>]) -> Digest {
    let mut hasher = Sha256::default();
    items.iter().for_each(|item| hasher.update(item));
    hasher.finish()
}

/// Notes that this home is about to make the map hold `items`. The write may land after a crash, or long after it
/// seemed to have failed, and must not then pass for another machine's.
pub fn intend(sql: Sql, items: &[Vec<u8>]) -> Result<()> {
    sql.run("INSERT OR IGNORE INTO intents VALUES (?)", [hash(items)]).map(drop)
}

/// Takes a map from the chain, if it is newer than the copy. A keeper that did not write it is a keeper no more.
pub fn adopt(sql: Sql, new_sequence: u64, items: &[Vec<u8>]) -> Result<()> {
    if new_sequence <= sequence(sql)? {
        return Ok(());
    }
    let is_own: bool = sql.value("SELECT EXISTS (SELECT 1 FROM intents WHERE sha256 = ?)", [hash(items)])?;
    match state::role(sql)? {
        Role::Keeper if !is_own => state::set_role(sql, Role::Superseded)?,
        // It has just made the vault.
        Role::Reader if is_own && sequence(sql)? == 0 => state::set_role(sql, Role::Keeper)?,
        _ => {}
    }
    sql.run("DELETE FROM intents", [])?;
    sql.run("DELETE FROM map_items WHERE position >= ?", [Int(items.len() as u64)])?;
    for (position, item) in (0u32..).zip(items) {
        sql.run(
            "INSERT INTO map_items VALUES (?1, ?2) ON CONFLICT DO UPDATE SET item = ?2 WHERE item <> ?2",
            (position, item),
        )?;
    }
    sql.run("UPDATE vault SET sequence = ?", [Int(new_sequence)]).map(drop)
}
