//! Whether the server takes a deal on, and letting go of one.

use super::{
    record::{Hold, Received},
    Inner, Record,
};
use crate::{
    blocking::in_place,
    deal::track::Track,
    human,
    local::{secret::Secret, Blob},
    net::wire::{Proposal, Renews},
    service::{sealed::Sealed, Size},
    sync::lock,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{AuditStatement, DealId, Judge, Rates, Statement, Timestamp, Window};
use std::collections::BTreeSet;

const CROWDED: &str = "too many of its deals end at that time; choose another number of cycles";

/// When a deal could owe answers to the contract. One that is not accepted yet is taken to start at `now`.
fn answering_time(track: &Track, now: Timestamp) -> Option<Window> {
    (track.terms.judge == Judge::Contract && track.is_running())
        .then(|| track.schedule(now).answer(track.terms.cycles))
}

impl Inner {
    /// Records a proposal whose openings are the deal's own, as one to take or to decline.
    pub(super) fn admit(&self, view: &DealView, proposal: Proposal, token: Secret) -> Result<()> {
        let (id, terms, list) = (view.id, &view.deal.terms, &self.business.price_list);
        let mut track = Track::new(
            terms.clone(),
            Rates::from_opening(&proposal.price).unwrap_or_default(),
            view.head.time,
        );
        track.note(view);
        let mut record = Record {
            track,
            audit: proposal.audit,
            price: proposal.price,
            token,
            arbiter: if let Judge::Arbiter(account) = terms.judge {
                list.arbiter(account).cloned()
            } else {
                None
            },
            data: id,
            stored_bytes: 0,
            hold: Hold::Needed,
            received: Received::default(),
            go_ahead: None,
            setup_checked: false,
            accept_from: view.deal.opened_at.saturating_add(list.accept_delay),
            declined: None,
            proved: 0,
            failed: BTreeSet::new(),
            damaged_segments: BTreeSet::new(),
            disputed: BTreeSet::new(),
            relayed: false,
        };
        in_place(|| {
            let _alone = lock(&self.admission);
            match self.vet(&mut record, proposal.renews, view.head.time) {
                Err(Error::Unacceptable(why)) => {
                    tracing::warn!(deal = %human::short(id), "declining: {why}");
                    (record.declined, record.data, record.stored_bytes) = (Some(why), id, 0);
                    // The statements may be large or unreadable, and declining needs neither.
                    let service = list.service.clone().into_bytes();
                    let blank = AuditStatement { key: Default::default(), service, metadata: Vec::new() };
                    record.audit = blank.to_opening([0; 32]);
                    record.price = record.track.rates.to_opening([0; 32]);
                }
                vetted => vetted?,
            }
            self.side.db.insert(id, record)
        })
    }

    /// Fails with [`Error::Unacceptable`], in words for the client, if the deal cannot be taken.
    fn vet(&self, record: &mut Record, renews: Option<Renews>, now: Timestamp) -> Result<()> {
        let decline = |why: &str| Err(Error::Unacceptable(why.into()));
        let (sealed, size) = self.vet_terms(record).map_err(|error| match error {
            Error::Unacceptable(_) => error,
            other => Error::Unacceptable(other.to_string()),
        })?;
        record.stored_bytes = size.stored;
        if let Some(renews) = renews {
            let is_same = |old: &Record| {
                self.sealed(old).is_ok_and(|old| old.context.metadata == sealed.context.metadata)
            };
            let old = self.side.db.find(renews.deal)?;
            match old
                .filter(|old| old.token == renews.token && old.track.started_at.is_some() && is_same(old))
            {
                Some(old) if self.is_needed(old.data)? => record.data = old.data,
                _ => return decline("it does not hold the data to be renewed"),
            }
            record.received = Received::all(size.segments());
        }
        let usage = self.usage(Some(record))?;
        if usage.promised > self.business.capacity {
            return decline("it is full");
        }
        if let Err(error) = self.ensure_space(&usage) {
            tracing::warn!("{error}");
            return decline("its disk is short of space");
        }
        match self.is_crowded(&record.track, now, |_, _| true)? {
            true => decline(CROWDED),
            false => Ok(()),
        }
    }

    /// Whether the deals that `counts` selects leave no time for this one's answers, if it starts at `now`.
    fn is_crowded(
        &self,
        track: &Track,
        now: Timestamp,
        counts: impl Fn(DealId, &Record) -> bool,
    ) -> Result<bool> {
        let Some(ours) = answering_time(track, now) else { return Ok(false) };
        let together = self.side.db.scan_live(|live| {
            live.filter(|(id, other)| other.declined.is_none() && counts(*id, other))
                .filter_map(|(_, other)| answering_time(&other.track, now))
                .filter(|other| other.start < ours.end && ours.start < other.end)
                .count()
        })?;
        Ok(together >= self.business.ending_together)
    }

    /// Looks again just before acceptance, since a late go-ahead moves the deal's end. True if it now declines.
    pub(super) fn decline_if_crowded(&self, id: DealId, record: &Record, now: Timestamp) -> Result<bool> {
        // A deal that is not ready to start gets this check in its own turn.
        let is_ahead =
            |other: DealId, its: &Record| other != id && its.setup_checked && its.accept_from <= now;
        in_place(|| {
            let _alone = lock(&self.admission);
            let is_crowded = self.is_crowded(&record.track, now, is_ahead)?;
            if is_crowded {
                tracing::warn!("declining: {CROWDED}");
                self.side.db.update(id, |record| record.declined = Some(CROWDED.into()))?;
            }
            Ok(is_crowded)
        })
    }

    fn vet_terms(&self, record: &Record) -> Result<(Sealed, Size)> {
        let (terms, list) = (&record.track.terms, &self.business.price_list);
        let sealed = self.sealed(record)?;
        if sealed.service.name() != list.service || list.terms(terms.into())? != *terms {
            return Err(Error::Unacceptable("the terms are not those of its price list".into()));
        }
        if terms.judge == Judge::Contract && list.service != rcsp_protocol::FileStatement::SERVICE {
            return Err(rcsp_protocol::Refusal::NeedsArbiter.into());
        }
        let size = sealed.size()?;
        if Rates::from_opening(&record.price) != Some(list.rates(size.billed, terms.judge)?) {
            return Err(Error::Unacceptable("the rates are not those of the input's tier".into()));
        }
        Ok((sealed, size))
    }

    /// Lets go of a deal's responses and data. The data go only if no other deal needs them.
    pub(super) async fn release(&self, id: DealId, record: &Record) -> Result<()> {
        let is_shared = in_place(|| {
            let _alone = lock(&self.admission);
            self.side.db.update(id, |record| record.hold = Hold::Releasing)?;
            self.is_needed(record.data)
        })?;
        // No write begins from now on, but one that has begun would land after the deletion.
        if lock(&self.writing).iter().any(|&(deal, _)| deal == id) {
            return Err(Error::StorageUnavailable("a segment is still being written".into()));
        }
        self.side.db.drop_blobs(id, Blob::Response)?;
        if !is_shared && record.stored_bytes > 0 {
            self.store.delete(record.data).await?;
            tracing::info!("deleted {} of data", human::size(record.held_bytes()));
        }
        self.side.db.update(id, |record| record.hold = Hold::Released)
    }

    /// Whether any deal needs the data that deal `data` uploaded.
    pub(super) fn is_needed(&self, data: DealId) -> Result<bool> {
        let needs = |(_, record): &&(DealId, Record)| record.data == data && record.hold == Hold::Needed;
        self.side.db.scan_live(|live| live.filter(needs).count() > 0)
    }
}
