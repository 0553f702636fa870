//! Objects that are written in parts, in any order and across restarts. An upload is this home's alone until it is complete.

use crate::{
    format::entry::{Body, Run},
    local::{
        db::{decode, Int, Sql},
        spool::{Holder, Spool},
        state::wall_clock,
    },
    name::past,
    writer::too_large,
    Attributes, Condition, ETag, Error, Kind, Name, Object, Result, Vault, Writer,
};
use md5::{Digest, Md5};
use rcsp_protocol::Timestamp;
use scale::Encode;
use std::{fmt, ops::Range, str::FromStr};

/// Names an upload. Of two for one name, the later has the greater id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UploadId([u8; 16]);

impl fmt::Display for UploadId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl FromStr for UploadId {
    type Err = Error;

    fn from_str(text: &str) -> Result<UploadId> {
        hex::FromHex::from_hex(text).map(UploadId).map_err(|_| Error::NoSuchUpload)
    }
}

/// An object in the making.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Upload {
    /// Its id.
    pub id: UploadId,
    /// The name that it is for.
    pub name: Name,
    /// What it was begun with.
    pub attributes: Attributes,
    /// When, by this machine's clock.
    pub begun_at: Timestamp,
}

/// One part of an upload.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct UploadPart {
    /// Its number.
    pub number: u32,
    /// Its length.
    pub bytes: u64,
    /// The MD5 of its bytes.
    pub etag: ETag,
    /// What it was written with, such as a checksum.
    pub attributes: Attributes,
    /// When, by this machine's clock.
    pub written_at: Timestamp,
}

fn parse_upload((id, name, attributes, Int(begun_at)): ([u8; 16], Vec<u8>, Vec<u8>, Int)) -> Result<Upload> {
    Ok(Upload { id: UploadId(id), name: Name(name), attributes: decode(&attributes)?, begun_at })
}

fn find(sql: Sql, id: UploadId) -> Result<Upload> {
    let row = sql.row("SELECT id, name, attributes, begun_at FROM uploads WHERE id = ?", [id.0])?;
    parse_upload(row.ok_or(Error::NoSuchUpload)?)
}

fn describe(number: u32, written_at: Timestamp, body: Body) -> UploadPart {
    UploadPart { number, bytes: body.bytes(), etag: body.etag, attributes: body.attributes, written_at }
}

fn set_part(
    spool: &mut Spool,
    upload: UploadId,
    number: u32,
    holder: Holder,
    body: Body,
) -> Result<UploadPart> {
    let sql = spool.sql;
    find(sql, upload)?;
    for replaced in
        sql.column("DELETE FROM parts WHERE upload = ? AND number = ? RETURNING holder", (upload.0, number))?
    {
        spool.release(&replaced)?;
    }
    let now = wall_clock() / 1000;
    sql.run("INSERT INTO parts VALUES (?, ?, ?, ?, ?)", (upload.0, number, holder, Int(now), body.encode()))?;
    spool.hold(&holder, &body.runs)?;
    Ok(describe(number, now, body))
}

fn remove(spool: &mut Spool, upload: UploadId) -> Result<()> {
    spool.sql.run("DELETE FROM uploads WHERE id = ?", [upload.0])?;
    let holders = spool.sql.column("DELETE FROM parts WHERE upload = ? RETURNING holder", [upload.0])?;
    holders.iter().try_for_each(|holder| spool.release(holder))
}

impl Writer {
    /// Makes what was written a part of an upload, in the place of any with its number. It is durable when this returns.
    pub fn finish_part(
        mut self,
        upload: UploadId,
        number: u32,
        attributes: Attributes,
    ) -> Result<UploadPart> {
        let body = self.take_body(attributes)?;
        let holder = self.vault().packs().new_id()?;
        self.commit_with(|spool| set_part(spool, upload, number, holder, body))
    }
}

impl Vault {
    /// Begins an object that is written in parts.
    pub fn begin_upload(&self, name: &Name, attributes: Attributes) -> Result<Upload> {
        attributes.ensure_fits()?;
        let now = wall_clock();
        let id = UploadId((u128::from(now) << 64 | u128::from(rand::random::<u64>())).to_be_bytes());
        let upload = Upload { id, name: name.clone(), attributes, begun_at: now / 1000 };
        let values = (id.0, name.as_bytes(), upload.attributes.encode(), Int(upload.begun_at));
        self.write_spool(|spool| spool.sql.run("INSERT INTO uploads VALUES (?, ?, ?, ?)", values))?;
        Ok(upload)
    }

    /// The upload, or [`Error::NoSuchUpload`].
    pub fn upload(&self, id: UploadId) -> Result<Upload> {
        self.db().read(|sql| find(sql, id))
    }

