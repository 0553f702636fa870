//! The spool's records: entries and extents that are durable on this machine, and not yet under deals.

use super::{
    catalogue,
    db::{Int, Sql},
    packs::PackId,
    state,
};
use crate::{
    format::{
        entry::{Body, Entry, Extent, ExtentId, Run},
        records::VolumeId,
    },
    Condition, Error, Kind, Name, Result,
};
use rcsp_protocol::Timestamp;
use scale::Encode;
use std::collections::BTreeSet;

/// Names an object in the making, or a part of an upload.
pub type Holder = [u8; 16];

/// Holds the placed bytes of the objects that another home has not finished or flushed.
pub const ORPHANS: Holder = [0; 16];

/// One transaction's changes. It keeps track of the extents that they may leave unused.
pub struct Spool<'a> {
    pub sql: Sql<'a>,
    loose: BTreeSet<ExtentId>,
    thinned: BTreeSet<PackId>,
}

impl<'a> Spool<'a> {
    pub fn new(sql: Sql<'a>) -> Spool<'a> {
        Spool { sql, loose: BTreeSet::new(), thinned: BTreeSet::new() }
    }

    /// Takes in a pack that is durable, with its extents and their offsets.
    pub fn add_pack(&mut self, pack: &PackId, bytes: u64, extents: &[(u64, Extent)]) -> Result<()> {
        self.sql.run("INSERT INTO packs VALUES (?, ?)", (pack, Int(bytes)))?;
        self.sql.run("UPDATE vault SET spool_bytes = spool_bytes + ?", [Int(bytes)])?;
        for (offset, extent) in extents {
            self.sql.run(
                "INSERT INTO spooled (id, pack, offset, len, sha256) VALUES (?, ?, ?, ?, ?)",
                (extent.id, pack, Int(*offset), extent.len, extent.sha256),
            )?;
            self.loose.insert(extent.id);
        }
        self.thinned.insert(*pack);
        Ok(())
    }

    pub fn ensure(&self, name: &Name, condition: &Condition) -> Result<()> {
        let version =
            || Ok::<_, Error>(catalogue::object(self.sql, name.as_bytes())?.map(|object| object.version));
        let holds = match condition {
            Condition::Always => true,
            Condition::Absent => version()?.is_none(),
            Condition::Version(expected) => version()? == Some(*expected),
        };
        holds.then_some(()).ok_or_else(|| Error::Changed(name.clone()))
    }

    /// Writes or deletes a name, and returns the version of that.
    pub fn write(&mut self, name: &Name, body: Option<&Body>) -> Result<u64> {
        let sql = self.sql;
        let now = Int(state::time(sql)?);
        // By the clock where that is possible, so that the later write wins between two machines too.
        let version: Int = sql.value(
            "UPDATE vault SET last_version = max(last_version + 1, ?), last_write_at = ? RETURNING last_version",
            [Int(state::wall_clock()), now],
        )?;
        let query = "SELECT id, since, waits_since FROM entries INDEXED BY entries_by_name WHERE name = ? AND volume = 0";
        let earlier: Option<(i64, Int, Int)> = sql.row(query, [name.as_bytes()])?;
        if let Some((id, ..)) = earlier {
            self.remove_entry(id)?;
        }
        let waits = earlier.map_or((version, now), |(_, since, waits_since)| (since, waits_since));
        insert_entry(sql, name, version.0, body, Home::Spool(waits))?;
        if body.is_none() {
            sql.run("DELETE FROM stamps WHERE name = ?", [name.as_bytes()])?;
        }
        Ok(version.0)
    }

    pub fn remove_entry(&mut self, id: i64) -> Result<()> {
        self.loose
            .extend(self.sql.column::<ExtentId>("DELETE FROM refs WHERE entry = ? RETURNING extent", [id])?);
        self.sql.run("DELETE FROM entries WHERE id = ?", [id]).map(drop)
    }

    pub fn hold(&mut self, holder: &Holder, runs: &[Run]) -> Result<()> {
        let hold = |run: &Run| {
            self.sql.run("INSERT OR IGNORE INTO holds VALUES (?, ?)", (holder, run.extent)).map(drop)
        };
        runs.iter().try_for_each(hold)
    }

    pub fn release(&mut self, holder: &Holder) -> Result<()> {
        let query = "DELETE FROM holds WHERE holder = ? RETURNING extent";
        self.loose.extend(self.sql.column::<ExtentId>(query, [holder])?);
        Ok(())
    }

    /// For a volume that will never be complete.
    pub fn unseal(&mut self, volume: VolumeId) -> Result<()> {
        let query = "UPDATE spooled SET sealed_in = NULL WHERE sealed_in = ? RETURNING id";
        self.loose.extend(self.sql.column::<ExtentId>(query, [volume])?);
        Ok(())
    }

    /// For an extent that is under deals now, or is damaged.
    pub fn remove_extent(&mut self, id: &ExtentId) -> Result<()> {
        self.thinned
            .extend(self.sql.column::<PackId>("DELETE FROM spooled WHERE id = ? RETURNING pack", [id])?);
        Ok(())
    }

    /// Drops what is no longer used, and returns the packs whose files can go once the transaction is durable.
    pub fn finish(mut self) -> Result<Vec<PackId>> {
        for id in &self.loose {
            let query = concat!(
                "DELETE FROM spooled WHERE id = ? AND sealed_in IS NULL AND NOT ",
                is_live!(),
                " RETURNING pack"
            );
            self.thinned.extend(self.sql.column::<PackId>(query, [id])?);
        }
        let mut empty = Vec::new();
        for pack in self.thinned {
            let query =
                "DELETE FROM packs WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM spooled WHERE pack = ?1) RETURNING bytes";
            for bytes in self.sql.column::<Int>(query, [pack])? {
                self.sql.run("UPDATE vault SET spool_bytes = spool_bytes - ?", [bytes])?;
                empty.push(pack);
            }
        }
        Ok(empty)
    }
}

/// Where an entry is.
pub enum Home {
    /// With the version and the time since which its name has waited.
    Spool((Int, Int)),
    Volume(VolumeId),
}

pub fn insert_entry(sql: Sql, name: &Name, version: u64, body: Option<&Body>, home: Home) -> Result<()> {
    let (volume, waits) = match home {
        Home::Spool(waits) => (VolumeId(0), Some(waits)),
        Home::Volume(volume) => (volume, None),
    };
    let id = sql.insert(
        "INSERT INTO entries (name, version, volume, is_deletion, is_folder, bytes, body, since, waits_since)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            name.as_bytes(),
            Int(version),
            volume,
            body.is_none(),
            body.is_some_and(|body| body.kind == Kind::Folder),
            Int(body.map_or(0, Body::bytes)),
            body.map(Encode::encode),
            waits.map(|(since, _)| since),
            waits.map(|(_, time)| time),
        ),
    )?;
    for run in body.iter().flat_map(|body| &body.runs) {
        sql.run("INSERT OR IGNORE INTO refs VALUES (?, ?)", (id, run.extent))?;
    }
    Ok(())
}

