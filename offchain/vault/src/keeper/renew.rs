//! Renewing shares, and keeping their watcher as the settings say.

use super::{
    market::{Forgiven, Timing},
    Keeper,
};
use crate::{
    format::{
        map::Change,
        records::{Cost, Peer, ShareRecord},
        secret::Salt,
    },
    local::notes::{Note, ShareNote},
    plan::{
        budget::{per_month, sum},
        choice::is_near,
        view::{ShareView, View, VolumeView},
    },
    Error, Result,
};
use futures::future::join_all;
use rcsp_agent::{
    client::{self, Draft, Quote},
    directory::{self, Role},
    service::{no_progress, Storage},
    Error as AgentError,
};
use rcsp_protocol::{Balance, DealId};

struct Renewal<'a> {
    share: &'a ShareView,
    draft: Draft,
    record: ShareRecord,
    timing: Timing,
}

fn is_paid_twice(quote: &Quote) -> bool {
    quote.overlap > quote.terms.windows.cycle()
}

impl Keeper {
    /// A server's refusal is not an error: it is noted, and the plan moves the share.
    pub(super) async fn renew(&self, view: &View, volume: &VolumeView, salts: &[Salt]) -> Result<()> {
        let shares: Vec<&ShareView> =
            volume.shares.iter().filter(|share| salts.contains(&share.record.salt)).collect();
        let drafts: Vec<_> = shares.iter().map(|share| self.draft_renewal(view, volume, share)).collect();
        let (mut renewals, mut own_failure) = (Vec::new(), None);
        let mut spending = view.spending();
        let funds = self.client.funds().await?;
        let mut outlay: Balance = 0;
        for (share, renewal) in shares.iter().zip(join_all(drafts).await) {
            let checked = renewal.and_then(|renewal| {
                if renewal.draft.quote().is_none() {
                    return Ok(renewal);
                }
                let cost = renewal.record.cost;
                let saved = if renewal.draft.quote().is_some_and(is_paid_twice) {
                    0
                } else {
                    share.record.cost.total()
                };
                let rise = cost.total().saturating_sub(saved);
                if rise > 0 {
                    self.ensure_within(view.settings().budget, spending.saturating_add(rise))?;
                }
                self.ensure_funded(&funds, outlay.saturating_add(cost.outlay))?;
                (spending, outlay) = (sum([spending, rise]), sum([outlay, cost.outlay]));
                Ok(renewal)
            });
            match checked {
                Ok(renewal) => renewals.push(renewal),
                Err(error) => own_failure = self.note_setback(view, share, error)?.or(own_failure),
            }
        }
        let new: Vec<_> = renewals.iter().filter(|renewal| renewal.record != renewal.share.record).collect();
        self.vault().db().write(|sql| {
            let begin = |note: &mut ShareNote| (note.accept_by, note.failed_uploads) = (None, 0);
            new.iter().try_for_each(|renewal| ShareNote::update(sql, &renewal.record.name(), begin))
        })?;
        self.write_map(&new.iter().map(|renewal| renewal.record.clone().into()).collect::<Vec<Change>>())
            .await?;
        let starts: Vec<_> = renewals.into_iter().map(|renewal| self.start_renewal(view, renewal)).collect();
        for failure in join_all(starts).await {
            own_failure = failure?.or(own_failure);
        }
        own_failure.map_or(Ok(()), Err)
    }

