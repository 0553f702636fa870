//! Bringing a home up to date: the map from the chain, and the indexes from the servers.

use super::{Reader, Reading};
use crate::{
    format::{
        head::{Head, LONGEST_HEAD},
        map::Map,
        records::{Stage, VolumeId, VolumeRecord},
        sha256,
    },
    local::{indexes, map_copy, state},
    Error, Result, Vault,
};
use futures::{stream, StreamExt};
use rcsp_chain::Contracts;
use std::sync::Arc;
use tokio::sync::{Semaphore, SemaphorePermit};

const INDEXES_READ_AT_ONCE: usize = 8;

struct Index<'a> {
    volume: VolumeId,
    head: Head,
    /// Another home has sealed it.
    is_foreign: bool,
    _memory: SemaphorePermit<'a>,
}

impl Vault {
    /// Whether the index of any volume has not been read, so that objects may be missing or out of date.
    pub fn lacks_indexes(&self) -> Result<bool> {
        Ok(!self.unloaded_volumes()?.is_empty())
    }

    /// The complete volumes whose index the catalogue lacks.
    pub(crate) fn unloaded_volumes(&self) -> Result<Vec<VolumeRecord>> {
        let (map, loaded) = (self.map()?, self.db().read(indexes::loaded)?);
        let is_lacking =
            |volume: &&VolumeRecord| volume.stage == Stage::Complete && !loaded.contains(&volume.id);
        Ok(map.volumes().filter(is_lacking).cloned().collect())
    }

    /// The volumes whose index the catalogue holds, although they count no more.
    pub(crate) fn outdated_volumes(&self) -> Result<Vec<VolumeId>> {
        let (loaded, map) = (self.db().read(indexes::loaded)?, self.map()?);
        Ok(loaded.into_iter().filter(|&id| !map.is_complete(id)).collect())
    }
}

impl Reader {
    /// Reads the map, and the index of each volume that is new to this home. After [`Error::MissingIndexes`], the
    /// catalogue holds all that could be read.
    pub async fn refresh(&self) -> Result<()> {
        self.follow_map().await?;
        self.load_indexes().await
    }

    pub(crate) fn contracts(&self) -> Result<&Contracts> {
        self.shared.contracts.as_ref().ok_or_else(|| Error::Invalid("this reader was given no node".into()))
    }

    pub(crate) async fn follow_map(&self) -> Result<Arc<Map>> {
        let (vault, contracts) = (self.vault(), self.contracts()?);
        // First, since another process of this home may write the map meanwhile.
        let known = vault.db().read(map_copy::sequence)?;
        let (registry, head) = (contracts.registry()?, contracts.chain().present().await?);
        let found = registry.map(&head, vault.account()).await?;
        if found.sequence < known {
            return Err(Error::NodeBehind { found: found.sequence, known });
        }
        if found.items == 0 {
            return Err(Error::NoMap(vault.account()));
        }
        if found.sequence > known {
            let items = registry.map_items(&head, vault.account()).await?;
            Map::open(&vault.identity().secret.map_key()?, found.sequence, &items)?;
            vault.db().write(|sql| map_copy::adopt(sql, found.sequence, &items))?;
        }
        if vault.db().read(|sql| state::is_clock_off(sql, head.time))? {
            vault.db().write(|sql| state::set_clock(sql, head.time))?;
        }
        vault.map()
    }

    pub(crate) async fn load_indexes(&self) -> Result<()> {
        let vault = self.vault();
        let mut lacking = vault.unloaded_volumes()?;
        lacking.sort_by_key(|volume| volume.sealed_at);
        if !lacking.is_empty() {
            let progress =
                self.meter()("reading indexes", lacking.iter().map(|volume| volume.head_bytes).sum());
            let memory = Semaphore::new(LONGEST_HEAD as usize);
            let reads: Vec<_> = lacking.iter().map(|volume| self.read_index(volume, &memory)).collect();
            let (mut reads, mut missing) = (stream::iter(reads).buffered(INDEXES_READ_AT_ONCE), Vec::new());
            while let Some(read) = reads.next().await {
                let Index { volume, head, is_foreign, _memory } = match read {
                    Err(error @ (Error::Unreadable { .. } | Error::Damaged(_))) => {
                        missing.push(error.to_string());
                        continue;
                    }
                    read => read?,
                };
                vault.change_spool(|spool| match vault.map()?.is_complete(volume) {
                    true => indexes::load(spool, volume, &head, is_foreign),
                    false => Ok(()),
                })?;
                progress(head.as_bytes().len() as u64);
            }
            if let Some(why) = missing.first() {
                return Err(Error::MissingIndexes { count: missing.len(), why: why.clone() });
            }
        }
        if vault.outdated_volumes()?.is_empty() {
            return Ok(());
        }
        // All at once, and only when their successors are in, so that no name falls back to an older version.
        vault.db().write(|sql| match vault.unloaded_volumes()?.is_empty() {
            true => vault.outdated_volumes()?.into_iter().try_for_each(|volume| indexes::unload(sql, volume)),
            false => Ok(()),
        })
    }

    async fn read_index<'a>(&self, volume: &VolumeRecord, memory: &'a Semaphore) -> Result<Index<'a>> {
        let _memory = memory.acquire_many(volume.head_bytes as u32).await.map_err(Error::internal)?;
        let (head, is_foreign) = match self.vault().sealed_head(volume)? {
            Some(head) => (head, false),
            None => (self.fetch_head(volume).await?, true),
        };
        Ok(Index { volume: volume.id, head, is_foreign, _memory })
    }

    pub(crate) async fn fetch_head(&self, volume: &VolumeRecord) -> Result<Head> {
        let mut reading = Reading::of_volume(self, volume.id, 0..volume.head_bytes)?;
        let mut head = Vec::with_capacity(volume.head_bytes as usize);
        while let Some(bytes) = reading.next_bytes().await? {
            head.extend_from_slice(&bytes);
        }
        if sha256(&head) != volume.head_sha256 {
            return Err(Error::Damaged("a volume's index"));
        }
        Head::parse(head)
    }
}