pub fn parse_entry(name: Vec<u8>, Int(version): Int, body: Option<Vec<u8>>) -> Result<Entry> {
    Ok(Entry { name: Name(name), version, body: body.as_deref().map(super::db::decode).transpose()? })
}

/// What decides whether the spool is to be sealed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Backlog {
    /// The bytes of its packs.
    pub bytes: u64,
    /// The version and the time of the oldest write that can be placed, and is not.
    pub oldest: Option<(u64, Timestamp)>,
    pub last_write_at: Timestamp,
    pub flush_through: u64,
}

impl Backlog {
    /// Whether a write up to this version is yet to be placed.
    pub fn reaches(&self, version: u64) -> bool {
        self.oldest.is_some_and(|(since, _)| since <= version)
    }
}

pub fn backlog(sql: Sql) -> Result<Backlog> {
    let totals = sql.row("SELECT spool_bytes, last_write_at, flush_through FROM vault", [])?;
    let (Int(bytes), Int(last_write_at), Int(flush_through)) =
        totals.ok_or(Error::Damaged("the vault's database"))?;
    let oldest = sql.row(
        "SELECT since, waits_since FROM entries INDEXED BY entries_waiting
         WHERE volume = 0 AND is_damaged = 0 ORDER BY since LIMIT 1",
        [],
    )?;
    let oldest = oldest.map(|(Int(since), Int(time))| (since, time));
    Ok(Backlog { bytes, oldest, last_write_at, flush_through })
}

/// Asks whoever does the upkeep to place all that has been written, and returns the last version of that.
pub fn request_flush(sql: Sql) -> Result<u64> {
    sql.value("UPDATE vault SET flush_through = last_version RETURNING last_version", [])
        .map(|Int(version)| version)
}

/// The number of writes and deletions, and the bytes, that are on this machine alone.
pub fn unplaced(sql: Sql) -> Result<(u64, u64)> {
    let Int(changes) = sql.value("SELECT count(*) FROM entries WHERE volume = 0", [])?;
    let query = concat!("SELECT coalesce(sum(len), 0) FROM spooled WHERE ", is_live!());
    Ok((changes, sql.value::<Int>(query, [])?.0))
}

/// The number of objects whose bytes the spool has lost, and one of them.
pub fn damaged(sql: Sql) -> Result<Option<(u64, Name)>> {
    let query = "SELECT count(*), min(name) FROM entries INDEXED BY entries_waiting WHERE volume = 0 AND is_damaged = 1";
    let found: Option<(Int, Option<Vec<u8>>)> = sql.row(query, [])?;
    Ok(found.and_then(|(Int(count), name)| Some((count, Name(name?)))))
}

pub fn has_pack(sql: Sql, pack: &PackId) -> Result<bool> {
    sql.value("SELECT EXISTS (SELECT 1 FROM packs WHERE id = ?)", [pack])
}

/// Whether it holds bytes of objects in the making.
pub fn has_unfinished(sql: Sql) -> Result<bool> {
    sql.value("SELECT EXISTS (SELECT 1 FROM holds JOIN spooled ON extent = id)", [])
}

/// The volume that extents are pinned for. There is one at a time.
pub fn pinning(sql: Sql) -> Result<Option<VolumeId>> {
    Ok(sql
        .row("SELECT sealed_in FROM spooled WHERE sealed_in IS NOT NULL LIMIT 1", [])?
        .map(|(volume,)| volume))
}
