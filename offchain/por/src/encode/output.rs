//! The folder that is being encoded into.
//!
//! It is locked, and holds a mark, until all is durable. An unlocked folder with a mark is what a killed run left:
//! nobody was ever told its root, so it is safe to start again there.

use crate::error::{Context, Error, Result};
use crate::{disk, Object};
use rustix::fs::{Mode, OFlags};
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

const MARK: &str = "encode.partial";

/// Unless kept, it removes what it made.
pub(super) struct Output<'a> {
    path: &'a Path,
    folder: File,
    made_folder: bool,
    kept: bool,
}

impl<'a> Output<'a> {
    pub fn claim(path: &'a Path) -> Result<Self> {
        let made_folder = match fs::create_dir(path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => false,
            made => made.map(|()| true).doing("create", path)?,
        };
        let taken = || Error::OutputExists { path: path.into() };
        if !path.is_dir() {
            return Err(taken());
        }
        let folder = File::open(path).doing("open", path)?;
        let is_alone = match folder.try_lock() {
            Err(TryLockError::WouldBlock) => return Err(Error::OutputBusy { path: path.into() }),
            locked => locked.is_ok(),
        };
        let (objects, others) = contents(path).doing("read", path)?;
        let mark = path.join(MARK);
        if objects.is_empty() && others.is_empty() {
            File::create_new(&mark).doing("create", &mark)?;
        } else if is_alone && others == [mark] {
            objects.iter().try_for_each(|object| fs::remove_file(object).doing("remove", object))?;
        } else {
            return Err(taken());
        }
        Ok(Self { path, folder, made_folder, kept: false })
    }

    pub fn create(&self, object: Object) -> Result<()> {
        let path = self.path.join(object.name());
        File::create_new(&path).map(drop).doing("create", &path)
    }

    /// Opens the file for one operation: a large store has more files than a process may hold open.
    pub fn with(&self, object: Object, operation: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let file =
            rustix::fs::openat(&self.folder, object.name(), OFlags::RDWR | OFlags::CLOEXEC, Mode::empty());
        let done = file.map_err(io::Error::from).and_then(|file| operation(&file.into()));
        done.or_else(|error| Err(error).doing("write", &self.path.join(object.name())))
    }

    /// The mark is gone for good before the caller learns the root, so no later run replaces a finished store.
    pub fn keep(mut self) -> Result<()> {
        let mark = self.path.join(MARK);
        fs::remove_file(&mark).doing("remove", &mark)?;
        self.folder.sync_all().doing("sync", self.path)?;
        if self.made_folder {
            disk::sync_name(self.path)?;
        }
        self.kept = true;
        Ok(())
    }
}

impl Drop for Output<'_> {
    fn drop(&mut self) {
        if self.kept {
            return;
        }
        // The error that led here is the one to report.
        for file in contents(self.path).unwrap_or_default().0.into_iter().chain([self.path.join(MARK)]) {
            let _ = fs::remove_file(file);
        }
        if self.made_folder {
            let _ = fs::remove_dir(self.path);
        }
    }
}

/// A folder's entries that are named like the objects of a store, and the others.
fn contents(folder: &Path) -> io::Result<(Vec<PathBuf>, Vec<PathBuf>)> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>()?;
    Ok(paths
        .into_iter()
        .partition(|path| path.file_name().and_then(|name| Object::named(name.to_str()?)).is_some()))
}
