//! Writing objects into the spool.

use crate::{
    format::{
        entry::{Body, Extent, Run},
        Sha256,
    },
    local::{
        catalogue,
        packs::PackId,
        spool::{self, Holder, Spool},
        state,
    },
    Attributes, Condition, ETag, Error, Kind, Name, Object, Result, Settings, Vault,
};
use md5::{Digest, Md5};
use rcsp_agent::human;
use std::{
    fs::File,
    io::{BufWriter, Write},
    mem,
};

const EXTENTS_IN_A_PACK: u64 = 4;
const ROOM_CHECKED_EVERY: u64 = 1 << 20;
/// From this size on, two threads hash a write sooner than one.
const HASHED_SIDE_BY_SIDE: usize = 128 << 10;
/// The objects that one transaction takes, when many are written.
const STAGED_AT_MOST: usize = 10_000;

/// Takes the bytes of one object. Nothing of it shows until it is finished, and dropping it leaves nothing behind.
///
/// Its methods wait for the disk. It is fastest with writes of 256 KiB or more.
pub struct Writer {
    vault: Vault,
    settings: Settings,
    pack: Option<Pack>,
    object: Unfinished,
    /// Whole objects that the next commit writes.
    staged: Vec<Staged>,
    /// The holds that the next commit gives up.
    released: Vec<Holder>,
    /// The staged copies that were left out, as their sources had changed.
    pub(crate) overtaken: Vec<Name>,
    until_room_is_checked: u64,
    /// After a failure, what is in the pack is unknown.
    is_broken: bool,
}

debug_without_fields!(Writer);

struct Pack {
    id: PackId,
    file: BufWriter<File>,
    len: u64,
    extents: Vec<(u64, Extent)>,
}

#[derive(Default)]
struct Unfinished {
    md5: Md5,
    bytes: u64,
    runs: Vec<Run>,
    /// Who holds the first so many runs, once some of them are durable.
    held: Option<(Holder, usize)>,
    /// The extent that is being written, at the pack's end.
    extent: Sha256,
    extent_len: u64,
}

/// What a commit is to note about a name.
pub(crate) struct Staged {
    pub name: Name,
    /// With none, the name keeps its object.
    pub body: Option<Body>,
    /// The version that the name must still have, as that is where the bytes are from.
    pub based_on: Option<u64>,
    pub stamp: Option<Vec<u8>>,
}

impl Vault {
    /// Begins an object.
    pub fn writer(&self) -> Result<Writer> {
        self.db().read(state::ensure_keeper)?;
        Ok(Writer {
            vault: self.clone(),
            settings: self.settings()?,
            pack: None,
            object: Unfinished::default(),
            staged: Vec::new(),
            released: Vec::new(),
            overtaken: Vec::new(),
            until_room_is_checked: 0,
            is_broken: false,
        })
    }
}

pub(crate) fn too_large(settings: &Settings) -> Error {
    Error::TooLarge(format!("an object of this vault may have {}", human::size(settings.largest_object())))
}

