//! Promises: paying a third party out of a share that is still inside the bubble.

mod appraise;
mod collect;

pub use appraise::Appraisal;
pub use collect::Collection;

use super::{
    sap::missing_calls,
    side::{view_now, Side, Tracked},
    track::OwnPromise,
};
use crate::{
    local::{
        document::Document,
        files,
        secret::{random, Secret},
    },
    net::wire::Venue,
    Address, Error, Result,
};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{
    AccountId, AgreementId, Balance, DealId, Opening, Party, Promise, PromiseStatement, Refusal, Sha2,
    Statement, Status, MAX_PROMISES,
};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// What a promiser gives the receiver. It shows the deal's rates, size and audits, but not the client's data.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Note {
    venue: Venue,
    deal: DealId,
    party: Party,
    receiver: AccountId,
    promise: Opening,
    earlier: Vec<Opening>,
    price: Opening,
    audit: Opening,
    server: Address,
    viewing_token: Secret,
}

impl Document for Note {
    const FORMAT: &'static str = "rcsp-promise";
    const VERSION: u64 = 1;
}

/// What a party lets a receiver see of its deal.
pub(crate) struct Disclosure {
    pub price: Opening,
    pub audit: Opening,
    pub server: Address,
    pub viewing_token: Secret,
}

impl<R: Tracked> Side<R> {
    /// Stores the promise, writes its note, proposes it and registers it. Run again, it finishes what it began.
    pub async fn promise(
        &self,
        id: DealId,
        shown: Disclosure,
        receiver: AccountId,
        amount: Balance,
        out: &Path,
    ) -> Result<AgreementId> {
        let is_this = |note: &Note| {
            (note.deal, note.party, note.receiver) == (id, R::PARTY, receiver)
                && PromiseStatement::amount_in(id, &note.promise) == amount
        };
        let written = Note::load(out).ok().filter(is_this).map(|note| note.promise);
        if written.is_none() {
            files::ensure_creatable(out)?;
        }
        let (contracts, account) = (&self.env.contracts, self.env.signer.account());
        let view = view_now(contracts, id).await?;
        let (bubble, registered) =
            (view.deal.schedule().bubble(), contracts.promises(&view, R::PARTY).await?);
        Refusal::WrongStatus.unless(view.deal.status == Status::Active)?;
        bubble.ensure_contains(view.head.time)?;
        let agreement_of = |own: &OwnPromise| own.opening.agreement_id::<Sha2>(account, own.receiver);
        let is_registered =
            |own: &OwnPromise| registered.iter().any(|promise| promise.agreement == agreement_of(own));
        let opening =
            written.clone().unwrap_or_else(|| PromiseStatement { deal: id, amount }.to_opening(random()));
        let fresh = OwnPromise { receiver, opening };
        if is_registered(&fresh) {
            return Ok(agreement_of(&fresh));
        }
        Refusal::TooManyPromises.unless(registered.len() < MAX_PROMISES)?;
        let (own, earlier) = self.db.update(id, |record| {
            let made = &mut record.track_mut().promises;
            let is_begun = |own: &&OwnPromise| {
                own.receiver == receiver
                    && own.opening.statement == fresh.opening.statement
                    && written.as_ref().is_none_or(|written| *written == own.opening)
                    && !is_registered(own)
            };
            let own = made.iter().find(is_begun).cloned().unwrap_or_else(|| {
                made.push(fresh.clone());
                fresh.clone()
            });
            (own, made.iter().filter(|own| is_registered(own)).map(|own| own.opening.clone()).collect())
        })?;
        let Disclosure { price, audit, server, viewing_token } = shown;
        let (venue, party, promise) = (self.env.venue(), R::PARTY, own.opening.clone());
        if written.is_none() {
            Note { venue, deal: id, party, receiver, promise, earlier, price, audit, server, viewing_token }
                .create(out)?;
        }
        let proposal =
            missing_calls(contracts, &view.head, account, (account, receiver), &[&own.opening]).await?;
        self.send(id, &proposal, Some(bubble.end)).await?;
        self.send(id, &[contracts.promise(id, agreement_of(&own))], Some(bubble.end)).await?;
        Ok(agreement_of(&own))
    }
}

impl Note {
    /// Reads a note.
    pub fn load(path: &Path) -> Result<Note> {
        Note::read(path)
    }

    /// The deal, with the promises up to and including this one, after checking the note against the chain.
    async fn locate(&self, contracts: &Contracts) -> Result<(DealView, Vec<Promise>, AgreementId)> {
        if self.venue != Venue::of(contracts) {
            return Err(Error::invalid("the note is for another chain or deployment than yours"));
        }
        let view = view_now(contracts, self.deal).await?;
        let terms = &view.deal.terms;
        let agreed = |opening: &Opening| opening.agreement_id::<Sha2>(terms.client, terms.server);
        if agreed(&self.audit) != self.deal.into() || agreed(&self.price) != view.deal.price_agreement {
            return Err(Error::invalid("the note's statements are not the deal's; do not rely on it"));
        }
        let agreement = self.promise.agreement_id::<Sha2>(terms.account(self.party), self.receiver);
        let promises = contracts.promises(&view, self.party).await?;
        Ok((view, promises, agreement))
    }
}
