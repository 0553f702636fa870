//! Finding out how things stand, for the plan.

use super::Keeper;
use crate::{
    format::{records::VolumeId, secret::Salt},
    local::{
        indexes,
        notes::{Experience, Note, ShareNote, VaultNote},
        spool, state,
    },
    plan::{
        steps::Local,
        view::{ShareView, View},
    },
    tasks::lock,
    Result, ShareState,
};
use futures::{future::try_join_all, stream, StreamExt};
use rcsp_agent::{
    human,
    reconcile::{catch_up, Next},
};
use rcsp_protocol::{DealId, Millis, Timestamp};
use std::collections::BTreeSet;

const DEALS_AT_ONCE: usize = 16;
const PAUSE_AFTER_A_FAILURE: Millis = 60_000;

impl Keeper {
    /// The map as the chain has it, with the deals as this home has seen them.
    pub(super) async fn look(&self) -> Result<View> {
        let map = self.reader.follow_map().await?;
        self.vault().db().read(state::ensure_keeper)?;
        let now = self.now().await?;
        let named: Vec<DealId> = map.shares().map(|share| share.deal).collect();
        View::of(self.vault(), map, &self.client.live_status(&named, now)?, now)
    }

    pub(super) async fn now(&self) -> Result<Timestamp> {
        Ok(self.env.contracts.chain().head().await?.time)
    }

    /// Lets the client do what is due in the vault's deals, and says whether any needed it.
    pub(super) async fn attend(&self, view: &View, only_starting: bool) -> bool {
        let deals = view.shares().flat_map(|share| &share.deals);
        let is_due = |id: &DealId| lock(&self.due_at).get(id).is_none_or(|&time| view.now >= time);
        let deals = deals.filter(|deal| !deal.is_finished && (deal.is_starting || !only_starting));
        let steps: Vec<_> = deals
            .filter(|deal| is_due(&deal.id))
            .map(|deal| self.attend_to(deal.id, deal.is_starting, view.now))
            .collect();
        stream::iter(steps).buffer_unordered(DEALS_AT_ONCE).count().await > 0
    }

    async fn attend_to(&self, id: DealId, is_starting: bool, now: Timestamp) {
        let due_at = match catch_up(&self.client, id).await {
            Ok(Next::Done) => None,
            Ok(_) if is_starting => None,
            Ok(Next::Watch { every, until, .. }) => {
                Some(now.saturating_add(every).min(until.unwrap_or(Timestamp::MAX)))
            }
            Ok(next) => next.time(),
            Err(error) => {
                tracing::warn!("deal {}: {error}", human::short(id));
                (!is_starting).then(|| now.saturating_add(PAUSE_AFTER_A_FAILURE))
            }
        };
        match due_at {
            Some(time) => lock(&self.due_at).insert(id, time),
            None => lock(&self.due_at).remove(&id),
        };
    }

    pub(super) async fn search(&self, view: &View, salts: &[Salt]) -> Result<()> {
        let salts: BTreeSet<&Salt> = salts.iter().collect();
        let of_volumes =
            view.volumes.iter().flat_map(|volume| volume.shares.iter().map(move |share| (volume, share)));
        let shares: Vec<_> = of_volumes.filter(|(_, share)| salts.contains(&share.record.salt)).collect();
        for shares in shares.chunks(DEALS_AT_ONCE) {
            let mut imports = Vec::new();
            for (volume, share) in shares {
                let receipt = self
                    .vault()
                    .part(&share.record, volume.record.share_len())
                    .receipt(&share.record.root)?;
                imports.push(async move { self.client.import(&receipt).await });
            }
            try_join_all(imports).await?;
            self.vault().db().write(|sql| {
                shares.iter().try_for_each(|(_, ShareView { record, .. })| {
                    ShareNote::update(sql, &record.name(), |note| {
                        note.searched_at = Some(view.now.max(record.offered_at))
                    })
                })
            })?;
        }
        Ok(())
    }

