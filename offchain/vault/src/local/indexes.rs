//! The volumes' indexes in the catalogue: taking one in, dropping one, and what a merge must keep of them.

use super::{
    db::{Int, Sql},
    spool::{insert_entry, parse_entry, Home, Spool, ORPHANS},
};
use crate::{
    format::{
        entry::{Entry, Extent},
        head::{Head, HeadBuilder},
        records::VolumeId,
    },
    Result,
};
use std::collections::BTreeSet;

pub fn loaded(sql: Sql) -> Result<BTreeSet<VolumeId>> {
    Ok(sql.column("SELECT volume FROM loaded", [])?.into_iter().collect())
}

/// The volumes that have too few shares left. A file whose bytes are in one is stored again.
pub fn lost(sql: Sql) -> Result<BTreeSet<VolumeId>> {
    Ok(sql.column("SELECT volume FROM loaded WHERE is_lost", [])?.into_iter().collect())
}

pub fn set_lost(sql: Sql, volumes: &BTreeSet<VolumeId>) -> Result<()> {
    sql.run("UPDATE loaded SET is_lost = 0", [])?;
    volumes
        .iter()
        .try_for_each(|volume| sql.run("UPDATE loaded SET is_lost = 1 WHERE volume = ?", [volume]).map(drop))
}

/// Takes in the index of a complete volume, and lets the spool go of all that this covers.
///
/// In a volume that `is_foreign`, bytes that no entry names may be those of an object whose entry is still in the other
/// home's spool. They are held until an entry does name them, so volumes are to be loaded from the oldest on.
pub fn load(spool: &mut Spool, volume: VolumeId, head: &Head, is_foreign: bool) -> Result<()> {
    let sql = spool.sql;
    if sql.run("INSERT OR IGNORE INTO loaded (volume) VALUES (?)", [volume])? == 0 {
        return Ok(());
    }
    for (offset, extent) in head.extents() {
        sql.run(
            "INSERT OR IGNORE INTO extents VALUES (?, ?, ?, ?, ?)",
            (extent.id, volume, Int(offset), extent.len, extent.sha256),
        )?;
        spool.remove_extent(&extent.id)?;
    }
    if is_foreign {
        let hold = concat!(
            "INSERT OR IGNORE INTO holds SELECT ?, id FROM extents WHERE volume = ? AND NOT ",
            is_live!()
        );
        sql.run(hold, (ORPHANS, volume))?;
    }
    let mut last_version = 0;
    for entry in head.entries() {
        last_version = entry.version.max(last_version);
        load_entry(spool, volume, &entry)?;
        for run in entry.runs() {
            sql.run("DELETE FROM holds WHERE holder = ? AND extent = ?", (ORPHANS, run.extent))?;
        }
    }
    sql.run("UPDATE vault SET last_version = max(last_version, ?)", [Int(last_version)])?;
    // The bytes that an entry lacked may be in this volume.
    sql.run(
        "UPDATE entries INDEXED BY entries_waiting SET is_damaged = 0 WHERE volume = 0 AND is_damaged = 1",
        [],
    )?;
    Ok(())
}

fn load_entry(spool: &mut Spool, volume: VolumeId, entry: &Entry) -> Result<()> {
    let sql = spool.sql;
    let name = entry.name.as_bytes();
    let rivals: Vec<(i64, Int, VolumeId)> =
        sql.rows("SELECT id, version, volume FROM entries WHERE name = ? AND NOT is_superseded", [name])?;
    let mut is_superseded = false;
    for (id, Int(version), place) in rivals {
        match place {
            VolumeId(0) if version <= entry.version => spool.remove_entry(id)?,
            VolumeId(0) => {
                sql.run(
                    "UPDATE entries SET since = max(since, ? + 1) WHERE id = ?",
                    (Int(entry.version), id),
                )?;
            }
            _ if version < entry.version => {
                sql.run("DELETE FROM refs WHERE entry = ?", [id])?;
                sql.run("UPDATE entries SET is_superseded = 1, body = NULL WHERE id = ?", [id])?;
            }
            _ => is_superseded |= version > entry.version,
        }
    }
    if !is_superseded {
        return insert_entry(sql, &entry.name, entry.version, entry.body.as_ref(), Home::Volume(volume));
    }
    sql.run(
        "INSERT INTO entries (name, version, volume, is_deletion, is_superseded) VALUES (?, ?, ?, ?, 1)",
        (name, Int(entry.version), volume, entry.body.is_none()),
    )
    .map(drop)
}

