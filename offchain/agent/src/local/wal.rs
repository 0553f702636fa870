//! Telling a database's own write-ahead log from one that was left beside a copy.
//!
//! SQLite applies whatever log it finds, and one from another copy of the database corrupts it. So every write stamps
//! the database's header with a random number, and with that of the write before. The log holds each header that was
//! written, so one that belongs to the file either contains the file's stamp or begins with the next.

use super::{database::next_stamp, db::uri, secret::random};
use crate::{Error, Result};
use rusqlite::{Connection, OpenFlags};
use std::{
    fs::{self, File},
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};

// The layout is that of https://www.sqlite.org/fileformat.html.
const LOG_HEADER_LEN: usize = 32;
const LOG_PAGE_SIZE_AT: usize = 8;
const LOG_SALT: std::ops::Range<usize> = 16..24;
const FRAME_HEADER_LEN: usize = 24;
const FRAME_SALT: std::ops::Range<usize> = 8..16;
const MAGIC: &[u8] = b"SQLite format 3\0";
const SCHEMA_VERSION_AT: usize = 40;
/// The stamp is the header's `application_id`, the one free field that changes with a transaction.
const STAMP_AT: usize = 68;
const HEADER_LEN: usize = 100;

/// What a database's first page says of its history.
#[derive(Clone, Copy, PartialEq)]
struct Header {
    /// The number of the write before in the high half, and of this write in the low half.
    stamp: u32,
    schema_version: u32,
}

impl Header {
    fn follows(self, file: Header) -> bool {
        self.stamp >> 16 == file.stamp & 0xffff
    }
}

fn number_at(bytes: &[u8], at: usize) -> u32 {
    u32::from_be_bytes([bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3]])
}

fn header(connection: &Connection) -> rusqlite::Result<Header> {
    let field = |name| connection.pragma_query_value(None, name, |row| row.get(0)).map(i32::cast_unsigned);
    Ok(Header { stamp: field("application_id")?, schema_version: field("schema_version")? })
}

/// Stamps the transaction that is under way.
pub(super) fn stamp(connection: &Connection) -> Result<()> {
    let next = next_stamp(header(connection)?.stamp.cast_signed());
    Ok(connection.pragma_update(None, "application_id", next)?)
}

