//! What a promise is worth, from the statements, the responses and the chain.

use super::{look_every, Located, Note};
use crate::{
    deal::{prices::sum, responses::Responses, sap::is_agreed},
    net::{peer::Access, Network},
    service::{sealed::Sealed, Services},
    Result,
};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{
    pay_promises, text, verdict::Standing, AccountId, Balance, Course, Cycle, DealId, Faults, FileStatement,
    Judge, Millis, Opening, Party, Promise, PromiseStatement, Rates, Refusal, Sha2, Statement, Status, Terms,
    Timestamp,
};
use serde::Serialize;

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
    /// How often the receiver must look again, if the client's notice can still bring those two times forward.
    pub look_every: Option<Millis>,
}

/// What the cycles so far show.
#[derive(Default)]
struct Findings {
    faults: Faults,
    unverified: u32,
    /// Cycles that could yet become a fault of the promiser.
    at_risk: u32,
}

impl Findings {
    /// The faults if all that is still open goes against `promiser`, and it never claims what it is owed.
    fn worst_for(&self, promiser: Party, course: Course<'_>) -> Faults {
        let mut worst = Faults::NONE;
        match promiser {
            Party::Client => worst.client = self.faults.client + self.at_risk,
            Party::Server => worst.server = self.faults.server + self.at_risk,
        }
        if course.deal.terms.judge != Judge::Contract {
            let rest = course.cycles() - worst.client - worst.server;
            worst.client_frivolous = rest;
            worst.server_frivolous = rest;
        }
        worst
    }
}

/// What a receiver can tell of a response.
#[derive(Clone, Copy, PartialEq)]
enum Verdict {
    Good,
    Bad,
    /// It cannot be had, or only the client can tell.
    Unknown,
}

async fn judge(
    view: &DealView,
    sealed: &Sealed,
    responses: &Responses<'_>,
    cycle: Cycle,
    standing: Standing<Vec<u8>>,
) -> Verdict {
    let Ok((query, root)) = standing.responded() else { return Verdict::Unknown };
    let response = match responses.fetch(view, cycle, root).await {
        Ok(response) => response,
        Err(error) => {
            tracing::warn!("cycle {cycle}: {error}");
            return Verdict::Unknown;
        }
    };
    match sealed.identify(cycle, &[], &query, &response) {
        None => Verdict::Good,
        Some(Party::Server) => Verdict::Bad,
        Some(Party::Client) => Verdict::Unknown,
    }
}

impl Note {
    /// Checks the promise against the statements, the responses and the chain.
    pub async fn appraise(
        &self,
        contracts: &Contracts,
        network: &Network,
        services: &Services,
    ) -> Result<Appraisal> {
        let Located { mut view, promises, agreement } = self.locate(contracts).await?;
        Refusal::WrongStatus.unless(view.deal.status == Status::Active)?;
        let position = promises.iter().position(|promise| promise.agreement == agreement);
        let position = position.ok_or(Refusal::UnknownPromise)?;
        contracts.load_all_cycles(&mut view).await?;
        let terms = &view.deal.terms;
        let access = Access { deal: self.deal, token: self.viewing_token.clone() };
        let responses = Responses::new(network, &self.server, access);
        let found = self.findings(&view, &Sealed::new(services, terms, &self.audit)?, &responses).await;

        let rates = Rates::from_opening(&self.price).unwrap_or_default();
        let share = view.course().payouts(rates, found.faults)?.of(self.party);
        let worst_share =
            view.course().payouts(rates, found.worst_for(self.party, view.course()))?.of(self.party);
        let earlier = sum(promises[..position].iter().map(|promise| self.amount_of_earlier(terms, promise)));
        let earlier = earlier.min(terms.pot()?);
        let window = view.schedule().complaint();
        Ok(Appraisal {
            deal: self.deal,
            receiver: self.receiver,
            amount: self.amount(),
            agreed: is_agreed(contracts, &view.head, agreement).await?,
            faults: found.faults,
            unverified_cycles: found.unverified,
            share,
            worst_share,
            earlier,
            expected: self.paid_from(share, earlier),
            worst_case: self.paid_from(worst_share, earlier),
            open_from: window.start,
            open_until: window.end,
            look_every: look_every(&view),
        })
    }

    async fn findings(&self, view: &DealView, sealed: &Sealed, responses: &Responses<'_>) -> Findings {
        let schedule = view.schedule();
        let now = view.head.time;
        let mut found = Findings::default();
        for cycle in view.course().all_cycles() {
            let is_over = now >= schedule.proof(cycle).end;
            match sealed.standing(view, cycle) {
                Standing::BadQuery => found.faults.add(Party::Client),
                Standing::NoQuery if now >= schedule.query(cycle).end => {}
                Standing::NoQuery => found.at_risk += 1,
                Standing::NoRoot if is_over => found.faults.add(Party::Server),
                standing => {
                    let verdict = judge(view, sealed, responses, cycle, standing).await;
                    if verdict == Verdict::Bad {
                        found.faults.add(Party::Server);
                    }
                    found.unverified += u32::from(verdict == Verdict::Unknown && is_over);
                    found.at_risk += u32::from(self.is_at_risk(verdict, sealed));
                }
            }
        }
        found
    }

    /// Whether a cycle with a valid query could yet become a fault of the promiser.
    fn is_at_risk(&self, verdict: Verdict, sealed: &Sealed) -> bool {
        match self.party {
            // Even a good response becomes the server's fault if it leaves a demand unanswered.
            Party::Server => verdict != Verdict::Bad,
            // Where only the client can tell, it may yet show an arbiter a wrong key.
            Party::Client => verdict == Verdict::Unknown && sealed.service.name() != FileStatement::SERVICE,
        }
    }

    /// The amount of a promise that is paid before this one. One that the note does not disclose may take everything.
    fn amount_of_earlier(&self, terms: &Terms, promise: &Promise) -> Balance {
        let promiser = terms.account(self.party);
        let opens_it = |opening: &&Opening| {
            opening.agreement_id::<Sha2>(promiser, promise.receiver) == promise.agreement
        };
        let opening = self.earlier.iter().find(opens_it);
        opening.map_or(Balance::MAX, |opening| PromiseStatement::amount_in(self.deal, opening))
    }

    fn paid_from(&self, share: Balance, mut earlier: Balance) -> Balance {
        let mut amount = self.amount();
        pay_promises(share, [&mut earlier, &mut amount]);
        amount
    }
}