impl Writer {
    /// Adds `bytes` to the object. When the spool is full, it does as [`Vault::when_full`] says. After an error the
    /// writer can only be dropped.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.write_and(bytes, || ())
    }

    /// The same, and then `more`, which need not wait for the MD5. That takes longer than all the rest of a write.
    pub(crate) fn write_and<T>(&mut self, bytes: &[u8], more: impl FnOnce() -> T) -> Result<T> {
        let mut md5 = mem::take(&mut self.object.md5);
        let store = || self.guarded(|writer| writer.write_all(bytes)).map(|()| more());
        let outcome = if bytes.len() < HASHED_SIDE_BY_SIDE {
            md5.update(bytes);
            store()
        } else {
            rayon::in_place_scope(|scope| {
                scope.spawn(|_| md5.update(bytes));
                store()
            })
        };
        self.object.md5 = md5;
        outcome
    }

    /// The number of bytes so far.
    pub fn bytes(&self) -> u64 {
        self.object.bytes
    }

    /// The MD5 of the bytes so far.
    pub fn md5(&self) -> [u8; 16] {
        self.object.md5.clone().finalize().into()
    }

    /// Gives the object its name. When this returns, it is durable on this machine, and can be read and listed.
    pub fn finish(mut self, name: &Name, attributes: Attributes, condition: &Condition) -> Result<Object> {
        let body = self.take_body(attributes)?;
        let version = self.commit_with(|spool| {
            spool.ensure(name, condition)?;
            spool.write(name, Some(&body))
        })?;
        Ok(Object { name: name.clone(), version, body })
    }

    pub(crate) fn vault(&self) -> &Vault {
        &self.vault
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    fn guarded<T>(&mut self, work: impl FnOnce(&mut Writer) -> Result<T>) -> Result<T> {
        if mem::replace(&mut self.is_broken, true) {
            return Err(Error::Invalid("an earlier write to this object has failed".into()));
        }
        let outcome = work(self)?;
        self.is_broken = false;
        Ok(outcome)
    }

    fn write_all(&mut self, mut bytes: &[u8]) -> Result<()> {
        let longest_extent = self.settings.longest_extent();
        while !bytes.is_empty() {
            if self.until_room_is_checked == 0 {
                self.make_room()?;
                self.until_room_is_checked = ROOM_CHECKED_EVERY;
            }
            if self.object.runs.len() >= self.settings.most_runs() {
                return Err(too_large(&self.settings));
            }
            let fitting = (longest_extent - self.object.extent_len).min(self.until_room_is_checked);
            let (now, later) = bytes.split_at(bytes.len().min(fitting as usize));
            self.append(now)?;
            if self.object.extent_len == longest_extent {
                self.end_extent()?;
                if self.is_pack_full() {
                    self.make_durable(|_| Ok(()))?;
                }
            }
            bytes = later;
        }
        Ok(())
    }

    fn is_pack_full(&self) -> bool {
        self.pack.as_ref().is_some_and(|pack| pack.len >= EXTENTS_IN_A_PACK * self.settings.longest_extent())
    }

    fn make_room(&mut self) -> Result<()> {
        if self.vault.is_full()? {
            // What is here must be in the spool, for a volume to take it away.
            if self.pack.is_some() || !self.staged.is_empty() {
                self.make_durable(|_| Ok(()))?;
            }
            self.vault.await_room()?;
        }
        Ok(())
    }

    fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let pack = match &mut self.pack {
            Some(pack) => pack,
            None => {
                let (id, file) = self.vault.packs().create()?;
                self.pack.insert(Pack {
                    id,
                    file: BufWriter::with_capacity(64 << 10, file),
                    len: 0,
                    extents: Vec::new(),
                })
            }
        };
        self.object.extent.update(bytes);
        pack.file.write_all(bytes).map_err(|cause| Error::io(&self.vault.packs().path(&pack.id))(cause))?;
        let len = bytes.len() as u64;
        pack.len += len;
        self.object.bytes += len;
        self.object.extent_len += len;
        self.until_room_is_checked -= len;
        Ok(())
    }

    fn end_extent(&mut self) -> Result<()> {
        let Some(pack) = self.pack.as_mut().filter(|_| self.object.extent_len > 0) else { return Ok(()) };
        let len = mem::take(&mut self.object.extent_len);
        let sha256 = mem::take(&mut self.object.extent).finish();
        let extent = Extent { id: self.vault.packs().new_id()?, len: len as u32, sha256 };
        pack.extents.push((pack.len - len, extent));
        self.object.runs.push(Run { extent: extent.id, offset: 0, len: extent.len });
        Ok(())
    }

    /// Ends the object, so that the next write begins another. Its bytes go, unless the next commit refers to them.
    pub(crate) fn take_body(&mut self, attributes: Attributes) -> Result<Body> {
        attributes.ensure_fits()?;
        self.guarded(Writer::end_extent)?;
        let etag = ETag { md5: self.md5(), parts: 0 };
        let object = mem::take(&mut self.object);
        self.released.extend(object.held.map(|(holder, _)| holder));
        Ok(Body { kind: Kind::File, attributes, etag, runs: object.runs })
    }

    /// Adds to the next commit, which may be now.
    pub(crate) fn stage(&mut self, staged: Staged) -> Result<()> {
        self.staged.push(staged);
        if self.staged.len() >= STAGED_AT_MOST || self.is_pack_full() {
            self.commit_with(|_| Ok(()))?;
        }
        Ok(())
    }

    /// Makes all that is written and staged durable, in one transaction with `more`.
    pub(crate) fn commit_with<T>(&mut self, more: impl FnOnce(&mut Spool) -> Result<T>) -> Result<T> {
        self.guarded(|writer| writer.make_durable(more))
    }

    fn make_durable<T>(&mut self, more: impl FnOnce(&mut Spool) -> Result<T>) -> Result<T> {
        self.end_extent()?;
        if let Some(pack) = &mut self.pack {
            let synced = pack.file.flush().and_then(|()| pack.file.get_ref().sync_data());
            synced.map_err(Error::io(&self.vault.packs().path(&pack.id)))?;
            self.vault.packs().sync()?;
        }
        if self.object.held.is_none() && !self.object.runs.is_empty() {
            self.object.held = Some((self.vault.packs().new_id()?, 0));
        }
        let Writer { vault, pack, object, staged, released, overtaken, .. } = self;
        let outcome = vault.write_spool(|spool| {
            if let Some(pack) = &pack {
                spool.add_pack(&pack.id, pack.len, &pack.extents)?;
            }
            for staged in staged.iter() {
                match write_staged(spool, staged) {
                    Err(Error::Changed(name)) => overtaken.push(name),
                    written => written?,
                }
            }
            if let Some((holder, held)) = &object.held {
                spool.hold(holder, &object.runs[*held..])?;
            }
            released.iter().try_for_each(|holder| spool.release(holder))?;
            more(spool)
        })?;
        *pack = None;
        object.held = object.held.map(|(holder, _)| (holder, object.runs.len()));
        staged.clear();
        released.clear();
        Ok(outcome)
    }
}

fn write_staged(spool: &mut Spool, staged: &Staged) -> Result<()> {
    let version = match (&staged.body, staged.based_on) {
        (Some(body), based_on) => {
            spool.ensure(&staged.name, &based_on.map_or(Condition::Always, Condition::Version))?;
            Some(spool.write(&staged.name, Some(body))?)
        }
        (None, based_on) => based_on,
    };
    match version.zip(staged.stamp.as_ref()) {
        Some((version, stamp)) => catalogue::set_stamp(spool.sql, &staged.name, version, stamp),
        None => Ok(()),
    }
}

impl Drop for Writer {
    /// What cannot be cleared away here is swept up once this process has ended.
    fn drop(&mut self) {
        if let Some(pack) = self.pack.take() {
            // A commit that failed may be durable all the same.
            let is_known = self.vault.db().read(|sql| spool::has_pack(sql, &pack.id));
            if matches!(is_known, Ok(false)) {
                self.vault.packs().remove(&pack.id);
            }
        }
        self.released.extend(self.object.held.map(|(holder, _)| holder));
        if !self.released.is_empty() {
            let _ = self
                .vault
                .change_spool(|spool| self.released.iter().try_for_each(|holder| spool.release(holder)));
        }
    }
}
