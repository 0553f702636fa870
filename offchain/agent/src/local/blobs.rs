//! The large values that a database keeps beside a deal's record.

use super::db::{Db, Record};
use crate::Result;
use rcsp_protocol::{Cycle, DealId};
use rusqlite::{params, OptionalExtension};

/// A large value of one cycle.
#[derive(Clone, Copy)]
pub(crate) enum Blob {
    /// A sealed response.
    Response,
    /// What a client's service made of a valid response.
    Output,
    /// The client's demand before an arbiter.
    Demand,
}

impl Blob {
    fn name(self) -> &'static str {
        match self {
            Blob::Response => "response",
            Blob::Output => "output",
            Blob::Demand => "demand",
        }
    }
}

impl<R: Record> Db<R> {
    pub fn blob(&self, id: DealId, kind: Blob, cycle: Cycle) -> Result<Option<Vec<u8>>> {
        let sql = "SELECT bytes FROM blobs WHERE deal = ? AND kind = ? AND cycle = ?";
        self.with(|db| {
            Ok(db.query_row(sql, params![id.0, kind.name(), cycle.0], |row| row.get(0)).optional()?)
        })
    }

    /// Up to `len` bytes of a value from `offset` on, and the length of all of it.
    pub fn blob_part(
        &self,
        id: DealId,
        kind: Blob,
        cycle: Cycle,
        offset: usize,
        len: usize,
    ) -> Result<Option<(Vec<u8>, usize)>> {
        self.with(|db| {
            let mut select =
                db.prepare_cached("SELECT rowid FROM blobs WHERE deal = ? AND kind = ? AND cycle = ?")?;
            let row = select.query_row(params![id.0, kind.name(), cycle.0], |row| row.get(0)).optional()?;
            let Some(row) = row else { return Ok(None) };
            let blob = db.blob_open("main", "blobs", "bytes", row, true)?;
            let mut part = vec![0; len.min(blob.len().saturating_sub(offset))];
            blob.read_at_exact(&mut part, offset.min(blob.len()))?;
            Ok(Some((part, blob.len())))
        })
    }

    /// Stores a value durably, unless there is one: a response that may have been committed to is never replaced.
    pub fn keep_blob(&self, id: DealId, kind: Blob, cycle: Cycle, bytes: &[u8]) -> Result<()> {
        let sql = "INSERT OR IGNORE INTO blobs VALUES (?, ?, ?, ?)";
        self.execute(sql, params![id.0, kind.name(), cycle.0, bytes])
    }

    pub fn drop_blobs(&self, id: DealId, kind: Blob) -> Result<()> {
        let sql = "DELETE FROM blobs WHERE deal = ? AND kind = ?";
        self.execute(sql, params![id.0, kind.name()])
    }
}
