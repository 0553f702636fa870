//! Copying a database while it is in use, and putting a copy in its place.

use super::{
    db::{uri, version, Db, Record},
    files,
    secret::random,
    wal, Home,
};
use crate::{Error, Result};
use rusqlite::Connection;
use std::{
    fs::{self, File},
    io,
    os::unix::fs::OpenOptionsExt,
    path::{Path, PathBuf},
};
use tempfile::{NamedTempFile, TempDir};

fn sync(path: &Path) -> Result<()> {
    File::open(path).and_then(|file| file.sync_all()).map_err(Error::io(path))
}

fn copy_privately(from: &Path, to: &Path) -> Result<()> {
    let mut source = File::open(from).map_err(Error::io(from))?;
    let mut copy =
        File::options().write(true).create_new(true).mode(0o600).open(to).map_err(Error::io(to))?;
    io::copy(&mut source, &mut copy).map(drop).map_err(Error::io(from))
}

/// A copy of a backup in a folder of its own, where it can be opened and tried.
pub(crate) struct Candidate {
    folder: TempDir,
    name: &'static str,
}

impl<R: Record> Db<R> {
    /// Writes one moment of the database to a new file that only its owner reads. Writers go on meanwhile.
    pub fn back_up(&self, path: &Path) -> Result<()> {
        files::ensure_creatable(path)?;
        let absolute = std::path::absolute(path).map_err(Error::io(path))?;
        let folder = absolute.parent().unwrap_or(&absolute);
        let partial = NamedTempFile::new_in(folder).map_err(Error::io(folder))?;
        let uri = uri(partial.path())?;
        self.with(|connection| Ok(connection.execute("VACUUM INTO ?", [&uri])?))?;
        // The copy's pages are arranged anew, so no log of the original may pass for its own.
        let stamp = i32::from_be_bytes(random());
        Connection::open(uri)?.pragma_update(None, "application_id", stamp)?;
        partial.as_file().sync_all().map_err(Error::io(path))?;
        partial.persist_noclobber(path).map_err(|refused| Error::io(path)(refused.error))?;
        sync(folder)
    }
}

impl Candidate {
    /// Copies `backup` into the home, with its log if it has one.
    pub fn new<R: Record>(home: &Home, backup: &Path) -> Result<Candidate> {
        let name = R::ROLE.file();
        home.prepare(name)?;
        let folder = TempDir::with_prefix_in("restoring-", home.path()).map_err(Error::io(home.path()))?;
        let copy = folder.path().join(name);
        copy_privately(backup, &copy)?;
        let log = wal::beside(backup, "-wal");
        if log.exists() {
            copy_privately(&log, &wal::beside(&copy, "-wal"))?;
        }
        Ok(Candidate { folder, name })
    }

    /// Its records, once every page has been found sound. `None` if no agent has ever written to it.
    pub fn records<R: Record>(&self) -> Result<Option<Vec<R>>> {
        let path = self.folder.path().join(self.name);
        wal::set_aside_if_foreign(&path)?;
        let connection = Connection::open(uri(&path)?)?;
        if version(&connection, &path)? == 0 {
            return Ok(None);
        }
        let finding: String = connection.query_row("PRAGMA integrity_check(1)", [], |row| row.get(0))?;
        if finding != "ok" {
            return Err(Error::Database { reason: finding.replace('\n', " "), disk_full: false });
        }
        drop(connection);
        Ok(Some(self.open()?.all()?.into_iter().map(|(_, record)| record).collect()))
    }

    pub fn open<R: Record>(&self) -> Result<Db<R>> {
        Db::open(&Home::new(self.folder.path()))
    }

    /// Makes it the home's database. Nobody may have either open. Returns where the one that it replaces now is.
    pub fn install(self, home: &Home) -> Result<Option<PathBuf>> {
        let database = home.path().join(self.name);
        let aside = wal::beside(&database, &format!(".replaced-{}", hex::encode(random::<4>())));
        let had_one = database.exists();
        let copy = self.folder.path().join(self.name);
        sync(&copy)?;
        // The database goes first: after a crash, it must not be found without its log.
        for suffix in ["", "-wal", "-shm"] {
            let old = wal::beside(&database, suffix);
            if old.exists() {
                fs::rename(&old, wal::beside(&aside, suffix)).map_err(Error::io(&old))?;
            }
        }
        fs::rename(&copy, &database).map_err(Error::io(&database))?;
        sync(home.path())?;
        Ok(had_one.then_some(aside))
    }
}