    /// Holds losses and failed starts against their servers, once each, and notes which volumes are beyond reading.
    pub(super) fn keep_books(&self, view: &View) -> Result<()> {
        let is_left_waiting = |share: &ShareView| match share.state {
            ShareState::Placing | ShareState::Failed => {
                share.note.accept_by.is_some() && !share.is_awaited(view.now)
            }
            _ => false,
        };
        let is_to_blame = |share: &&ShareView| share.state == ShareState::Lost || is_left_waiting(share);
        for share in
            view.shares().filter(|share| !share.note.is_blamed && !share.record.is_lost).filter(is_to_blame)
        {
            let (record, is_lost) = (&share.record, share.state == ShareState::Lost);
            let since = share.note.accept_by.map_or(view.now, |time| time.min(view.now));
            let what = if is_lost { "is lost" } else { "was not accepted" };
            tracing::warn!(
                "share {} of volume {} {what} at {}",
                record.index,
                record.volume,
                record.server.0
            );
            self.vault().db().write(|sql| {
                ShareNote::update(sql, &record.name(), |note| note.is_blamed = true)?;
                Experience::update(sql, &record.account().to_string(), |experience| match is_lost {
                    true => experience.note_loss(view.now),
                    false => experience.note_setback(since, "it did not accept".into()),
                })
            })?;
        }
        let lost = view.complete().filter(|volume| !volume.has_enough() && volume.is_known());
        let loaded = self.vault().db().read(indexes::loaded)?;
        let lost: BTreeSet<VolumeId> =
            lost.map(|volume| volume.id()).filter(|id| loaded.contains(id)).collect();
        if lost != self.vault().db().read(indexes::lost)? {
            self.vault().db().write(|sql| indexes::set_lost(sql, &lost))?;
        }
        Ok(())
    }

    pub(super) fn local(&self) -> Result<Local> {
        let vault = self.vault();
        let backlog = vault.db().read(spool::backlog)?;
        let mut sealed = vault.sealed_volumes()?;
        sealed.extend(vault.db().read(spool::pinning)?);
        Ok(Local {
            sealed,
            unloaded: vault.unloaded_volumes()?.iter().map(|volume| volume.id).collect(),
            has_outdated_indexes: !vault.outdated_volumes()?.is_empty(),
            is_brimming: self.is_brimming(&backlog)?,
            backlog,
            to_merge: Vec::new(),
        })
    }

    /// Whether the spool should be placed for its size alone.
    pub(super) fn is_brimming(&self, backlog: &spool::Backlog) -> Result<bool> {
        let (vault, settings) = (self.vault(), self.vault().settings()?);
        // A disk that is nearly full must not turn every write into a volume.
        let is_cramped = backlog.bytes >= settings.least_capacity() / 2 && vault.is_full()?;
        let has_any = backlog.oldest.is_some() || vault.db().read(spool::has_unfinished)?;
        Ok(has_any && (backlog.bytes >= settings.volume_size() || is_cramped))
    }

    /// Says whether the time is up for which a recovery keeps the bytes of another home's unfinished objects.
    pub(super) fn release_orphans(&self, now: Timestamp) -> Result<bool> {
        let is_due = self
            .vault()
            .db()
            .read(|sql| VaultNote::get(sql, ""))?
            .keeps_orphans_until
            .is_some_and(|time| now >= time);
        if is_due {
            self.vault().change_spool(|spool| {
                spool.release(&spool::ORPHANS)?;
                VaultNote::update(spool.sql, "", |note| note.keeps_orphans_until = None)
            })?;
        }
        Ok(is_due)
    }

    pub(super) async fn note_kept(&self, now: Timestamp) -> Result<()> {
        let funds = self.client.funds().await?;
        self.vault().db().write(|sql| {
            VaultNote::update(sql, "", |note| {
                note.kept_at = Some(now);
                (note.spendable, note.set_aside, note.funds_last_until) =
                    (funds.spendable, funds.set_aside, funds.lasts_until);
            })
        })
    }
}
