//! Whether the server takes a deal on, and the space that its deals hold.

use super::{
    lock,
    record::{Hold, Received},
    reserve, Inner, Record,
};
use crate::{
    blocking::in_place,
    deal::track::Track,
    human,
    local::{db::Blob, files::free_space, secret::Secret},
    net::wire::Proposal,
    service::{sealed::Sealed, Size},
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{DealId, Judge, Rates, Statement, Timestamp, Window};
use std::collections::{BTreeSet, HashMap};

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
        let (mut usage, mut data) = (Usage::default(), HashMap::new());
        for record in
            records.into_iter().filter(|record| record.hold == Hold::Needed && record.declined.is_none())
        {
            let (all, future) = (record.response_bytes_after(0), record.response_bytes_after(record.proved));
            usage.responses = usage.responses.saturating_add(all - future);
            usage.future_responses = usage.future_responses.saturating_add(future);
            data.insert(record.data, (record.stored_bytes, record.held_bytes()));
        }
        usage.promised = usage.responses.saturating_add(usage.future_responses);
        for (stored, held) in data.into_values() {
            (usage.promised, usage.held) =
                (usage.promised.saturating_add(stored), usage.held.saturating_add(held));
        }
        usage
    }
}

/// When a deal could owe answers to the contract. One that is not accepted yet is taken to start at `now`.
fn answering_time(track: &Track, now: Timestamp) -> Option<Window> {
    (track.terms.judge == Judge::Contract && track.is_running())
        .then(|| track.schedule(now).answer(track.terms.cycles))
}

impl Inner {
    fn live_records(&self) -> Result<Vec<Record>> {
        Ok(self.side.db.live()?.into_iter().map(|(_, record)| record).collect())
    }

    /// Fails unless the disks can take `data` more bytes of segments beside all the responses that are due.
    fn ensure_room(&self, usage: &Usage, data: u64) -> Result<()> {
        use std::os::unix::fs::MetadataExt;
        let (home, store) = (self.side.env.home.path(), self.store.local_path());
        let device = |path: &std::path::Path| path.metadata().map(|folder| folder.dev()).ok();
        let shared = store.is_some_and(|store| device(store) == device(home));
        let for_home = usage.future_responses.saturating_add(reserve::BYTES).saturating_add(if shared {
            data
        } else {
            0
        });
        for (path, needed) in [Some((home, for_home)), store.map(|store| (store, data))].into_iter().flatten()
        {
            let free = free_space(path)?;
            if free < needed {
                let (path, free, needed) = (path.display(), human::size(free), human::size(needed));
                return Err(Error::StorageUnavailable(format!(
                    "{path} has {free} free and needs {needed}, so no new data are taken; free space or lower `capacity`"
                )));
            }
        }
        reserve::keep(&self.side.env.home)
    }

    /// Fails unless there is as much free space as the settings promise.
    pub(super) fn ensure_space(&self) -> Result<()> {
        let usage = Usage::of(&self.live_records()?);
        let unfilled = self.business.capacity.saturating_sub(usage.held).saturating_sub(usage.responses);
        self.ensure_room(&usage, unfilled.saturating_sub(usage.future_responses))
    }

    pub(super) fn ensure_room_for_segment(&self, len: usize) -> Result<()> {
        self.ensure_room(&Usage::of(&self.live_records()?), len as u64)
    }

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
            let live = self.live_records()?;
            let renewed = proposal.renews.map(|old| {
                Ok::<_, Error>(self.side.db.find(old.deal)?.filter(|found| found.token == old.token))
            });
            if let Err(why) = self.vet(&mut record, &live, renewed.transpose()?, view.head.time) {
                tracing::warn!(deal = %human::short(id), "declining: {why}");
                (record.declined, record.data, record.stored_bytes) = (Some(why), id, 0);
            }
            self.side.db.insert(id, record)
        })
    }

    /// Why the deal cannot be taken, in words for the client. `renewed` is `Some(None)` for a renewal of no known deal.
    fn vet(
        &self,
        record: &mut Record,
        live: &[Record],
        renewed: Option<Option<Record>>,
        now: Timestamp,
    ) -> Result<(), String> {
        let (sealed, size) = self.vet_terms(record).map_err(|error| match error {
            Error::Unacceptable(why) => why,
            other => other.to_string(),
        })?;
        record.stored_bytes = size.stored;
        if let Some(old) = renewed {
            let is_held =
                |old: &Record| live.iter().any(|other| other.data == old.data && other.hold == Hold::Needed);
            let is_same = |old: &Record| {
                self.sealed(old).is_ok_and(|old| old.context.metadata == sealed.context.metadata)
            };
            let old = old.filter(|old| old.track.started_at.is_some() && is_held(old) && is_same(old));
            record.data = old.ok_or("it does not hold the data to be renewed")?.data;
            record.received = Received::all(size.segments());
        }
        if Usage::of(live.iter().chain([&*record])).promised > self.business.capacity {
            return Err("it is full".into());
        }
        if let Err(error) = self.ensure_space() {
            tracing::warn!("{error}");
            return Err("its disk is short of space".into());
        }
        let Some(ours) = answering_time(&record.track, now) else { return Ok(()) };
        let others = live
            .iter()
            .filter(|other| other.declined.is_none())
            .filter_map(|other| answering_time(&other.track, now));
        match others.filter(|other| other.start < ours.end && ours.start < other.end).count()
            < self.business.ending_together
        {
            true => Ok(()),
            false => Err("too many of its deals end at that time; choose another number of cycles".into()),
        }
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
        self.side.db.drop_blobs(id, Blob::Response)?;
        if !is_shared && record.stored_bytes > 0 {
            self.store.delete(record.data).await?;
            tracing::info!("deleted {} of data", human::size(record.held_bytes()));
        }
        self.side.db.update(id, |record| record.hold = Hold::Released)
    }

    /// Whether any deal needs the data that deal `data` uploaded.
    pub(super) fn is_needed(&self, data: DealId) -> Result<bool> {
        Ok(self.live_records()?.iter().any(|record| record.data == data && record.hold == Hold::Needed))
    }
}