/// Makes the spool's deletions those of a volume, whose id it returns. It is for a transaction that is not kept.
pub fn suppose_deletions_are_placed(sql: Sql) -> Result<VolumeId> {
    let volume = VolumeId::random();
    sql.run(
        "UPDATE entries SET is_superseded = 1
         WHERE volume <> 0 AND name IN (SELECT name FROM entries WHERE volume = 0 AND is_deletion)",
        [],
    )?;
    sql.run("DELETE FROM refs WHERE entry IN (SELECT id FROM entries WHERE is_superseded)", [])?;
    sql.run("UPDATE entries SET volume = ? WHERE volume = 0 AND is_deletion", [volume])?;
    Ok(volume)
}

/// Drops the index of a volume that has been replaced.
pub fn unload(sql: Sql, volume: VolumeId) -> Result<()> {
    let statements = [
        "DELETE FROM refs WHERE entry IN (SELECT id FROM entries WHERE volume = ?)",
        "DELETE FROM entries WHERE volume = ?",
        "DELETE FROM extents WHERE volume = ?",
        "DELETE FROM loaded WHERE volume = ?",
    ];
    statements.iter().try_for_each(|statement| sql.run(statement, [volume]).map(drop))
}

/// Whether a volume beside `these` still writes the name, so that a deletion of it must stay.
pub fn is_written_beside(sql: Sql, name: &[u8], these: &[VolumeId]) -> Result<bool> {
    let query = "SELECT volume FROM entries WHERE name = ? AND volume <> 0 AND NOT is_deletion";
    Ok(sql.column(query, [name])?.iter().any(|volume| !these.contains(volume)))
}

/// What is still needed of a volume.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The bytes of its index that a merge would keep, or a few more.
    pub index: u64,
    pub data: u64,
}

impl Usage {
    pub fn bytes(self) -> u64 {
        self.index + self.data
    }
}

pub fn usage(sql: Sql, volume: VolumeId) -> Result<Usage> {
    let extents = sql.row(
        concat!("SELECT count(*), coalesce(sum(len), 0) FROM extents WHERE volume = ? AND ", is_live!()),
        [volume],
    )?;
    let (Int(extents), Int(data)) = extents.unwrap_or((Int(0), Int(0)));
    let Int(entries) = sql.value(
        "SELECT coalesce(sum(length(name) + coalesce(length(body), 0) + 11), 0) FROM entries AS entry
         WHERE volume = ?1 AND NOT is_superseded AND (NOT is_deletion OR EXISTS (
             SELECT 1 FROM entries AS other
             WHERE other.name = entry.name AND other.volume NOT IN (0, ?1) AND NOT other.is_deletion))",
        [volume],
    )?;
    Ok(Usage { index: entries + extents * Extent::ENCODED_LEN, data })
}

/// The extents of a volume that are still needed, each with its offset, in order.
pub fn live_extents(sql: Sql, volume: VolumeId) -> Result<Vec<(u64, Extent)>> {
    let query = concat!(
        "SELECT offset, id, len, sha256 FROM extents WHERE volume = ? AND ",
        is_live!(),
        " ORDER BY offset"
    );
    let rows = sql.rows(query, [volume])?;
    Ok(rows.into_iter().map(|(Int(offset), id, len, sha256)| (offset, Extent { id, len, sha256 })).collect())
}

/// An extent, and where it is now.
pub type Moved = (VolumeId, u64, Extent);

/// Puts into `head` all that must outlive these volumes, and returns its extents in order. `None` if that does not fit.
///
/// A write that is only in the spool supersedes nothing here: it would be lost with the home.
pub fn merge(sql: Sql, volumes: &[VolumeId], head: &mut HeadBuilder) -> Result<Option<Vec<Moved>>> {
    let mut moved = Vec::new();
    let mut has_room = true;
    for (place, &volume) in volumes.iter().enumerate() {
        // A spool that was put back from a backup can have sealed the same thing twice.
        let is_taken =
            |holders: Vec<VolumeId>| holders.iter().any(|holder| volumes[..place].contains(holder));
        for (offset, extent) in live_extents(sql, volume)? {
            if !is_taken(sql.column("SELECT volume FROM extents WHERE id = ?", [extent.id])?) {
                has_room &= head.add_extent(&extent).is_some();
                moved.push((volume, offset, extent));
            }
        }
        let query =
            "SELECT name, version, body FROM entries WHERE volume = ? AND NOT is_superseded ORDER BY version";
        sql.each(query, [volume], |(name, version, body)| {
            let entry = parse_entry(name, version, body)?;
            let name = entry.name.as_bytes();
            let holders =
                sql.column("SELECT volume FROM entries WHERE name = ? AND version = ?", (name, version))?;
            if !is_taken(holders) && (entry.body.is_some() || is_written_beside(sql, name, volumes)?) {
                has_room &= head.add_entry(&entry);
            }
            Ok(has_room)
        })?;
    }
    Ok(has_room.then_some(moved))
}
