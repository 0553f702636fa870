//! The spool's files. A pack holds extents end to end, is written once, and goes when the last of them does.
//!
//! Each process that writes has a session: a random prefix for all its ids, and a lock that shows it to be alive. What a
//! dead session has left half done can so be told from what a live one is still at.

use crate::{tasks::lock, Error, Result};
use rcsp_agent::local::files;
use std::{
    collections::BTreeSet,
    fs::{self, File, TryLockError},
    io::ErrorKind,
    os::unix::fs::{MetadataExt, OpenOptionsExt},
    path::{Path, PathBuf},
    sync::Mutex,
};

const SESSION_LEN: usize = 10;

pub type PackId = [u8; 16];
pub type SessionId = [u8; SESSION_LEN];

pub struct Packs {
    folder: PathBuf,
    session: Mutex<Option<Session>>,
}

struct Session {
    id: SessionId,
    ids_given: u64,
    _lock: File,
}

pub fn session_of(id: &[u8; 16]) -> SessionId {
    std::array::from_fn(|place| id[place])
}

/// Locks the file at `path`, after creating it. `None` if another holds it.
pub fn try_lock(path: &Path) -> Result<Option<File>> {
    let file = File::options().create(true).append(true).mode(0o600).open(path).map_err(Error::io(path))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(Error::io(path)(cause)),
    }
}

pub fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder).and_then(|folder| folder.sync_all()).map_err(Error::io(folder))
}

/// The names in `folder` that are text. A folder that does not exist has none.
pub fn names_in(folder: &Path) -> Result<Vec<String>> {
    let entries = match folder.read_dir() {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        entries => entries.map_err(Error::io(folder))?,
    };
    Ok(entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect())
}

impl Packs {
    pub fn new(folder: PathBuf) -> Packs {
        Packs { folder, session: Mutex::default() }
    }

    pub fn path(&self, pack: &PackId) -> PathBuf {
        self.folder.join(hex::encode(pack))
    }

    fn lock_path(&self, session: &SessionId) -> PathBuf {
        self.folder.join(hex::encode(session))
    }

    /// An id that nothing has had before, in this home or in a copy of it.
    pub fn new_id(&self) -> Result<[u8; 16]> {
        let mut known = lock(&self.session);
        let session = match &mut *known {
            Some(session) => session,
            None => known.insert(self.begin_session()?),
        };
        session.ids_given += 1;
        let mut id = [0; 16];
        id[8..].copy_from_slice(&session.ids_given.to_be_bytes());
        id[..SESSION_LEN].copy_from_slice(&session.id);
        Ok(id)
    }

    fn begin_session(&self) -> Result<Session> {
        files::create_private_folder(&self.folder)?;
        loop {
            let id = rand::random();
            let path = self.lock_path(&id);
            // A sweep may take the file for a dead session's before it is locked.
            let Some(file) = try_lock(&path)? else { continue };
            if file.metadata().map_err(Error::io(&path))?.nlink() > 0 {
                return Ok(Session { id, ids_given: 0, _lock: file });
            }
        }
    }

    pub fn create(&self) -> Result<(PackId, File)> {
        let id = self.new_id()?;
        let path = self.path(&id);
        Ok((
            id,
            File::options().write(true).create_new(true).mode(0o600).open(&path).map_err(Error::io(&path))?,
        ))
    }

    pub fn sync(&self) -> Result<()> {
        sync_folder(&self.folder)
    }

    /// One that stays is swept up later.
    pub fn remove(&self, pack: &PackId) {
        let _ = fs::remove_file(self.path(pack));
    }

    /// Whether the process of this session has ended. If so, its lock is removed.
    pub fn is_dead(&self, session: &SessionId) -> Result<bool> {
        let path = self.lock_path(session);
        if !path.exists() {
            return Ok(true);
        }
        let Some(_held) = try_lock(&path)? else { return Ok(false) };
        let _ = fs::remove_file(path);
        Ok(true)
    }

    /// The packs on disk whose sessions are dead.
    pub fn of_dead_sessions(&self) -> Result<Vec<PackId>> {
        let ids: Vec<Vec<u8>> =
            names_in(&self.folder)?.iter().filter_map(|name| hex::decode(name).ok()).collect();
        let sessions: BTreeSet<SessionId> = ids.iter().filter_map(|id| id.first_chunk().copied()).collect();
        let mut dead = BTreeSet::new();
        for session in sessions {
            if self.is_dead(&session)? {
                dead.insert(session);
            }
        }
        let packs = ids.into_iter().filter_map(|id| PackId::try_from(id).ok());
        Ok(packs.filter(|pack| dead.contains(&session_of(pack))).collect())
    }
}

impl Drop for Packs {
    fn drop(&mut self) {
        let session = lock(&self.session).take();
        if let Some(session) = session {
            let _ = fs::remove_file(self.lock_path(&session.id));
        }
    }
}
