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
    price_list::Choice,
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
        let mut record = Record::new(id, Track::of(view, rates), proposal.audit, proposal.price, token);
        record.deployment = Some(view.contracts().deployment().clone());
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
        if let Some(words) = self.objection_to_provisions(&record.track, renews.as_ref()) {
            return Ok(Some(Declined::saying(Decline::Terms, words)));
        }
        record.stored_bytes = size.stored;
        let Some(renews) = renews else { return self.room_for_upload(id, record, now) };
        let Some(old) = self.deal_to_renew(&renews, &self.sealed(record)?)? else {
            return Ok(Some(Decline::DataNotHeld.into()));
        };
        record.data = old.data;
        record.first_deployment = old.first_deployment.or(old.deployment);
        record.received = Received::all(size.segments());
        self.room_for_renewal(id, record, now)
    }

    /// The size of the input, if the deal is one that the price list offers.
    fn vet_terms(&self, record: &Record) -> Result<Size> {
        let terms = &record.track.terms;
        let list = &self.business.price_list;
        let sealed = self.sealed(record)?;
        if sealed.service.name() != list.service {
            return Err(Error::Unacceptable(Decline::Terms.to_string()));
        }
        let size = sealed.size()?;
        let ceiling = list.ceiling_of(terms, size.billed);
        if list.terms(Choice { ceiling, ..terms.into() })? != *terms {
            return Err(Error::Unacceptable(Decline::Terms.to_string()));
        }
        if terms.judge == Judge::Contract && list.service != FileStatement::SERVICE {
            return Err(Refusal::NeedsArbiter.into());
        }
        if Rates::from_opening(&record.price) != Some(list.rates(size.billed, terms.judge)?) {
            return Err(Error::Unacceptable("the rates are not those of the input's tier".into()));
        }
        Ok(size)
    }

    fn objection_to_provisions(&self, track: &Track, renews: Option<&Renews>) -> Option<String> {
        let list = &self.business.price_list;
        if track.provisions?.notice < list.notice {
            return Some(format!("its notice period is {} cycles", list.notice));
        }
        let follows = track.follows()?;
        // Behind any other deal, nobody would pay for these data until the start.
        if renews.is_none_or(|renews| renews.deal != follows.deal) {
            return Some("a later start must follow the deal whose data it takes over".into());
        }
        let is_too_far = follows.starts_at > track.opened_at.saturating_add(list.time_ahead());
        is_too_far.then(|| format!("it renews up to {} cycles ahead", list.ahead))
    }

    /// The deal whose upload a renewal may take over. A deal that has started must still hold it: otherwise one renewal
    /// after another could keep it here without ever starting.
    fn deal_to_renew(&self, renews: &Renews, renewal: &Sealed) -> Result<Option<Record>> {
        let Some(old) = self.side.db.find(renews.deal)? else { return Ok(None) };
        let is_same_file =
            self.sealed(&old).is_ok_and(|old| old.context.metadata == renewal.context.metadata);
        let may_renew = old.token == renews.token && old.has_started() && is_same_file;
        Ok((may_renew && self.is_paid_for(old.data)?).then_some(old))
    }
}
