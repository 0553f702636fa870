//! Choosing what of the spool goes into the next volume. Nothing is copied: the extents are pinned where they lie.

use super::{
    catalogue,
    db::{Int, Sql},
    indexes,
    spool::{parse_entry, Spool},
};
use crate::{
    format::{
        entry::{Entry, Extent, ExtentId},
        head::HeadBuilder,
        records::VolumeId,
    },
    Result,
};

/// Drops the deletions of names that no volume writes. Every complete volume must be loaded, and none pending.
pub fn drop_needless_deletions(spool: &mut Spool) -> Result<()> {
    let sql = spool.sql;
    let mut needless = Vec::new();
    sql.each(
        "SELECT id, name FROM entries WHERE volume = 0 AND is_deletion",
        [],
        |(id, name): (i64, Vec<u8>)| {
            if !indexes::is_written_beside(sql, &name, &[])? {
                needless.push(id);
            }
            Ok(true)
        },
    )?;
    needless.into_iter().try_for_each(|id| spool.remove_entry(id))
}

struct Sealing<'a> {
    sql: Sql<'a>,
    volume: VolumeId,
    head: &'a mut HeadBuilder,
}

/// Fills `head` with the oldest writes. An entry goes in only with or after all its bytes, so an object appears whole
/// or not at all. With `unfinished`, any room that is left goes to the bytes of objects in the making.
pub fn fill(sql: Sql, volume: VolumeId, head: &mut HeadBuilder, unfinished: bool) -> Result<()> {
    let mut sealing = Sealing { sql, volume, head };
    let mut damaged = Vec::new();
    let mut has_room = true;
    let query = "SELECT id, name, version, body FROM entries INDEXED BY entries_by_volume
                 WHERE volume = 0 AND NOT is_damaged ORDER BY version";
    sql.each(query, [], |(id, name, version, body): (i64, _, Int, _)| {
        let entry = parse_entry(name, version, body)?;
        match sealing.has_all_bytes(&entry)? {
            true => has_room = sealing.add_entry(&entry)?,
            false => damaged.push(id),
        }
        Ok(has_room)
    })?;
    for id in damaged {
        sql.run("UPDATE entries SET is_damaged = 1 WHERE id = ?", [id])?;
    }
    if unfinished && has_room {
        for id in sql.column("SELECT DISTINCT id FROM spooled JOIN holds ON extent = id ORDER BY id", [])? {
            if !sealing.add_extent(&id)? {
                break;
            }
        }
    }
    Ok(())
}

impl Sealing<'_> {
    fn has_all_bytes(&self, entry: &Entry) -> Result<bool> {
        let query = "SELECT EXISTS (SELECT 1 FROM spooled WHERE id = ?1) OR EXISTS (SELECT 1 FROM extents WHERE id = ?1)";
        for run in entry.runs() {
            if !self.sql.value::<bool>(query, [run.extent])? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Says whether there was room.
    fn add_entry(&mut self, entry: &Entry) -> Result<bool> {
        for run in entry.runs() {
            if !self.add_extent(&run.extent)? {
                return Ok(false);
            }
        }
        Ok(self.head.add_entry(entry))
    }

    /// Says whether the extent is in a volume now.
    fn add_extent(&mut self, id: &ExtentId) -> Result<bool> {
        let extent: Extent = match catalogue::spooled(self.sql, id)? {
            Some(spooled) if spooled.sealed_in != Some(self.volume) => spooled.extent,
            _ => return Ok(true),
        };
        let fits = self.head.add_extent(&extent).is_some();
        if fits {
            self.sql.run("UPDATE spooled SET sealed_in = ? WHERE id = ?", (self.volume, id))?;
        }
        Ok(fits)
    }
}
