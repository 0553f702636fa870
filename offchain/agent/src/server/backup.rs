//! Copying the server's database, and putting a copy back.

use super::Record;
use crate::{
    error::ServerError,
    local::{
        backup::Candidate,
        db::{Db, Role},
        Home,
    },
    Error, Result,
};
use rcsp_protocol::AccountId;
use std::path::{Path, PathBuf};

/// The name of the note that a restored database has.
const NOTE: &str = "restored";

/// What [`restore`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The deals in the backup, ended ones too.
    pub deals: usize,
    /// Where the database that it replaced now is, if there was one.
    pub replaced: Option<PathBuf>,
}

/// Copies the home's database to a new file, even while the server runs. The copy holds the deals' secrets, so only
/// its owner may read it. It blocks.
pub fn backup(home: &Home, path: &Path) -> Result<()> {
    let absent = || ServerError::NoDatabase { path: home.path().join(Role::Server.file()) };
    Db::<Record>::existing(home)?.ok_or_else(absent)?.back_up(path)
}

/// Makes a copy of `backup` the database of the home, whose server has this account and must be stopped. At its next
/// start the server takes up whatever has happened since. It blocks.
pub fn restore(home: &Home, account: AccountId, backup: &Path) -> Result<Restored> {
    let _lock = home.lock()?;
    let unusable = |reason: String| Error::from(ServerError::NotABackup { path: backup.into(), reason });
    let candidate = Candidate::new::<Record>(home, backup)?;
    let records = match candidate.records::<Record>() {
        Ok(Some(records)) => records,
        Ok(None) => return Err(unusable("it is empty, or is not a database of rcsp".into())),
        Err(Error::Database { reason, disk_full: false }) => return Err(unusable(reason)),
        Err(Error::NewerFormat { found, known, .. }) => {
            return Err(Error::NewerFormat { what: backup.display().to_string(), found, known })
        }
        Err(other) => return Err(other),
    };
    if let Some(record) =
        records.iter().find(|record| !record.track.finished && record.track.terms.server != account)
    {
        return Err(unusable(format!("it is of the server {}", record.track.terms.server)));
    }
    note_restoring(&candidate.open()?)?;
    Ok(Restored { deals: records.len(), replaced: candidate.install(home)? })
}

/// Nothing tells how old a backup is, so all that it holds may be behind, and whole deals may be missing.
fn note_restoring(db: &Db<Record>) -> Result<()> {
    for id in db.live_ids()? {
        db.update(id, |record| record.track.note_lost_history())?;
    }
    db.set_note(NOTE, "")
}

pub(super) fn was_restored(db: &Db<Record>) -> Result<bool> {
    Ok(db.note(NOTE)?.is_some())
}
