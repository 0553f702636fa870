//! Making one volume of what is still needed of others.

use super::{market::Forgiven, seal::retirements, Keeper};
use crate::{
    format::{
        head::{Head, HeadBuilder},
        records::{VolumeId, VolumeRecord},
    },
    local::{
        db::Sql,
        indexes::{self, Moved},
        notes::{Note, VaultNote},
    },
    plan::{
        budget::Purpose,
        merge::{self, Filling},
        view::{View, VolumeView},
    },
    room::scratch_for,
    tasks::in_place,
    Error, Reading, Result,
};
use rcsp_agent::human;
use std::{fs::File, io::Write, ops::Range};

/// What is still needed of each complete volume. It changes with the map, and hardly otherwise.
pub(super) fn fillings(sql: Sql, view: &View) -> Result<Vec<Filling>> {
    let filling = |volume: &VolumeView| {
        let usage = indexes::usage(sql, volume.id())?;
        Ok(Filling {
            volume: volume.id(),
            bytes: volume.record.bytes,
            live: usage.bytes(),
            index: usage.index,
        })
    };
    view.complete().map(filling).collect()
}

fn can_be_read(view: &View, filling: &Filling) -> bool {
    filling.live == 0 || view.volume(filling.volume).is_some_and(VolumeView::has_enough)
}

/// The head of the new volume, unless nothing is left, and where its extents are now.
fn merged(sql: Sql, view: &View, ids: &[VolumeId]) -> Result<(Option<Head>, Vec<Moved>)> {
    let settings = view.settings();
    let mut builder = HeadBuilder::new(settings.volume_size());
    let moved = indexes::merge(sql, ids, &mut builder)?;
    let moved = moved.ok_or_else(|| Error::TooLarge("what the volumes hold no longer fits one".into()))?;
    Ok((builder.finish(settings.need, settings.shares), moved))
}

impl Keeper {
    fn merge_capacity(&self, view: &View) -> Result<u64> {
        let note = self.vault().db().read(|sql| VaultNote::get(sql, ""))?;
        let capacity = note.capacity.unwrap_or(u64::MAX).min(view.settings().volume_size());
        // It lies on this disk until it is placed, with what it takes to upload it.
        Ok(capacity.min(self.vault().spare_disk()? / 2))
    }

    pub(super) fn choose_merge(&self, view: &View, fillings: &[Filling]) -> Result<Vec<VolumeId>> {
        let fillings: Vec<Filling> =
            fillings.iter().copied().filter(|filling| can_be_read(view, filling)).collect();
        Ok(merge::choose(&fillings, self.merge_capacity(view)?, view.is_budget_tight()))
    }

    pub(super) async fn merge(&self, view: &View, ids: &[VolumeId]) -> Result<()> {
        let (head, moved) = in_place(|| self.vault().db().read(|sql| merged(sql, view, ids)))?;
        self.replace(view, ids, head, &moved).await
    }

    /// Places the spool's deletions by merging volumes that they thin out, which takes only the budget's reserve. So a
    /// vault that has used up its budget can still be made smaller. It says whether there were any such volumes.
    pub(super) async fn merge_deletions(&self, view: &View) -> Result<bool> {
        let capacity = self.merge_capacity(view)?;
        let planned = self.vault().db().suppose(|sql| {
            let before = fillings(sql, view)?;
            let deletions = indexes::suppose_deletions_are_placed(sql)?;
            let thinned =
                fillings(sql, view)?.into_iter().zip(before).filter(|(now, before)| now.live < before.live);
            let thinned = thinned.map(|(now, _)| now).filter(|filling| can_be_read(view, filling));
            let ids = merge::emptiest(thinned.collect(), capacity);
            (!ids.is_empty())
                .then(|| Ok((merged(sql, view, &[&ids[..], &[deletions]].concat())?, ids)))
                .transpose()
        })?;
        let Some(((head, moved), ids)) = planned else { return Ok(false) };
        self.replace(view, &ids, head, &moved).await.map(|()| true)
    }

    async fn replace(
        &self,
        view: &View,
        ids: &[VolumeId],
        head: Option<Head>,
        moved: &[Moved],
    ) -> Result<()> {
        let (settings, id) = (view.settings(), VolumeId::random());
        let Some(head) = head else {
            tracing::info!("{} volume(s) hold nothing that is still needed", ids.len());
            self.write_map(&retirements(view, ids)).await?;
            return self.reader.load_indexes().await;
        };
        let volume = VolumeRecord::new(
            id,
            &head,
            (settings.need, settings.shares),
            view.next_sealing_time(),
            ids.to_vec(),
        );
        let market = self.market(view).await?;
        if volume.bytes > self.note_capacity(&market)? {
            // The plan now knows better.
            return Ok(());
        }
        self.ensure_placeable(view, &market, &volume, Purpose::Saving, &Forgiven::new()).await?;
        self.vault().ensure_disk(volume.bytes + scratch_for(volume.bytes))?;
        self.gather(&volume, head, moved).await?;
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
}
