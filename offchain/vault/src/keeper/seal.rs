//! Making a volume of the spool, and letting a volume count.

use super::{
    market::{Forgiven, Market},
    Keeper,
};
use crate::{
    format::{
        head::HeadBuilder,
        map::{Change, MOST_RECORDS},
        records::{Stage, VolumeId, VolumeRecord},
    },
    local::{
        indexes,
        notes::{Note, VaultNote},
        sealing,
    },
    plan::{
        budget::Purpose,
        view::{View, VolumeView},
    },
    Error, Result,
};
use rcsp_agent::human;

/// New data leave a quarter of the map to repairs and merges.
const RECORDS_FOR_NEW_DATA: usize = MOST_RECORDS / 4 * 3;

impl Keeper {
    pub(super) fn note_capacity(&self, market: &Market) -> Result<u64> {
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
    pub(super) async fn ensure_placeable(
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
        let volume = VolumeRecord::new(
            id,
            &head,
            (settings.need, settings.shares),
            view.next_sealing_time(),
            Vec::new(),
        );
        drop(head);
        let placeable = match view.map.records() >= RECORDS_FOR_NEW_DATA {
            true => Err(Error::TooLarge(format!(
                "the vault's map holds {RECORDS_FOR_NEW_DATA} volumes and shares, and takes no new data"
            ))),
            false => self.ensure_placeable(view, &market, &volume, Purpose::NewData, forgiven).await,
        };
        if let Err(error) = placeable {
            vault.unseal(id)?;
            let is_full = matches!(error, Error::OverBudget { .. } | Error::TooLarge(_));
            let may_merge = knows_all && vault.outdated_volumes()?.is_empty();
            return if is_full && may_merge && self.merge_deletions(view).await? {
                Ok(())
            } else {
                Err(error)
            };
        }
        self.write_map(&[volume.clone().into()]).await?;
        tracing::info!("volume {id} is sealed, with {}", human::size(volume.bytes));
        Ok(())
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

pub(super) fn retirements(view: &View, ids: &[VolumeId]) -> Vec<Change> {
    ids.iter()
        .filter_map(|&id| view.volume(id))
        .map(|volume| volume.record.at(Stage::Retired).into())
        .collect()
}
