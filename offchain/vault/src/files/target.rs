//! The folders that a get writes into. Every step goes from an open folder to one name in it and follows no link, so
//! nothing is written elsewhere; and nothing is replaced.

use crate::Attributes;
use rustix::{
    fs::{self, AtFlags, Mode, OFlags, RenameFlags, Timespec, Timestamps, UTIME_OMIT},
    io::Errno,
};
use std::{
    fs::{File, Permissions},
    io,
    os::unix::fs::{MetadataExt, PermissionsExt},
    path::Path,
};

pub struct Folder(File);

/// Whether this can be one name in a folder.
pub fn is_plain(component: &[u8]) -> bool {
    !matches!(component, b"" | b"." | b"..") && !component.contains(&0)
}

fn times(attributes: &Attributes) -> Option<Timestamps> {
    let (seconds, nanoseconds) = attributes.modified?;
    Some(Timestamps {
        last_access: Timespec { tv_sec: 0, tv_nsec: UTIME_OMIT },
        last_modification: Timespec { tv_sec: seconds, tv_nsec: nanoseconds.min(999_999_999).into() },
    })
}

/// A file system that has no modes, such as a memory stick's, still gets the file.
pub fn set_attributes(file: &File, attributes: &Attributes) -> io::Result<()> {
    if let Some(mode) = attributes.mode {
        match file.set_permissions(Permissions::from_mode(mode & 0o7777)) {
            Err(cause) if matches!(Errno::from_io_error(&cause), Some(Errno::PERM | Errno::NOTSUP)) => {}
            set => set?,
        }
    }
    times(attributes).map_or(Ok(()), |times| Ok(fs::futimens(file, &times)?))
}

impl Folder {
    /// The one that the user has named, by way of any links.
    pub fn open(path: &Path) -> io::Result<Folder> {
        Ok(Folder(fs::open(path, OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty())?.into()))
    }

    pub fn file(&self) -> &File {
        &self.0
    }

    fn open_at(&self, name: &[u8], flags: OFlags) -> Result<File, Errno> {
        let flags = flags | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        Ok(fs::openat(&self.0, name, flags, Mode::RUSR | Mode::WUSR)?.into())
    }

    /// Opens a folder in it, and says whether it had to be made. One that is to get a mode is private until then.
    pub fn enter(&self, name: &[u8], is_private: bool) -> io::Result<(Folder, bool)> {
        let mode = if is_private { Mode::RWXU } else { Mode::RWXU | Mode::RWXG | Mode::RWXO };
        let is_new = match fs::mkdirat(&self.0, name, mode) {
            Err(Errno::EXIST) => false,
            made => made.map(|()| true)?,
        };
        match self.open_at(name, OFlags::DIRECTORY) {
            Err(Errno::NOTDIR | Errno::LOOP) => {
                Err(io::Error::other("a file or a link stands where its folder belongs"))
            }
            opened => Ok((Folder(opened?), is_new)),
        }
    }

    pub fn holds(&self, name: &[u8]) -> io::Result<bool> {
        match fs::statat(&self.0, name, AtFlags::SYMLINK_NOFOLLOW) {
            Err(Errno::NOENT) => Ok(false),
            found => Ok(found.map(|_| true)?),
        }
    }

    /// The regular file of this name, if that is what it is.
    pub fn existing(&self, name: &[u8]) -> Option<File> {
        self.open_at(name, OFlags::RDONLY)
            .ok()
            .filter(|file| file.metadata().is_ok_and(|found| found.is_file()))
    }

    pub fn link_target(&self, name: &[u8]) -> Option<Vec<u8>> {
        fs::readlinkat(&self.0, name, Vec::new()).ok().map(|target| target.into_bytes())
    }

    pub fn link(&self, name: &[u8], target: &[u8], attributes: &Attributes) -> io::Result<()> {
        fs::symlinkat(target, &self.0, name)?;
        times(attributes)
            .map_or(Ok(()), |times| Ok(fs::utimensat(&self.0, name, &times, AtFlags::SYMLINK_NOFOLLOW)?))
    }

    /// Opens the file in which bytes gather, and locks it. One that is there already must be `owner`'s and nobody else's.
    pub fn part(&self, name: &[u8], owner: u32) -> io::Result<File> {
        let file = match self.open_at(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL) {
            Err(Errno::EXIST) => {
                let is_own = |file: &File| {
                    file.metadata().is_ok_and(|it| it.is_file() && it.uid() == owner && it.nlink() == 1)
                };
                match self.open_at(name, OFlags::RDWR).ok().filter(is_own) {
                    Some(file) => file,
                    None => {
                        self.remove(name)?;
                        self.open_at(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL)?
                    }
                }
            }
            created => created?,
        };
        match file.try_lock() {
            Err(std::fs::TryLockError::WouldBlock) => Err(io::Error::other("another get is writing it")),
            _ => Ok(file),
        }
    }

    pub fn remove(&self, name: &[u8]) -> io::Result<()> {
        Ok(fs::unlinkat(&self.0, name, AtFlags::empty())?)
    }

    /// Gives a file its name, unless that is taken.
    pub fn publish(&self, part: &[u8], name: &[u8]) -> io::Result<()> {
        match fs::renameat_with(&self.0, part, &self.0, name, RenameFlags::NOREPLACE) {
            // Network file systems lack the flag.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP) => {
                fs::linkat(&self.0, part, &self.0, name, AtFlags::empty())?;
                self.remove(part)
            }
            renamed => Ok(renamed?),
        }
    }
}

/// Makes these files durable. Many take one call for their whole file system, where there is such a call.
pub fn sync_all<'a>(mut files: impl ExactSizeIterator<Item = &'a File>) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    if files.len() > 8 {
        let mut devices = std::collections::BTreeSet::new();
        return files.try_for_each(|file| match devices.insert(file.metadata()?.dev()) {
            true => Ok(fs::syncfs(file)?),
            false => Ok(()),
        });
    }
    files.try_for_each(File::sync_all)
}