/// The file that SQLite keeps beside `database` under this suffix.
pub(super) fn beside(database: &Path, suffix: &str) -> PathBuf {
    let mut name = database.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The header in the file itself. SQLite reads it, since closing a descriptor of our own would drop its locks.
fn header_of_file(database: &Path) -> Option<Header> {
    let uri = format!("{}?immutable=1", uri(database).ok()?);
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_URI;
    header(&Connection::open_with_flags(uri, flags).ok()?).ok()
}

/// The headers in a log. There are none if another process started it afresh meanwhile.
fn headers_in_log(log: &File) -> io::Result<Vec<Header>> {
    let read_start = || {
        let mut start = [0; LOG_HEADER_LEN];
        log.read_exact_at(&mut start, 0).map(|()| start)
    };
    let start = read_start()?;
    let frame_len = FRAME_HEADER_LEN as u64 + u64::from(number_at(&start, LOG_PAGE_SIZE_AT));
    let mut headers = Vec::new();
    let mut frame = [0; FRAME_HEADER_LEN + HEADER_LEN];
    let mut offset = LOG_HEADER_LEN as u64;
    while log.read_exact_at(&mut frame, offset).is_ok() && frame[FRAME_SALT] == start[LOG_SALT] {
        let page = &frame[FRAME_HEADER_LEN..];
        if number_at(&frame, 0) == 1 && page.starts_with(MAGIC) {
            let schema_version = number_at(page, SCHEMA_VERSION_AT);
            headers.push(Header { stamp: number_at(page, STAMP_AT), schema_version });
        }
        offset += frame_len;
    }
    Ok(if read_start()? == start { headers } else { Vec::new() })
}

/// True only on proof. Whatever cannot be read is left to SQLite.
fn is_foreign(database: &Path, log: &Path) -> bool {
    let Ok(log) = File::open(log) else { return false };
    let Some(file) = header_of_file(database) else { return false };
    let logged = headers_in_log(&log).unwrap_or_default();
    let is_in_use = header_of_file(database) != Some(file);
    if logged.is_empty() || is_in_use {
        return false;
    }
    // A vacuumed copy keeps its stamp but not its pages, and has a higher schema version.
    let is_rearranged = logged.iter().all(|header| header.schema_version < file.schema_version);
    let belongs = logged[0].follows(file) || logged.iter().any(|header| header.stamp == file.stamp);
    is_rearranged || !belongs
}

/// Renames the log of `database` if it belongs to another copy.
pub(super) fn set_aside_if_foreign(database: &Path) -> Result<()> {
    let log = beside(database, "-wal");
    if !is_foreign(database, &log) {
        return Ok(());
    }
    let aside = beside(&log, &format!(".stale-{}", hex::encode(random::<4>())));
    fs::rename(&log, &aside).map_err(Error::io(&log))?;
    // It is only an index of the log, and may not exist.
    let _ = fs::remove_file(beside(database, "-shm"));
    tracing::warn!(
        "{} was replaced by a copy. The log that lay beside it would have corrupted it, and is now {}",
        database.display(),
        aside.display()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::local::{
        db::{Db, Record, Role},
        Home,
    };
    use rcsp_protocol::DealId;
    use tempfile::TempDir;

    #[derive(Clone, serde::Serialize, serde::Deserialize)]
    struct Padding(String);

    impl Record for Padding {
        const ROLE: Role = Role::Server;

        fn is_live(&self) -> bool {
            true
        }
    }

    /// A database that stays open, so that its log stays too, as after `kill -9`.
    struct Running {
        folder: TempDir,
        db: Db<Padding>,
    }

    impl Running {
        fn new() -> Running {
            let folder = TempDir::new().unwrap();
            Running { db: Db::open(&Home::new(folder.path())).unwrap(), folder }
        }

        fn path(&self, name: &str) -> PathBuf {
            self.folder.path().join(name)
        }

        fn add(&self, deals: std::ops::Range<u8>) {
            for byte in deals {
                self.db.insert(DealId([byte; 32]), Padding("x".repeat(3000))).unwrap();
            }
        }

        fn run(&self, sql: &str) {
            self.db.with(|connection| Ok(connection.execute_batch(sql)?)).unwrap();
        }

        /// The deals that are found when this file is opened with the present log beside it, and whether the log
        /// was set aside.
        fn open_beside_the_log(&self, name: &str) -> (usize, bool) {
            let home = TempDir::new().unwrap();
            fs::copy(self.path(name), home.path().join("server.db")).unwrap();
            fs::copy(self.path("server.db-wal"), home.path().join("server.db-wal")).unwrap();
            let deals = Db::<Padding>::open(&Home::new(home.path())).unwrap().all().unwrap().len();
            let mut names = home.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name());
            (deals, names.any(|name| name.to_string_lossy().contains(".stale-")))
        }
    }

    #[test]
    fn a_database_keeps_its_own_log_before_and_after_a_checkpoint() {
        let running = Running::new();
        running.add(0..3);
        assert_eq!(running.open_beside_the_log("server.db"), (3, false));
        running.run("PRAGMA wal_checkpoint(PASSIVE)");
        assert_eq!(running.open_beside_the_log("server.db"), (3, false));
        // The log starts afresh over its old frames.
        running.add(3..4);
        assert_eq!(running.open_beside_the_log("server.db"), (4, false));
        running.run("PRAGMA wal_checkpoint(TRUNCATE); CREATE INDEX by_hand ON deals (record)");
        running.add(4..6);
        assert_eq!(running.open_beside_the_log("server.db"), (6, false));
    }

    #[test]
    fn an_older_copy_is_opened_without_the_log_that_lies_beside_it() {
        let running = Running::new();
        running.add(0..3);
        running.run("PRAGMA wal_checkpoint(TRUNCATE)");
        fs::copy(running.path("server.db"), running.path("copied")).unwrap();
        running.add(3..9);
        running.run("PRAGMA wal_checkpoint(TRUNCATE)");
        running.add(9..10);
        running.run(&format!("VACUUM INTO '{}'", running.path("vacuumed").display()));
        running.db.back_up(&running.path("backup")).unwrap();
        running.add(10..12);
        assert_eq!(running.open_beside_the_log("copied"), (3, true));
        assert_eq!(running.open_beside_the_log("vacuumed"), (10, true));
        assert_eq!(running.open_beside_the_log("backup"), (10, true));
    }
}
