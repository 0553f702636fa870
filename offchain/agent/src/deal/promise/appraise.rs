//! What a promise is worth, from the statements, the responses and the chain.

use super::Note;
use crate::{
    deal::responses::Responses,
    net::{peer::Access, Network},
    service::{sealed::Sealed, Services},
    Result,
};
use rcsp_chain::{Contracts, DealView};
use rcsp_protocol::{
    pay_promises, text, verdict::Standing, AccountId, Balance, Cycle, DealId, Faults, FileStatement, Judge,
    Opening, Party, Payouts, Promise, PromiseStatement, Rates, Refusal, Sha2, Statement, Status, Timestamp,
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
}
