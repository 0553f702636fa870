//! The space that the server's deals take, and whether its disks have it.

use super::{record::Hold, reserve, Inner, Record};
use crate::{human, local::files::free_space, Error, Result};
use std::{collections::HashSet, os::unix::fs::MetadataExt, path::Path};

/// What the live deals take.
#[derive(Default)]
pub(super) struct Usage {
    /// Data and responses, once all have arrived.
    pub promised: u64,
    /// Data that have arrived.
    pub held: u64,
    /// Responses that are stored.
    responses: u64,
    /// Responses that are yet to be stored.
    future_responses: u64,
}

impl Usage {
    pub fn of<'a>(records: impl IntoIterator<Item = &'a Record>) -> Usage {
        let takes_space = |record: &&Record| record.hold == Hold::Needed && record.declined.is_none();
        let mut usage = Usage::default();
        // A deal and its renewals share one upload.
        let mut uploads = HashSet::new();
        for record in records.into_iter().filter(takes_space) {
            let all_responses = record.response_bytes_after(0);
            let future_responses = record.response_bytes_after(record.proved);
            usage.responses = usage.responses.saturating_add(all_responses - future_responses);
            usage.future_responses = usage.future_responses.saturating_add(future_responses);
            usage.promised = usage.promised.saturating_add(all_responses);
            if uploads.insert(record.data) {
                usage.promised = usage.promised.saturating_add(record.stored_bytes);
                usage.held = usage.held.saturating_add(record.held_bytes());
            }
        }
        usage
    }
}

fn ensure_free(path: &Path, needed: u64) -> Result<()> {
    let free = free_space(path)?;
    if free >= needed {
        return Ok(());
    }
    let path = path.display();
    let free = human::size(free);
    let needed = human::size(needed);
    Err(Error::StorageUnavailable(format!(
        "{path} has {free} free and needs {needed}, so no new data are taken; free space or lower `capacity`"
    )))
}

impl Inner {
    pub(super) fn usage(&self) -> Result<Usage> {
        self.side.db.scan_live(|live| Usage::of(live.map(|(_, record)| record)))
    }

    /// Fails unless the home's disk can take `more` bytes beside the reserve and all the responses that are due.
    pub(super) fn ensure_room_in_home(&self, usage: &Usage, more: u64) -> Result<()> {
        let home = &self.side.env.home;
        // The reserve comes first: it matters most when space is short.
        let lacking = self.business.reserve.saturating_sub(reserve::held(home));
        ensure_free(home.path(), usage.future_responses.saturating_add(lacking))?;
        reserve::keep(home, self.business.reserve)?;
        ensure_free(home.path(), usage.future_responses.saturating_add(more))
    }

    /// Fails unless the disks can take `data` more bytes of segments beside all the responses that are due.
    fn ensure_room(&self, usage: &Usage, data: u64) -> Result<()> {
        let Some(store) = self.store.local_path() else { return self.ensure_room_in_home(usage, 0) };
        let device = |path: &Path| path.metadata().map(|folder| folder.dev()).ok();
        let is_shared = device(store) == device(self.side.env.home.path());
        self.ensure_room_in_home(usage, if is_shared { data } else { 0 })?;
        ensure_free(store, data)
    }

    /// Fails unless there is as much free space as the settings promise.
    pub(super) fn ensure_space(&self, usage: &Usage) -> Result<()> {
        let taken = [usage.held, usage.responses, usage.future_responses];
        self.ensure_room(usage, taken.into_iter().fold(self.business.capacity, u64::saturating_sub))
    }

    /// Fails unless a segment and its index, this long together, leave room for every proof.
    pub(super) fn ensure_room_for_segment(&self, len: usize) -> Result<()> {
        self.ensure_room(&self.usage()?, len as u64)
    }
}
