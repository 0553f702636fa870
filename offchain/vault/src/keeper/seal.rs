//! Making volumes, of the spool or of other volumes, and letting them count.

use super::{
    market::{Forgiven, Market},
    Keeper,
};
use crate::{
    format::{
        head::{Head, HeadBuilder},
        map::{Change, MOST_RECORDS},
        records::{Stage, VolumeId, VolumeRecord},
    },
    local::{
        indexes::{self, Moved},
        notes::{Note, VaultNote},
        sealing,
    },
    plan::{
        budget::Purpose,
        view::{View, VolumeView},
    },
    room::scratch_for,
    tasks::in_place,
    Error, Reading, Result,
};
use rcsp_agent::human;
use std::{fs::File, io::Write, ops::Range};

/// New data leave a quarter of the map to repairs and merges.
const RECORDS_FOR_NEW_DATA: usize = MOST_RECORDS / 4 * 3;

impl Keeper {
    fn note_capacity(&self, market: &Market) -> Result<u64> {
        let note = self.vault().db().read(|sql| VaultNote::get(sql, ""))?;
        let capacity = market.capacity(note.uplink)?;
        if note.capacity != Some(capacity) {
            self.vault()
                .db()
                .write(|sql| VaultNote::update(sql, "", |note| note.capacity = Some(capacity)))?;
        }
        Ok(capacity)
    }

    /// Fails unless there are servers, budget and money for all the shares of this volume.
    async fn ensure_placeable(
        &self,
        view: &View,
        market: &Market<'_>,
        volume: &VolumeRecord,
        purpose: Purpose,
        forgiven: &Forgiven,
    ) -> Result<()> {
        let indexes: Vec<u8> = (0..volume.shares).collect();
        let choice = market.choose(None, &indexes, volume.share_len(), &self.record(view, forgiven)?).await?;
        choice.ensure_full()?;
        self.ensure_affordable(view, purpose, &choice.costs()).await
    }

    /// What fails before the map names the volume leaves a file, which the next step clears away.
    pub(super) async fn seal(&self, view: &View, forgiven: &Forgiven) -> Result<()> {
        let (vault, settings, id) = (self.vault(), view.settings(), VolumeId::random());
        let market = self.market(view).await?;
        let mut builder = HeadBuilder::new(self.note_capacity(&market)?);
        let knows_all = !view.has_pending() && vault.unloaded_volumes()?.is_empty();
        let with_unfinished = self.local()?.is_brimming;
        let head = vault.change_spool(|spool| {
            if knows_all {
                sealing::drop_needless_deletions(spool)?;
            }
            sealing::fill(spool.sql, id, &mut builder, with_unfinished)?;
            let Some(head) = builder.finish(settings.need, settings.shares) else { return Ok(None) };
            vault.sync_sealed(id, &vault.create_sealed(id, &head)?)?;
            Ok(Some(head))
        })?;
        let Some(head) = head else { return Ok(()) };
        let volume = VolumeRecord::new(id, &head, (settings.need, settings.shares), view.now, Vec::new());
        let purpose = if head.entries().any(|entry| entry.body.is_some()) || volume.bytes > volume.head_bytes
        {
            Purpose::NewData
        } else {
            Purpose::Saving
        };
        drop(head);
        let placeable = match purpose == Purpose::NewData && view.map.records() >= RECORDS_FOR_NEW_DATA {
            true => Err(Error::TooLarge(format!(
                "the vault's map holds {RECORDS_FOR_NEW_DATA} volumes and shares, and takes no new data"
            ))),
            false => self.ensure_placeable(view, &market, &volume, purpose, forgiven).await,
        };
        if let Err(error) = placeable {
            return vault.unseal(id).and(Err(error));
        }
        self.write_map(&[volume.clone().into()]).await?;
        tracing::info!("volume {id} is sealed, with {}", human::size(volume.bytes));
        Ok(())
    }

    pub(super) async fn merge(&self, view: &View, ids: &[VolumeId]) -> Result<()> {
        let (vault, settings, id) = (self.vault(), view.settings(), VolumeId::random());
        let mut builder = HeadBuilder::new(settings.volume_size());
        let moved = in_place(|| vault.db().read(|sql| indexes::merge(sql, ids, &mut builder)))?;
        let moved =
            moved.ok_or_else(|| Error::TooLarge("what the volumes hold no longer fits one".into()))?;
        let Some(head) = builder.finish(settings.need, settings.shares) else {
            tracing::info!("{} volume(s) hold nothing that is still needed", ids.len());
            self.write_map(&retirements(view, ids)).await?;
            return self.reader.load_indexes().await;
        };
        let volume = VolumeRecord::new(id, &head, (settings.need, settings.shares), view.now, ids.to_vec());
        let market = self.market(view).await?;
        if volume.bytes > self.note_capacity(&market)? {
            // The plan now knows better.
            return Ok(());
        }
        self.ensure_placeable(view, &market, &volume, Purpose::Saving, &Forgiven::new()).await?;
        vault.ensure_disk(volume.bytes + scratch_for(volume.bytes))?;
        self.gather(&volume, head, &moved).await?;
        if self.open_sealed(&volume).await?.is_none() {
            return Err(Error::Damaged("what the volumes hold"));
        }
        self.write_map(&[volume.clone().into()]).await?;
        tracing::info!(
            "{} volume(s) are merged into volume {id}, with {}",
            ids.len(),
            human::size(volume.bytes)
        );
        Ok(())
    }

    async fn gather(&self, volume: &VolumeRecord, head: Head, moved: &[Moved]) -> Result<()> {
        let mut file: File = self.vault().create_sealed(volume.id, &head)?;
        drop(head);
        let mut stretches: Vec<(VolumeId, Range<u64>)> = Vec::new();
        for &(source, offset, extent) in moved {
            let end = offset + u64::from(extent.len);
            match stretches.last_mut() {
                Some((last, bytes)) if *last == source && bytes.end == offset => bytes.end = end,
                _ => stretches.push((source, offset..end)),
            }
        }
        let progress = self.reader.meter()("merging", volume.bytes - volume.head_bytes);
        for (source, bytes) in stretches {
            let mut reading = Reading::of_volume(&self.reader, source, bytes)?.cached();
            while let Some(bytes) = reading.next_bytes().await? {
                in_place(|| file.write_all(&bytes))
                    .map_err(Error::io(&self.vault().sealed_path(volume.id)))?;
                progress(bytes.len() as u64);
            }
        }
        in_place(|| self.vault().sync_sealed(volume.id, &file))
    }

    /// A merge retires what it replaces in the same write.
    pub(super) async fn complete(&self, view: &View, volume: &VolumeView) -> Result<()> {
        let (vault, record) = (self.vault(), &volume.record);
        if !vault.sealed_volumes()?.contains(&record.id) {
            self.reader.fetch_head(record).await?;
        }
        let mut changes = retirements(view, record.replaces());
        changes.push(record.at(Stage::Complete).into());
        self.write_map(&changes).await?;
        tracing::info!("volume {} is under deals", record.id);
        self.load_readable_indexes().await?;
        match vault.db().read(indexes::loaded)?.contains(&record.id) {
            true => vault.unseal(record.id),
            false => Ok(()),
        }
    }

    pub(super) async fn abandon(&self, volume: &VolumeView) -> Result<()> {
        self.write_map(&[volume.record.at(Stage::Retired).into()]).await
    }
}

fn retirements(view: &View, ids: &[VolumeId]) -> Vec<Change> {
    ids.iter()
        .filter_map(|&id| view.volume(id))
        .map(|volume| volume.record.at(Stage::Retired).into())
        .collect()
}
