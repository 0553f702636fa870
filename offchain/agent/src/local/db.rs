//! An agent's durable state: one JSON record for each deal, in SQLite.

use super::{database, wal, Home};
use crate::{blocking::in_place, error::LocalError, human, sync::lock, Error, Result};
use rcsp_protocol::DealId;
use rusqlite::{params, Connection, OptionalExtension, TransactionBehavior::Immediate};
use serde::{de::DeserializeOwned, Serialize};
use std::{
    collections::{BTreeMap, BTreeSet},
    os::unix::ffi::OsStrExt,
    path::Path,
    sync::Mutex,
    time::Duration,
};

/// Migration `n` takes a database from version `n` to `n + 1`. A change to a record's JSON needs one too, so that an
/// older release refuses the database by name.
const MIGRATIONS: &[&str] = &[
    "
    CREATE TABLE deals (id BLOB NOT NULL UNIQUE, live INTEGER NOT NULL, record TEXT NOT NULL) STRICT;
    CREATE INDEX live_deals ON deals (live, id);
    CREATE TABLE blobs (
        deal BLOB NOT NULL, kind TEXT NOT NULL, cycle INTEGER NOT NULL, bytes BLOB NOT NULL,
        PRIMARY KEY (deal, kind, cycle)
    ) STRICT;
    ",
    // The records gain fields, each with a default.
    "CREATE TABLE notes (name TEXT PRIMARY KEY, text TEXT NOT NULL) STRICT;",
];

/// How long to wait for another process of the same home.
const BUSY_TIMEOUT: Duration = Duration::from_secs(20);

/// Whose database it is.
#[derive(Clone, Copy)]
pub(crate) enum Role {
    Client,
    Server,
    Arbiter,
    Watcher,
}

impl Role {
    pub fn file(self) -> &'static str {
        match self {
            Role::Client => "client.db",
            Role::Server => "server.db",
            Role::Arbiter => "arbiter.db",
            Role::Watcher => "watcher.db",
        }
    }
}

/// What an agent keeps about one deal.
pub(crate) trait Record: Clone + Serialize + DeserializeOwned {
    const ROLE: Role;

    /// Whether the agent may still have to act.
    fn is_live(&self) -> bool;
}

pub(crate) struct Db<R> {
    connection: Mutex<Connection>,
    /// Locked only while the connection is.
    live: Mutex<Option<Live<R>>>,
}

/// The live records by row, kept parsed: every new deal and every segment needs a sum over all of them.
struct Live<R> {
    /// Changes whenever another connection has written.
    data_version: i64,
    records: BTreeMap<i64, (DealId, R)>,
}

fn data_version(connection: &Connection) -> Result<i64> {
    Ok(connection.prepare_cached("PRAGMA data_version")?.query_row([], |row| row.get(0))?)
}

fn select<R: Record>(connection: &Connection, sql: &str) -> Result<BTreeMap<i64, (DealId, R)>> {
    let mut select = connection.prepare_cached(sql)?;
    let rows = select.query_and_then([], |row| {
        let id = DealId(row.get("id")?);
        let record = parse(id, &row.get::<_, String>("record")?)?;
        Ok((row.get("rowid")?, (id, record)))
    })?;
    rows.collect()
}

/// The path as SQLite takes it whatever its bytes. A plain name that begins with `file:` would be misread.
pub(super) fn uri(path: &Path) -> Result<String> {
    let absolute = std::path::absolute(path).map_err(Error::io(path))?;
    let escaped: String = absolute.as_os_str().as_bytes().iter().map(|byte| format!("%{byte:02x}")).collect();
    Ok(format!("file:{escaped}"))
}

fn migrate(connection: &mut Connection, path: &Path) -> Result<()> {
    let transaction = connection.transaction_with_behavior(Immediate)?;
    // Another process may have done it meanwhile.
    for migration in &MIGRATIONS[version(&transaction, path)?..] {
        transaction.execute_batch(migration)?;
    }
    transaction.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?;
    wal::stamp(&transaction)?;
    Ok(transaction.commit()?)
}

