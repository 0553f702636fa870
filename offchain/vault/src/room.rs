//! How much the spool may hold, and what a writer does when that is reached.

use crate::{format::records::VolumeRecord, local::spool, Error, Result, Vault};
use rcsp_agent::local::files;
use std::{
    fs::File,
    sync::{atomic::Ordering::Relaxed, Arc},
};

/// One is being placed while the other fills.
const VOLUMES_IN_THE_SPOOL: u64 = 2;
/// For the databases, so that audits go on.
const KEPT_FREE: u64 = 256 << 20;

pub(crate) type WhenFull = Arc<dyn Fn() -> Result<()> + Send + Sync>;

/// What it takes on disk to upload shares of this many bytes together: their own parity and hashes, a fifth of them.
pub(crate) fn scratch_for(bytes: u64) -> u64 {
    bytes / 5
}

impl Vault {
    /// The same vault, whose writers call `make_room` for as long as the spool is full. It may wait, or have a
    /// [`Keeper`](crate::Keeper) make room; an error ends the write. By default that is [`Error::SpoolFull`], at once.
    pub fn when_full(&self, make_room: impl Fn() -> Result<()> + Send + Sync + 'static) -> Vault {
        let mut vault = self.clone();
        vault.when_full = Some(Arc::new(make_room));
        vault
    }

    /// Fails with [`Error::SpoolFull`] if the spool holds two volumes, or if its disk has little more left than it takes
    /// to place what it holds, and to repair a share.
    pub fn ensure_room(&self) -> Result<()> {
        let map = self.map()?;
        let bytes = self.db().read(spool::backlog)?.bytes;
        let share = map.volumes().map(VolumeRecord::share_len).max().unwrap_or(0);
        let needed = share + scratch_for(share) + scratch_for(bytes.min(map.settings.volume_size()));
        if bytes < VOLUMES_IN_THE_SPOOL.saturating_mul(map.settings.volume_size())
            && needed < self.spare_disk()?
        {
            return Ok(());
        }
        Err(Error::SpoolFull { bytes, free: self.free_disk()? })
    }

    pub(crate) fn free_disk(&self) -> Result<u64> {
        let free = files::free_space(&self.folder())?;
        match self.disk_limit().load(Relaxed) {
            u64::MAX => Ok(free),
            limit => Ok(free.min((limit + KEPT_FREE).saturating_sub(self.db().read(spool::backlog)?.bytes))),
        }
    }

    /// What the vault may still take of its disk.
    pub(crate) fn spare_disk(&self) -> Result<u64> {
        Ok(self.free_disk()?.saturating_sub(KEPT_FREE))
    }

    pub(crate) fn ensure_disk(&self, needed: u64) -> Result<()> {
        match needed <= self.spare_disk()? {
            true => Ok(()),
            false => {
                Err(Error::DiskFull { needed: needed.saturating_add(KEPT_FREE), free: self.free_disk()? })
            }
        }
    }

    /// A file with no name, which no crash can leave behind.
    pub(crate) fn scratch_file(&self) -> Result<File> {
        tempfile::tempfile_in(self.folder()).map_err(Error::io(&self.folder()))
    }

    pub(crate) fn is_full(&self) -> Result<bool> {
        match self.ensure_room() {
            Err(Error::SpoolFull { .. }) => Ok(true),
            other => other.map(|()| false),
        }
    }

    pub(crate) fn await_room(&self) -> Result<()> {
        let Some(make_room) = &self.when_full else { return self.ensure_room() };
        while self.is_full()? {
            make_room()?;
        }
        Ok(())
    }
}
