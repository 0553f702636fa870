//! Promises: paying a third party out of a share that is still inside the bubble.

use super::{
    responses::Responses,
    sap::missing_calls,
    side::{view_now, Side, Tracked},
    track::OwnPromise,
};
use crate::{
    human,
    local::{
        document::Document,
        files,
        secret::{random, Secret},
    },
    net::{peer::Access, wire::Venue, Network},
    reconcile::Next,
    service::{sealed::Sealed, Services},
    Address, Error, Result,
};
use rcsp_chain::{Contracts, DealView, Signer};
use rcsp_protocol::{
    pay_promises, text, verdict::Standing, AccountId, AgreementId, Balance, Cycle, DealId, Faults,
    FileStatement, Judge, Opening, Party, Payouts, Phase, Promise, PromiseStatement, Rates, Refusal, Sha2,
    Statement, Status, Timestamp, MAX_PROMISES,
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

/// What a promise is worth, as far as its receiver can tell.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Appraisal {
    /// The deal.
    pub deal: DealId,
    /// Whom it pays.
    pub receiver: AccountId,
    /// What is promised.
    #[serde(with = "text::decimal")]
    pub amount: Balance,
    /// Whether the receiver has agreed. Until it does, the promise cannot be opened.
    pub agreed: bool,
    /// The faults that the cycles so far show.
    pub faults: Faults,
    /// Cycles that are over, but whose pieces could not be had or judged.
    pub unverified_cycles: u32,
    /// The promiser's share if it has no further fault.
    #[serde(with = "text::decimal")]
    pub share: Balance,
    /// Its share if every cycle that is not yet safe goes against it.
    #[serde(with = "text::decimal")]
    pub worst_share: Balance,
    /// What earlier promises take. One that is not disclosed counts as taking everything.
    #[serde(with = "text::decimal")]
    pub earlier: Balance,
    /// What this one gets out of `share`.
    #[serde(with = "text::decimal")]
    pub expected: Balance,
    /// What this one gets out of `worst_share`.
    #[serde(with = "text::decimal")]
    pub worst_case: Balance,
    /// From when it can be opened.
    pub open_from: Timestamp,
    /// After this, unopened, it counts as zero.
    pub open_until: Timestamp,
}

/// What the cycles so far show.
#[derive(Default)]
struct Findings {
    faults: Faults,
    unverified: u32,
    /// Cycles that could yet become a fault of the promiser.
    at_risk: u32,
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

    async fn findings(&self, view: &DealView, sealed: &Sealed, responses: &Responses<'_>) -> Findings {
        let (schedule, now, mut found) = (view.deal.schedule(), view.head.time, Findings::default());
        for cycle in view.deal.terms.all_cycles() {
            let at_fault = match sealed.standing(view, cycle) {
                Standing::BadQuery => Some(Party::Client),
                Standing::NoQuery if now >= schedule.query(cycle).end => None,
                Standing::NoRoot if now >= schedule.proof(cycle).end => Some(Party::Server),
                Standing::NoQuery => {
                    found.at_risk += 1;
                    None
                }
                standing => {
                    let judged = Self::judge(view, sealed, responses, cycle, standing).await;
                    found.unverified += u32::from(judged.is_none() && now >= schedule.proof(cycle).end);
                    found.at_risk += u32::from(match self.party {
                        // Even a good response becomes the server's fault if it leaves a demand unanswered.
                        Party::Server => judged != Some(false),
                        // Where only the client can tell, it may yet show an arbiter a wrong key.
                        Party::Client => judged.is_none() && sealed.service.name() != FileStatement::SERVICE,
                    });
                    (judged == Some(false)).then_some(Party::Server)
                }
            };
            at_fault.into_iter().for_each(|party| found.faults.add(party));
        }
        found
    }

    /// Whether the response verifies; `None` if it cannot be had, or only the client can tell.
    async fn judge(
        view: &DealView,
        sealed: &Sealed,
        responses: &Responses<'_>,
        cycle: Cycle,
        standing: Standing<Vec<u8>>,
    ) -> Option<bool> {
        let (query, root) = standing.responded().ok()?;
        let response = responses
            .fetch(view, cycle, root)
            .await
            .inspect_err(|error| tracing::warn!("cycle {cycle}: {error}"))
            .ok()?;
        match sealed.identify(cycle, &[], &query, &response) {
            Some(Party::Client) => None,
            blamed => Some(blamed.is_none()),
        }
    }

