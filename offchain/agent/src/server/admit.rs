//! Whether the server takes a proposal in.

use super::{
    record::{Declined, Received},
    Inner, Record,
};
use crate::{
    blocking::in_place,
    deal::track::Track,
    human,
    local::secret::Secret,
    net::{
        wire::{Proposal, Renews},
        Decline,
    },
    service::{sealed::Sealed, Size},
    sync::lock,
    Error, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{AuditStatement, DealId, FileStatement, Judge, Rates, Refusal, Statement, Timestamp};

impl Inner {
    /// Records a proposal whose openings are the deal's own, as one to take or to decline.
    pub(super) fn admit(&self, view: &DealView, proposal: Proposal, token: Secret) -> Result<()> {
        let id = view.id;
        let now = view.head.time;
        let list = &self.business.price_list;
        let rates = Rates::from_opening(&proposal.price).unwrap_or_default();
        let mut track = Track::new(view.deal.terms.clone(), rates, now);
        track.note(view);
        let mut record = Record::new(id, track, proposal.audit, proposal.price, token);
        record.accept_from = view.deal.opened_at.saturating_add(list.accept_delay);
        if let Judge::Arbiter(account) = view.deal.terms.judge {
            record.arbiter = list.arbiter(account).cloned();
        }
        in_place(|| {
            let _alone = lock(&self.admission);
            if let Some(declined) = self.vet(id, &mut record, proposal.renews, now)? {
                tracing::warn!(deal = %human::short(id), "declining: {}", declined.words);
                record.decline(declined);
                self.strip(id, &mut record);
            }
            self.side.db.insert(id, record)
        })
    }

    /// The statements may be large or unreadable, and declining needs neither them nor any data.
    fn strip(&self, id: DealId, record: &mut Record) {
        let service = self.business.price_list.service.clone().into_bytes();
        let blank = AuditStatement { key: Default::default(), service, metadata: Vec::new() };
        record.audit = blank.to_opening([0; 32]);
        record.price = record.track.rates.to_opening([0; 32]);
        record.data = id;
        record.stored_bytes = 0;
    }

    /// Notes in `record` which data it is about, and says why the deal cannot be taken, if it cannot.
    fn vet(
        &self,
        id: DealId,
        record: &mut Record,
        renews: Option<Renews>,
        now: Timestamp,
    ) -> Result<Option<Declined>> {
        let size = match self.vet_terms(record) {
            Ok(size) => size,
            Err(Error::Unacceptable(words)) => return Ok(Some(Declined::saying(Decline::Terms, words))),
            Err(error) => return Ok(Some(Declined::saying(Decline::Terms, error))),
        };
        record.stored_bytes = size.stored;
        let Some(renews) = renews else { return self.room_for_upload(id, record, now) };
        let Some(data) = self.data_to_renew(&renews, &self.sealed(record)?)? else {
            return Ok(Some(Decline::DataNotHeld.into()));
        };
        record.data = data;
        record.received = Received::all(size.segments());
        self.room_for_renewal(id, record, now)
    }

    /// The size of the input, if the deal is one that the price list offers.
    fn vet_terms(&self, record: &Record) -> Result<Size> {
        let terms = &record.track.terms;
        let list = &self.business.price_list;
        let sealed = self.sealed(record)?;
        if sealed.service.name() != list.service || list.terms(terms.into())? != *terms {
            return Err(Error::Unacceptable(Decline::Terms.to_string()));
        }
        if terms.judge == Judge::Contract && list.service != FileStatement::SERVICE {
            return Err(Refusal::NeedsArbiter.into());
        }
        let size = sealed.size()?;
        if Rates::from_opening(&record.price) != Some(list.rates(size.billed, terms.judge)?) {
            return Err(Error::Unacceptable("the rates are not those of the input's tier".into()));
        }
        Ok(size)
    }

    /// The upload that a renewal may take over. A deal that has started must still hold it: otherwise one renewal
    /// after another could keep it here without ever starting.
    fn data_to_renew(&self, renews: &Renews, renewal: &Sealed) -> Result<Option<DealId>> {
        let Some(old) = self.side.db.find(renews.deal)? else { return Ok(None) };
        let is_same_file =
            self.sealed(&old).is_ok_and(|old| old.context.metadata == renewal.context.metadata);
        let may_renew = old.token == renews.token && old.has_started() && is_same_file;
        Ok((may_renew && self.is_paid_for(old.data)?).then_some(old.data))
    }
}
