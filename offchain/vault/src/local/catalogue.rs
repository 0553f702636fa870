//! Looking up objects, and where their bytes are.

use super::{
    db::{decode, Int, Sql},
    packs::PackId,
};
use crate::{
    format::{
        entry::{Extent, ExtentId},
        records::VolumeId,
    },
    name::past,
    Name, Object, Result,
};
use rcsp_protocol::Digest;

type ObjectRow = (Vec<u8>, Int, Vec<u8>);

fn parse((name, Int(version), body): ObjectRow) -> Result<Object> {
    Ok(Object { name: Name(name), version, body: decode(&body)? })
}

pub fn object(sql: Sql, name: &[u8]) -> Result<Option<Object>> {
    sql.row("SELECT name, version, body FROM objects WHERE name = ?", [name])?.map(parse).transpose()
}

/// Up to `limit` objects whose names begin with `prefix`, from the name `from` on.
pub fn list(sql: Sql, prefix: &[u8], from: &[u8], limit: usize) -> Result<Vec<Object>> {
    let rows = sql.rows(
        "SELECT name, version, body FROM objects WHERE name >= ? AND name < ? ORDER BY name LIMIT ?",
        (from.max(prefix), past(prefix), i64::try_from(limit).unwrap_or(i64::MAX)),
    )?;
    rows.into_iter().map(parse).collect()
}

/// Whether the folder with this `prefix` holds anything but its own entry.
pub fn holds_any(sql: Sql, prefix: &[u8]) -> Result<bool> {
    sql.value("SELECT EXISTS (SELECT 1 FROM objects WHERE name > ? AND name < ?)", (prefix, past(prefix)))
}

/// The number and the bytes of the objects under `prefix`. A folder counts only if it is empty.
pub fn totals(sql: Sql, prefix: &[u8]) -> Result<(u64, u64)> {
    let (mut count, mut total) = (0u64, 0u64);
    let mut folder: Option<Vec<u8>> = None;
    let query = "SELECT name, bytes, is_folder FROM objects WHERE name >= ? AND name < ? ORDER BY name";
    sql.each(query, (prefix, past(prefix)), |(name, Int(bytes), is_folder): (Vec<u8>, Int, bool)| {
        count += u64::from(!folder.as_ref().is_some_and(|folder| name.starts_with(folder)));
        total = total.saturating_add(bytes);
        folder = is_folder.then_some(name);
        Ok(true)
    })?;
    Ok((count, total))
}

/// An extent in the spool.
pub struct Spooled {
    pub extent: Extent,
    pub pack: PackId,
    pub offset: u64,
    pub sealed_in: Option<VolumeId>,
}

pub fn spooled(sql: Sql, id: &ExtentId) -> Result<Option<Spooled>> {
    let row = sql.row("SELECT pack, offset, len, sha256, sealed_in FROM spooled WHERE id = ?", [id])?;
    Ok(row.map(|(pack, Int(offset), len, sha256, sealed_in)| Spooled {
        extent: Extent { id: *id, len, sha256 },
        pack,
        offset,
        sealed_in,
    }))
}

/// The volumes that hold an extent, each with the offset.
pub fn placed(sql: Sql, id: &ExtentId) -> Result<Vec<(VolumeId, u64)>> {
    let rows = sql.rows("SELECT volume, offset FROM extents WHERE id = ?", [id])?;
    Ok(rows.into_iter().map(|(volume, Int(offset))| (volume, offset)).collect())
}

/// The length and the hash of each of the object's runs. `None` if one is only a part of an extent, or if the vault
/// has lost one.
pub fn digests(sql: Sql, object: &Object) -> Result<Option<Vec<(u32, Digest)>>> {
    let query = "SELECT len, sha256 FROM spooled WHERE id = ?1 UNION ALL
                 SELECT len, sha256 FROM extents JOIN loaded USING (volume) WHERE id = ?1 AND NOT is_lost";
    let mut digests = Vec::new();
    for run in &object.body.runs {
        match sql.row(query, [run.extent])? {
            Some((len, sha256)) if len == run.len => digests.push((len, sha256)),
            _ => return Ok(None),
        }
    }
    Ok(Some(digests))
}

/// The names of the objects that have bytes in this extent.
pub fn names_using(sql: Sql, id: &ExtentId) -> Result<Vec<Name>> {
    let query = "SELECT name FROM objects WHERE id IN (SELECT entry FROM refs WHERE extent = ?)";
    Ok(sql.column(query, [id])?.into_iter().map(Name).collect())
}

/// The names of the objects that have bytes which are nowhere.
pub fn misplaced(sql: Sql) -> Result<Vec<Name>> {
    let query = "SELECT name FROM objects WHERE id IN (SELECT entry FROM refs
                 WHERE extent NOT IN (SELECT id FROM extents) AND extent NOT IN (SELECT id FROM spooled))";
    Ok(sql.column(query, [])?.into_iter().map(Name).collect())
}

/// The stamp of the file that this very version of the object was read from.
pub fn stamp(sql: Sql, object: &Object) -> Result<Option<Vec<u8>>> {
    let query = "SELECT stamp FROM stamps WHERE name = ? AND version = ?";
    Ok(sql.row(query, (object.name.as_bytes(), Int(object.version)))?.map(|(stamp,)| stamp))
}

pub fn set_stamp(sql: Sql, name: &Name, version: u64, stamp: &[u8]) -> Result<()> {
    sql.run("INSERT OR REPLACE INTO stamps VALUES (?, ?, ?)", (name.as_bytes(), Int(version), stamp))
        .map(drop)
}