    /// Checks the promise against the statements, the responses and the chain.
    pub async fn appraise(
        &self,
        contracts: &Contracts,
        network: &Network,
        services: &Services,
    ) -> Result<Appraisal> {
        let (mut view, promises, agreement) = self.locate(contracts).await?;
        Refusal::WrongStatus.unless(view.deal.status == Status::Active)?;
        let position = promises
            .iter()
            .position(|promise| promise.agreement == agreement)
            .ok_or(Refusal::UnknownPromise)?;
        contracts.load_all_cycles(&mut view).await?;
        let (terms, party) = (&view.deal.terms, self.party);
        let access = Access { deal: self.deal, token: self.viewing_token.clone() };
        let responses = Responses::new(contracts, network, &self.server, access);
        let found = self.findings(&view, &Sealed::new(services, terms, &self.audit)?, &responses).await;

        let rates = Rates::from_opening(&self.price).unwrap_or_default();
        let share_with =
            |faults| Payouts::at_settlement(terms, rates, faults).map(|payouts| payouts.of(party));
        let mut worst = found.faults;
        match party {
            // The client may never claim what the server owes it; the server may never claim either.
            Party::Client => (worst.client, worst.server) = (worst.client + found.at_risk, 0),
            Party::Server => (worst.server, worst.client) = (worst.server + found.at_risk, 0),
        }
        if terms.judge != Judge::Contract {
            let rest = terms.cycles - worst.client - worst.server;
            (worst.client_frivolous, worst.server_frivolous) = (rest, rest);
        }
        let (share, worst_share) = (share_with(found.faults)?, share_with(worst)?);

        let amount_of = |promise: &Promise| {
            let opens = |opening: &&Opening| {
                opening.agreement_id::<Sha2>(terms.account(party), promise.receiver) == promise.agreement
            };
            self.earlier
                .iter()
                .find(opens)
                .map_or(Balance::MAX, |opening| PromiseStatement::amount_in(self.deal, opening))
        };
        let earlier =
            promises[..position].iter().map(amount_of).fold(0, Balance::saturating_add).min(terms.pot()?);
        let amount = PromiseStatement::amount_in(self.deal, &self.promise);
        let paid_from = |share| {
            let mut amounts = [earlier, amount];
            pay_promises(share, &mut amounts);
            amounts[1]
        };
        let window = view.deal.schedule().complaint();
        Ok(Appraisal {
            deal: self.deal,
            receiver: self.receiver,
            amount,
            agreed: contracts
                .agreement(&view.head, agreement)
                .await?
                .is_some_and(|agreement| agreement.agreed),
            faults: found.faults,
            unverified_cycles: found.unverified,
            share,
            worst_share,
            earlier,
            expected: paid_from(share),
            worst_case: paid_from(worst_share),
            open_from: window.start,
            open_until: window.end,
        })
    }

    /// Does the receiver's next step: agrees, opens the promise, settles the deal or withdraws a credit.
    pub async fn collect(&self, contracts: &Contracts, signer: &Signer) -> Result<Collection> {
        if signer.account() != self.receiver {
            return Err(Error::Invalid(format!(
                "this promise is to {}; choose its key with --key",
                self.receiver
            )));
        }
        let head = contracts.chain().present().await?;
        let was_agreed =
            contracts.agreement(&head, self.deal.into()).await?.is_some_and(|agreement| agreement.agreed);
        if was_agreed && contracts.view(&head, self.deal).await?.is_none() {
            return Ok(Collection::Ended(None));
        }
        let (view, promises, agreement) = self.locate(contracts).await?;
        let (id, deal, promise) =
            (self.deal, &view.deal, promises.iter().find(|promise| promise.agreement == agreement));
        let window = deal.schedule().complaint();
        let calls = match (deal.phase(view.head.time).0, promise) {
            (Phase::Ended, _) if deal.credit(self.receiver) > 0 => {
                vec![contracts.withdraw(id, self.receiver)]
            }
            (Phase::Ended, _) => return Ok(Collection::Ended(promise.map(|promise| promise.amount))),
            (_, None) => return Err(Refusal::UnknownPromise.into()),
            (Phase::Resolution | Phase::Settleable, Some(promise)) if !promise.opened => {
                return Err(Error::Invalid(format!(
                    "the promise was not opened by {}, so it counts as zero",
                    human::time(window.end)
                )));
            }
            (Phase::Settleable, _) => vec![contracts.settle(id, &self.price)],
            (phase, Some(promise)) => {
                let pair = (deal.terms.account(self.party), self.receiver);
                match missing_calls(contracts, &view.head, self.receiver, pair, &[&self.promise]).await? {
                    calls if !calls.is_empty() => calls,
                    _ if promise.opened => {
                        return Ok(Collection::Opened(Next::watch(
                            view.head.number,
                            deal.terms.windows.complaint,
                            Some(deal.settles_at()),
                        )));
                    }
                    _ if phase == Phase::Complaint => {
                        vec![contracts.open_promise(id, self.party, agreement, &self.promise)]
                    }
                    _ => return Ok(Collection::Agreed(window.start, window.end)),
                }
            }
        };
        contracts.send(signer, &calls, None).await?;
        Ok(Collection::Advanced)
    }
}

/// How far a receiver has got.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Collection {
    /// A step was taken; there may be another.
    Advanced,
    /// It has agreed, and the promise must be opened between these times.
    Agreed(Timestamp, Timestamp),
    /// The promise is opened, and is paid when the deal settles.
    Opened(Next),
    /// The deal has ended and paid this much; `None` if the promiser has since cleared the entry.
    Ended(Option<Balance>),
}