    async fn draft_renewal<'a>(
        &self,
        view: &View,
        volume: &VolumeView,
        share: &'a ShareView,
    ) -> Result<Renewal<'a>> {
        let (contracts, old) = (&self.env.contracts, &share.record);
        let (deal, _) =
            share.newest().ok_or_else(|| Error::internal("a share with no deal is to be renewed"))?;
        let timing = Timing::of(
            &client::price_list(contracts, &self.env.network, &old.server.0).await?,
            view.settings(),
        );
        let draft = self.client.prepare_renewal(deal.id, Some(timing.cycles)).await?;
        let Some(quote) = draft.quote() else {
            return Ok(Renewal { share, draft, record: old.clone(), timing });
        };
        let cost = Cost::of(quote);
        let of_the_times = [
            (is_paid_twice(quote), "it no longer renews this far ahead, so days would be paid twice"),
            (timing.lead < old.lead && !timing.fits, "its terms are shorter, or renewed less far ahead"),
            (timing.is_tardy, "it takes long to accept"),
        ];
        let of_the_times = of_the_times.into_iter().find_map(|(is_so, how)| is_so.then_some(how));
        if let Some(worse) = of_the_times.or(self.client.worsening(&draft)?) {
            let market = self.market(view).await?;
            let here = market.appraise(old.account(), Storage::size_of(volume.record.share_len())?)?;
            let here = here.unwrap_or(cost.total()).max(cost.price);
            let elsewhere = market.cheapest_for(volume, old.index, &self.record(view, &Forgiven::new())?)?;
            let is_taken = match elsewhere {
                None => share.is_within(view.now, 4),
                Some(best) if of_the_times.is_none() && is_near(here, best) => true,
                // A move has had its chance, and the share comes before the money.
                Some(_) => share.note.refused_at.is_some() && share.is_within(view.now, 1),
            };
            if !is_taken {
                return Err(
                    AgentError::Unacceptable(format!("its terms are worse than before: {worse}")).into()
                );
            }
        }
        let is_own_address = view.settings().servers.contains(&old.server.0);
        let moved =
            directory::find(contracts, Role::Server, old.account()).await?.filter(|_| !is_own_address);
        let server = moved.map_or_else(|| old.server.clone(), Peer);
        let offered_at = view.now.max(old.offered_at + 1);
        let record =
            ShareRecord { deal: draft.id(), cost, lead: timing.lead, offered_at, server, ..old.clone() };
        Ok(Renewal { share, draft, record, timing })
    }

    async fn start_renewal(&self, view: &View, renewal: Renewal<'_>) -> Result<Option<Error>> {
        if let Err(error) = self.client.start(renewal.draft, no_progress()).await {
            return self.note_setback(view, renewal.share, error.into());
        }
        let now = self.now().await?;
        // Most of the time that is left must be there for a move.
        let left =
            renewal.share.newest().map_or(0, |(deal, term)| term.end.saturating_sub(now).max(deal.cycle));
        let accept_by = Some(now.saturating_add(renewal.timing.patience.min(left / 4)));
        let begun = |note: &mut ShareNote| {
            (note.accept_by, note.refused_at, note.unanswered_at) = (accept_by, None, None)
        };
        self.vault().db().write(|sql| ShareNote::update(sql, &renewal.record.name(), begun))?;
        tracing::info!(
            "share {} of volume {} is offered for renewal",
            renewal.record.index,
            renewal.record.volume
        );
        Ok(None)
    }

    /// Returns the error if it is this side's own, so that moving the share would not help.
    fn note_setback(&self, view: &View, share: &ShareView, error: Error) -> Result<Option<Error>> {
        use AgentError::{Chain, Database, InsufficientFunds, Io, NotStarted};
        let is_unanswered = match &error {
            Error::Agent(Chain(_) | Database { .. } | InsufficientFunds(_) | Io { .. })
            | Error::ShortOfMoney { .. } => return Ok(Some(error)),
            Error::Agent(NotStarted(_)) => true,
            error => error.is_passing(),
        };
        let record = &share.record;
        tracing::warn!(
            "share {} of volume {} is not renewed at {}: {error}",
            record.index,
            record.volume,
            record.server.0.host()
        );
        self.vault().db().write(|sql| {
            ShareNote::update(sql, &record.name(), |note| match is_unanswered {
                true => note.unanswered_at = Some(view.now),
                false => (note.refused_at, note.needed_budget) = (Some(view.now), error.needed_budget()),
            })
        })?;
        Ok(None)
    }

    pub(super) async fn change_watcher(
        &self,
        view: &View,
        volume: &VolumeView,
        deals: &[(Salt, DealId)],
    ) -> Result<()> {
        let mut spending = view.spending();
        for &(salt, deal) in deals {
            let Some(share) = volume.shares.iter().find(|share| share.record.salt == salt) else { continue };
            let with_fee =
                |watcher| ShareRecord { cost: Cost { watcher, ..share.record.cost }, ..share.record.clone() };
            let Some(watcher) = &view.settings().watcher else {
                self.client.dismiss_watcher(deal).await?;
                self.write_map(&[with_fee(0).into()]).await?;
                continue;
            };
            let quote = self.client.prepare_watch(deal, watcher).await?;
            let fee = per_month(quote.fee, share.newest().map_or(1, |(deal, _)| deal.cycle));
            if fee != share.record.cost.watcher {
                spending = spending.saturating_sub(share.record.cost.watcher).saturating_add(fee);
                self.ensure_within(view.settings().budget, spending)?;
                self.write_map(&[with_fee(fee).into()]).await?;
            }
            self.client.watch(deal, quote).await?;
        }
        Ok(())
    }
}