    /// Up to `limit` uploads for names that begin with `prefix`, by name and then by id. They begin at the name
    /// `from`, and there after the upload `after`.
    pub fn uploads(
        &self,
        prefix: &[u8],
        from: &[u8],
        after: Option<UploadId>,
        limit: u32,
    ) -> Result<Vec<Upload>> {
        let query = "SELECT id, name, attributes, begun_at FROM uploads
                     WHERE name >= ? AND name < ? AND (name, id) > (?, ?) ORDER BY name, id LIMIT ?";
        let after = after.map_or(Vec::new(), |id| id.0.to_vec());
        let rows = self.db().read(|sql| sql.rows(query, (prefix, past(prefix), from, after, limit)))?;
        rows.into_iter().map(parse_upload).collect()
    }

    /// Up to `limit` parts of an upload whose numbers are above `after`, in order.
    pub fn parts(&self, upload: UploadId, after: u32, limit: u32) -> Result<Vec<UploadPart>> {
        let query = "SELECT number, written_at, body FROM parts WHERE upload = ? AND number > ? ORDER BY number LIMIT ?";
        let rows: Vec<(u32, Int, Vec<u8>)> = self
            .db()
            .read(|sql| find(sql, upload).and_then(|_| sql.rows(query, (upload.0, after, limit))))?;
        rows.into_iter().map(|(number, Int(time), body)| Ok(describe(number, time, decode(&body)?))).collect()
    }

    /// Makes these `bytes` of `source`, whose MD5 the caller has found, a part of an upload, and moves none. It fails with
    /// [`Error::Changed`] if `source` has been replaced or deleted.
    pub fn copy_part(
        &self,
        (upload, number): (UploadId, u32),
        source: &Object,
        bytes: Range<u64>,
        md5: [u8; 16],
        attributes: Attributes,
    ) -> Result<UploadPart> {
        attributes.ensure_fits()?;
        let body = Body {
            kind: Kind::File,
            attributes,
            etag: ETag { md5, parts: 0 },
            runs: source.runs_of(&bytes)?,
        };
        let holder = self.packs().new_id()?;
        self.write_spool(|spool| {
            spool.ensure(&source.name, &Condition::Version(source.version))?;
            set_part(spool, upload, number, holder, body)
        })
    }

    /// Joins these `parts`, each given by its number and its MD5, into the object, and drops all others.
    pub fn complete_upload(
        &self,
        upload: UploadId,
        parts: &[(u32, [u8; 16])],
        attributes: Attributes,
        condition: &Condition,
    ) -> Result<Object> {
        attributes.ensure_fits()?;
        let settings = self.settings()?;
        self.write_spool(|spool| {
            let name = find(spool.sql, upload)?.name;
            let (mut runs, mut md5s) = (Vec::<Run>::new(), Md5::new());
            for &(number, md5) in parts {
                let row: Option<(Vec<u8>,)> = spool
                    .sql
                    .row("SELECT body FROM parts WHERE upload = ? AND number = ?", (upload.0, number))?;
                let part = row.map(|(body,)| decode::<Body>(&body)).transpose()?;
                runs.extend(part.filter(|part| part.etag.md5 == md5).ok_or(Error::NoSuchPart(number))?.runs);
                md5s.update(md5);
                if runs.len() > settings.most_runs() {
                    return Err(too_large(&settings));
                }
            }
            let etag = ETag { md5: md5s.finalize().into(), parts: parts.len() as u32 };
            let body = Body { kind: Kind::File, attributes, etag, runs };
            spool.ensure(&name, condition)?;
            let version = spool.write(&name, Some(&body))?;
            remove(spool, upload)?;
            Ok(Object { name, version, body })
        })
    }

    /// Drops an upload with its parts.
    pub fn abort_upload(&self, upload: UploadId) -> Result<()> {
        self.change_spool(|spool| find(spool.sql, upload).and_then(|_| remove(spool, upload)))
    }

    /// Drops the uploads that have had no new part since `idle_since`, by this machine's clock, and says how many.
    pub fn expire_uploads(&self, idle_since: Timestamp) -> Result<usize> {
        let query = "SELECT id FROM uploads WHERE begun_at < ?1
                     AND NOT EXISTS (SELECT 1 FROM parts WHERE upload = id AND written_at >= ?1)";
        let idle = |sql: Sql| sql.column::<[u8; 16]>(query, [Int(idle_since)]);
        if self.db().read(idle)?.is_empty() {
            return Ok(0);
        }
        self.change_spool(|spool| {
            let expired = idle(spool.sql)?;
            expired.iter().try_for_each(|&id| remove(spool, UploadId(id)))?;
            Ok(expired.len())
        })
    }
}