fn connect(home: &Home, role: Role) -> Result<Connection> {
    let path = home.prepare(role.file())?;
    let uri = database::prepare(&path)?;
    let open = || -> Result<Connection> {
        let mut connection = Connection::open(&uri)?;
        connection.busy_timeout(BUSY_TIMEOUT)?;
        let version = version(&connection, &path)?;
        if version == 0 {
            connection.execute_batch("PRAGMA auto_vacuum = FULL")?;
        }
        // A backup comes without a log, so this is not for new databases alone.
        connection.execute_batch("PRAGMA journal_mode = WAL")?;
        connection.execute_batch("PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608;")?;
        if version < MIGRATIONS.len() {
            migrate(&mut connection, &path)?;
        }
        Ok(connection)
    };
    open().map_err(|error| match error {
        Error::Database { reason, disk_full } => {
            Error::Database { reason: format!("{}: {reason}", path.display()), disk_full }
        }
        other => other,
    })
}

pub(super) fn version(connection: &Connection, path: &Path) -> Result<usize> {
    let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = MIGRATIONS.len() as u64;
    if u64::from(found) > known {
        return Err(Error::NewerFormat { what: path.display().to_string(), found: found.into(), known });
    }
    Ok(found as usize)
}

fn ids(connection: &Connection, sql: &str) -> Result<Vec<DealId>> {
    Ok(connection
        .prepare_cached(sql)?
        .query_map([], |row| row.get(0).map(DealId))?
        .collect::<Result<_, _>>()?)
}

/// Every deal that any of the home's agents knows.
pub(crate) fn all_ids(home: &Home) -> Result<BTreeSet<DealId>> {
    let mut all = BTreeSet::new();
    for role in [Role::Client, Role::Server, Role::Arbiter, Role::Watcher] {
        if home.path().join(role.file()).exists() {
            all.extend(ids(&connect(home, role)?, "SELECT id FROM deals")?);
        }
    }
    Ok(all)
}

fn parse<R: Record>(id: DealId, json: &str) -> Result<R> {
    serde_json::from_str(json).map_err(|error| Error::Database {
        reason: format!("the record of deal {} is damaged at column {}", human::short(id), error.column()),
        disk_full: false,
    })
}

fn find<R: Record>(connection: &Connection, id: DealId) -> Result<Option<R>> {
    let mut select = connection.prepare_cached("SELECT record FROM deals WHERE id = ?")?;
    select
        .query_row([id.0], |row| row.get::<_, String>(0))
        .optional()?
        .map(|json| parse(id, &json))
        .transpose()
}

fn unknown(id: DealId) -> Error {
    LocalError::UnknownDeal { deal: id }.into()
}

impl<R: Record> Db<R> {
    pub fn open(home: &Home) -> Result<Self> {
        Ok(Db { connection: Mutex::new(connect(home, R::ROLE)?), live: Mutex::new(None) })
    }

    /// The database, unless this role has never run in the home.
    pub fn existing(home: &Home) -> Result<Option<Self>> {
        home.path().join(R::ROLE.file()).exists().then(|| Self::open(home)).transpose()
    }

    pub(super) fn with<T>(&self, work: impl FnOnce(&mut Connection) -> Result<T>) -> Result<T> {
        in_place(|| work(&mut lock(&self.connection)))
    }

    /// Runs one statement that writes, durably.
    pub(super) fn execute(&self, sql: &str, values: impl rusqlite::Params) -> Result<()> {
        self.with(|connection| {
            let transaction = connection.transaction_with_behavior(Immediate)?;
            if transaction.execute(sql, values)? > 0 {
                wal::stamp(&transaction)?;
            }
            Ok(transaction.commit()?)
        })
    }

    /// A text that concerns no single deal.
    pub fn note(&self, name: &str) -> Result<Option<String>> {
        let sql = "SELECT text FROM notes WHERE name = ?";
        self.with(|connection| Ok(connection.query_row(sql, [name], |row| row.get(0)).optional()?))
    }

