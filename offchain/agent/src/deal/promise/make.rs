//! A promiser's steps: store the promise, hand out its note, propose it and register it.

use super::Note;
use crate::{
    deal::{
        sap::missing_calls,
        side::{view_now, Side, Tracked},
        track::OwnPromise,
    },
    error::DealError,
    local::{
        document::Document,
        files,
        secret::{random, Secret},
    },
    net::wire::Venue,
    Address, Result,
};
use rcsp_chain::DealView;
use rcsp_protocol::{
    AccountId, AgreementId, Balance, DealId, Opening, PromiseStatement, Refusal, Sha2, Statement, Status,
    MAX_PROMISES,
};
use std::path::Path;

/// What a party lets a receiver see of its deal.
pub(crate) struct Disclosure {
    pub price: Opening,
    pub audit: Opening,
    pub server: Address,
    pub viewing_token: Secret,
}

/// The promises that a party has registered in a deal.
struct Register {
    view: DealView,
    promiser: AccountId,
    agreements: Vec<AgreementId>,
}

impl Register {
    fn agreement_of(&self, own: &OwnPromise) -> AgreementId {
        own.opening.agreement_id::<Sha2>(self.promiser, own.receiver)
    }

    fn holds(&self, own: &OwnPromise) -> bool {
        self.agreements.contains(&self.agreement_of(own))
    }

    fn ensure_takes_another(&self) -> Result<(), Refusal> {
        Refusal::WrongStatus.unless(self.view.deal.status == Status::Active)?;
        self.view.schedule().bubble().ensure_contains(self.view.head.time)?;
        Refusal::TooManyPromises.unless(self.agreements.len() < MAX_PROMISES)
    }
}

impl<R: Tracked> Side<R> {
    async fn register(&self, id: DealId) -> Result<Register> {
        let view = view_now(&self.contracts(id).await?, id).await?;
        let promiser = view.deal.terms.account(R::PARTY);
        DealError::ensure_account(promiser, self.env.signer.account())?;
        let promises = view.contracts().promises(&view, R::PARTY).await?;
        let agreements = promises.iter().map(|promise| promise.agreement).collect();
        Ok(Register { view, promiser, agreements })
    }

    /// Stores a promise, unless the same was begun and never registered, and returns its note.
    pub async fn draft_promise(
        &self,
        id: DealId,
        shown: Disclosure,
        receiver: AccountId,
        amount: Balance,
    ) -> Result<Note> {
        let register = self.register(id).await?;
        register.ensure_takes_another()?;
        let fresh =
            OwnPromise { receiver, opening: PromiseStatement { deal: id, amount }.to_opening(random()) };
        let is_begun = |own: &&OwnPromise| {
            own.receiver == receiver
                && own.opening.statement == fresh.opening.statement
                && !register.holds(own)
        };
        let promise = self.db.update(id, |record| {
            let made = &mut record.track_mut().promises;
            if let Some(begun) = made.iter().find(is_begun) {
                return begun.opening.clone();
            }
            made.push(fresh.clone());
            fresh.opening.clone()
        })?;
        let record = self.db.get(id)?;
        let earlier = record.track().promises.iter().filter(|own| register.holds(own));
        Ok(Note {
            venue: Venue::of(register.view.contracts()),
            deal: id,
            party: R::PARTY,
            receiver,
            promise,
            earlier: earlier.map(|own| own.opening.clone()).collect(),
            price: shown.price,
            audit: shown.audit,
            server: shown.server,
            viewing_token: shown.viewing_token,
        })
    }

    /// Proposes a drafted promise to its receiver and registers it, as far as that is not done yet.
    pub async fn make_promise(&self, note: &Note) -> Result<AgreementId> {
        let id = note.deal;
        let contracts = &self.contracts(id).await?;
        note.ensure_venue(contracts)?;
        if note.party != R::PARTY {
            return Err(DealError::ForeignNote.into());
        }
        let register = self.register(id).await?;
        let own = OwnPromise { receiver: note.receiver, opening: note.promise.clone() };
        let agreement = register.agreement_of(&own);
        if register.holds(&own) {
            return Ok(agreement);
        }
        register.ensure_takes_another()?;
        // A home that was rebuilt since the draft must know the promise too, to open it.
        self.db.update(id, |record| {
            let made = &mut record.track_mut().promises;
            if made.iter().all(|other| other.opening != own.opening) {
                made.push(own.clone());
            }
        })?;
        let Register { view, promiser, .. } = register;
        let deadline = Some(view.schedule().bubble().end);
        let pair = (promiser, own.receiver);
        let proposal = missing_calls(contracts, &view.head, promiser, pair, &[&own.opening]).await?;
        self.send(id, &proposal, deadline).await?;
        self.send(id, &[contracts.promise(id, agreement)], deadline).await?;
        Ok(agreement)
    }

    /// Drafts a promise, writes its note and makes it. If `out` holds that note already, it goes on from there.
    pub async fn promise(
        &self,
        id: DealId,
        shown: Disclosure,
        receiver: AccountId,
        amount: Balance,
        out: &Path,
    ) -> Result<AgreementId> {
        let is_this = |note: &Note| {
            note.deal == id && note.party == R::PARTY && note.receiver == receiver && note.amount() == amount
        };
        if let Some(written) = Note::load(out).ok().filter(is_this) {
            return self.make_promise(&written).await;
        }
        files::ensure_creatable(out)?;
        let note = self.draft_promise(id, shown, receiver, amount).await?;
        note.create(out)?;
        self.make_promise(&note).await
    }
}
