//! The vault's database. Several processes and threads use it at once, and a reader never waits for a writer.

use crate::{
    format::records::VolumeId,
    tasks::{in_place, lock},
    Error, Result,
};
use rcsp_agent::local::database;
use rusqlite::{
    types::{Assign, FromSql, FromSqlResult, ValueRef},
    Connection, OptionalExtension, Params, Row, ToSql, TransactionBehavior,
};
use std::{path::Path, sync::Mutex, time::Duration};

/// Migration `n` takes the database from version `n` to `n + 1`.
const MIGRATIONS: &[&str] = &[include_str!("schema.sql")];
/// Another process may be taking in the index of a large volume.
const BUSY_TIMEOUT: Duration = Duration::from_secs(300);
const IDLE_READERS: usize = 4;

pub struct Db {
    uri: String,
    writer: Mutex<Connection>,
    readers: Mutex<Vec<Connection>>,
}

fn connect(uri: &str) -> Result<Connection> {
    let connection = Connection::open(uri)?;
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(64);
    Ok(connection)
}

fn version(connection: &Connection) -> Result<usize> {
    let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    let known = MIGRATIONS.len() as u32;
    if found > known {
        return Err(Error::NewerFormat { what: "the vault's database", found, known });
    }
    Ok(found as usize)
}

impl Db {
    pub fn open(path: &Path) -> Result<Db> {
        let uri = database::prepare(path)?;
        let writer = connect(&uri)?;
        let is_current = version(&writer)? == MIGRATIONS.len();
        writer.execute_batch(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608;
             PRAGMA cache_size = -32768;",
        )?;
        let db = Db { uri, writer: Mutex::new(writer), readers: Mutex::default() };
        if !is_current {
            db.write(|sql| {
                // Another process may have done it meanwhile.
                MIGRATIONS[version(sql.0)?..]
                    .iter()
                    .try_for_each(|migration| sql.0.execute_batch(migration))?;
                Ok(sql.0.pragma_update(None, "user_version", MIGRATIONS.len() as u32)?)
            })?;
        }
        Ok(db)
    }

    /// Runs `look` on one state of the database.
    pub fn read<T>(&self, look: impl FnOnce(Sql) -> Result<T>) -> Result<T> {
        let idle = lock(&self.readers).pop();
        let mut connection = idle.map_or_else(|| connect(&self.uri), Ok)?;
        let found = look(Sql(&*connection.transaction()?));
        let mut readers = lock(&self.readers);
        if readers.len() < IDLE_READERS {
            readers.push(connection);
        }
        found
    }

    /// Runs `change` to see what would come of it, and keeps none of it.
    pub fn suppose<T>(&self, change: impl FnOnce(Sql) -> Result<T>) -> Result<T> {
        in_place(|| {
            change(Sql(&*lock(&self.writer).transaction_with_behavior(TransactionBehavior::Immediate)?))
        })
    }

    /// Makes all of `change` durable, or none of it.
    pub fn write<T>(&self, change: impl FnOnce(Sql) -> Result<T>) -> Result<T> {
        in_place(|| {
            let mut connection = lock(&self.writer);
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let outcome = change(Sql(&transaction))?;
            let stamp = transaction.pragma_query_value(None, "application_id", |row| row.get(0))?;
            transaction.pragma_update(None, "application_id", database::next_stamp(stamp))?;
            transaction.commit()?;
            Ok(outcome)
        })
    }
}

/// A transaction that is under way.
#[derive(Clone, Copy)]
pub struct Sql<'a>(&'a Connection);

impl Sql<'_> {
    /// Returns the number of rows that changed.
    pub fn run(self, statement: &str, values: impl Params) -> Result<usize> {
        Ok(self.0.prepare_cached(statement)?.execute(values)?)
    }

    /// Returns the id of the new row.
    pub fn insert(self, statement: &str, values: impl Params) -> Result<i64> {
        Ok(self.0.prepare_cached(statement)?.insert(values)?)
    }

    /// The first row, as a tuple.
    pub fn row<T: Columns>(self, query: &str, values: impl Params) -> Result<Option<T>> {
        Ok(self.0.prepare_cached(query)?.query_row(values, |row| T::of(row)).optional()?)
    }

    /// The one value of a query that always has a row.
    pub fn value<T: FromSql>(self, query: &str, values: impl Params) -> Result<T> {
        Ok(self.0.prepare_cached(query)?.query_row(values, |row| row.get(0))?)
    }

    pub fn column<T: FromSql>(self, query: &str, values: impl Params) -> Result<Vec<T>> {
        Ok(self.0.prepare_cached(query)?.query_map(values, |row| row.get(0))?.collect::<Result<_, _>>()?)
    }

    pub fn rows<T: Columns>(self, query: &str, values: impl Params) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.each(query, values, |row| {
            all.push(row);
            Ok(true)
        })?;
        Ok(all)
    }

    /// Shows `visit` one row after another, for as long as it returns true.
    pub fn each<T: Columns>(
        self,
        query: &str,
        values: impl Params,
        mut visit: impl FnMut(T) -> Result<bool>,
    ) -> Result<()> {
        let mut statement = self.0.prepare_cached(query)?;
        let mut rows = statement.query(values)?;
        while let Some(row) = rows.next()? {
            if !visit(T::of(row)?)? {
                break;
            }
        }
        Ok(())
    }
}

/// A row as a tuple.
pub trait Columns: Sized {
    fn of(row: &Row) -> rusqlite::Result<Self>;
}

macro_rules! columns {
    ($(($($column:ident $place:literal),+))+) => {$(
        impl<$($column: FromSql),+> Columns for ($($column,)+) {
            fn of(row: &Row) -> rusqlite::Result<Self> {
                Ok(($(row.get($place)?,)+))
            }
        }
    )+};
}

columns! { (A 0) (A 0, B 1) (A 0, B 1, C 2) (A 0, B 1, C 2, D 3) (A 0, B 1, C 2, D 3, E 4) }

/// An unsigned number, in SQLite's signed integers.
#[derive(Clone, Copy)]
pub struct Int(pub u64);

impl ToSql for Int {
    fn to_sql(&self, assign: Assign) -> rusqlite::Result<()> {
        assign.assign_int(self.0.cast_signed())
    }
}

impl FromSql for Int {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<Int> {
        value.as_i64().map(|number| Int(number.cast_unsigned()))
    }
}

impl ToSql for VolumeId {
    fn to_sql(&self, assign: Assign) -> rusqlite::Result<()> {
        assign.assign_int(self.0.cast_signed())
    }
}

impl FromSql for VolumeId {
    fn column_result(value: ValueRef<'_>) -> FromSqlResult<VolumeId> {
        Int::column_result(value).map(|Int(id)| VolumeId(id))
    }
}

pub fn decode<T: scale::Decode>(mut bytes: &[u8]) -> Result<T> {
    scale::DecodeAll::decode_all(&mut bytes).map_err(|_| Error::Damaged("the vault's database"))
}
