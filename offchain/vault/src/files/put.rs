//! Putting files and folders into the spool.

use super::{matching_len, Failure, Problem, Transfer};
use crate::{
    format::entry::Body,
    local::{catalogue, state},
    writer::{too_large, Staged},
    Attributes, Error, Kind, Meter, Name, Object, Result, Vault, Writer,
};
use rcsp_agent::service::Progress;
use rustix::fs::{Mode, OFlags};
use scale::Encode;
use std::{
    fs::{self, File, Metadata},
    io::{self, ErrorKind, Read},
    mem,
    os::unix::{
        ffi::{OsStrExt, OsStringExt},
        fs::MetadataExt,
    },
    path::Path,
};
use walkdir::{DirEntry, WalkDir};

const BYTES_AT_ONCE: usize = 1 << 20;
/// A file that was changed this lately may change again within one tick of its file system's clock.
const SETTLES_IN_SECONDS: i64 = 2;
const SET_ID_BITS: u32 = 0o6000;

type ReadBuffers = [Vec<u8>; 2];

fn read_buffers() -> ReadBuffers {
    [vec![0; BYTES_AT_ONCE], vec![0; BYTES_AT_ONCE]]
}

struct Putting {
    writer: Writer,
    transfer: Transfer,
    progress: Progress,
    buffers: ReadBuffers,
    /// Of the vault's home.
    home: Metadata,
}

/// Differs once a file has been changed.
fn stamp_of(file: &Metadata) -> Vec<u8> {
    (file.ino(), file.len(), file.mode(), file.mtime(), file.mtime_nsec(), file.ctime(), file.ctime_nsec())
        .encode()
}