    pub fn set_note(&self, name: &str, text: &str) -> Result<()> {
        self.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", [name, text])
    }

    pub fn find(&self, id: DealId) -> Result<Option<R>> {
        self.with(|connection| find(connection, id))
    }

    pub fn get(&self, id: DealId) -> Result<R> {
        self.find(id)?.ok_or_else(|| unknown(id))
    }

    pub fn ids(&self) -> Result<BTreeSet<DealId>> {
        Ok(self.with(|connection| ids(connection, "SELECT id FROM deals"))?.into_iter().collect())
    }

    /// It parses nothing, so one damaged record does not stop the other deals.
    pub fn live_ids(&self) -> Result<Vec<DealId>> {
        self.with(|connection| ids(connection, "SELECT id FROM deals WHERE live = 1"))
    }

    /// Shows `look` the live records, oldest first. It must not use the database.
    pub fn scan_live<T>(&self, look: impl FnOnce(&mut dyn Iterator<Item = &(DealId, R)>) -> T) -> Result<T> {
        self.with(|connection| {
            let mut kept = lock(&self.live);
            let data_version = data_version(connection)?;
            let live = match kept.take().filter(|live| live.data_version == data_version) {
                Some(live) => live,
                None => {
                    let records = select(connection, "SELECT rowid, id, record FROM deals WHERE live = 1")?;
                    Live { data_version, records }
                }
            };
            Ok(look(&mut kept.insert(live).records.values()))
        })
    }

    /// The live records, oldest first.
    pub fn live(&self) -> Result<Vec<(DealId, R)>> {
        self.scan_live(|records| records.cloned().collect())
    }

    /// All records, oldest first.
    pub fn all(&self) -> Result<Vec<(DealId, R)>> {
        let texts: Vec<(DealId, String)> = self.with(|connection| {
            let mut select = connection.prepare_cached("SELECT id, record FROM deals ORDER BY rowid")?;
            let rows = select.query_map([], |row| Ok((DealId(row.get(0)?), row.get(1)?)))?;
            Ok(rows.collect::<Result<_, _>>()?)
        })?;
        // Parsing takes far longer than reading, and no step should wait for it.
        in_place(|| texts.into_iter().map(|(id, json)| Ok((id, parse(id, &json)?))).collect())
    }

    /// Changes a record atomically and durably, creating it from `absent` if there is none.
    pub fn upsert<T>(&self, id: DealId, absent: Option<R>, change: impl FnOnce(&mut R) -> T) -> Result<T> {
        self.with(|connection| {
            let transaction = connection.transaction_with_behavior(Immediate)?;
            let mut record = find(&transaction, id)?.or(absent).ok_or_else(|| unknown(id))?;
            let result = change(&mut record);
            let changed_rows = transaction.execute(
                "INSERT INTO deals VALUES (?1, ?2, ?3)
                 ON CONFLICT (id) DO UPDATE SET live = ?2, record = ?3 WHERE record != ?3",
                params![id.0, record.is_live(), serde_json::to_string(&record).map_err(Error::internal)?],
            )?;
            if changed_rows > 0 {
                wal::stamp(&transaction)?;
            }
            let row =
                transaction.query_row("SELECT rowid FROM deals WHERE id = ?", [id.0], |row| row.get(0))?;
            let mut kept = lock(&self.live);
            // After a failed commit, only the file knows what it holds.
            transaction.commit().inspect_err(|_| *kept = None)?;
            match kept.as_mut() {
                Some(live) if record.is_live() => live.records.insert(row, (id, record)),
                Some(live) => live.records.remove(&row),
                None => None,
            };
            Ok(result)
        })
    }

    /// Adds a record, unless the deal has one.
    pub fn insert(&self, id: DealId, record: R) -> Result<()> {
        self.upsert(id, Some(record), |_| ())
    }

    pub fn update<T>(&self, id: DealId, change: impl FnOnce(&mut R) -> T) -> Result<T> {
        self.upsert(id, None, change)
    }
}