fn is_same(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

fn is_folder(entry: &DirEntry, folder: &Metadata) -> bool {
    entry.file_type().is_dir() && entry.metadata().is_ok_and(|found| is_same(&found, folder))
}

/// Reads until `buffer` is full or the input ends.
fn fill(input: &mut impl Read, buffer: &mut [u8]) -> io::Result<usize> {
    let mut len = 0;
    while len < buffer.len() {
        match input.read(&mut buffer[len..]) {
            Ok(0) => break,
            Ok(read) => len += read,
            Err(cause) if cause.kind() == ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(len)
}

impl Writer {
    /// Writes all that `input` gives. An error of its own is put down to `origin`.
    pub fn write_from(&mut self, input: impl Read, origin: &Path, progress: &Progress) -> Result<()> {
        copy(input, self, &mut read_buffers(), progress).map_err(|failure| match failure {
            Failure::OfFile(cause) => Error::io(origin)(cause),
            Failure::OfVault(error) => error,
        })
    }
}

/// Reads into one of the `buffers` while the other is hashed.
fn copy(
    mut input: impl Read,
    writer: &mut Writer,
    [now, next]: &mut ReadBuffers,
    progress: &Progress,
) -> Result<(), Failure> {
    let mut len = fill(&mut input, now)?;
    while len == now.len() {
        len = writer.write_and(now, || {
            progress(now.len() as u64);
            fill(&mut input, next)
        })??;
        mem::swap(now, next);
    }
    writer.write(&now[..len])?;
    progress(len as u64);
    Ok(())
}

impl Vault {
    /// Stores a file, or a folder with all that is under it, as far as that has changed. It deletes nothing, and follows
    /// no link but `path` itself. When this returns, all but the [`problems`](Transfer::problems) is durable in the spool.
    pub fn put(&self, path: &Path, name: &Name, meter: &Meter) -> Result<Transfer> {
        let root = fs::metadata(path).map_err(Error::io(path))?;
        let home = fs::metadata(self.home().path()).map_err(Error::io(self.home().path()))?;
        if is_same(&root, &home) {
            return Err(Error::Invalid("the vault's own home cannot be put into it".into()));
        }
        let writer = self.writer()?;
        let progress = meter("storing", if root.is_dir() { bytes_under(path, &home) } else { root.len() });
        let mut putting =
            Putting { writer, transfer: Transfer::default(), progress, buffers: read_buffers(), home };
        if root.is_dir() {
            putting.tree(path, name)?;
        } else if name.as_bytes().ends_with(b"/") {
            return Err(Error::Invalid(format!("{name} is the name of a folder, and this is a file")));
        } else {
            let outcome = putting.file(path, name.clone(), OFlags::empty());
            putting.note(path, outcome)?;
        }
        putting.finish()
    }
}

fn bytes_under(path: &Path, home: &Metadata) -> u64 {
    let entries = WalkDir::new(path).into_iter().filter_entry(|entry| !is_folder(entry, home)).flatten();
    let files = entries.filter(|entry| entry.file_type().is_file()).filter_map(|entry| entry.metadata().ok());
    files.map(|file| file.len()).fold(0, u64::saturating_add)
}

impl Putting {
    fn vault(&self) -> &Vault {
        self.writer.vault()
    }

    fn tree(&mut self, root: &Path, name: &Name) -> Result<()> {
        let prefix = name.as_folder();
        let mut entries = WalkDir::new(root).sort_by_file_name().into_iter();
        while let Some(entry) = entries.next() {
            match entry {
                Ok(entry) if is_folder(&entry, &self.home) => {
                    self.transfer.skipped_home =
                        Some(Name(entry.path().as_os_str().as_bytes().into()).to_string());
                    entries.skip_current_dir();
                }
                Ok(entry) => {
                    let inside = entry.path().strip_prefix(root).map_err(Error::internal)?;
                    let outcome = self.entry(&entry, [&prefix, inside.as_os_str().as_bytes()].concat());
                    self.note(entry.path(), outcome)?;
                }
                Err(error) => {
                    let path = error.path().unwrap_or(root).to_owned();
                    let cause =
                        error.into_io_error().unwrap_or_else(|| io::Error::other("it cannot be listed"));
                    self.note(&path, Err(cause.into()))?;
                }
            }
        }
        Ok(())
    }

    fn note(&mut self, path: &Path, outcome: Result<(), Failure>) -> Result<()> {
        let reason = match outcome {
            Ok(()) => return Ok(()),
            Err(Failure::OfFile(cause)) => cause.to_string(),
            Err(Failure::OfVault(Error::TooLarge(why))) => why,
            Err(Failure::OfVault(error)) => return Err(error),
        };
        self.transfer.problems.push(Problem::new(path.as_os_str().as_bytes(), reason));
        Ok(())
    }

    fn entry(&mut self, entry: &DirEntry, name: Vec<u8>) -> Result<(), Failure> {
        let (path, name, kind) = (entry.path(), Name::new(name)?, entry.file_type());
        if entry.depth() == 0 || kind.is_dir() {
            let attributes = self.attributes(&fs::metadata(path)?);
            self.without_bytes(Name::new(name.as_folder())?, Body::without_bytes(Kind::Folder, attributes))?;
        } else if kind.is_symlink() {
            let attributes = Attributes { mode: None, ..self.attributes(&fs::symlink_metadata(path)?) };
            let link = Kind::Link(fs::read_link(path)?.into_os_string().into_vec());
            match self.without_bytes(name, Body::without_bytes(link, attributes))? {
                true => self.transfer.files += 1,
                false => self.transfer.unchanged += 1,
            }
        } else if kind.is_file() {
            self.file(path, name, OFlags::NOFOLLOW)?;
        } else {
            return Err(Failure::because("it is a socket, a pipe or a device"));
        }
        Ok(())
    }

    /// Owners are not kept, so a program that ran as another must not come back to run as this one.
    fn attributes(&self, file: &Metadata) -> Attributes {
        let is_own = (file.uid(), file.gid()) == (self.home.uid(), self.home.gid());
        let dropped = if is_own || file.is_dir() { 0 } else { SET_ID_BITS };
        let modified = Some((file.mtime(), file.mtime_nsec() as u32));
        Attributes { modified, mode: Some(file.mode() & 0o7777 & !dropped), ..Attributes::default() }
    }

    /// Says whether it was new.
    fn without_bytes(&mut self, name: Name, body: Body) -> Result<bool> {
        let is_new = self.vault().object(&name)?.is_none_or(|object| object.body != body);
        if is_new {
            self.writer.stage(Staged { name, body: Some(body), based_on: None, stamp: None })?;
        }
        Ok(is_new)
    }

    fn file(&mut self, path: &Path, name: Name, flags: OFlags) -> Result<(), Failure> {
        // It may have become a pipe since it was listed, which must not hold everything up.
        let flags = flags | OFlags::RDONLY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        let before = file.metadata()?;
        if !before.is_file() {
            return Err(Failure::because("it is not a regular file"));
        }
        if before.len() > self.writer.settings().largest_object() {
            return Err(too_large(self.writer.settings()).into());
        }
        let has_settled = before.ctime() < (state::wall_clock() / 1_000_000) as i64 - SETTLES_IN_SECONDS;
        let (attributes, stamp) = (self.attributes(&before), has_settled.then(|| stamp_of(&before)));
        let is_like = |old: &Object| *old.kind() == Kind::File && old.bytes() == before.len();
        let old = self.vault().object(&name)?.filter(is_like);
        if old.as_ref().map_or(Ok(false), |old| self.is_known_to_be(old, &before))? {
            self.note_unchanged(&before);
            return Ok(());
        }
        let staged = match old {
            Some(old) if matching_len(self.vault(), &old, &file)? == Some(old.bytes()) => {
                let attributes = Attributes { headers: old.body.attributes.headers.clone(), ..attributes };
                let body = (attributes != old.body.attributes).then_some(Body { attributes, ..old.body });
                Staged { name, body, based_on: Some(old.version), stamp }
            }
            _ => Staged {
                name,
                body: Some(self.read(&file, before.len(), attributes)?),
                based_on: None,
                stamp,
            },
        };
        let has_all = staged.body.as_ref().is_none_or(|body| body.bytes() == before.len());
        if !has_all || stamp_of(&file.metadata()?) != stamp_of(&before) {
            return Err(Failure::because("it changed while it was read"));
        }
        if staged.based_on.is_some() {
            self.note_unchanged(&before);
        } else {
            self.transfer.files += 1;
            self.transfer.bytes += before.len();
        }
        Ok(self.writer.stage(staged)?)
    }

    fn is_known_to_be(&self, object: &Object, file: &Metadata) -> Result<bool> {
        self.vault().db().read(|sql| {
            Ok(catalogue::stamp(sql, object)? == Some(stamp_of(file))
                && catalogue::digests(sql, object)?.is_some())
        })
    }

    fn note_unchanged(&mut self, file: &Metadata) {
        self.transfer.unchanged += 1;
        (self.progress)(file.len());
    }

    fn read(&mut self, file: &File, len: u64, attributes: Attributes) -> Result<Body, Failure> {
        // One byte more shows that it has grown, and one that never stops growing still ends.
        let copied = copy(file.take(len + 1), &mut self.writer, &mut self.buffers, &self.progress);
        if let Err(Failure::OfVault(error)) = copied {
            return Err(error.into());
        }
        let body = self.writer.take_body(attributes)?;
        copied.map(|()| body)
    }

    fn finish(mut self) -> Result<Transfer> {
        self.writer.commit_with(|_| Ok(()))?;
        for name in &self.writer.overtaken {
            self.transfer.problems.push(Problem::new(name.as_bytes(), "another writer changed it meanwhile"));
        }
        Ok(self.transfer)
    }
}
